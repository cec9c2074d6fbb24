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
from sweep.errors import RunError
from sweep.support.batch_queue import Jobs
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
    def __init__(
        self, scripts: JobScripts, worker_job: Callable[[str], Any], display: Display
    ) -> None:
        self._scripts, self._worker_job = scripts, worker_job
        self._say, self._warn = display.say, display.warn
        self._jobs: dict[str, _Job] = {}  # by label
        self._submitted = 0
        self._connected: set[str] = set()
        self._never_connected: list[str] = []  # jobs that never connected, since one last did
        self._refusals: list[str] = []  # since a job was last accepted, or ended
        self._not_cancelled: set[str] = set()  # the ids of jobs that could not be cancelled
        self._pause, self._next_listing, self._next_submission = _SHORTEST_PAUSE_SECONDS, 0.0, 0.0

    @property
    def jobs(self) -> Jobs:
        return self._scripts.jobs(
            *self._not_cancelled, *(job.id for job in list(self._jobs.values()))
        )

    def step(self, demand: Demand, workers: Collection[str], busy: Collection[str]) -> None:
        """`workers` are the names of those that are connected, and `busy` of those with a task."""
        self._notice(self._labels_of(workers))
        if time.monotonic() >= self._next_listing:
            self._forget_ended()
        spare = len(self._jobs) - self._wanted(demand)
        waiting = [label for label, job in self._jobs.items() if job.last_connected is None]
        idle = sorted(self._connected - self._labels_of(busy))
        self._dismiss([*reversed(waiting), *idle][: max(spare, 0)])
        for _ in range(min(-spare, _SUBMISSIONS_PER_STEP)):
            if time.monotonic() >= self._next_submission:
                self._submit()
        self._raise_if_no_job_can_start()

    def close(self) -> None:
        self._dismiss(list(self._jobs))
        self._cancel()
        if self._not_cancelled:
            self._warn(
                f"could not cancel the jobs {' '.join(sorted(self._not_cancelled))}; "
                "`sweep cancel` tries again"
            )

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
            self._jobs[label].last_connected = time.monotonic()
        self._connected = connected

    def _raise_if_no_job_can_start(self) -> None:
        # While some jobs wait, a refusal is most likely a limit on their number.
        if len(self._refusals) >= _MOST_FAILURES and not self._jobs:
            raise RunError(self._refusals[-1])
        if len(self._never_connected) >= _MOST_FAILURES and not self._connected:
            raise RunError(f"no worker job comes up; last, {self._never_connected[-1]}")

    def _forget_ended(self) -> None:
        now, absent = time.monotonic(), self._jobs.keys() - self._connected
        self._next_listing = now + self._pause
        self._pause = min(2 * self._pause, _LONGEST_PAUSE_SECONDS)
        queued = self.jobs.queued() if absent else None
        for label in sorted(absent):
            job = self._jobs[label]
            silent = job.last_connected is not None and now - job.last_connected > _RESTART_SECONDS
            if silent or (queued is not None and job.id not in queued):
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
        except RunError as error:
            if str(error) not in self._refusals:
                self._warn(f"{error}; trying again later")
            self._refusals.append(str(error))
            pause = min(_SHORTEST_PAUSE_SECONDS ** min(len(self._refusals), 10), 300)
            self._next_submission = time.monotonic() + pause
        else:
            self._refusals.clear()
            self._say(f"submitted job {self._jobs[label].id}")
            self._look_soon()

    def _dismiss(self, labels: Collection[str]) -> None:
        if labels:
            self._cancel(*(self._jobs[label].id for label in labels))
        for label in labels:
            self._refusals, self._next_submission = [], 0.0
            del self._jobs[label]
            self._connected.discard(label)

    def _cancel(self, *ids: str) -> None:
        self._not_cancelled = self._scripts.jobs(*self._not_cancelled, *ids).cancel()

    def _look_soon(self) -> None:
        """The queue is asked often after a change, and ever more rarely while nothing happens."""
        self._pause = _SHORTEST_PAUSE_SECONDS
        self._next_listing = min(self._next_listing, time.monotonic() + self._pause)
