"""What a worker does with a bundle of tasks."""

import asyncio
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace
from functools import cache
from math import inf
from typing import Any, cast

import numpy as np
from distributed import Worker, get_worker

from sweep.kinds import KINDS
from sweep.kinds.base import Allowance, PointBatch
from tasks.errors import InputError, TooLargeError
from tasks.outcome import Outcome, Status
from tasks.reasons import Cause, Reason
from tasks.support.allocation import memory_limit
from tasks.support.compilation import LOADING, LOG

Compute = Callable[[PointBatch, Allowance], Outcome]

# Dask starts to spill and pause above this share of a worker's memory.
_USABLE_MEMORY = 0.6
_LONGEST_REASON = 300  # characters
# The coordinator hears of a task that has been running for so long.
_NOTICE_SECONDS = 5.0
COMPILING = "compiling"  # the notice of a worker that waits for its kernels


@dataclass(frozen=True)
class Call:
    """What a worker needs to know of a task."""

    kind: str
    batch: PointBatch
    allowance: Allowance
    timeout: float = inf


@dataclass(frozen=True)
class Orders:
    """For a whole bundle. Notices of its tasks go to the Dask event `topic`, under its `key`."""

    topic: str
    key: str
    seconds: float  # after which it starts no further task
    is_watched: bool  # if so, the coordinator must know of its start before it can do harm


@dataclass(frozen=True)
class Performed:
    outcome: Outcome | None  # None if the time ran out
    seconds: float
    stuck_worker: str | None = None  # the address of one that only a restart frees of the task


@dataclass(frozen=True)
class _Running:
    worker: Worker
    orders: Orders
    index: int
    since: float


_unannounced: dict[int, _Running] = {}  # by thread
_last_watched: list[Orders] = []  # empty as soon as another bundle has started here
_starting = threading.Lock()
_left_behind: list[Future[Any]] = []  # tasks that have run out of time, and may still be running


def perform_bundle(calls: Sequence[Call], orders: Orders) -> list[Performed]:
    """The results of the first tasks: of at least one, and of all unless they prove slow."""
    worker, spent, results = get_worker(), 0.0, []
    _take_over_watch(worker, orders)
    _start_announcing()
    for index, call in enumerate(calls):
        try:
            _unannounced[threading.get_ident()] = _Running(worker, orders, index, _clock())
            results.append(_within_timeout(call, worker))
        except Exception as error:
            results.append(Performed(failure(len(call.batch), error), 0.0))
        finally:
            _unannounced.pop(threading.get_ident(), None)
        spent += results[-1].seconds
        if spent > orders.seconds or results[-1].outcome is None:
            break
    return results


def perform(call: Call) -> Performed:
    """One task on its own."""
    return _within_timeout(call, get_worker())


def failure(size: int, error: BaseException) -> Outcome:
    if isinstance(error, TooLargeError):
        return Outcome.uniform(size, Status.SKIPPED, error.reason)
    if isinstance(error, InputError):
        cause, text = Cause.INPUT, str(error)
    else:
        cause, text = Cause.ERROR, f"{type(error).__name__}: {error}"
    one_line = " ".join(text.split())[:_LONGEST_REASON]
    return Outcome.uniform(size, Status.FAILED, Reason(cause, one_line))


def _take_over_watch(worker: Worker, orders: Orders) -> None:
    """Only the bundle that has started last may be blamed for the death of this worker.

    The one before it has ended, but its result may still be here, and be lost with the worker.
    No bundle is blamed beside a task that was left behind, for which the worker is restarted.
    """
    with _starting:
        if _last_watched:
            _tell_now(worker, _last_watched.pop(), index=None)
        if orders.is_watched and all(task.done() for task in _left_behind):
            _last_watched.append(orders)
            _tell_now(worker, orders, index=0)


def _tell_now(worker: Worker, orders: Orders, index: int | None) -> None:
    """Which task of a bundle is running. `Worker.log_event` would send it later, or never."""
    notice = [orders.key, worker.address, index, 0.0]
    sending = cast(Any, worker.scheduler).log_event(topic=orders.topic, msg=notice)
    asyncio.run_coroutine_threadsafe(sending, cast(Any, worker.loop).asyncio_loop).result()


def _within_timeout(call: Call, worker: Worker) -> Performed:
    """A thread cannot be stopped, so one that may have to be left behind is not one of Dask's."""
    if call.timeout == inf:
        return Performed(*_timed(call, worker))
    result: Future[tuple[Outcome, float]] = Future()
    threading.Thread(target=lambda: result.set_result(_timed(call, worker)), daemon=True).start()
    start = _clock()
    while (left := call.timeout - (_clock() - start)) > 0:
        if wait([result], max(left, 0.05)).done:
            return Performed(*result.result())
    _left_behind.append(result)
    return Performed(None, call.timeout, worker.address if worker.nanny else None)


def _timed(call: Call, worker: Worker) -> tuple[Outcome, float]:
    start, limit = _clock(), worker.memory_manager.memory_limit or _memory_limit()
    allowance = replace(call.allowance, memory=_USABLE_MEMORY * limit / worker.state.nthreads)
    return _isolating(KINDS[call.kind].compute, call.batch, allowance), _clock() - start


def _clock() -> float:
    """It stands still while kernels are compiled or loaded."""
    return time.monotonic() - LOADING.seconds


_memory_limit = cache(memory_limit)


def _isolating(compute: Compute, batch: PointBatch, allowance: Allowance) -> Outcome:
    """If a batch raises, halve it until the single points that raise are found."""
    try:
        return compute(batch, allowance)
    except Exception as error:
        if len(batch) == 1:
            return failure(1, error)
    outcome = Outcome.uniform(len(batch), Status.PENDING)
    for half in np.array_split(np.arange(len(batch)), 2):
        part = replace(allowance.take(half), seconds=allowance.seconds / 2)
        outcome.insert(half, _isolating(compute, batch.take(half), part))
    return outcome


@cache
def _start_announcing() -> None:
    LOG.disabled = True  # the coordinator tells the user
    threading.Thread(target=_keep_announcing, name="notices", daemon=True).start()


def _keep_announcing() -> None:
    while True:
        time.sleep(_NOTICE_SECONDS / 5)
        for thread, task in _unannounced.copy().items():
            if LOADING.is_compiling:
                task.worker.log_event(task.orders.topic, COMPILING)
            age = _clock() - task.since
            if age > _NOTICE_SECONDS and _unannounced.pop(thread, None) is task:
                notice = [task.orders.key, task.worker.address, task.index, age]
                task.worker.log_event(task.orders.topic, notice)
