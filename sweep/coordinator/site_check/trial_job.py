"""One job of a check, from its submission until it is removed."""

import time
from collections.abc import Callable
from contextlib import suppress
from math import inf
from typing import Any, Self

from dask.utils import format_time

from sweep.clusters.job_scripts import JobScripts
from sweep.coordinator.site_check.steps import Steps
from sweep.errors import OutageError, RunError
from sweep.support.batch_queue import Listed
from sweep.support.batch_systems import State
from sweep.support.patience import Patience
from sweep.support.waiting_jobs import waiting_jobs, waiting_sentence

_POLL_SECONDS = 0.2
# The pause between two listings of the queue grows by a factor, from the first to the longest.
_FIRST_LISTING_SECONDS = 2.0
_LONGEST_LISTING_SECONDS = 20.0
_PAUSE_FACTOR = 1.5
_DISK_SECONDS = 65.0  # what a node has written can take this long to show on another host
_ENVIRONMENT_SECONDS = 600.0  # a prologue can be slow
_LAST_WORDS_SECONDS = 3.0  # after the end of a job whose log is seen
_LABEL = "check"


class TrialJob:
    """One job of a check. Use it in a `with` block, after which no job of its name is left."""

    def __init__(self, scripts: JobScripts, steps: Steps, patience: Patience) -> None:
        self.scripts = scripts
        self._steps = steps
        self._patience = patience
        self.label = f"{scripts.name}-{_LABEL}"
        self._id = ""
        self._is_submitted = False
        self._listed: Listed | None = None  # at the last look; None once it has ended
        self._pause = _FIRST_LISTING_SECONDS
        self._next_listing = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._is_submitted:
            remove_jobs(self.scripts, self._steps, [self._id] if self._id else [])

    def submit(self, job: Any) -> None:
        self._is_submitted = True  # even a failed submission can leave a job
        self._id = self.scripts.submit(job, stop=self._patience.stop)
        self._listed = Listed(self._id, State.WAITING, "")
        self._steps.works(f"the queue shows job {self._id}, named {self.scripts.name}")

    def wait_for_start(self) -> None:
        """The job has started once it has opened its log."""
        log = self.scripts.log(self.label)
        start = time.monotonic()
        if not self.wait(self._has_left_the_queue, self._patience.seconds):
            raise RunError(
                f"{self._waiting_sentence()} It has not started within "
                f"{format_time(self._patience.seconds)}; choose another `queue`, or check again "
                "with a longer --patience"
            )
        if self._listed and self._listed.state in (State.HELD, State.STUCK):
            raise RunError(
                f"{self._waiting_sentence()} If that reason names nothing in "
                f"{self.scripts.file.path}, ask the site's administrators"
            )
        if not self._poll(log.exists, _DISK_SECONDS):
            raise RunError(
                f"job {self._id} has run, but did not write {log}; the nodes must see that folder, "
                f"so set shared_directory in {self.scripts.file.path} to one that they do"
            )
        self._steps.works(f"the job runs, after {format_time(time.monotonic() - start)}")

    def wait_for_environment(self, is_ready: Callable[[], bool], section: str) -> None:
        if not self.wait(is_ready, _ENVIRONMENT_SECONDS):
            raise RunError(
                f"the job could not import rotor-sweep; in [{section}] of "
                f"{self.scripts.file.path}, set `python` to a Python that has it and that the "
                f"nodes see, or mend `job_script_prologue`. {self.end_of_log()}"
            )
        self._steps.works("the job's Python imports rotor-sweep")

    def wait(self, condition: Callable[[], bool], seconds: float = inf) -> bool:
        """Whether the condition is met before the job ends, and within so many seconds."""
        self._poll(lambda: condition() or self._has_ended(), seconds)
        return self._poll(condition, _LAST_WORDS_SECONDS)

    def has_logged(self, line: str) -> bool:
        with suppress(OSError):
            return line in self.scripts.log(self.label).read_text(errors="replace").splitlines()
        return False

    def end_of_log(self) -> str:
        return self.scripts.end_of_log(self.label)

    def _has_left_the_queue(self) -> bool:
        """Whether the job waits no longer, because it runs, has ended, or is held."""
        has_started = self.scripts.log(self.label).exists()
        return has_started or self._listed is None or self._listed.state != State.WAITING

    def _has_ended(self) -> bool:
        """Whether the job has ended or is held. This asks the queue, if a listing is due."""
        if self._listed and time.monotonic() > self._next_listing:
            before = self._listed
            with suppress(OutageError):
                self._listed = self.scripts.jobs(self._id).queued().get(self._id)
            self._next_listing = time.monotonic() + self._pause
            self._pause = min(_PAUSE_FACTOR * self._pause, _LONGEST_LISTING_SECONDS)
            if self._listed and self._listed != before and self._listed.state == State.WAITING:
                self._steps.remark(self._waiting_sentence())
        return self._listed is None or self._listed.state in (State.HELD, State.STUCK)

    def _waiting_sentence(self) -> str:
        groups = waiting_jobs(self.scripts.jobs(self._id), filter(None, [self._listed]))
        return " ".join(map(waiting_sentence, groups))

    def _poll(self, condition: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > deadline:
                return False
            if self._patience.stop.wait(_POLL_SECONDS):
                raise KeyboardInterrupt
        return True


def remove_jobs(scripts: JobScripts, steps: Steps, ids: list[str]) -> None:
    """Cancel all jobs that have the name of these scripts, or else say that some may be left."""
    try:
        scripts.jobs(*ids).cancel()
    except RunError as error:
        steps.remark(f"jobs named {scripts.name} may be left, so cancel them by hand: {error}")
