"""How long a run will still take, and whether that is known well enough to say."""

import time
from collections import deque
from collections.abc import Collection

from sweep.coordinator.bundles import Bundle
from sweep.coordinator.estimates import TimeEstimates

# The time is known if the longest that it may be is at most so many times the shortest.
_WIDEST_RANGE = 3.0
_SHORTEST_HISTORY, _LONGEST_HISTORY = 6.0, 60.0


class TimeLeft:
    def __init__(self, estimates: TimeEstimates) -> None:
        self._estimates, self._threads = estimates, 0
        self._history: deque[tuple[float, float]] = deque()  # times, and the core-seconds by then

    def __call__(
        self, sent: Collection[Bundle], threads: int, core_seconds: float, *, is_compiling: bool
    ) -> tuple[float, bool]:
        """The seconds, and whether they are known. Workers have spent `core_seconds` so far."""
        now, duration = time.monotonic(), self._estimates.duration
        running = [(duration(x.current), now - x.since) for x in sent if x.current]
        waiting = [duration(x.tasks[0]) for x in sent if not x.current]
        behind_us = sum(min(expected, age) for expected, age in running)
        # No number of threads shortens one task. One that is late may take as long again.
        last = max([expected - age for expected, age in running] + waiting, default=0)
        late = max((age for expected, age in running if age > expected), default=0)
        if running or is_compiling or threads != self._threads:
            self._history.clear()
        self._threads, cores = threads, threads * self._busy_share(now, core_seconds, threads)
        least, most = self._estimates.core_seconds_between()
        doubt = (most / least) ** 0.5 if least else 1.0
        shortest = max((least - behind_us) / cores, last / doubt)
        longest = max((most - behind_us) / cores, last * doubt, late)
        is_known = not is_compiling and 0 < longest <= _WIDEST_RANGE * shortest
        if is_known:
            return float(shortest * longest) ** 0.5, True
        return self._estimates.core_seconds_left() / cores, False

    def _busy_share(self, now: float, core_seconds: float, threads: int) -> float:
        """It is less than 1 where the coordinator or the store cannot keep up."""
        self._history.append((now, core_seconds))
        while now - self._history[0][0] > _LONGEST_HISTORY:
            self._history.popleft()
        then, before = self._history[0]
        if now - then < _SHORTEST_HISTORY or core_seconds == before:
            return 1.0
        return min((core_seconds - before) / (threads * (now - then)), 1.0)
