"""Decide what to send next, and how much of it at a time.

Dask handles a few hundred messages a second, however many cores there are. So tasks travel in
*bundles*, which a worker runs one after the other, and which grow longer with the cluster. A worker
hands back the rest of a bundle that proves far slower than its estimate.
"""

import uuid
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from sweep.coordinator.schedule import SHORTEST_TASK_SECONDS, TASK_SECONDS, Schedule
from sweep.coordinator.task import Task

# Bundles for each second: as many as are usual, and the most, for the end of a sweep.
_USUAL_RATE, _HIGHEST_RATE = 100, 250
_MOST_TASKS = 64
_LARGEST_CHECKPOINTS = 1e5  # bytes; a task with more travels alone


@dataclass(eq=False)
class Bundle:
    tasks: list[Task]
    seconds: float  # after which its worker starts no further task
    key: str = field(default_factory=lambda: uuid.uuid4().hex)
    # The task that its worker has last given notice of, and when that began.
    current: Task | None = None
    since: float = 0.0

    @property
    def is_watched(self) -> bool:
        return is_suspect(self.tasks[0])


def is_suspect(task: Task) -> bool:
    """A single point that may kill its worker. It runs alone there, so that this can be told."""
    return task.deaths > 0 and len(task.slots) == 1


class Bundler:
    """It works in rounds of one bundle for each thread, which share half of the work that is left.

    So bundles get shorter towards the end, and the threads finish together.
    """

    def __init__(self, schedule: Schedule, fresh: Iterator[Task], longest_task: float) -> None:
        self._schedule, self._fresh, self._longest_task = schedule, fresh, longest_task
        self._waiting: deque[Task] = deque()  # these go before the fresh ones
        self._seconds, self._credit, self._left_in_round = TASK_SECONDS, 0.0, 0

    @property
    def bundles_per_thread(self) -> int:
        """A thread must have its next one at hand, and more of them if they are short."""
        return 3 if self._seconds <= TASK_SECONDS else 2

    def put_back(self, tasks: Iterable[Task]) -> None:
        self._waiting.extend(tasks)

    def start_new_round(self) -> None:
        self._left_in_round = 0

    def next_bundle(self, sent: Collection[Bundle]) -> Bundle | None:
        if not self._left_in_round:
            self._plan_round(sent)
        if (first := self._next_task()) is None:
            return None
        self._left_in_round -= 1
        expected, tasks = self._schedule.estimates.duration, [first]
        # What one bundle has too much or too little is made up for by the next.
        self._credit += self._seconds - expected(first)
        while _shares(first) and len(tasks) < _MOST_TASKS and (task := self._next_task()):
            if not _shares(task) or expected(task) > 2 * self._credit:
                self._waiting.appendleft(task)
                break
            tasks.append(task)
            self._credit -= expected(task)
        self._credit = float(np.clip(self._credit, -self._seconds / 2, self._seconds / 2))
        return Bundle(tasks, 2 * self._seconds)

    def _next_task(self) -> Task | None:
        return self._waiting.popleft() if self._waiting else next(self._fresh, None)

    def _plan_round(self, sent: Collection[Bundle]) -> None:
        threads, estimates = self._schedule.threads, self._schedule.estimates
        promised = sum(
            min(
                sum(map(estimates.duration, each.tasks)),
                each.seconds + estimates.duration(each.tasks[0]),
            )
            for each in sent
        )
        share = max(estimates.core_seconds_left() - promised, 0) / threads
        shortest = threads / _HIGHEST_RATE
        seconds = share if share < 2 * shortest else share / 2
        longest = max(TASK_SECONDS, threads / _USUAL_RATE)
        self._seconds = float(np.clip(seconds, SHORTEST_TASK_SECONDS, longest))
        self._schedule.bundle_seconds = min(self._seconds, self._longest_task)
        self._credit, self._left_in_round = 0.0, threads


def _shares(task: Task) -> bool:
    return not task.deaths and sum(map(len, task.allowance.checkpoints)) < _LARGEST_CHECKPOINTS
