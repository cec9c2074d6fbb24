"""Cut the pending points into tasks of about a second, the most expensive first."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import islice
from math import ceil
from threading import Event

import numpy as np

from sweep.coordinator.pending import (
    CostClass,
    KindWork,
    PendingPoints,
    pending_points,
    runnable_kind,
)
from sweep.coordinator.task import PartialSums, Task, work_done
from sweep.kinds.base import Allowance, Continuation
from sweep.schema.grid import Tile
from sweep.store.store import Store
from tasks.outcome import Outcome, Status
from tasks.support.arrays import Ints

# Long beside Dask's overhead of a few milliseconds, and short enough to lose little in a kill.
TASK_SECONDS = 1.0
SHORTEST_TASK_SECONDS = 0.1
# The shortest and the longest time between two checkpoints of a point, which is what a kill costs.
STINT_SECONDS = (4.0, 40.0)
_SAVED_BYTES_PER_SECOND, _MOST_TASK_BYTES = 5e6, 8e6
# The factor by which one task can mislead about the others of its cost class.
_DOUBT = 2.0
_MOST_PROBES = 32


class TimeEstimates:
    """The estimated work that is left, corrected by how long finished tasks really took."""

    def __init__(self) -> None:
        self._left: dict[CostClass, float] = defaultdict(float)
        self._estimated: dict[CostClass | str, float] = defaultdict(float)
        self._measured: dict[CostClass | str, float] = defaultdict(float)
        self._tasks: Counter[CostClass] = Counter()  # that were measured

    def expect(self, cost_class: CostClass, seconds: float) -> None:
        self._left[cost_class] += seconds

    def record(self, task: Task, outcome: Outcome, measured: float, rest: Task | None) -> None:
        self._left[task.cost_class] -= task.seconds - (rest.seconds if rest else 0)
        self._tasks[task.cost_class] += 1
        is_stint = bool(outcome.checkpoints)
        estimated = work_done(task.work.kind, task.batch, outcome) if is_stint else task.seconds
        for key in (task.cost_class, task.work.kind.name):
            # Older tasks count less, since the first ones also had to build their matrices.
            self._estimated[key] = 0.9 * self._estimated[key] + estimated
            self._measured[key] = 0.9 * self._measured[key] + measured

    def has_measured(self, cost_class: CostClass) -> bool:
        return cost_class in self._estimated

    def correction(self, cost_class: CostClass) -> float:
        key = cost_class if cost_class in self._estimated else cost_class[0]
        return (self._measured[key] + 0.01) / (self._estimated[key] + 0.01)

    def duration(self, task: Task) -> float:
        return min(task.seconds * self.correction(task.cost_class), task.allowance.seconds)

    def core_seconds_left(self) -> float:
        return sum(
            max(left, 0) * self.correction(cost_class) for cost_class, left in self._left.items()
        )

    def core_seconds_between(self) -> tuple[float, float]:
        """The least and the most that may be left. An untried class may be like any tried one."""
        seen: dict[str, list[float]] = defaultdict(list)
        for cost_class in self._tasks:
            seen[cost_class[0]].append(self.correction(cost_class))
        least = most = 0.0
        for cost_class, left in self._left.items():
            if tasks := self._tasks[cost_class]:
                like, doubt = [self.correction(cost_class)], _DOUBT ** (1 / tasks**0.5)
            else:
                like, doubt = seen[cost_class[0]] or [1 / _DOUBT, _DOUBT], _DOUBT
            least += max(left, 0) * min(like) / doubt
            most += max(left, 0) * max(like) * doubt
        return least, most


class Schedule:
    """The tasks of a run. It keeps one cost for each tile, and reads a tile when its turn comes."""

    def __init__(
        self, store: Store, kinds: Collection[str], redo: Collection[Status], stop: Event
    ) -> None:
        self.estimates, self.points, self.threads = TimeEstimates(), 0, 1
        # No task should be longer than the first, nor an unmeasured one than the second.
        self.bundle_seconds = self.trial_seconds = TASK_SECONDS
        self._redo, self._groups = redo, store.groups
        self._tiles = []
        for name in kinds:
            group = self._groups[name]
            work = KindWork(runnable_kind(name, group.entry), group.entry, store.matrix)
            group.mark_lost_tiles_pending()
            for tile in group.grid.tiles():
                if stop.is_set():
                    raise KeyboardInterrupt
                if parts := list(pending_points(work, group, tile, redo)):
                    costliest = max(parts, key=lambda part: part.seconds.max())
                    self._tiles.append((costliest.seconds.max(), work, tile, costliest.cost_class))
                for part in parts:
                    self.points += len(part.slots)
                    self.estimates.expect(part.cost_class, part.seconds.sum())
        self.splits_points = any(work.kind.sampling for _, work, *_ in self._tiles)
        self._tiles.sort(key=lambda entry: -entry[0])

    def tasks(self) -> Iterator[Task]:
        """First comes one task of each cost class, so that the time of all is soon known."""
        begun: dict[CostClass, Iterator[Task]] = {}
        for _, work, tile, cost_class in self._tiles:
            if cost_class not in begun and len(begun) < _MOST_PROBES:
                begun[cost_class] = self._tasks_in(work, tile)
                yield from islice(begun[cost_class], 1)
        for _, work, tile, cost_class in self._tiles:
            yield from begun.pop(cost_class, None) or self._tasks_in(work, tile)

    def _tasks_in(self, work: KindWork, tile: Tile) -> Iterator[Task]:
        parts = pending_points(work, self._groups[work.kind.name], tile, self._redo)
        for pending in sorted(parts, key=lambda part: -part.seconds.max()):
            yield from self._cut(pending)

    def _cut(self, pending: PendingPoints) -> Iterator[Task]:
        counts = np.zeros(len(pending.slots)) if pending.tallies is None else pending.tallies[:, 0]
        for count in np.unique(counts):
            queue = np.flatnonzero(counts == count)
            queue = queue[np.argsort(-pending.seconds[queue], kind="stable")]
            while len(queue):
                elapsed = pending.seconds[queue].cumsum()
                # Equal portions avoid a tiny task at the end.
                portion = elapsed[-1] / ceil(elapsed[-1] / self._budget(pending))
                size = max(1, int(np.searchsorted(elapsed, portion * 1.001)))
                yield from self._tasks_of(pending, queue[:size])
                queue = queue[size:]

    def _tasks_of(self, pending: PendingPoints, points: Ints) -> Iterator[Task]:
        work, seconds = pending.work, float(pending.seconds[points].sum())
        slots, batch = pending.slots[points], pending.batch.take(points)
        whole = Task(work, pending.cost_class, pending.tile, slots, batch, seconds)
        if work.kind.continuation and pending.tallies is not None:
            yield from self._first_stints(whole, work.kind.continuation, pending.tallies[points])
        elif work.kind.sampling and pending.tallies is not None:
            yield from self._by_samples(whole, work.kind.sampling.grain, pending.tallies[points])
        else:
            yield whole

    def _by_samples(self, whole: Task, grain: int, tallies: Ints) -> Iterator[Task]:
        """Only a single point is split, into ranges of samples that add to its tally."""
        sums, start, stop = PartialSums(tallies), int(tallies[0, 0]), whole.work.entry.samples
        per_sample = whole.seconds / max(stop - start, 1)
        while not sums.failed:
            grains = max(1, round(self._budget(whole) / per_sample / grain))
            end = stop if len(tallies) > 1 else min(stop, (start // grain + grains) * grain)
            seconds, part = per_sample * max(end - start, 1), Allowance(samples=range(start, end))
            yield replace(whole, seconds=seconds, allowance=part, partial_sums=sums)
            if (start := end) == stop:
                return

    def _first_stints(
        self, task: Task, continuation: Continuation, tallies: Ints
    ) -> Iterator[Task]:
        """Stints are as short as they can be if the coordinator is to keep up with their saving."""
        size, saved = continuation.checkpoint_bytes(task.batch), self._groups[task.work.kind.name]
        seconds = float(np.clip(self.threads * size / _SAVED_BYTES_PER_SECOND, *STINT_SECONDS))
        count = min(len(task.slots), ceil(len(task.slots) * size / _MOST_TASK_BYTES))
        for points in np.array_split(np.arange(len(task.slots)), count):
            part, reached = task.part(points), tallies[points, 0].tolist()
            checkpoints = [saved.checkpoints.read(task.tile, slot) for slot in part.slots]
            allowance = Allowance(checkpoints=checkpoints, reached=reached, seconds=seconds)
            yield replace(part, allowance=allowance)

    def _budget(self, pending: PendingPoints | Task) -> float:
        """The estimated seconds to put in a task."""
        seconds, draws_samples = self.bundle_seconds, bool(pending.work.kind.sampling)
        if not draws_samples:  # long tasks pay only where each brings a whole tally
            seconds = min(seconds, TASK_SECONDS)
        if not self.estimates.has_measured(pending.cost_class):
            # Samples are saved only as whole tasks, so an estimate that is too low must show soon.
            seconds = min(seconds, SHORTEST_TASK_SECONDS if draws_samples else self.trial_seconds)
        return seconds / self.estimates.correction(pending.cost_class)
