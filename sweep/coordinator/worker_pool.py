"""Know a cluster's workers, and let tasks go only to those that would give the right numbers.

A worker that passes the check gets a Dask resource, which every task asks for. So no task can
reach one that has not passed, whenever it joins.
"""

import asyncio
import time
from collections.abc import Callable, Collection, Coroutine
from concurrent.futures import Future, wait
from threading import Event
from typing import Any, TypeVar, cast

from distributed import Client

from sweep.coordinator.enlisting import enlist, resource_for, signature
from sweep.errors import RunError
from sweep.kinds import KINDS
from tasks.errors import InputError

Value = TypeVar("Value")

_PATIENCE_SECONDS = 120
# Someone may install the package meanwhile.
_SECOND_CHANCE_SECONDS = 30
_REMEDY = "install the coordinator's release of rotor-sweep there, and restart the worker"


class WorkerPool:
    def __init__(self, client: Client, kinds: Collection[str], warn: Callable[[str], None]) -> None:
        self.client, self._warn = client, warn
        self._signatures = {name: signature(KINDS[name]) for name in kinds}
        self.resource = resource_for(self._signatures)
        self.names: dict[str, str] = {}  # of all workers, by address
        self.threads: dict[str, int] = {}  # of those that take our tasks
        self.refused: dict[str, str] = {}
        self.versions: list[dict[str, str]] = []  # each different set among those that passed
        self._passed: set[str] = set()
        self._checks: dict[str, Future[Any]] = {}
        self._failures: dict[str, float] = {}  # when the last check failed

    @property
    def is_checking(self) -> bool:
        return bool(self._checks)

    @property
    def has_verdicts(self) -> bool:
        return any(check.done() for check in self._checks.values())

    @property
    def active_or_checking(self) -> int:
        """How many workers take tasks, or are at their first check."""
        return len(self._passed | self._checks.keys() - self._failures.keys())

    def refresh(self, stop: Event | None = None) -> None:
        self._collect_verdicts()
        workers = self._workers(stop or Event())
        self.names = {address: str(worker["name"]) for address, worker in workers.items()}
        # A new process at an old address has no resource.
        self._passed &= {a for a, worker in workers.items() if self.resource in worker["resources"]}
        self.threads = {address: workers[address]["nthreads"] for address in self._passed}
        self.refused = {a: reason for a, reason in self.refused.items() if a in workers}
        self._failures = {a: when for a, when in self._failures.items() if a in workers}
        for address in workers.keys() - self._passed - self._checks.keys():
            if time.monotonic() - self._failures.get(address, -1e9) > _SECOND_CHANCE_SECONDS:
                self._checks[address] = self.in_background(self._check(address))

    def require_usable(self) -> None:
        """Raise if there are workers, and every one of them is refused."""
        deadline, warn = time.monotonic() + _PATIENCE_SECONDS, self._warn
        self._warn = lambda _: None
        self.refresh()
        while self._checks and not self.threads and time.monotonic() < deadline:
            time.sleep(0.05)
            self.refresh()
        self._warn = warn
        if self.refused and len(self.refused) == len(self.names):
            raise InputError(self.refusal())
        for reason in self.refused.values():
            warn(f"{reason}; it gets no tasks")

    def refusal(self) -> str:
        reasons = sorted(self.refused.values())
        more = f", and {len(reasons) - 1} more are refused too" * (len(reasons) > 1)
        return f"{reasons[0]}{more}; {_REMEDY}"

    def in_background(self, work: Coroutine[Any, Any, Value]) -> Future[Value]:
        return asyncio.run_coroutine_threadsafe(work, cast(Any, self.client.loop).asyncio_loop)

    def require_scheduler(self) -> None:
        if self.client.status != "running":
            raise lost_scheduler()

    def _workers(self, stop: Event) -> dict[str, Any]:
        async def ask() -> Any:
            return await cast(Any, self.client.scheduler).identity(n_workers=-1)

        self.require_scheduler()
        answer = self.in_background(ask())
        for _ in range(_PATIENCE_SECONDS):
            if wait([answer], timeout=1).done or self.client.status != "running":
                break
            if stop.is_set():
                raise KeyboardInterrupt
        if not answer.done() or answer.cancelled() or answer.exception():
            answer.cancel()
            raise lost_scheduler()
        return dict(answer.result()["workers"])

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
                self.versions += [verdict] * (verdict not in self.versions)
                self._failures.pop(address, None)
                continue
            earlier, self._failures[address] = address in self._failures, time.monotonic()
            # A connection that fails once most likely means that the worker is leaving.
            if earlier or not isinstance(verdict, OSError):
                reason = f"worker {self._title(address)} {_complaint(verdict)}"
                if self.refused.get(address) != reason:
                    self._warn(f"{reason}; it gets no tasks")
                self.refused[address] = reason

    def _title(self, address: str) -> str:
        name = self.names.get(address, address)
        return address if name == address else f"{name} at {address}"


def lost_scheduler() -> RunError:
    return RunError(
        "the Dask scheduler is gone, or has cancelled the tasks; finished work is saved, "
        "and `sweep resume` goes on from there, on any cluster"
    )


def _complaint(verdict: str | Exception) -> str:
    if isinstance(verdict, str):
        return verdict
    if isinstance(verdict, OSError):
        return f"cannot be reached by its scheduler ({verdict})"
    return f"has no rotor-sweep, or one that does not fit ({type(verdict).__name__}: {verdict})"
