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
_USUAL_RATE, _HIGHEST_RATE = 100, 500
_SMALL_CLUSTER_THREADS = 100
_MOST_POINTS_SENT = 8e6  # the coordinator holds some 70 bytes for each
_MOST_TASKS, _MOST_BYTES = 64, 4e6  # in one bundle, and in its results
# A task cannot be interrupted, so one whose estimate is untested gets this much of a thread's work.
_TRIAL_SHARE = 0.05


@dataclass(eq=False)
class Bundle:
    tasks: list[Task]
    seconds: float  # after which its worker starts no further task
    key: str = field(default_factory=lambda: uuid.uuid4().hex)
    # The task that is running, if its worker has given notice of one, and where and since when.
    current: Task | None = None
    worker: str = ""
    since: float = 0.0

    def __post_init__(self) -> None:
        self.points = sum(len(task.slots) for task in self.tasks)

    @property
    def nbytes(self) -> int:
        return sum(task.nbytes for task in self.tasks)

    @property
    def is_watched(self) -> bool:
        return is_suspect(self.tasks[0])


def is_suspect(task: Task) -> bool:
    """A single point that may kill its worker. It runs alone there, so that this can be told."""
    return task.deaths > 0 and len(task.slots) == 1


class Bundler:
    """It works in rounds of one bundle for each thread.

    Near the end of a sweep, a round shares out half of the work that is left. So bundles get
    shorter, and the threads finish together.
    """

    def __init__(self, schedule: Schedule, fresh: Iterator[Task], longest_task: float) -> None:
        self._schedule = schedule
        self._fresh = fresh
        self._longest_task = longest_task
        self._waiting: deque[Task] = deque()  # these go before the fresh ones
        self._seconds = TASK_SECONDS  # of each bundle of this round
        self._credit = 0.0  # the seconds by which the bundles so far have fallen short of that
        self._left_in_round = 0

    def put_back(self, tasks: Iterable[Task]) -> None:
        self._waiting.extend(tasks)

    def hand_back(self, tasks: Collection[Task]) -> None:
        """The tasks of a bundle that its worker did not get to, since the first ones were slow."""
        if tasks:
            self.put_back(tasks)
            self.start_new_round()

    def start_new_round(self) -> None:
        self._left_in_round = 0

    def next_bundles(self, sent: Collection[Bundle]) -> Iterator[Bundle]:
        """As many as the cluster has room for. The caller adds each to those that are `sent`."""
        threads, points = self._schedule.threads, sum(bundle.points for bundle in sent)
        # On a large cluster, every thread is to have its first bundle before any gets a second.
        for _ in range(max(threads, _SMALL_CLUSTER_THREADS)):
            # A thread must have its next one at hand, and more of them if they are short.
            per_thread = 3 if self._seconds <= TASK_SECONDS else 2
            if len(sent) >= per_thread * threads or points > _MOST_POINTS_SENT:
                return
            bundle = self._next_bundle(sent)
            if bundle is None:
                return
            points += bundle.points
            yield bundle

    def _next_bundle(self, sent: Collection[Bundle]) -> Bundle | None:
        if not self._left_in_round:
            self._plan_round(sent)
        first = self._next_task()
        if first is None:
            return None
        self._left_in_round -= 1
        expected, tasks = self._schedule.estimates.duration, [first]
        # What one bundle has too much or too little is made up for by the next.
        self._credit += self._seconds - expected(first)
        room = _MOST_BYTES - first.nbytes
        # A bundle has one kind. A task that was on a worker when it died travels alone.
        while not first.deaths and len(tasks) < _MOST_TASKS:
            task = self._next_task()
            if task is None:
                break
            fits = task.nbytes <= room and expected(task) <= 2 * self._credit
            if task.deaths or task.work is not first.work or not fits:
                self._waiting.appendleft(task)
                break
            tasks.append(task)
            self._credit -= expected(task)
            room -= task.nbytes
        self._credit = float(np.clip(self._credit, -self._seconds / 2, self._seconds / 2))
        return Bundle(tasks, 2 * self._seconds)

    def _next_task(self) -> Task | None:
        """One that was cut by an estimate which has since proved too low is cut again."""
        if not self._waiting:
            return next(self._fresh, None)
        task = self._waiting.popleft()
        parts = round(self._schedule.estimates.duration(task) / self._schedule.bundle_seconds)
        first, *rest = task.split(parts) if parts > 1 else [task]
        self._waiting.extendleft(reversed(rest))
        return first

    def _plan_round(self, sent: Collection[Bundle]) -> None:
        threads, estimates = self._schedule.threads, self._schedule.estimates
        promised = 0.0
        for bundle in sent:
            durations = [*map(estimates.duration, bundle.tasks)]
            promised += min(sum(durations), bundle.seconds + durations[0])
        share = max(estimates.core_seconds_left() - promised, 0) / threads
        shortest = threads / _HIGHEST_RATE
        # Threads that start together can be given all of a short sweep, and still end together.
        is_one_round = not sent and share < 4 * shortest
        seconds = share if is_one_round else max(share / 2, min(share, shortest))
        longest = max(TASK_SECONDS, threads / _USUAL_RATE)
        self._seconds = float(np.clip(seconds, SHORTEST_TASK_SECONDS, longest))
        self._schedule.bundle_seconds = min(self._seconds, self._longest_task)
        self._schedule.trial_seconds = max(_TRIAL_SHARE * share, SHORTEST_TASK_SECONDS)
        self._credit, self._left_in_round = 0.0, threads
