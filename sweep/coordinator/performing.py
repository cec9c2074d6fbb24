"""What a worker does with a bundle of tasks."""

import sys
import threading
import traceback
from collections.abc import Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace
from functools import cache
from math import inf

import numpy as np
from distributed import Worker, get_worker

from sweep.coordinator.notices import Orders, Watch, clock
from sweep.kinds.base import Compute
from sweep.kinds.failures import failure
from sweep.kinds.own_code import codes_in
from sweep.procedures.batch import Allowance, PointBatch
from tasks.outcome import Outcome, Status
from tasks.support.allocation import memory_limit

# Dask starts to spill and pause above this share of a worker's memory.
_USABLE_MEMORY = 0.6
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
    stuck_at: str = ""  # the file and line in the user's code, if the time ran out there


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


def _within_timeout(call: Call, worker: Worker) -> Performed:
    """A thread cannot be stopped, so one that may have to be left behind is not one of Dask's."""
    if call.timeout == inf:
        return Performed(*_timed(call, worker))
    result: Future[tuple[Outcome, float]] = Future()
    thread = threading.Thread(target=lambda: result.set_result(_timed(call, worker)), daemon=True)
    thread.start()
    deadline = clock() + call.timeout
    while clock() < deadline:
        if wait([result], max(deadline - clock(), _SHORTEST_WAIT_SECONDS)).done:
            return Performed(*result.result())
    _WATCH.leave_behind(result)
    stuck_worker = worker.address if worker.nanny else None
    return Performed(None, call.timeout, stuck_worker, _users_line(call, thread))


def _users_line(call: Call, thread: threading.Thread) -> str:
    """Where a thread is in the user's own code; empty if it is not in there."""
    innermost = sys._current_frames().get(thread.ident or 0)
    if innermost is None:
        return ""
    frames = list(traceback.walk_stack(innermost))[::-1]
    for code in codes_in(call.batch.settings):
        line = code.line_in(frames)
        if line != code.where:
            return line
    return ""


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
