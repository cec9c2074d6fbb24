"""Wait out what may heal by itself, with growing pauses and for a limited time."""

import random
import time
from collections.abc import Callable
from threading import Event, RLock
from typing import Any, TypeVar

from dask.utils import format_time

from sweep.errors import GaveUpError, OutageError
from sweep.support.progress import Display

Value = TypeVar("Value")

# How long one outage is waited for by default: by a run, and by someone who reads a store.
RUN_SECONDS = 1800.0
_READER_SECONDS = 120.0
# Once a run is asked to stop. SLURM kills a job 30 s after its walltime.
_PARTING_SECONDS = 10.0
# The pause between two attempts doubles from the first to the longest.
_FIRST_PAUSE_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 15.0
_PARTING_PAUSE_SECONDS = 1.0  # the longest once a run is asked to stop
_UNREMARKABLE_SECONDS = 2.0  # the user is not told of a shorter outage


class Patience:
    """How long a run or a reader waits for one outage, and what it is waiting for now.

    `is_sure` says that the addresses are known to be right, so that even a server that has never
    answered is worth waiting for.
    """

    def __init__(
        self,
        seconds: float = _READER_SECONDS,
        warn: Callable[[str], None] | None = None,
        *,
        is_sure: bool = False,
    ) -> None:
        self.seconds = seconds
        self.is_sure = is_sure
        self.stop = Event()  # set when the run is asked to stop
        self.warn = warn or Display(quiet=True).warn
        self.on_change: Callable[[], None] = lambda: None
        self._lock = RLock()
        self._outages: dict[Wait, OutageError] = {}
        self._given_up: set[str] = set()
        self._stopped_at: float | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A lazy array takes its storage along to Dask's workers."""
        return Patience, (self.seconds,)

    @property
    def waiting_for(self) -> list[str]:
        """One description for each thing that is out now."""
        with self._lock:
            by_subject = {each.subject: str(each) for each in self._outages.values()}
        return list(by_subject.values())

    def wait_out(self, attempt: Callable[[], Value]) -> Value:
        """The result of the first attempt that raises no `OutageError`."""
        wait = Wait(self)
        while True:
            try:
                result = attempt()
            except OutageError as outage:
                pause = wait.go_on(outage)
                if self.stop.wait(pause):
                    time.sleep(min(pause, _PARTING_PAUSE_SECONDS))
            except BaseException:
                wait.end(healed=False)
                raise
            else:
                wait.end()
                return result

    def _enter(self, wait: "Wait", outage: OutageError) -> None:
        with self._lock:
            is_news = not self._is_waiting_for(outage.subject)
            self._outages[wait] = outage
            if is_news:
                self.warn(f"waiting for {outage}, for up to {format_time(self.seconds)}")
                self.on_change()

    def _leave(self, wait: "Wait", *, healed: bool) -> None:
        with self._lock:
            outage = self._outages.pop(wait, None)
            if outage and not self._is_waiting_for(outage.subject):
                if healed:
                    self.warn(f"no longer waiting for {outage.subject}")
                self.on_change()

    def _is_waiting_for(self, subject: str) -> bool:
        return any(each.subject == subject for each in self._outages.values())

    def _gives_up(self, subject: str, waited: float) -> bool:
        """Whether to stop waiting. That is final, so a clean-up does not wait all over again."""
        if self.stop.is_set() and self._stopped_at is None:
            self._stopped_at = time.monotonic()
        parting = 0.0 if self._stopped_at is None else time.monotonic() - self._stopped_at
        if waited >= self.seconds or min(waited, parting) > _PARTING_SECONDS:
            self._given_up.add(subject)
        return subject in self._given_up


class Wait:
    """The wait for one thing, for a caller that has other work to do between its attempts."""

    def __init__(self, patience: Patience) -> None:
        self._patience = patience
        self._since: float | None = None
        self._pause = _FIRST_PAUSE_SECONDS

    def go_on(self, outage: OutageError, *, is_vital: bool = True) -> float:
        """The seconds until the next attempt. Raises if something vital has been out too long."""
        now = time.monotonic()
        if self._since is None or not is_vital:
            self._since = now
        waited = now - self._since
        if is_vital and self._patience._gives_up(outage.subject, waited):
            self.end(healed=False)
            raise GaveUpError(
                f"gave up waiting for {outage} after {format_time(waited)}; what was saved is "
                "safe, so try again when it is back, perhaps with a longer --patience"
            ) from outage
        if max(waited, self._pause) > _UNREMARKABLE_SECONDS:
            self._patience._enter(self, outage)
        self._pause = min(2 * self._pause, _LONGEST_PAUSE_SECONDS)
        # Threads that have failed together should not come back together.
        return self._pause * random.uniform(0.5, 1)

    def end(self, *, healed: bool = True) -> None:
        if self._since is not None:
            self._since = None
            self._pause = _FIRST_PAUSE_SECONDS
            self._patience._leave(self, healed=healed)
