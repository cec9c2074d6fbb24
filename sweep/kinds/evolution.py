"""Exact moments in time."""

from sweep.kinds.base import Allowance, Cost, Kind, PointBatch, Settings
from sweep.kinds.exact_cost import exact_cost
from sweep.kinds.rotors import EXACT_AXES, calculation_of, rotor_kind
from sweep.kinds.time_series import SECTIONS, check_series, series_coordinates
from sweep.schema.variables import Layout
from tasks.api.results import EvolutionResult
from tasks.exact.observables.evolution import EvolutionSettings, evolve
from tasks.outcome import Outcome


def _layout(settings: Settings) -> Layout:
    return Layout.of(EvolutionResult.variables(), **series_coordinates(settings))


def _cost(batch: PointBatch) -> Cost:
    modes = len(batch.settings["record"].modes)
    cost = exact_cost(batch, batch.settings["evolution"].tolerance, effort=0.3 * modes)
    # Even the smallest points are evolved one by one.
    return cost._replace(seconds=cost.seconds + 0.005 * modes)


def _compute(batch: PointBatch, allowance: Allowance) -> Outcome:
    own, initial, record = (batch.settings[name] for name in ("evolution", *SECTIONS))
    return evolve(calculation_of(batch, allowance.memory), own.tolerance, initial, record)


EVOLUTION = rotor_kind(
    Kind(
        "evolution",
        revision=1,
        axes=EXACT_AXES,
        sections={"evolution": EvolutionSettings, **SECTIONS},
        layout=_layout,
        cost=_cost,
        compute=_compute,
        check=check_series,
        title="Exact evolution",
        report="sweep.reporting.relaxation:time_series",
    )
)
