"""The steady state: its averages and time correlations."""

from functools import partial

from sweep.kinds.base import Allowance, Cost, Kind, PointBatch, Settings
from sweep.kinds.exact_cost import (
    TRUNCATION_ERROR,
    exact_cost,
    with_collective,
)
from sweep.kinds.rotors import EXACT_AXES, rotor_kind, system_of
from sweep.schema.variables import Layout, Variable
from tasks.exact.observables.stationary import (
    StationarySettings,
    needs_no_plane_waves,
    solve_stationary,
)
from tasks.outcome import Outcome


def _layout(settings: Settings) -> Layout:
    own: StationarySettings = settings["stationary"]
    variables = {
        "entropy_production": Variable("rate of entropy production"),
        "pair_correlation": Variable("⟨cos m(θ_i − θ_j)⟩, averaged over pairs"),
        "boltzmann_distance": Variable("χ² divergence from the Boltzmann state"),
        "correlation": Variable("⟨ρ(t) ρ*(0)⟩ for ρ = Σ exp(−i mode θ)/N", ("mode", "time")),
    }
    modes = own.modes if own.times else ()
    return Layout.of(variables | TRUNCATION_ERROR, mode=modes, time=own.times)


def _cost(batch: PointBatch) -> Cost:
    own: StationarySettings = batch.settings["stationary"]
    curves = len(own.modes) if own.times else 0
    cost = exact_cost(batch, own.tolerance, effort=0.3 + curves)
    suits = partial(needs_no_plane_waves, settings=own)
    return with_collective(cost, batch, own.tolerance, suits, effort=2 * curves)


def _compute(batch: PointBatch, allowance: Allowance) -> Outcome:
    return solve_stationary(*system_of(batch), batch.settings["stationary"], allowance.memory)


STATIONARY = rotor_kind(
    Kind(
        "stationary",
        revision=1,
        axes=EXACT_AXES,
        sections={"stationary": StationarySettings},
        layout=_layout,
        cost=_cost,
        compute=_compute,
        title="Steady state",
        report="sweep.reporting.sections:stationary",
    )
)
