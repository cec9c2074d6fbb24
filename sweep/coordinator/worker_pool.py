"""Know a cluster's workers, and let tasks go only to those that would give the right numbers.

A worker that passes the check gets a Dask resource, which every task asks for. So no task can
reach one that has not passed, whenever it joins.
"""

import asyncio
import time
from collections.abc import Collection, Coroutine, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager
from math import inf
from threading import Event
from typing import Any, TypeVar, cast

from distributed import Client

from sweep.clusters.remote import Link
from sweep.coordinator.enlisting import enlist, resource_for, signature
from sweep.errors import OutageError, RunError
from sweep.kinds.base import Kind
from sweep.support.patience import Patience, Wait
from tasks.errors import InputError

Value = TypeVar("Value")

_SLOW_ANSWER_SECONDS = 10  # after which the user hears that the scheduler does not answer
_TIMEOUT_SECONDS = 120  # after which it counts as lost
_STRAGGLER_SECONDS = 1  # for the other workers' checks, once one has passed
# Someone may install the package meanwhile.
_SECOND_CHANCE_SECONDS = 30
_REMEDY = "install the coordinator's release of rotor-sweep there, and restart the worker"


class LostSchedulerError(RunError):
    def __init__(self) -> None:
        super().__init__(
            "the Dask scheduler is gone; finished work is saved, "
            "and `sweep resume` goes on from there, on any cluster"
        )


class WorkerPool:
    """Only with a `link` can a lost scheduler be joined again."""

    def __init__(
        self, client: Client, kinds: Collection[Kind], patience: Patience, link: Link | None = None
    ) -> None:
        self.client, self._link = client, link
        self._patience, self._warn = patience, patience.warn
        self._signatures = {kind.name: signature(kind) for kind in kinds}
        self.resource = resource_for(self._signatures)
        self.versions: list[dict[str, str]] = []  # each different set among those that passed
        self._wait = Wait(patience)
        self.forget_workers()

    def forget_workers(self) -> None:
        self.names: dict[str, str] = {}  # of all workers, by address
        self.threads: dict[str, int] = {}  # of those that take our tasks
        self.refused: dict[str, str] = {}
        self._passed: set[str] = set()
        self._checks: dict[str, Future[Any]] = {}
        self._failures: dict[str, float] = {}  # when the last check failed
        self._listing: Future[Any] | None = None
        self._asked = 0.0

    @property
    def is_changing(self) -> bool:
        return bool(self._checks or self._listing)

    @property
    def active_or_checking(self) -> int:
        """How many workers take tasks, or are at their first check."""
        return len(self._passed | self._checks.keys() - self._failures.keys())

    def poll(self, *, ask_again: bool) -> bool:
        """Take in the scheduler's list of workers, if that has come. This never waits."""
        with self.watching_link():
            if self._listing is None:
                if ask_again or any(check.done() for check in self._checks.values()):
                    # Verdicts come first, so that the list has the resource of all that passed.
                    self._collect_verdicts()
                    self._listing, self._asked = self.in_background(self._ask()), time.monotonic()
                return False
            if not self._listing.done():
                self._bear_silence(time.monotonic() - self._asked)
                return False
            listing, self._listing = self._listing, None
            self._take_in(listing.result()["workers"])
        self._wait.end()
        return True

    def refresh(self, stop: Event | None = None) -> None:
        while not self.poll(ask_again=True):
            if stop and stop.is_set():
                raise KeyboardInterrupt
            wait(filter(None, [self._listing]), timeout=0.2)

    def reconnect(self) -> None:
        """Raises a KeyboardInterrupt if the run is stopped meanwhile."""
        if self._link is None:
            # A client that has only just lost its scheduler tries again by itself.
            while self.client.status == "connecting" and not self._patience.stop.wait(0.1):
                pass
            if self.client.status != "running":
                self._wait.end(healed=False)
                raise LostSchedulerError
            return
        while True:
            try:
                self.client = self._link.renew()
                return
            except OutageError as outage:
                if self._patience.stop.wait(self._wait.go_on(outage)):
                    self._wait.end(healed=False)
                    raise KeyboardInterrupt from None

    @contextmanager
    def watching_link(self) -> Iterator[None]:
        """Dask has errors of many classes for a connection that is lost."""
        if self.client.status != "running":
            raise LostSchedulerError
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self.client.status != "running":
                raise LostSchedulerError from error
            raise

    def _bear_silence(self, seconds: float) -> None:
        if seconds > _SLOW_ANSWER_SECONDS:
            self._wait.go_on(OutageError("the Dask scheduler", "it does not answer"))
        if seconds > _TIMEOUT_SECONDS and self._link:
            raise LostSchedulerError

    async def _ask(self) -> Any:
        return await cast(Any, self.client.scheduler).identity(n_workers=-1)

    def _take_in(self, workers: dict[str, Any]) -> None:
        self.names = {address: str(worker["name"]) for address, worker in workers.items()}
        # A new process at an old address has no resource.
        self._passed &= {a for a, worker in workers.items() if self.resource in worker["resources"]}
        self.threads = {address: workers[address]["nthreads"] for address in self._passed}
        self.refused = {a: reason for a, reason in self.refused.items() if a in workers}
        self._failures = {a: when for a, when in self._failures.items() if a in workers}
        for address in workers.keys() - self._passed - self._checks.keys():
            last_failure = self._failures.get(address, -inf)
            if time.monotonic() - last_failure > _SECOND_CHANCE_SECONDS:
                self._checks[address] = self.in_background(self._check(address))

    def require_usable(self) -> None:
        """Raise if there are workers, and every one of them is refused."""
        deadline = time.monotonic() + _TIMEOUT_SECONDS
        # The warnings wait, since they would only repeat the error if all workers are refused.
        warn, self._warn = self._warn, lambda _: None
        self.refresh()
        while self._checks and time.monotonic() < deadline:
            if self.threads:  # the others are waited for a little, or a short sweep would miss them
                deadline = min(deadline, time.monotonic() + _STRAGGLER_SECONDS)
            time.sleep(0.05)
            self.refresh()
        self._warn = warn
        if self.refused and len(self.refused) == len(self.names):
            raise InputError(self.refusal())
        for reason in self.refused.values():
            warn(f"{reason}; it gets no tasks")

    @property
    def refusal_is_final(self) -> bool:
        """Once a worker has passed, one that fails most likely has a faulty node."""
        return bool(self.refused) and not self.versions

    def refusal(self) -> str:
        reasons = sorted(self.refused.values())
        if len(reasons) == 1:
            return f"{reasons[0]}; {_REMEDY}"
        return f"{reasons[0]}, and {len(reasons) - 1} more are refused too; {_REMEDY}"

    def in_background(self, work: Coroutine[Any, Any, Value]) -> Future[Value]:
        return asyncio.run_coroutine_threadsafe(work, cast(Any, self.client.loop).asyncio_loop)

    async def _check(self, address: str) -> Any:
        try:
            answers = await self.client.run(enlist, self._signatures, workers=[address])
        except Exception as error:
            return error
        return answers[address]

    def _collect_verdicts(self) -> None:
        for address in [address for address, check in self._checks.items() if check.done()]:
            check = self._checks.pop(address)
            verdict = OSError() if check.cancelled() else check.result()
            if isinstance(verdict, dict):
                self._passed.add(address)
                self.refused.pop(address, None)
                if verdict not in self.versions:
                    self.versions.append(verdict)
                self._failures.pop(address, None)
                continue
            has_failed_before = address in self._failures
            self._failures[address] = time.monotonic()
            # A connection that fails once most likely means that the worker is leaving.
            if has_failed_before or not isinstance(verdict, OSError):
                reason = f"worker {self._title(address)} {_complaint(verdict)}"
                if self.refused.get(address) != reason:
                    self._warn(f"{reason}; it gets no tasks")
                self.refused[address] = reason

    def _title(self, address: str) -> str:
        name = self.names.get(address, address)
        return address if name == address else f"{name} at {address}"


def _complaint(verdict: str | Exception) -> str:
    if isinstance(verdict, str):
        return verdict
    if isinstance(verdict, OSError):
        return f"cannot be reached by its scheduler ({verdict})"
    return f"has no rotor-sweep, or one that does not fit ({type(verdict).__name__}: {verdict})"
