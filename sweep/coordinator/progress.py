"""Show how a run is going: a bar on a terminal, and plain lines anywhere else."""

import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn
from rich.progress import Progress as Bar

_LOG_SECONDS = 10.0


@dataclass
class Progress:
    points: int
    finished: int = 0
    troubled: int = 0
    workers: int = 0
    seconds_left: float = 0.0
    started: float = field(default_factory=time.time)

    @property
    def fraction(self) -> float:
        """Of the time, since points differ too much in cost for their count to mean much."""
        elapsed = time.time() - self.started
        return (
            1.0 if self.finished == self.points else elapsed / (elapsed + self.seconds_left + 1e-3)
        )

    def __str__(self) -> str:
        parts = [f"{self.finished:,} of {self.points:,} points"]
        if self.troubled:
            parts.append(f"{self.troubled:,} flagged")
        if self.finished == self.points:
            parts.append(f"took {_clock(time.time() - self.started)}")
        elif self.workers:
            parts.append(f"{self.workers} worker{'s' * (self.workers > 1)}")
            parts.append(f"about {_clock(self.seconds_left)} left")
        else:
            parts.append("waiting for workers")
        return ", ".join(parts)


class Display:
    """Writes to standard error inside a `with` block, unless it is `quiet`."""

    def __init__(self, *, quiet: bool) -> None:
        self._quiet, self._next_line = quiet, 0.0
        columns = (BarColumn(30), TaskProgressColumn(), TextColumn("{task.description}"))
        console = Console(stderr=True, highlight=False, markup=False)
        live = not quiet and (console.is_jupyter or sys.stderr.isatty())
        self._bar = Bar(*columns, console=console, refresh_per_second=2) if live else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar and self._bar.task_ids:
            with suppress(OSError):
                self._bar.stop()

    def say(self, message: str) -> None:
        # A closed terminal or a full disk under the log is no reason to give up a run.
        with suppress(OSError):
            if self._bar:
                self._bar.console.print(message)
            elif not self._quiet:
                print(time.strftime("%Y-%m-%d %H:%M:%S"), message, file=sys.stderr, flush=True)

    def show(self, progress: Progress) -> None:
        if self._bar:
            if not self._bar.task_ids:
                self._bar.add_task("", total=1)
                self._bar.start()
            self._bar.update(
                self._bar.task_ids[0], completed=progress.fraction, description=str(progress)
            )
        elif time.monotonic() > self._next_line or progress.finished == progress.points:
            self._next_line = time.monotonic() + _LOG_SECONDS
            self.say(str(progress))


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e10))))
