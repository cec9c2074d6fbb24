"""One kind's work in a store: which points are pending, and what they will cost."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sweep.coordinator.calibration import CostClass
from sweep.kinds.base import Kind
from sweep.procedures.batch import PointBatch, Settings
from sweep.schema.grid import Tile
from sweep.schema.variables import Layout
from sweep.spec.parser import stored_settings
from sweep.store.format.entry import Entry
from sweep.store.format.group import Group, StoredPoints
from sweep.store.format.matrices import Reference, resolved
from tasks.code.user_code import UserCode
from tasks.model.matrix import Matrix
from tasks.outcome import Status
from tasks.support.arrays import Floats, Ints, indices_by_value

# A run computes the points that have one of these, whichever spec has named them.
TO_COMPUTE = frozenset({Status.PENDING, Status.FAILED, Status.SKIPPED})


@dataclass(eq=False)
class KindWork:
    """A kind, together with what a store asks of it."""

    kind: Kind
    entry: Entry  # as it was when the run began
    find_matrix: Callable[[Reference], Matrix]
    codes: Mapping[str, UserCode]  # from the spec, by their digests
    layout: Layout = field(init=False)  # the entry's, or the one that the first result has set

    def __post_init__(self) -> None:
        self.layout = self.entry.layout

    @cached_property
    def settings(self) -> Settings:
        if self.kind.own_settings is not None:
            return self.kind.own_settings
        sections = resolved(self.entry.settings, self.find_matrix)
        return stored_settings(self.kind, self.entry.grids[0], sections, self.codes)

    @property
    def bytes_per_point(self) -> int:
        return sum(self.layout.bytes_per_point())

    def batch(self, tile: Tile, slots: Ints) -> PointBatch:
        return PointBatch(self.entry.grid.values(tile, slots), self.settings)

    def cost_classes(self, numbers: Ints) -> Iterator[tuple[CostClass, Ints]]:
        """The classes among a batch's `Cost.classes`, each with the places of its points."""
        for points in indices_by_value(numbers):
            yield CostClass(self.kind.name, int(numbers[points[0]])), points


@dataclass(frozen=True, eq=False)
class PendingPoints:
    """The points of one tile and one cost class that are still to be computed."""

    cost_class: CostClass
    batch: PointBatch
    stored: StoredPoints
    whole_seconds: Floats  # the estimated time of each point, from its start to its end
    seconds: Floats  # the part of that which is still to come


def points_to_compute(
    work: KindWork, group: Group, tile: Tile, redo: Collection[Status]
) -> StoredPoints:
    """The points of a tile that have a status in `redo`."""
    wanted = group.grid.requested(tile)
    # A group that began this run without variables has no results, and may have new tiles by now.
    if work.entry.layout:
        wanted &= np.isin(group.read("status", tile), list(redo))
    return group.points(tile).take(np.flatnonzero(wanted))


def pending_points(
    work: KindWork, group: Group, tile: Tile, redo: Collection[Status]
) -> list[PendingPoints]:
    """The points with a status in `redo`, the class with the slowest point first."""
    stored = points_to_compute(work, group, tile, redo)
    if not len(stored):
        return []
    batch = work.batch(tile, stored.slots)
    cost = work.kind.cost(batch)
    seconds_left = cost.seconds * work.kind.procedure.share_left(work.settings, stored)
    parts = []
    for cost_class, in_class in work.cost_classes(cost.classes):
        own = in_class[np.argsort(cost.set_ups[in_class], kind="stable")]
        times = cost.seconds[own], seconds_left[own]
        parts.append(PendingPoints(cost_class, batch.take(own), stored.take(own), *times))
    return sorted(parts, key=lambda part: -part.seconds.max())
