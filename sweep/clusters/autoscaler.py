"""Keep as many batch jobs as the work needs: submit them, replace them, and let them go.

dask-jobqueue's own cluster never learns of a job that ends before its workers connect, and loses
track of one that has several. So this asks the queue.
"""

import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from math import ceil
from typing import Any

from sweep.clusters.job_scripts import JobScripts
from sweep.errors import OutageError, RunError
from sweep.support.batch_queue import Jobs, silent_queue
from sweep.support.patience import Patience, Wait
from sweep.support.progress import Display

# A job is worth its start if each of its cores gets this much work.
_WORTHWHILE_SECONDS = 60
# Time for a worker that has died to be restarted within its job.
_RESTART_SECONDS = 60
_SHORTEST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 2.0, 60.0
_MOST_FAILURES = 3
_SUBMISSIONS_PER_STEP = 20


@dataclass(frozen=True)
class Demand:
    core_seconds: float  # estimated
    tasks: float  # the most that could run at once


@dataclass
class _Job:
    id: str
    last_connected: float | None = None


class Autoscaler:
    """A fault is taken for a mistake in the cluster file only if that step has never yet worked."""

    def __init__(
        self,
        scripts: JobScripts,
        worker_job: Callable[[str], Any],
        display: Display,
        patience: Patience,
        *,
        is_proven: bool = False,  # an earlier coordinator has run with this cluster file
    ) -> None:
        self._scripts, self._worker_job, self._patience = scripts, worker_job, patience
        self._say, self._warn = display.say, display.warn
        self._jobs: dict[str, _Job] = {}  # by label
        self._submitted = 0
        self._connected: set[str] = set()
        self._never_connected: list[str] = []  # jobs that never connected, since one last did
        self._refusals: list[str] = []  # since a job was last accepted, or ended
        self._was_accepted = self._has_connected = is_proven
        self._dismissed: set[str] = set()  # the ids of jobs that are still to be cancelled
        self._has_strays = False  # a submission that got no answer may have been accepted
        self._for_queue, self._for_workers = Wait(patience), Wait(patience)
        self._pause, self._next_listing, self._next_submission = _SHORTEST_PAUSE_SECONDS, 0.0, 0.0
        self._next_step, self._last_cause = 0.0, ""

    @property
    def jobs(self) -> Jobs:
        return self._scripts.jobs(*self._dismissed, *(job.id for job in list(self._jobs.values())))

    def step(self, demand: Demand, workers: Collection[str], busy: Collection[str]) -> None:
        """`workers` are the names of those that are connected, and `busy` of those with a task."""
        self._notice(self._labels_of(workers))
        if time.monotonic() < self._next_step:
            return
        try:
            self._approach(self._wanted(demand), self._labels_of(busy))
        except OutageError as outage:
            pause = self._for_queue.go_on(outage, is_vital=not self._connected)
            self._next_step = time.monotonic() + pause
        else:
            self._for_queue.end()
        self._raise_if_no_job_can_start()

    def close(self) -> None:
        self._for_queue.end(healed=False)
        self._for_workers.end(healed=False)
        self._dismiss(list(self._jobs))
        self._has_strays = self._submitted > 0
        try:
            self._patience.wait_out(self._cancel_unwanted)
        except RunError:
            self._warn(
                f"could not cancel the jobs {' '.join(sorted(self._dismissed))}; "
                "`sweep cancel` and the next run try again"
            )

    def _approach(self, wanted: int, busy: set[str]) -> None:
        if time.monotonic() >= self._next_listing:
            self._forget_ended()
        spare = len(self._jobs) - wanted
        waiting = [label for label, job in self._jobs.items() if job.last_connected is None]
        self._dismiss([*reversed(waiting), *sorted(self._connected - busy)][: max(spare, 0)])
        self._cancel_unwanted()
        for _ in range(min(-spare, _SUBMISSIONS_PER_STEP)):
            if time.monotonic() >= self._next_submission and not self._patience.stop.is_set():
                self._submit()

    def _wanted(self, demand: Demand) -> int:
        file = self._scripts.file
        useful_cores = min(demand.core_seconds / _WORTHWHILE_SECONDS, demand.tasks)
        return min(max(ceil(useful_cores / file.worker["cores"]), file.min_jobs), file.max_jobs)

    def _labels_of(self, workers: Collection[str]) -> set[str]:
        return self._jobs.keys() & {*workers, *(name.rpartition("-")[0] for name in workers)}

    def _notice(self, connected: set[str]) -> None:
        if self._connected - connected:
            self._look_soon()
        for label in connected:
            if self._jobs[label].last_connected is None:
                self._never_connected.clear()
                self._has_connected = True
            self._jobs[label].last_connected = time.monotonic()
        self._connected = connected

    def _raise_if_no_job_can_start(self) -> None:
        # While some jobs wait, a refusal is most likely a limit on their number.
        if len(self._refusals) >= _MOST_FAILURES and not self._jobs:
            cause, has_worked = self._refusals[-1], self._was_accepted
        elif len(self._never_connected) >= _MOST_FAILURES and not self._connected:
            cause = f"no worker job comes up; last, {self._never_connected[-1]}"
            has_worked = self._has_connected
        else:
            self._for_workers.end()
            return
        if not has_worked:
            raise RunError(cause)
        if cause != self._last_cause or not self._jobs:  # a long wait in the queue is no fault
            pause = self._for_workers.go_on(OutageError("worker jobs", " ".join(cause.split())))
            self._next_step, self._last_cause = time.monotonic() + pause, cause

    def _forget_ended(self) -> None:
        absent = self._jobs.keys() - self._connected
        if (queued := self.jobs.queued() if absent else set()) is None:
            raise silent_queue(self._scripts.file.system)
        now = time.monotonic()
        self._next_listing = now + self._pause
        self._pause = min(2 * self._pause, _LONGEST_PAUSE_SECONDS)
        for label in sorted(absent):
            job = self._jobs[label]
            silent = job.last_connected is not None and now - job.last_connected > _RESTART_SECONDS
            if silent or job.id not in queued:
                if job.last_connected is None:
                    self._never_connected.append(self._failure_message(label))
                self._say(f"job {job.id} has ended; its log is {self._scripts.log(label)}")
                self._dismiss([label])

    def _failure_message(self, label: str) -> str:
        log, lines = self._scripts.log(label), ["(nothing; is that folder shared with the nodes?)"]
        with suppress(OSError):
            lines = log.read_text(errors="replace").strip().splitlines()[-5:] or lines
        return (
            f"job {self._jobs[label].id} ended before a worker had connected; check `listen`, "
            f"`python` and the prologue in {self._scripts.file.path}. {log} ends with:\n  "
            + "\n  ".join(line[:200] for line in lines)
        )

    def _submit(self) -> None:
        self._submitted += 1
        label = f"{self._scripts.name}-job{self._submitted}"
        try:
            self._jobs[label] = _Job(self._scripts.submit(self._worker_job(label)))
        except OutageError:
            self._has_strays = True
            raise
        except RunError as error:
            if str(error) not in self._refusals:
                self._warn(f"{error}; trying again later")
            self._refusals.append(str(error))
            pause = min(_SHORTEST_PAUSE_SECONDS ** min(len(self._refusals), 10), 300)
            self._next_submission = time.monotonic() + pause
        else:
            self._refusals, self._was_accepted = [], True
            self._say(f"submitted job {self._jobs[label].id}")
            self._look_soon()

    def _dismiss(self, labels: Collection[str]) -> None:
        for label in labels:
            self._refusals, self._next_submission = [], 0.0
            self._dismissed = self._dismissed | {self._jobs[label].id}
            del self._jobs[label]
            self._connected.discard(label)

    def _cancel_unwanted(self) -> None:
        if self._dismissed or self._has_strays:
            wanted = {job.id for job in self._jobs.values()}
            if not self.jobs.cancel(lambda job: job not in wanted):
                raise silent_queue(self._scripts.file.system, "jobs cannot be listed or cancelled")
            self._dismissed, self._has_strays = set(), False

    def _look_soon(self) -> None:
        """The queue is asked often after a change, and ever more rarely while nothing happens."""
        self._pause = _SHORTEST_PAUSE_SECONDS
        self._next_listing = min(self._next_listing, time.monotonic() + self._pause)
