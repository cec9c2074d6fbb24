"""The coordinator jobs of one submission, each of which lines up the next.

A successor is submitted early, and waits until its predecessor has ended. So it also follows one
that is killed outright, or that reaches its walltime while the batch system does not answer.
"""

import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from sweep.clusters.job_scripts import JobScripts
from sweep.errors import OutageError, RunError
from sweep.support.batch_queue import Jobs, Listed, job_number
from sweep.support.batch_systems import SYSTEMS, State

PROGRAM = "sweep.detached"
# One successor that a person holds gets another beside it. If that is held too, it is meant.
_MOST_HELD = 2


@dataclass
class Succession:
    """The chain of coordinator jobs, as one of them sees it.

    With the `generation` −1, it is seen by the process that submits the first.
    """

    scripts: JobScripts
    label: str  # of their common log
    request: Path
    generation: int = -1
    earlier: Collection[str] = ()  # the ids of this job and of its predecessor
    successor: str | None = None
    held: list[Listed] = field(default_factory=list)  # successors, at the last look
    _is_in_doubt: bool = False  # whether a submission that has failed was accepted all the same

    @property
    def jobs(self) -> Jobs:
        return self.scripts.jobs(*self.earlier, *filter(None, [self.successor]))

    @property
    def own_id(self) -> str | None:
        """The id of this job as the batch system spells it, or None if that is not known."""
        variable = SYSTEMS[self.scripts.file.system].id_variable
        return os.environ.get(variable) if self.generation >= 0 else None

    @property
    def can_line_up_early(self) -> bool:
        """Whether a successor can be made to wait for the end of this job."""
        return bool(self.own_id and SYSTEMS[self.scripts.file.system].after)

    def line_up(self) -> str:
        """Submit the successor, unless there is one, and return its id."""
        if self._is_in_doubt and not self.successor:
            self._choose_among(self._later_jobs())
        if not self.successor:
            after = self.own_id if self.can_line_up_early else None
            known = [*self.earlier, *(job.id for job in self.held)]
            try:
                next_job = self.scripts.coordinator_job(
                    self.label, PROGRAM, str(self.request), self.generation + 1, after
                )
                self.successor = self.scripts.submit(next_job, known)
            except RunError:
                self._is_in_doubt = True
                raise
        return self.successor

    def look(self) -> bool:
        """Give up a successor that cannot start, for `line_up` to replace. Is there still any?

        There is none if the user has cancelled all jobs by hand. In an outage nothing changes.
        """
        if not self.successor:
            return True
        try:
            later = self._later_jobs()
        except OutageError:
            return True
        if later:
            self._choose_among(later)
        return bool(later)

    def clear_the_way(self) -> None:
        """Cancel what would block the successor, or start beside it. That may be this very job."""
        held = {job.id for job in self.held}

        def is_in_the_way(job: Listed) -> bool:
            is_rival = self._is_later(job) and job.id != self.successor and job.id not in held
            return is_rival or job.state == State.STUCK

        self.jobs.cancel(is_in_the_way)

    def follow(self, recorded: Sequence[str], successor: str | None, *, is_requeued: bool) -> None:
        """Take over the ids that the last coordinator has recorded, the last being its `successor`.

        This job is that successor, or that coordinator again, or one that was held and released.
        """
        ids = list(recorded)
        is_recorded = not self.own_id or job_number(self.own_id) in map(job_number, ids)
        if successor in ids and (is_requeued or not is_recorded):
            ids.remove(successor)
            self.successor = successor if is_recorded else None
        if self.own_id and not is_recorded:
            # This job is on the same cluster as the recorded ones, whose ids may name it.
            first_id = recorded[0] if recorded else ""
            _, mark, cluster = first_id.partition(";")
            ids.append(f"{job_number(self.own_id)}{mark}{cluster}")
        self.earlier = ids[-2:]  # its predecessor, and this job

    def drop_rivals(self) -> None:
        """Cancel other jobs that were to do what this one now does, lest they start later."""

        def is_rival(job: Listed) -> bool:
            # A job that does not know its own id must not cancel one that may be itself.
            is_other = bool(self.own_id) or job.state == State.HELD
            return is_other and self._is_later(job) and job.id != self.successor

        self.jobs.cancel(is_rival)

    def drop_stuck_successors(self) -> None:
        """Cancel stuck successors. Under a limit on jobs, they would keep out a replacement."""
        self.jobs.cancel(lambda job: self._is_later(job) and job.state == State.STUCK)

    def own_job_if_held(self) -> str | None:
        """The id of this job, if a person holds it.

        HTCondor stops a running job that is held, and starts it again when it is released.
        """
        own = list(self.earlier)[-1:]
        with suppress(OutageError):
            for job in self.jobs.queued().values():
                if job.id in own and job.state == State.HELD:
                    return job.id
        return None

    def call_off(self) -> None:
        """At the end of the run, cancel every job that could still start."""
        self.jobs.cancel(lambda job: self._is_later(job) or job.state in (State.HELD, State.STUCK))

    def _choose_among(self, later: list[Listed]) -> None:
        """Keep the successor if it can start, and otherwise take the oldest job that can."""
        free = [job.id for job in later if job.state in (State.WAITING, State.RUNNING)]
        self.held = [job for job in later if job.state == State.HELD]
        if self.successor in free:
            return
        self.successor = min(free, key=job_number, default=None)
        if self.successor is None and (len(self.held) >= _MOST_HELD or self.generation < 0):
            self.successor = min((job.id for job in self.held), key=job_number, default=None)

    def _later_jobs(self) -> list[Listed]:
        """The queued jobs of this chain, other than this one and its predecessor."""
        later = [job for job in self.jobs.queued().values() if self._is_later(job)]
        if not SYSTEMS[self.scripts.file.system].lists_dependents_as_held:
            return later
        return [replace(x, state=State.WAITING) if x.state == State.HELD else x for x in later]

    def _is_later(self, job: Listed) -> bool:
        ours = [*self.earlier, *filter(None, [self.own_id])]
        return job_number(job.id) not in map(job_number, ours)
