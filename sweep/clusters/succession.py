"""The coordinator jobs of one submission, each of which lines up the next.

A successor is submitted early, and held until its predecessor has ended. So it also follows one
that is killed outright, or that reaches its walltime while the batch system does not answer.
"""

import os
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from sweep.clusters.job_scripts import JobScripts
from sweep.errors import OutageError
from sweep.support.batch_queue import Jobs, silent_queue
from sweep.support.batch_systems import SYSTEMS

PROGRAM = "sweep.detached"


@dataclass
class Succession:
    """As one of these jobs sees it, or with the `generation` −1 the process that submits."""

    scripts: JobScripts
    label: str  # of their common log
    request: Path
    generation: int = -1
    earlier: Collection[str] = ()  # the ids of this job and of its predecessor
    successor: str | None = None
    _is_in_doubt: bool = False  # whether a submission that got no answer was accepted

    @property
    def jobs(self) -> Jobs:
        return self.scripts.jobs(*self.earlier, *filter(None, [self.successor]))

    @property
    def own_id(self) -> str | None:
        """As the batch system spells it."""
        variable = SYSTEMS[self.scripts.file.system].id_variable
        return os.environ.get(variable) if self.generation >= 0 else None

    def line_up(self) -> str:
        """Submit the successor, unless there is one, and return its id."""
        if self._is_in_doubt and not self.successor:
            self.successor = min(filter(self._is_later, self._queued()), default=None)
        if not self.successor:
            arguments = (self.label, PROGRAM, str(self.request), self.generation + 1, self.own_id)
            try:
                self.successor = self.scripts.submit(self.scripts.coordinator_job(*arguments))
            except OutageError:
                self._is_in_doubt = True
                raise
        return self.successor

    def has_lost_successor(self) -> bool:
        """As when the user has cancelled all jobs by hand."""
        queued = self.jobs.queued() if self.successor else None
        return queued is not None and not any(map(self._is_later, queued))

    def call_off(self) -> None:
        if (self.successor or self._is_in_doubt) and not self.jobs.cancel(self._is_later):
            raise silent_queue(self.scripts.file.system, "the next coordinator cannot be cancelled")

    def _is_later(self, job: str) -> bool:
        return _number(job) not in map(_number, (*self.earlier, self.own_id or ""))

    def _queued(self) -> set[str]:
        if (queued := self.jobs.queued()) is None:
            raise silent_queue(self.scripts.file.system)
        return queued


def _number(job: str) -> str:
    return re.split(r"\D", job)[0]
