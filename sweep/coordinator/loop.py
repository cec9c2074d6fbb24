"""The main loop: keep the workers supplied with tasks, and save their results every few seconds."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from threading import Event

from distributed import KilledWorker

from sweep.coordinator.bundles import Bundle, Bundler
from sweep.coordinator.dispatch import Dispatcher, Result
from sweep.coordinator.first_result import fitted_to_store
from sweep.coordinator.performing import Performed
from sweep.coordinator.same_inputs import checked_inputs, with_fingerprints
from sweep.coordinator.schedule import Schedule
from sweep.coordinator.setbacks import TimeLimit, Verdict, after_death, slow_tasks
from sweep.coordinator.task import Task
from sweep.coordinator.time_left import TimeLeft
from sweep.coordinator.worker_pool import LostSchedulerError, WorkerPool
from sweep.kinds.failures import failure
from sweep.store.writer import Writer
from sweep.support.progress import Progress
from tasks.outcome import Outcome, Status

_SAVE_SECONDS = 2.0
_POLL_SECONDS = 0.2
_ARRIVAL_SECONDS = 0.02  # in place of that, while workers are being checked
_TASKS_PER_TIME_LIMIT = 4  # so that a poor estimate does not make a task overrun the limit


class Coordinator:
    def __init__(
        self,
        pool: WorkerPool,
        schedule: Schedule,
        writer: Writer,
        report: Callable[[Progress], None],
        stop: Event,
        point_timeout: float | None = None,
    ) -> None:
        self._stop = stop
        self._pool = pool
        self._schedule = schedule
        self._writer = writer
        self._report = report
        self._limit = TimeLimit(point_timeout, schedule.estimates)
        longest_task = self._limit.seconds / _TASKS_PER_TIME_LIMIT
        self._bundler = Bundler(schedule, schedule.tasks(), longest_task)
        self._dispatcher = Dispatcher(pool, self._limit.timeout_of)
        self._progress = Progress(schedule.points)
        self._time_left = TimeLeft(schedule.estimates)

    def run(self) -> None:
        """Until all is computed or `stop` is set. However it ends, finished work is saved."""
        try:
            while not self._stop.is_set():
                try:
                    self._work()
                    break
                except LostSchedulerError:
                    self._recover()
        finally:
            try:
                self._collect(0)
            finally:
                self._dispatcher.close()
                self._writer.flush()
        self._publish()
        self._writer.flush()  # the record of the run

    def _work(self) -> None:
        with self._pool.watching_link():
            self._dispatcher.listen()
        self._pool.refresh(self._stop)
        self._adapt_to_workers(before=set())
        self._publish()
        next_save = time.monotonic() + _SAVE_SECONDS
        while not self._stop.is_set():
            if self._pool.threads and not self._submit():
                return
            self._collect(_ARRIVAL_SECONDS if self._pool.is_changing else _POLL_SECONDS)
            before = set(self._pool.threads)
            is_due = time.monotonic() > next_save
            if self._pool.poll(ask_again=is_due or not before):
                self._adapt_to_workers(before)
            if is_due:
                self._writer.save_meanwhile()
                self._publish()
                next_save = time.monotonic() + _SAVE_SECONDS

    def _recover(self) -> None:
        self._collect(0)
        for bundle in self._dispatcher.withdraw():
            self._bundler.put_back(bundle.tasks)
        self._writer.flush()
        self._pool.forget_workers()
        self._publish()
        with suppress(KeyboardInterrupt):
            self._pool.reconnect()

    def _adapt_to_workers(self, before: set[str]) -> None:
        threads = max(1, sum(self._pool.threads.values()))
        if threads != self._schedule.threads:
            self._schedule.threads = threads
            self._bundler.start_new_round()
        if not before & self._pool.threads.keys():
            # Dask never hands out a task that has once found no worker with its resource. Where it
            # is set to retry tasks, this is also the only sign that they may have killed a worker.
            self._collect(0)
            for bundle in self._dispatcher.withdraw():
                if bundle.current and bundle.worker not in before:  # on one that has just joined
                    self._bundler.put_back(bundle.tasks)
                else:
                    self._carry_out(after_death(bundle))

    def _publish(self) -> None:
        progress, sent = self._progress, self._dispatcher.sent
        progress.slow_tasks = slow_tasks(sent, self._schedule.estimates)
        progress.is_compiling = self._dispatcher.is_compiling
        progress.seconds_left, is_known = self._time_left(
            sent, self._schedule.threads, progress.core_seconds, is_compiling=progress.is_compiling
        )
        may_end_early = self._schedule.may_stop_early
        progress.is_time_known = is_known and not may_end_early
        progress.is_time_bounded = is_known and may_end_early
        progress.update(self._pool.active_or_checking, len(self._pool.refused))
        self._report(self._progress)

    def _submit(self) -> bool:
        """Fill the cluster's queue. Is anything running now?"""
        sent, new = self._dispatcher.sent, []
        for bundle in self._bundler.next_bundles(sent):
            self._dispatcher.add(bundle)
            new.append(bundle)
        with self._pool.watching_link():
            self._dispatcher.send(new)
        return bool(sent)

    def _collect(self, seconds: float) -> None:
        for bundle, result in self._dispatcher.collect(seconds):
            self._settle(bundle, result)

    def _settle(self, bundle: Bundle, result: Result) -> None:
        if isinstance(result, CancelledError | OSError):  # the link has failed, and not the task
            self._bundler.put_back(bundle.tasks)
        elif isinstance(result, KilledWorker):
            self._carry_out(after_death(bundle))
        elif isinstance(result, Exception):
            self._carry_out((task, failure(len(task.slots), result)) for task in bundle.tasks)
        else:
            for task, performed in zip(bundle.tasks, result, strict=False):
                self._take(task, performed)
            self._bundler.hand_back(bundle.tasks[len(result) :])

    def _take(self, task: Task, performed: Performed) -> None:
        self._progress.core_seconds += performed.seconds
        if performed.stuck_worker:
            self._dispatcher.restart(performed.stuck_worker)
        if performed.outcome is None:
            self._carry_out(self._limit.after_timeout(task, performed.stuck_at))
            return
        outcome = fitted_to_store(task, performed.outcome, self._writer)
        outcome = checked_inputs(task, outcome, self._schedule.fingerprints)
        is_unfinished = self._save(task, outcome)
        self._schedule.estimates.record(task, outcome, performed.seconds)
        remainders = task.remainders(outcome)
        if is_unfinished and self._limit.is_used_up(task, performed.seconds):
            self._carry_out([(remainders[0] if remainders else task, self._limit.failure())])
            return
        for rest in remainders:  # points that have turned out slow need not wait for each other
            self._bundler.put_back(rest.split())

    def _carry_out(self, verdicts: Iterable[Verdict]) -> None:
        for task, outcome in verdicts:
            if outcome is None:
                self._bundler.put_back([task])
            else:
                self._schedule.estimates.expect(task.cost_class, -task.seconds)
                self._save(task, outcome)

    def _save(self, task: Task, outcome: Outcome) -> bool:
        """Hand a task's results to the writer. Is any of its points still pending?"""
        if task.portion.is_given_up:  # or a late part would make its failed point pending again
            return False
        finished = 0
        for points, part in task.portion.results(outcome):
            part = with_fingerprints(task, points, part, self._schedule.fingerprints)
            self._writer.add(task.work.kind.name, task.tile, task.slots[points], part)
            finished += int((part.status != Status.PENDING).sum())
            self._progress.troubled += int((part.status > Status.DONE).sum())
        self._progress.finished += finished
        return finished < len(task.slots)
