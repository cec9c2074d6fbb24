"""Exact diagonalization: eigenvalues and masses."""

from functools import partial

from sweep.kinds.cost import Cost
from sweep.kinds.exact_cost import (
    collective_cost,
    cost_by_basis,
    cost_by_terms,
    general_cost,
    plane_wave_cost,
)
from sweep.kinds.rotors import rotor_kind
from sweep.kinds.systems import System
from sweep.procedures.batch import Allowance, Settings
from sweep.schema.variables import Layout
from tasks.api.results import EdResult
from tasks.exact.collective.choice import is_cheaper
from tasks.exact.observables.ed import EdSettings, diagonalize
from tasks.exact.solver.problem import Problem
from tasks.outcome import Outcome


def _layout(settings: Settings) -> Layout:
    ed: EdSettings = settings["ed"]
    return Layout.of(EdResult.variables(), level=range(ed.levels), mode=ed.modes)


def _cost(system: System) -> Cost:
    ed: EdSettings = system.settings["ed"]
    general = partial(general_cost, tolerance=ed.tolerance, effort=len(ed.modes) + ed.levels / 6)
    return cost_by_terms(system, _tuned_cost, general)


def _tuned_cost(system: System) -> Cost:
    ed: EdSettings = system.settings["ed"]
    m = system.model.m
    is_one_mass = not ed.levels and ed.modes == (m,)
    plane_waves = partial(
        plane_wave_cost,
        tolerance=ed.tolerance,
        effort=len(ed.modes) + ed.levels / 4,
        is_one_mass=is_one_mass,
    )
    # In the collective basis, a mode other than m takes three times the work.
    effort = sum(1 if mode == m else 3 for mode in ed.modes) + ed.levels
    collective = partial(collective_cost, tolerance=ed.tolerance, effort=effort)
    is_collective = is_cheaper(Problem.of(system.calculation(), ed.tolerance), ed.modes)
    return cost_by_basis(system, is_collective, collective, plane_waves)


def _compute(system: System, allowance: Allowance) -> Outcome:
    return diagonalize(system.calculation(allowance.memory), system.settings["ed"])


ED = rotor_kind(
    "ed",
    revision=1,
    has_cutoff=True,
    sections={"ed": EdSettings},
    layout=_layout,
    cost=_cost,
    compute=_compute,
    title="Spectra and masses",
    report="sweep.reporting.spectra:ed",
)
