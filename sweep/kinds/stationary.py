"""The steady state: its averages and time correlations."""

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
from tasks.api.results import StationaryResult
from tasks.exact.general.driver import has_further_terms
from tasks.exact.observables.stationary import StationarySettings, solve_stationary
from tasks.exact.solver.problem import Problem
from tasks.outcome import Outcome


def _layout(settings: Settings) -> Layout:
    own: StationarySettings = settings["stationary"]
    modes = own.modes if own.times else ()
    variables = dict(StationaryResult.variables())
    if not has_further_terms(settings["model"]):
        del variables["velocity"]  # the pair coupling alone has none
    return Layout.of(variables, mode=modes, time=own.times)


def _cost(system: System) -> Cost:
    own: StationarySettings = system.settings["stationary"]
    curves = len(own.modes) if own.times else 0
    general = partial(general_cost, tolerance=own.tolerance, effort=0.3 + curves / 2)
    return cost_by_terms(system, _tuned_cost, general)


def _tuned_cost(system: System) -> Cost:
    own: StationarySettings = system.settings["stationary"]
    curves = len(own.modes) if own.times else 0
    plane_waves = partial(plane_wave_cost, tolerance=own.tolerance, effort=0.3 + curves)
    collective = partial(collective_cost, tolerance=own.tolerance, effort=2 * curves)
    is_collective = own.needs_no_plane_waves(Problem.of(system.calculation(), own.tolerance))
    return cost_by_basis(system, is_collective, collective, plane_waves)


def _compute(system: System, allowance: Allowance) -> Outcome:
    return solve_stationary(system.calculation(allowance.memory), system.settings["stationary"])


STATIONARY = rotor_kind(
    "stationary",
    revision=1,
    has_cutoff=True,
    sections={"stationary": StationarySettings},
    layout=_layout,
    cost=_cost,
    compute=_compute,
    title="Steady state",
    report="sweep.reporting.sections:stationary",
)
