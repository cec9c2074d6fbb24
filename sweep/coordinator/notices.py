"""What a worker tells the coordinator while a bundle of tasks is running."""

import asyncio
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

from distributed import Worker

from tasks.support.compilation import LOADING, LOG

COMPILING = "compiling"  # the notice of a worker that waits for its kernels
_NOTICE_SECONDS = 5.0  # the coordinator hears of a task that has been running for so long
_LOOK_SECONDS = 1.0


@dataclass(frozen=True)
class Orders:
    """For a whole bundle. Notices of its tasks go to the Dask event `topic`, under its `key`."""

    topic: str
    key: str
    seconds: float  # after which it starts no further task
    is_watched: bool  # if so, the coordinator must know of its start before it can do harm


class Notice(NamedTuple):
    """Which task of a bundle is running. It travels as a plain list."""

    key: str  # of the bundle
    worker: str
    task: int | None  # its place in the bundle; None once the bundle has ended
    age: float  # in seconds


def clock() -> float:
    """Seconds that stand still while kernels are compiled or loaded."""
    return time.monotonic() - LOADING.seconds


@dataclass(frozen=True)
class _Running:
    worker: Worker
    orders: Orders
    index: int
    since: float


class Watch:
    """Sends the notices for all threads of one worker."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._is_announcing = False
        self._unannounced: dict[int, _Running] = {}  # by thread
        self._watched: Orders | None = None  # until another bundle starts here
        self._left_behind: list[Future[Any]] = []

    def begin_bundle(self, worker: Worker, orders: Orders) -> None:
        """Only the bundle that has started last may be blamed for the death of this worker.

        The one before it has ended, but its result may still be here, and be lost with the worker.
        No bundle is blamed beside a task that was left behind, for which the worker is restarted.
        """
        with self._lock:
            ended, self._watched = self._watched, None
            if ended:
                _tell_now(worker, ended, index=None)
            if orders.is_watched and all(task.done() for task in self._left_behind):
                self._watched = orders
                _tell_now(worker, orders, index=0)
            if not self._is_announcing:
                self._is_announcing = True
                LOG.disabled = True  # the coordinator tells the user that kernels are compiled
                threading.Thread(target=self._keep_announcing, name="notices", daemon=True).start()

    @contextmanager
    def running(self, worker: Worker, orders: Orders, index: int) -> Iterator[None]:
        """While this thread runs one task of a bundle."""
        self._unannounced[threading.get_ident()] = _Running(worker, orders, index, clock())
        try:
            yield
        finally:
            self._unannounced.pop(threading.get_ident(), None)

    def leave_behind(self, task: Future[Any]) -> None:
        """Take note of a task that has run out of time, and may still be running."""
        self._left_behind.append(task)

    def _keep_announcing(self) -> None:
        while True:
            time.sleep(_LOOK_SECONDS)
            for thread, task in self._unannounced.copy().items():
                if LOADING.is_compiling:
                    task.worker.log_event(task.orders.topic, COMPILING)
                age = clock() - task.since
                if age > _NOTICE_SECONDS and self._unannounced.pop(thread, None) is task:
                    notice = Notice(task.orders.key, task.worker.address, task.index, age)
                    task.worker.log_event(task.orders.topic, list(notice))


def _tell_now(worker: Worker, orders: Orders, index: int | None) -> None:
    """Send a notice and wait until it has arrived. `Worker.log_event` sends it later, or never."""
    notice = Notice(orders.key, worker.address, index, age=0.0)
    sending = cast(Any, worker.scheduler).log_event(topic=orders.topic, msg=list(notice))
    asyncio.run_coroutine_threadsafe(sending, cast(Any, worker.loop).asyncio_loop).result()
