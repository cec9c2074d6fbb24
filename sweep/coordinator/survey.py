"""Add up what a kind estimates for the points that a run would compute, for a plan."""

from dataclasses import dataclass, field, replace
from math import prod

import numpy as np

from sweep.coordinator.calibration import CostClass
from sweep.coordinator.forecast import KindForecast
from sweep.coordinator.pending import TO_COMPUTE, KindWork, points_to_compute
from sweep.coordinator.trials import TRIAL_SECONDS, CostBin
from sweep.procedures.lengthy import length_reached
from sweep.schema.grid import Tile
from sweep.store.format.compatibility import stored_bytes, stored_bytes_per_point
from sweep.store.format.group import StoredPoints

_SURVEYED_TILES = 1000
_EXAMPLES = 256  # kept of each tile and bin
_QUICK_SECONDS = TRIAL_SECONDS / 8  # all quicker points of a cost class share one bin


@dataclass
class Survey:
    work: KindWork
    forecast: KindForecast
    bins: dict[CostClass, CostBin] = field(default_factory=dict)  # of the work that is left
    largest_matrix: float = 0.0
    memory: float = 0.0  # of the largest point
    has_refused_points: bool = False
    # A point that has been begun already takes up its room, so only the others count here.
    unbegun_points: float = 0.0
    state_bytes: float = 0.0  # of their saved states

    @property
    def added_bytes(self) -> float:
        """What the store grows by, before compression. A trial may first have to set the layout."""
        layout = self.work.layout
        if self.forecast.tiles is None:
            return stored_bytes(replace(self.work.entry, layout=layout)) + self.state_bytes
        return self.unbegun_points * stored_bytes_per_point(layout) + self.state_bytes

    def add(self, stored: StoredPoints, weight: float) -> None:
        """Take in some points, each of which stands for `weight` points of the grid."""
        work, procedure = self.work, self.work.kind.procedure
        batch = work.batch(stored.tile, stored.slots)
        cost, rng = work.kind.cost(batch), np.random.default_rng(0)
        self.largest_matrix = max(self.largest_matrix, cost.states.max())
        self.memory = max(self.memory, float(cost.memory.max()))
        self.has_refused_points |= bool(cost.is_refused.any())

        is_unbegun = np.ones(len(batch), bool)
        if procedure.has_length:
            is_unbegun = length_reached(stored) == 0
        self.unbegun_points += weight * int(is_unbegun.sum())
        self.state_bytes += weight * float(procedure.state_bytes(batch)[is_unbegun].sum())

        seconds_left = cost.seconds * procedure.share_left(work.settings, stored)
        octaves = np.floor(np.log2(np.maximum(cost.seconds, _QUICK_SECONDS))).astype(int)
        for whole_class, in_class in work.cost_classes(cost.classes):
            for octave in np.unique(octaves[in_class]).tolist():
                points = in_class[octaves[in_class] == octave]
                cost_class = whole_class._replace(octave=octave)
                cost_bin = self.bins.setdefault(cost_class, CostBin(cost_class))
                cost_bin.seconds += weight * seconds_left[points].sum()
                cost_bin.seconds_done += weight * (cost.seconds - seconds_left)[points].sum()
                cost_bin.longest = max(cost_bin.longest, seconds_left[points].max())
                cost_bin.examples.append(batch.take(rng.permutation(points)[:_EXAMPLES]))


def survey_of(work: KindWork, forecast: KindForecast) -> Survey:
    """From all tiles that have work, or from a random choice of them if there are very many."""
    survey = Survey(work, forecast)
    tiles, weight = _chosen_tiles(forecast)
    for tile in tiles:
        stored = points_to_compute(work, forecast.group, tile, TO_COMPUTE)
        if len(stored):
            survey.add(stored, weight)
    return survey


def _chosen_tiles(forecast: KindForecast) -> tuple[list[Tile], float]:
    """Some tiles, and the number of tiles that each of them stands for."""
    tile_counts = forecast.group.grid.tile_counts
    count = prod(tile_counts) if forecast.tiles is None else len(forecast.tiles)
    if not count:
        return [], 1.0
    numbers = np.random.default_rng(0).choice(count, min(count, _SURVEYED_TILES), replace=False)
    if forecast.tiles is None:
        tiles = [tuple(map(int, np.unravel_index(number, tile_counts))) for number in numbers]
    else:
        tiles = [forecast.tiles[number] for number in numbers]
    return tiles, count / len(tiles)
