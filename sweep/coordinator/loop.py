"""The main loop: keep the workers supplied with tasks, and save their results every few seconds."""

import operator
import pickle
import time
import uuid
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, CancelledError, wait
from concurrent.futures import Future as Fetch
from dataclasses import replace
from functools import partial
from threading import Event
from typing import Any

import dask
from distributed import Future, KilledWorker
from distributed.comm.core import CommClosedError

from sweep.coordinator.schedule import Schedule
from sweep.coordinator.task import Task, failure, perform
from sweep.coordinator.worker_pool import WorkerPool, lost_scheduler
from sweep.schema.axes import axis_named
from sweep.store.writer import Writer
from sweep.support.progress import Progress
from tasks.outcome import Outcome, Status

_SAVE_SECONDS = 2.0
_PATIENCE_SECONDS = 0.2
_ARRIVAL_SECONDS = 0.03
_TASKS_PER_THREAD = 3
_MOST_SHORT_TASKS = 64


class Coordinator:
    def __init__(
        self,
        pool: WorkerPool,
        schedule: Schedule,
        writer: Writer,
        report: Callable[[Progress], None],
        stop: Event,
    ) -> None:
        self._stop = stop
        self._pool, self._schedule, self._writer, self._report = pool, schedule, writer, report
        self._fresh = schedule.tasks()
        self._retries: deque[Task] = deque()
        self._may_kill_workers: deque[Task] = deque()
        self._running: dict[Fetch[Any], Task] = {}
        self._alone = False
        self._any_finished = True  # since tasks were last stranded
        self._progress = Progress(schedule.points)

    def run(self) -> None:
        """Until all is computed or `stop` is set. However it ends, finished work is saved."""
        next_save = time.monotonic() + _SAVE_SECONDS
        try:
            self._refresh_workers()
            self._publish()
            while not self._stop.is_set():
                if self._pool.threads and not self._submit():
                    break
                self._collect(_ARRIVAL_SECONDS if self._pool.is_checking else _PATIENCE_SECONDS)
                if time.monotonic() > next_save:
                    self._writer.flush()
                    self._refresh_workers()
                    self._publish()
                    next_save = time.monotonic() + _SAVE_SECONDS
                elif self._pool.has_verdicts or not self._pool.threads:
                    self._refresh_workers()
            self._collect(0)
        finally:
            for fetch in self._running:
                fetch.cancel()
            self._writer.flush()
        self._publish()

    def _refresh_workers(self) -> None:
        before = set(self._pool.threads)
        self._pool.refresh(self._stop)
        self._schedule.threads = max(1, sum(self._pool.threads.values()))
        if not before & self._pool.threads.keys():
            self._withdraw_unassigned()

    def _withdraw_unassigned(self) -> None:
        """Dask never hands out a task that has once found no worker with its resource."""
        unassigned = [self._running.pop(fetch) for fetch in list(self._running) if fetch.cancel()]
        for task in unassigned:
            # Workers may leave at any time. A task is suspected only if none has finished one.
            if self._any_finished:
                self._retries.append(task)
            else:
                self._retry_after_death(task)
        if unassigned:
            self._alone = self._any_finished = False

    def _publish(self) -> None:
        self._progress.update(
            self._pool.active_or_checking,
            len(self._pool.refused),
            self._schedule.estimates.core_seconds_left() / self._schedule.threads,
        )
        self._report(self._progress)

    def _submit(self) -> bool:
        """Fill the cluster's queue. Is anything running now?"""
        while not self._alone and self._has_room():
            # A task that may kill its worker waits for the end, unless later samples need it.
            urgent = any(suspect.partial_sums for suspect in self._may_kill_workers)
            task = self._retries.popleft() if self._retries else None
            task = task or (None if urgent else next(self._fresh, None))
            if task is None and self._may_kill_workers and not self._running:
                task, self._alone = self._may_kill_workers.popleft(), True
            if task is None:
                break
            self._start(task)
        return bool(self._running)

    def _has_room(self) -> bool:
        """Short tasks must be many, or the workers run out of them while this thread writes."""
        threads, correction = self._schedule.threads, self._schedule.estimates.correction
        if len(self._running) < _TASKS_PER_THREAD * threads:
            return True
        if len(self._running) >= _MOST_SHORT_TASKS:
            return False
        queued = sum(task.seconds * correction(task.cost_class) for task in self._running.values())
        return queued < _SAVE_SECONDS / 2 * threads

    def _start(self, task: Task) -> None:
        kind, fixed = task.work.kind, task.batch.fixed
        if task.partial_sums and not task.samples:  # all drawn before, and only not yet evaluated
            self._accept(task, Outcome.uniform(len(task.slots), Status.PENDING), task.seconds)
            return
        self._pool.require_scheduler()
        # The dashboard groups tasks by the first item of their key.
        labels = [f"{name}{value}" for name, value in fixed.items() if not axis_named(name).cutoff]
        key = ("_".join([kind.name, *labels]), uuid.uuid4().hex)
        # As bytes, so that the scheduler need not have this package.
        call = pickle.dumps(partial(perform, kind.name, task.batch, task.allowance))
        graph = {key: (operator.call, (pickle.loads, call))}
        # A checkpoint makes a task large on purpose, and Dask would warn of that.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
            future = self._pool.client.get(
                graph, key, sync=False, resources={self._pool.resource: 1}
            )
        self._running[self._pool.in_background(self._fetch(future))] = task

    async def _fetch(self, future: Future[Any]) -> Any:
        """The result, or the error. Dask's `as_completed` drops a future that fails mid-fetch."""
        try:
            return await future
        except Exception as error:
            return error
        finally:
            # A future that is kept would be computed again if its worker died.
            future.release()

    def _collect(self, seconds: float) -> None:
        if not self._running:
            time.sleep(seconds)
        cancelled = died = False
        for fetch in wait(self._running, seconds, FIRST_COMPLETED).done:
            task = self._running.pop(fetch)
            result = CancelledError() if fetch.cancelled() else fetch.result()
            if isinstance(result, CancelledError | CommClosedError):
                cancelled = True
            elif isinstance(result, KilledWorker):
                died = True
                self._retry_after_death(task)
            elif isinstance(result, Exception):
                self._accept(task, failure(len(task.slots), result), task.seconds)
            else:
                self._accept(task, *result)
                self._progress.core_seconds += result[1]
                self._any_finished = True
            self._alone = False
        if cancelled:
            raise lost_scheduler()
        if died:  # nothing may be sent to a cluster that has just lost its last worker
            self._refresh_workers()

    def _retry_after_death(self, task: Task) -> None:
        """When a worker dies, its tasks are halved and run again.

        A point is marked as failed only if a worker dies while nothing else runs.
        """
        again = replace(task, deaths=task.deaths + 1)
        if self._alone:
            reason = (
                "its worker died, most likely out of memory or at its walltime; "
                "give the workers more, and resume"
            )
            self._accept(task, Outcome.uniform(1, Status.FAILED, reason), task.seconds)
        elif len(task.slots) > 1:
            self._retries.extend(again.halves())
        else:
            (self._may_kill_workers if task.deaths else self._retries).append(again)

    def _accept(self, task: Task, outcome: Outcome, seconds: float) -> None:
        rest = task.remainder(outcome)
        self._schedule.estimates.record(task, outcome, seconds, rest)
        if rest:  # points that have turned out slow need not wait for each other
            self._retries.extend(rest.halves() if len(rest.slots) > 1 else [rest])
        if task.partial_sums and task.partial_sums.failed:
            return
        for slots, part in task.to_store(outcome):
            self._writer.add(task.work.kind.name, task.tile, slots, part)
            self._progress.finished += int((part.status != Status.PENDING).sum())
            self._progress.troubled += int((part.status > Status.DONE).sum())
