"""Exact moments in time."""

from functools import partial

from sweep.kinds.cost import Cost
from sweep.kinds.exact_cost import cost_by_terms, general_cost, plane_wave_cost
from sweep.kinds.rotors import rotor_kind
from sweep.kinds.systems import System
from sweep.kinds.time_series import SECTIONS, check_series, series_coordinates
from sweep.procedures.batch import Allowance, Settings
from sweep.schema.variables import Layout
from tasks.api.results import EvolutionResult
from tasks.exact.observables.evolution import EvolutionSettings, evolve
from tasks.outcome import Outcome


def _layout(settings: Settings) -> Layout:
    return Layout.of(EvolutionResult.variables(), **series_coordinates(settings))


def _cost(system: System) -> Cost:
    tolerance = system.settings["evolution"].tolerance
    # A sharp start has all plane waves, and so takes larger blocks than a level does.
    general = partial(general_cost, tolerance=tolerance, effort=0.8, growth=3)
    return cost_by_terms(system, _tuned_cost, general)


def _tuned_cost(system: System) -> Cost:
    modes = len(system.settings["record"].modes)
    cost = plane_wave_cost(system, system.settings["evolution"].tolerance, effort=0.3 * modes)
    # Even the smallest points are evolved one by one.
    return cost.plus_seconds(0.005 * modes)


def _compute(system: System, allowance: Allowance) -> Outcome:
    own, initial, record = (system.settings[name] for name in ("evolution", *SECTIONS))
    return evolve(system.calculation(allowance.memory), own.tolerance, initial, record)


EVOLUTION = rotor_kind(
    "evolution",
    revision=1,
    has_cutoff=True,
    sections={"evolution": EvolutionSettings, **SECTIONS},
    layout=_layout,
    cost=_cost,
    compute=_compute,
    check=check_series,
    title="Exact evolution",
    report="sweep.reporting.relaxation:time_series",
)
