"""Cut the missing points into tasks of about a second, the dearest first."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from math import ceil
from threading import Event

import numpy as np

from sweep.coordinator.pending import Job, Line, Missing, missing_points, runnable_kind
from sweep.coordinator.task import Ledger, Task
from sweep.store.store import Store
from tasks.outcome import Status
from tasks.support.arrays import Ints

# Long enough to dwarf Dask's few milliseconds, short enough to lose little in a kill.
TASK_SECONDS = 1.0
_SHORTEST_TASK_SECONDS = 0.1
# On a large cluster tasks grow longer, so that the coordinator gets no more than so many.
_TASKS_PER_SECOND = 100


class Pace:
    """The estimated work that is left, corrected by how long finished tasks really took."""

    def __init__(self) -> None:
        self._left: dict[Line, float] = defaultdict(float)
        self._estimated: dict[Line | str, float] = defaultdict(float)
        self._measured: dict[Line | str, float] = defaultdict(float)

    def expect(self, line: Line, seconds: float) -> None:
        self._left[line] += seconds

    def record(self, task: Task, measured: float) -> None:
        self._left[task.line] -= task.seconds
        for key in (task.line, task.job.kind.name):
            # Old tasks fade, above all the first, which also compiled and assembled.
            self._estimated[key] = 0.9 * self._estimated[key] + task.seconds
            self._measured[key] = 0.9 * self._measured[key] + measured

    def has_measured(self, line: Line) -> bool:
        return line in self._estimated

    def correction(self, line: Line) -> float:
        key = line if line in self._estimated else line[0]
        return (self._measured[key] + 0.01) / (self._estimated[key] + 0.01)

    def core_seconds_left(self) -> float:
        return sum(max(left, 0) * self.correction(line) for line, left in self._left.items())


class Schedule:
    """Surveys the store once, keeping only a number for each tile."""

    def __init__(
        self, store: Store, kinds: Collection[str], redo: Collection[Status], stop: Event
    ) -> None:
        self.pace, self.points, self.threads = Pace(), 0, 1
        self._redo, self._groups = redo, store.groups
        self._tiles = []
        for name in kinds:
            group = self._groups[name]
            job = Job(runnable_kind(name, group.entry), group.entry)
            for tile in group.grid.tiles():
                if stop.is_set():
                    raise KeyboardInterrupt
                if parts := list(missing_points(job, group, tile, redo)):
                    self._tiles.append((max(part.seconds.max() for part in parts), job, tile))
                for part in parts:
                    self.points += len(part.slots)
                    self.pace.expect(job.line(part.batch), part.seconds.sum())
        self.splits_points = any(job.kind.sampling for _, job, _ in self._tiles)
        self._tiles.sort(key=lambda entry: -entry[0])
        self._total_seconds = self.pace.core_seconds_left()

    def tasks(self) -> Iterator[Task]:
        for _, job, tile in self._tiles:
            parts = missing_points(job, self._groups[job.kind.name], tile, self._redo)
            for missing in sorted(parts, key=lambda part: -part.seconds.max()):
                yield from self._cut(missing)

    def _cut(self, missing: Missing) -> Iterator[Task]:
        counts = np.zeros(len(missing.slots)) if missing.tallies is None else missing.tallies[:, 0]
        for count in np.unique(counts):
            queue = np.flatnonzero(counts == count)
            queue = queue[np.argsort(-missing.seconds[queue], kind="stable")]
            while len(queue):
                elapsed = missing.seconds[queue].cumsum()
                # Even shares leave no crumb of a task at the end.
                share = elapsed[-1] / ceil(elapsed[-1] / self._budget(missing))
                size = max(1, int(np.searchsorted(elapsed, share * 1.001)))
                yield from self._tasks_of(missing, queue[:size])
                queue = queue[size:]

    def _tasks_of(self, missing: Missing, points: Ints) -> Iterator[Task]:
        job, seconds = missing.job, float(missing.seconds[points].sum())
        place = (job, missing.tile, missing.slots[points], missing.batch.take(points))
        if missing.tallies is None or job.kind.sampling is None:
            yield Task(*place, seconds)
            return
        ledger, grain = Ledger(missing.tallies[points]), job.kind.sampling.grain
        start, stop = int(ledger.tallies[0, 0]), job.entry.samples
        per_sample = seconds / max(stop - start, 1)
        while not ledger.failed:
            grains = max(1, round(self._budget(missing) / per_sample / grain))
            end = stop if len(points) > 1 else min(stop, (start // grain + grains) * grain)
            yield Task(*place, per_sample * max(end - start, 1), range(start, end), ledger)
            if (start := end) == stop:
                return

    def _budget(self, missing: Missing) -> float:
        """The estimated seconds to put in a task. A small sweep still feeds every thread."""
        real = np.clip(
            self._total_seconds / (4 * self.threads), _SHORTEST_TASK_SECONDS, TASK_SECONDS
        )
        line = missing.job.line(missing.batch)
        # Samples are saved only as whole tasks, so an estimate that is far too low must show soon.
        if missing.job.kind.sampling and not self.pace.has_measured(line):
            real = _SHORTEST_TASK_SECONDS
        return float(max(real, self.threads / _TASKS_PER_SECOND) / self.pace.correction(line))
