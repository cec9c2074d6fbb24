"""What becomes of a task whose worker dies, or that takes too long."""

import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from math import inf
from typing import Any

from dask.utils import format_time

from sweep.coordinator.bundles import Bundle
from sweep.coordinator.estimates import TimeEstimates
from sweep.coordinator.task import Task
from sweep.kinds.own_code import codes_in
from sweep.schema.grid import Tile
from tasks.outcome import Outcome, Status
from tasks.reasons import Cause, Reason

# A task to run again, with no outcome, or one to give up.
Verdict = tuple[Task, Outcome | None]

_MOST_STRIKES = 3
_PARTS_AFTER_TIMEOUT = 16
# A task is slow if it has run for both so many seconds and so many times its estimate.
_SLOW_SECONDS, _SLOW_FACTOR = 15.0, 5.0
_MOST_SHOWN = 10


def after_death(bundle: Bundle) -> list[Verdict]:
    """Dask does not tell which of a dead worker's tasks it was running, so all are halved.

    A point fails only if, several times over, a worker has died that was running nothing else.
    """
    first = bundle.tasks[0]
    was_running = bundle.is_watched and bundle.current is not None
    if was_running and first.strikes + 1 >= _MOST_STRIKES:
        reason = Reason(Cause.WORKER_DIED, _why_it_died(first))
        return [(first, Outcome.uniform(1, Status.FAILED, reason))]
    new_strikes = 1 if was_running else 0
    return [
        (replace(part, deaths=task.deaths + 1, strikes=task.strikes + new_strikes), None)
        for task in bundle.tasks
        for part in task.split()
    ]


def _why_it_died(task: Task) -> str:
    codes = codes_in(task.batch.settings)
    if not codes:
        return (
            "its worker died, most likely out of memory or at its walltime; "
            "give the workers more, and resume"
        )
    suspects = " or ".join(f"{code.name} ({code.where})" for code in codes)
    return (
        f"its worker died, by a crash in {suspects}, out of memory or at its walltime; mend the "
        "code or give the workers more, and run the spec again"
    )


class TimeLimit:
    """The limit on the seconds of one point, summed over its tasks in this run."""

    def __init__(self, seconds: float | None, estimates: TimeEstimates) -> None:
        self.seconds, self._estimates = seconds or inf, estimates
        self._spent: dict[tuple[str, Tile, int], float] = defaultdict(float)

    def timeout_of(self, task: Task) -> float:
        if task.allowance.seconds < inf:  # the task is meant to take that long
            return self.seconds + 2 * task.allowance.seconds
        if len(task.slots) == 1:
            return self.seconds
        # The limit is for one point, so the others of the task get their own time, amply.
        return self.seconds + 3 * self._estimates.duration(task)

    def after_timeout(self, task: Task, stuck_at: str) -> list[Verdict]:
        """Each attempt takes the whole limit, so the points are parted in few steps."""
        if len(task.slots) == 1:
            return [(task, self.failure(stuck_at))]
        return [(part, None) for part in task.split(_PARTS_AFTER_TIMEOUT)]

    def is_used_up(self, task: Task, seconds: float) -> bool:
        """Count the seconds of a task that has left its one point unfinished, and tell."""
        if self.seconds == inf or len(task.slots) > 1:
            return False
        point = task.work.kind.name, task.tile, int(task.slots[0])
        self._spent[point] += seconds
        return self._spent[point] > self.seconds

    def failure(self, stuck_at: str = "") -> Outcome:
        """`stuck_at` is the place in the user's code at which the time ran out, if it was there."""
        where, again = (f", and was in {stuck_at}", "run") if stuck_at else ("", "resume")
        reason = Reason(
            Cause.TIMEOUT,
            f"it took longer than the limit of {format_time(self.seconds)} for one point{where}; "
            f"{again} with a longer --point-timeout, or with none",
        )
        return Outcome.uniform(1, Status.FAILED, reason)


def slow_tasks(sent: Iterable[Bundle], estimates: TimeEstimates) -> list[dict[str, Any]]:
    """The oldest of those that take far longer than their like, for `sweep status`."""
    now, slow = time.monotonic(), []
    for task, age in ((each.current, now - each.since) for each in sent if each.current):
        if age > max(_SLOW_SECONDS, _SLOW_FACTOR * estimates.duration(task)):
            slow.append((age, task))
    slow.sort(key=lambda each: -each[0])
    return [_described(task, age, estimates) for age, task in slow[:_MOST_SHOWN]]


def _described(task: Task, age: float, estimates: TimeEstimates) -> dict[str, Any]:
    values, axes = task.batch.values, task.work.entry.axes
    ranges = {
        name: [axes[name].as_written(each.min()), axes[name].as_written(each.max())]
        for name, each in values.items()
        if axes[name].type != "text" and each.min() < each.max()
    }
    return {
        "kind": task.work.kind.name,
        "point": task.work.entry.as_written({name: each[0] for name, each in values.items()}),
        "points": len(task.slots),
        "ranges": ranges,
        "seconds": round(age),
        "expected_seconds": estimates.duration(task),
    }
