"""What a worker does with a bundle of tasks."""

import threading
from collections.abc import Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace
from functools import cache
from math import inf

import numpy as np
from distributed import Worker, get_worker

from sweep.coordinator.notices import Orders, Watch, clock
from sweep.kinds.base import Compute
from sweep.procedures.batch import Allowance, PointBatch
from tasks.errors import InputError, TooLargeError
from tasks.outcome import Outcome, Status
from tasks.reasons import Cause, Reason
from tasks.support.allocation import memory_limit

# Dask starts to spill and pause above this share of a worker's memory.
_USABLE_MEMORY = 0.6
_LONGEST_REASON = 300  # characters
_SHORTEST_WAIT_SECONDS = 0.05
_WATCH = Watch()  # one for all threads of this worker


@dataclass(frozen=True)
class Call:
    """What a worker needs to know of a task."""

    compute: Compute
    batch: PointBatch
    allowance: Allowance
    timeout: float = inf


@dataclass(frozen=True)
class Performed:
    outcome: Outcome | None  # None if the time ran out
    seconds: float
    stuck_worker: str | None = None  # the address of one that only a restart frees of the task


def perform_bundle(calls: Sequence[Call], orders: Orders) -> list[Performed]:
    """The results of the first tasks: of at least one, and of all unless they prove slow."""
    worker = get_worker()
    _WATCH.begin_bundle(worker, orders)
    spent, results = 0.0, []
    for index, call in enumerate(calls):
        try:
            with _WATCH.running(worker, orders, index):
                results.append(_within_timeout(call, worker))
        except Exception as error:
            results.append(Performed(failure(len(call.batch), error), 0.0))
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


def _within_timeout(call: Call, worker: Worker) -> Performed:
    """A thread cannot be stopped, so one that may have to be left behind is not one of Dask's."""
    if call.timeout == inf:
        return Performed(*_timed(call, worker))
    result: Future[tuple[Outcome, float]] = Future()
    threading.Thread(target=lambda: result.set_result(_timed(call, worker)), daemon=True).start()
    deadline = clock() + call.timeout
    while clock() < deadline:
        if wait([result], max(deadline - clock(), _SHORTEST_WAIT_SECONDS)).done:
            return Performed(*result.result())
    _WATCH.leave_behind(result)
    return Performed(None, call.timeout, worker.address if worker.nanny else None)


def _timed(call: Call, worker: Worker) -> tuple[Outcome, float]:
    start = clock()
    limit = worker.memory_manager.memory_limit or _memory_limit()
    allowance = replace(call.allowance, memory=_USABLE_MEMORY * limit / worker.state.nthreads)
    return computed(call.compute, call.batch, allowance), clock() - start


_memory_limit = cache(memory_limit)


def computed(compute: Compute, batch: PointBatch, allowance: Allowance) -> Outcome:
    """The outcome of a batch. If it raises, it is halved until the points that raise are found."""
    try:
        return compute(batch, allowance)
    except Exception as error:
        if len(batch) == 1:
            return failure(1, error)
    outcome = Outcome.uniform(len(batch), Status.PENDING)
    for half in np.array_split(np.arange(len(batch)), 2):
        part = replace(allowance.take(half), seconds=allowance.seconds / 2)
        outcome.insert(half, computed(compute, batch.take(half), part))
    return outcome
