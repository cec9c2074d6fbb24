"""Cut the pending points into tasks of about a second, the most expensive first."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from threading import Event

from sweep.coordinator.calibration import CostClass
from sweep.coordinator.estimates import TimeEstimates
from sweep.coordinator.pending import KindWork, pending_points
from sweep.coordinator.task import Task
from sweep.kinds.base import Kind
from sweep.procedures.at_once import Pace, Procedure
from sweep.schema.grid import Tile
from sweep.store.format.fingerprints import Fingerprints
from sweep.store.format.group import Group
from sweep.store.store import Store
from tasks.code.user_code import UserCode
from tasks.outcome import Status

# Long beside Dask's overhead of a few milliseconds, and short enough to lose little in a kill.
TASK_SECONDS = 1.0
SHORTEST_TASK_SECONDS = 0.1
_MOST_BYTES = 8e6  # of the results of a task, unless it has only one point
_MOST_PROBES = 32  # the tasks that go ahead of their turn, to measure their cost class


@dataclass(frozen=True)
class _PendingTile:
    work: KindWork
    group: Group
    tile: Tile
    # Of its slowest point:
    seconds: float
    cost_class: CostClass


class Schedule:
    """The tasks of a run. It keeps one cost for each tile, and reads a tile when its turn comes."""

    def __init__(self, redo: Collection[Status]) -> None:
        """Points with a status in `redo` are computed. There are none before `survey`."""
        self.estimates = TimeEstimates()
        self.points = 0
        self.threads = 1
        self.bundle_seconds = TASK_SECONDS  # no task should be longer
        self.trial_seconds = TASK_SECONDS  # nor one of a class that has not been measured
        self.fingerprints = Fingerprints(())
        self._redo = redo
        self._tiles: list[_PendingTile] = []

    def survey(
        self,
        store: Store,
        kinds: Iterable[Kind],
        stop: Event,
        codes: Mapping[str, UserCode] | None = None,
    ) -> None:
        """Find the pending points of these kinds, and estimate their cost."""
        groups = store.groups
        self.fingerprints = Fingerprints.stored_in(groups.values())
        for kind in kinds:
            group = groups[kind.name]
            work = KindWork(kind, group.entry, store.matrix, codes or {})
            group.mark_lost_tiles_pending()
            for tile in group.grid.tiles():
                if stop.is_set():
                    raise KeyboardInterrupt
                self._add_tile(work, group, tile)
        self._tiles.sort(key=lambda pending: -pending.seconds)

    @property
    def splits_points(self) -> bool:
        """Whether there can be more tasks at one time than there are points."""
        return any(pending.work.kind.procedure.splits_points for pending in self._tiles)

    @property
    def may_stop_early(self) -> bool:
        """Whether some points have a target error, so that the estimates are upper bounds."""
        works = {pending.work for pending in self._tiles}
        return any(work.kind.procedure.may_stop_early(work.settings) for work in works)

    def tasks(self) -> Iterator[Task]:
        """First comes one task of each cost class, so that the time of all is soon known."""
        begun: dict[CostClass, Iterator[Task]] = {}
        for pending in self._tiles:
            if pending.cost_class not in begun and len(begun) < _MOST_PROBES:
                begun[pending.cost_class] = self._tasks_in(pending)
                yield from islice(begun[pending.cost_class], 1)
        for pending in self._tiles:
            # The first tile of a class is the one that was begun.
            yield from begun.pop(pending.cost_class, None) or self._tasks_in(pending)

    def _add_tile(self, work: KindWork, group: Group, tile: Tile) -> None:
        parts = pending_points(work, group, tile, self._redo)
        for part in parts:
            self.points += len(part.batch)
            self.estimates.expect(part.cost_class, part.seconds.sum())
        if parts:
            slowest = parts[0]
            seconds = slowest.seconds.max()
            self._tiles.append(_PendingTile(work, group, tile, seconds, slowest.cost_class))

    def _tasks_in(self, pending: _PendingTile) -> Iterator[Task]:
        work, procedure = pending.work, pending.work.kind.procedure
        for part in pending_points(work, pending.group, pending.tile, self._redo):
            pace = Pace(
                threads=lambda: self.threads,
                seconds=partial(self._seconds_per_task, procedure, part.cost_class),
                points=partial(_points_per_task, work),
            )
            portions = procedure.portions(part.batch, part.whole_seconds, part.stored, pace)
            for points, portion in portions:
                yield Task(work, part.cost_class, pending.tile, part.stored.slots[points], portion)

    def _seconds_per_task(self, procedure: Procedure, cost_class: CostClass) -> float:
        """The estimated seconds to put in a task."""
        calibration = self.estimates.calibration
        is_measured = calibration.has_measured(cost_class)
        if procedure.splits_points:
            # Each part of a point brings back all of its sums, so long tasks pay. But a part is
            # saved only as a whole, so an estimate that is too low must show soon.
            longest = self.bundle_seconds if is_measured else SHORTEST_TASK_SECONDS
        else:
            longest = TASK_SECONDS if is_measured else min(TASK_SECONDS, self.trial_seconds)
        return min(longest, self.bundle_seconds) / calibration.correction(cost_class)


def _points_per_task(work: KindWork) -> int:
    """One, as long as the size of a result is not known."""
    return max(1, int(_MOST_BYTES / work.bytes_per_point)) if work.layout else 1
