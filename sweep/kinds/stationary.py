"""The steady state: its averages and time correlations."""

from sweep.kinds.base import Allowance, Cost, Kind, PointBatch, Settings
from sweep.kinds.exact_cost import collective_cost, exact_cost
from sweep.kinds.rotors import EXACT_AXES, calculation_of, rotor_kind
from sweep.schema.variables import Layout
from tasks.api.results import StationaryResult
from tasks.exact.observables.stationary import StationarySettings, solve_stationary
from tasks.exact.solver.problem import Problem
from tasks.outcome import Outcome
from tasks.support.arrays import Bools


def _layout(settings: Settings) -> Layout:
    own: StationarySettings = settings["stationary"]
    modes = own.modes if own.times else ()
    return Layout.of(StationaryResult.variables(), mode=modes, time=own.times)


def _needs_no_plane_waves(batch: PointBatch) -> Bools:
    own: StationarySettings = batch.settings["stationary"]
    return own.needs_no_plane_waves(Problem.of(calculation_of(batch), own.tolerance))


def _cost(batch: PointBatch) -> Cost:
    own: StationarySettings = batch.settings["stationary"]
    curves = len(own.modes) if own.times else 0
    if _needs_no_plane_waves(batch).mean() > 0.5:  # all or none, but for rounding
        return collective_cost(batch, own.tolerance, effort=2 * curves)
    return exact_cost(batch, own.tolerance, effort=0.3 + curves)


def _compute(batch: PointBatch, allowance: Allowance) -> Outcome:
    return solve_stationary(calculation_of(batch, allowance.memory), batch.settings["stationary"])


STATIONARY = rotor_kind(
    Kind(
        "stationary",
        revision=1,
        axes=EXACT_AXES,
        sections={"stationary": StationarySettings},
        layout=_layout,
        cost=_cost,
        compute=_compute,
        variants=_needs_no_plane_waves,
        title="Steady state",
        report="sweep.reporting.sections:stationary",
    )
)
