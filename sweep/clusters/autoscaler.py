"""Keep as many batch jobs as the work needs: submit them, replace them, and let them go.

dask-jobqueue's own cluster never learns of a job that ends before its workers connect, and loses
track of one that has several. So this asks the queue.
"""

import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from math import ceil
from typing import Any

from sweep.clusters.job_scripts import JobScripts
from sweep.clusters.submission import LISTING_DELAY_SECONDS
from sweep.errors import OutageError, RunError
from sweep.support.batch_queue import Jobs, Listed
from sweep.support.batch_systems import State
from sweep.support.patience import Patience, Wait
from sweep.support.progress import Display
from sweep.support.waiting_jobs import waiting_jobs, waiting_sentence

# A job is worth its start if each of its cores gets this much work.
_WORTHWHILE_SECONDS = 60
# Time for a worker that has died to be restarted within its job.
_RESTART_SECONDS = 60
# The pause between two listings of the queue doubles from the shortest to the longest.
_SHORTEST_PAUSE_SECONDS = 2.0
_LONGEST_PAUSE_SECONDS = 60.0
# The pause after a refused job grows with each refusal. The power is bounded lest it overflow.
_LONGEST_PAUSE_AFTER_REFUSAL = 300.0
_HIGHEST_POWER = 10
_MOST_FAILURES = 3  # in a row, after which it seems that no job can start
_SUBMISSIONS_PER_STEP = 20  # so that one step does not take long


@dataclass(frozen=True)
class Demand:
    """The work that is left."""

    core_seconds: float  # estimated
    tasks: float  # how many could run at once


@dataclass
class _Job:
    id: str
    submitted: float = field(default_factory=time.monotonic)
    last_connected: float | None = None
    is_held: bool = False  # by a person
    was_listed: bool = False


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
        self._scripts = scripts
        self._worker_job = worker_job  # writes the job with a given label
        self._patience = patience
        self._say, self._warn = display.say, display.warn
        self.waiting_jobs: list[dict[str, Any]] = []  # for `sweep status`
        self._jobs: dict[str, _Job] = {}  # by label
        self._submitted = 0
        self._connected: set[str] = set()
        self._never_connected: list[str] = []  # jobs that never connected, since one last did
        self._refusals: list[str] = []  # since a job was last accepted, or ended
        self._was_accepted = self._has_connected = is_proven
        self._dismissed: set[str] = set()  # the ids of jobs that are still to be cancelled
        self._may_have_strays = False  # a submission that has failed can leave a job, even later
        self._must_cancel = False
        self._cancel_refusal = ""  # the last one, so that the user is told of each only once
        self._for_queue = Wait(patience)
        self._for_workers = Wait(patience)
        self._pause = _SHORTEST_PAUSE_SECONDS  # between two listings
        self._last_cause = ""  # why no job could start
        # The earliest `time.monotonic()` for each of these.
        self._next_listing = 0.0
        self._next_submission = 0.0
        self._next_step = 0.0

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
        self.waiting_jobs = []
        try:
            if self._submitted:
                self._patience.wait_out(self._cancel_unwanted)
        except RunError as error:
            self._warn(
                f"could not cancel the jobs {' '.join(sorted(self._dismissed))}: {error}. "
                "`sweep cancel` and the next run try again"
            )

    def _approach(self, wanted: int, busy: set[str]) -> None:
        """Cancel or submit jobs, towards the `wanted` number. Those that are `busy` stay.

        A job that a person holds does no work, but has its place among `max_jobs`.
        """
        if time.monotonic() >= self._next_listing:
            self._read_queue()
        free = {label: job for label, job in self._jobs.items() if not job.is_held}
        spare = len(free) - wanted
        waiting = [label for label, job in free.items() if job.last_connected is None]
        if spare > 0:
            idle = sorted(self._connected - busy)
            least_useful_first = [*reversed(waiting), *idle]
            self._dismiss(least_useful_first[:spare])
        if self._must_cancel:
            self._try_to_cancel()
        room = self._scripts.file.max_jobs - len(self._jobs)
        for _ in range(min(-spare, room, _SUBMISSIONS_PER_STEP)):
            if time.monotonic() >= self._next_submission and not self._patience.stop.is_set():
                self._submit()

    def _wanted(self, demand: Demand) -> int:
        """The number of jobs that the work is worth, within the limits of the cluster file."""
        file = self._scripts.file
        useful_cores = min(demand.core_seconds / _WORTHWHILE_SECONDS, demand.tasks)
        return min(max(ceil(useful_cores / file.worker["cores"]), file.min_jobs), file.max_jobs)

    def _labels_of(self, workers: Collection[str]) -> set[str]:
        """The jobs of these workers, each of which is named LABEL or LABEL-NUMBER."""
        return self._jobs.keys() & {*workers, *(name.rpartition("-")[0] for name in workers)}

    def _notice(self, connected: set[str]) -> None:
        """Take note of the jobs that now have a worker connected."""
        gone = self._connected - connected
        arrived = connected - self._connected
        if gone or (arrived and self.waiting_jobs):
            self._look_soon()
        for label in connected:
            job = self._jobs[label]
            if job.last_connected is None:
                self._never_connected.clear()
                self._has_connected = True
            job.last_connected = time.monotonic()
            job.is_held = False
        self._connected = connected

    def _raise_if_no_job_can_start(self) -> None:
        # While some jobs wait, a refusal is most likely a limit on their number.
        if len(self._refusals) >= _MOST_FAILURES and not self._jobs:
            cause = self._refusals[-1]
            has_worked = self._was_accepted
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
            self._next_step = time.monotonic() + pause
            self._last_cause = cause

    def _read_queue(self) -> None:
        """Learn what has become of the jobs that are not connected."""
        absent = sorted(self._jobs.keys() - self._connected)
        is_needed = absent or self._dismissed or self._may_have_strays
        listing = self.jobs.listing() if is_needed else {}
        queued = {key: job for key, job in listing.items() if job.state != State.ENDED}
        now = time.monotonic()
        self._next_listing = now + self._pause
        self._pause = min(2 * self._pause, _LONGEST_PAUSE_SECONDS)
        for label in absent:
            job = self._jobs[label]
            job.was_listed = job.was_listed or job.id in listing
            if not self._may_show_later(label):
                self._take_in(label, queued.get(job.id))
        if self._dismissed or queued.keys() - {job.id for job in self._jobs.values()}:
            self._must_cancel = True
        left = [self._jobs[label] for label in absent if label in self._jobs]
        left = [job for job in left if job.id in queued]
        seconds = {job.id: now - job.submitted for job in left}
        self._publish(waiting_jobs(self.jobs, [queued[job.id] for job in left], seconds))

    def _may_show_later(self, label: str) -> bool:
        """Whether a job is missing from the queue only because that lags behind."""
        job = self._jobs[label]
        is_new = time.monotonic() - job.submitted < LISTING_DELAY_SECONDS
        return is_new and not job.was_listed and not self._scripts.log(label).exists()

    def _take_in(self, label: str, listed: Listed | None) -> None:
        """Act on what the queue says of a job without workers. `listed` is None if it has ended."""
        job = self._jobs[label]
        log = self._scripts.log(label)
        job.is_held = listed is not None and listed.state == State.HELD
        if job.is_held:
            job.last_connected = None  # it starts afresh when it is released
            return
        is_silent = (
            job.last_connected is not None
            and time.monotonic() - job.last_connected > _RESTART_SECONDS
        )
        if listed and listed.state == State.STUCK:
            reason = self.jobs.explained(listed).reason or "no reason is given"
            failure = f"job {job.id} was held by the batch system ({reason})"
            self._warn(f"{failure}, and is replaced")
        elif listed is None or is_silent:
            failure = (
                f"job {job.id} ended before a worker had connected; `sweep check --cluster "
                f"{self._scripts.file.path}` tries `listen`, `python` and the prologue one by one. "
                + self._scripts.end_of_log(label)
            )
            self._say(f"job {job.id} has ended; its log is {log}")
        else:
            return
        if job.last_connected is None:
            self._never_connected.append(failure)
        self._dismiss([label])

    def _publish(self, groups: list[dict[str, Any]]) -> None:
        """Keep the groups of waiting jobs for `sweep status`, and log those that are new."""
        before = [(each["state"], each["ids"]) for each in self.waiting_jobs]
        for group in groups:
            if (group["state"], group["ids"]) not in before:
                tell = self._warn if group["state"] == "held" else self._say
                tell(waiting_sentence(group))
        self.waiting_jobs = groups

    def _submit(self) -> None:
        self._submitted += 1
        label = f"{self._scripts.name}-job{self._submitted}"
        try:
            job_id = self._scripts.submit(
                self._worker_job(label), stop=self._patience.stop, waits=False
            )
        except OutageError:
            self._may_have_strays = self._must_cancel = True
            raise
        except RunError as error:
            self._may_have_strays = True
            if str(error) not in self._refusals:
                self._warn(f"{error}; trying again later")
            self._refusals.append(str(error))
            pause = _SHORTEST_PAUSE_SECONDS ** min(len(self._refusals), _HIGHEST_POWER)
            self._next_submission = time.monotonic() + min(pause, _LONGEST_PAUSE_AFTER_REFUSAL)
        else:
            self._jobs[label] = _Job(job_id)
            self._refusals = []
            self._was_accepted = True
            self._say(f"submitted job {job_id}")
            self._look_soon()

    def _dismiss(self, labels: Collection[str]) -> None:
        """Forget these jobs, and mark them to be cancelled."""
        for label in labels:
            self._refusals = []
            self._next_submission = 0.0
            self._dismissed = self._dismissed | {self._jobs[label].id}
            self._must_cancel = True
            if not self._jobs[label].was_listed:  # so it may escape this cancellation
                self._may_have_strays = True
            del self._jobs[label]
            self._connected.discard(label)

    def _try_to_cancel(self) -> None:
        """A refusal holds up nothing else. It is tried again after the next listing."""
        try:
            self._cancel_unwanted()
        except OutageError:
            raise
        except RunError as error:
            if str(error) != self._cancel_refusal:
                self._warn(f"{error}; trying again later")
            self._cancel_refusal = str(error)
        self._must_cancel = False

    def _cancel_unwanted(self) -> None:
        wanted = {job.id for job in self._jobs.values()}
        self.jobs.cancel(lambda job: job.id not in wanted)
        self._dismissed = set()

    def _look_soon(self) -> None:
        """The queue is asked often after a change, and ever more rarely while nothing happens."""
        self._pause = _SHORTEST_PAUSE_SECONDS
        self._next_listing = min(self._next_listing, time.monotonic() + self._pause)
