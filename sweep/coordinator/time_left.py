"""How long a run will still take, and whether that is known well enough to say."""

import time
from collections import deque
from collections.abc import Collection

from sweep.coordinator.bundles import Bundle
from sweep.coordinator.estimates import TimeEstimates

# The time is known if the longest that it may be is at most so many times the shortest.
_WIDEST_RANGE = 3.0
# How busy the workers are is measured over the last minute, once there are a few seconds of it.
_SHORTEST_HISTORY_SECONDS = 6.0
_LONGEST_HISTORY_SECONDS = 60.0


class TimeLeft:
    """Turns the estimates of the work that is left into a time on the clock.

    It finds a shortest and a longest time. Each is the work divided by the busy cores, or the
    time of the slowest task if that is more. If the two are close, their geometric mean is the
    answer. Otherwise the answer is only the estimated work divided by the busy cores.
    """

    def __init__(self, estimates: TimeEstimates) -> None:
        self._estimates = estimates
        self._threads = 0  # at the last call
        self._history: deque[tuple[float, float]] = deque()  # times, and the core-seconds by then

    def __call__(
        self, sent: Collection[Bundle], threads: int, core_seconds: float, *, is_compiling: bool
    ) -> tuple[float, bool]:
        """The seconds that are left, and whether they are known well enough to say.

        The bundles that were `sent` are with the workers, which have `threads` threads in all,
        and have spent `core_seconds` so far.
        """
        now = time.monotonic()
        is_any_running = any(bundle.current for bundle in sent)
        if is_any_running or is_compiling or threads != self._threads:
            self._history.clear()  # the core-seconds do not show how busy the workers are now
        self._threads = threads
        cores = threads * self._busy_share(now, core_seconds, threads)

        shortest, longest = self._bounds(sent, cores, now)
        if not is_compiling and 0 < longest <= _WIDEST_RANGE * shortest:
            return float(shortest * longest) ** 0.5, True
        return self._estimates.core_seconds_left() / cores, False

    def _bounds(self, sent: Collection[Bundle], cores: float, now: float) -> tuple[float, float]:
        """The shortest and the longest that the run may still take, in seconds."""
        done = []  # the part of each running task's estimate that is behind it
        remaining = []  # what is left of each bundle's running task, or all of its first one
        overdue = []  # the age of each task that has outlasted its estimate
        for bundle in sent:
            if bundle.current:
                expected = self._estimates.duration(bundle.current)
                age = now - bundle.since
                done.append(min(expected, age))
                remaining.append(expected - age)
                if age > expected:
                    overdue.append(age)
            else:
                remaining.append(self._estimates.duration(bundle.tasks[0]))

        least_work, most_work = self._estimates.core_seconds_between()
        # The factor by which an estimate may be wrong, in either direction.
        uncertainty = (most_work / least_work) ** 0.5 if least_work else 1.0
        # No number of threads shortens one task. One that is late may take as long again.
        slowest = max(remaining, default=0)
        late = max(overdue, default=0)
        shortest = max((least_work - sum(done)) / cores, slowest / uncertainty)
        longest = max((most_work - sum(done)) / cores, slowest * uncertainty, late)
        return shortest, longest

    def _busy_share(self, now: float, core_seconds: float, threads: int) -> float:
        """Add to the history, and return the share of their time that the threads have worked.

        It is less than 1 where the coordinator or the store cannot keep up.
        """
        self._history.append((now, core_seconds))
        while now - self._history[0][0] > _LONGEST_HISTORY_SECONDS:
            self._history.popleft()
        then, core_seconds_then = self._history[0]
        elapsed = now - then
        worked = core_seconds - core_seconds_then
        if elapsed < _SHORTEST_HISTORY_SECONDS or worked == 0:
            return 1.0
        return min(worked / (threads * elapsed), 1.0)
