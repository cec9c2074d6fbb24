"""Show how a run is going: a bar on a terminal, and plain lines anywhere else."""

import sys
import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from datetime import timedelta
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn
from rich.progress import Progress as Bar

_LOG_SECONDS = 10.0  # between two plain lines
_RATE_SECONDS = 60.0  # over which the points per second are averaged
_LONGEST_SECONDS = 1e10  # that are shown; an estimate may be infinite, and a timedelta cannot


@dataclass
class Progress:
    points: int
    finished: int = 0
    troubled: int = 0
    workers: int = 0
    refused: int = 0  # workers
    seconds_left: float = 0.0
    is_time_known: bool = True  # within a factor of two; otherwise `seconds_left` is a guess
    is_time_bounded: bool = False  # it is known, but only for points that meet no target error
    is_compiling: bool = False
    points_per_second: float = 0.0
    core_seconds: float = 0.0  # that workers have spent on finished tasks
    slow_tasks: list[dict[str, Any]] = field(default_factory=list)
    started: float = field(default_factory=time.time)

    def __post_init__(self) -> None:
        self._history: deque[tuple[float, int]] = deque()

    @staticmethod
    def published(record: Mapping[str, Any]) -> "Progress | None":
        """The progress that a lease records, if any. Another release may have written it."""
        known = {each.name: record[each.name] for each in fields(Progress) if each.name in record}
        return Progress(**known) if "points" in known else None

    def update(self, workers: int, refused: int) -> None:
        self.workers, self.refused = workers, refused
        now = time.monotonic()
        self._history.append((now, self.finished))
        while now - self._history[0][0] > _RATE_SECONDS:
            self._history.popleft()
        then, finished = self._history[0]
        self.points_per_second = (self.finished - finished) / max(now - then, 1e-3)

    @property
    def fraction(self) -> float:
        """The share of the time that has passed. Points differ too much in cost to count them."""
        if self.finished == self.points:
            return 1.0
        elapsed = time.time() - self.started
        return elapsed / (elapsed + self.seconds_left + 1)

    def __str__(self) -> str:
        parts = [f"{self.finished:,} of {self.points:,} points"]
        if self.troubled:
            parts.append(f"{self.troubled:,} flagged")
        if self.finished == self.points:
            parts.append(f"took {clock(time.time() - self.started)}")
        elif self.workers:
            if self.points_per_second > 0:
                parts.append(_rate(self.points_per_second))
            parts.append("1 worker" if self.workers == 1 else f"{self.workers} workers")
            parts.append(self._outlook())
        else:
            parts.append("waiting for workers")
        if self.refused:
            parts.append(f"{self.refused} refused")
        return ", ".join(parts)

    def _outlook(self) -> str:
        if self.is_compiling:
            return "compiling, once for this machine"
        left = f"about {clock(max(self.seconds_left, 1))} left"
        if self.is_time_bounded:
            return f"{left} if no further point meets its target"
        return left if self.is_time_known else "time left not yet known"


class Display:
    """Writes to standard error inside a `with` block, unless it is `quiet`."""

    def __init__(self, *, quiet: bool) -> None:
        self._quiet = quiet
        self._next_line = 0.0  # the time at which a plain line is due
        self._was_compiling = False
        columns = (BarColumn(30), TaskProgressColumn(), TextColumn("{task.description}"))
        console = Console(stderr=True, highlight=False, markup=False)
        live = not quiet and (console.is_jupyter or sys.stderr.isatty())
        self._bar = Bar(*columns, console=console, auto_refresh=False) if live else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar and self._bar.task_ids:
            with suppress(OSError):
                self._bar.stop()

    def say(self, message: str) -> None:
        if not self._quiet:
            self.warn(message)

    def warn(self, message: str) -> None:
        """Show a message, even if the display is `quiet`."""
        # A closed terminal or a full disk under the log is no reason to give up a run.
        with suppress(OSError):
            if self._bar:
                self._bar.console.print(message)
            else:
                print(time.strftime("%Y-%m-%d %H:%M:%S"), message, file=sys.stderr, flush=True)

    def show(self, progress: Progress) -> None:
        if self._bar:
            if not self._bar.task_ids:
                self._bar.add_task("", total=1)
                self._bar.start()
            self._bar.update(
                self._bar.task_ids[0],
                completed=progress.fraction,
                description=str(progress),
                refresh=True,
            )
            return
        is_news = progress.is_compiling != self._was_compiling
        if time.monotonic() > self._next_line or progress.finished == progress.points or is_news:
            self._was_compiling = progress.is_compiling
            self._next_line = time.monotonic() + _LOG_SECONDS
            self.say(str(progress))


def _rate(per_second: float) -> str:
    if per_second < 1:
        return f"{60 * per_second:.0f} points/min"
    return f"{per_second:,.0f} points/s"


def clock(seconds: float) -> str:
    """A duration such as 1:02:03."""
    return str(timedelta(seconds=round(min(seconds, _LONGEST_SECONDS))))
