"""See and remove a run's jobs in the queue of a batch system."""

import os
import pwd
import re
import secrets
import shutil
import socket
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Self

from sweep.errors import OutageError, RunError
from sweep.support.batch_command import Answer, call
from sweep.support.batch_systems import SYSTEMS, Question, State

# With these, a user's environment would change which jobs are listed or cancelled.
_FILTERS = ("SQUEUE_", "SCANCEL_", "SLURM_CLUSTERS", "LSB_BJOBS_")
# SLURM adds the name of its cluster to the number of a job that has gone elsewhere.
_ID = r"(Moab\.)?\d[\d.]*(;\w[\w.-]*)?"
# Four of these make millions of names. Earlier releases took four hexadecimal digits, which are
# too few to tell two runs apart.
_LETTERS = "ghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
_AMBIGUOUS_NAME = re.compile(r"sweep-[0-9a-f]{4}")
_LONGEST_REASON = 300  # characters that are kept of a system's words on why a job waits


def own_user() -> str:
    """The name of the user who owns this process. $USER can name someone else."""
    with suppress(KeyError):
        return pwd.getpwuid(os.getuid()).pw_name
    return str(os.getuid())


def new_name(system: str) -> str:
    """A random name for the jobs of one run, short enough for this system to list it whole."""
    if SYSTEMS[system].shows_long_names:
        return f"sweep-{secrets.token_hex(6)}"
    return "sweep-" + "".join(secrets.choice(_LETTERS) for _ in range(4))


def outage_of(system: str, cause: str) -> OutageError:
    return OutageError(f"the batch system {system}", cause)


def queue_here(system: str) -> str:
    """Words for the queue that this process talks to: its cluster if that is known, or the host."""
    cluster = _ask(SYSTEMS[system].which_cluster)
    return f"the cluster {cluster}" if cluster else _this_host()


def job_number(job: str) -> int:
    """The number in a job's id, without the server, process or cluster that the id may name."""
    return int(re.findall(r"\d+", job)[0])


@dataclass(frozen=True)
class Listed:
    """A job as the queue shows it."""

    id: str
    state: State
    reason: str  # in the system's own words; it may be empty


@dataclass(frozen=True)
class Jobs:
    """Some batch jobs of one run. They share a name, which tells them from others' jobs."""

    system: str
    name: str
    ids: Collection[str]
    user: str = field(default_factory=own_user)
    queue: str = ""  # `queue_here` where they were submitted; earlier releases did not record it

    @classmethod
    def recorded(cls, record: object) -> Self | None:
        """The jobs that a store has recorded, or None if the record is not one of ours.

        It is checked strictly, since the content of a store must never become a command.
        """
        match record:
            case {"system": str(system), "name": str(name), "ids": list(ids), **rest}:
                user = str(rest.get("user", own_user()))
                queue = str(rest.get("queue", ""))
                is_harmless = (
                    system in SYSTEMS
                    and re.fullmatch(r"sweep-\w+", name)
                    and all(re.fullmatch(_ID, str(each)) for each in ids)
                    and re.fullmatch(r"\w[\w.@-]*", user)
                )
                if is_harmless:
                    return cls(system, name, list(map(str, ids)), user, queue)
        return None

    def __str__(self) -> str:
        noun = "job" if len(self.ids) == 1 else "jobs"
        return f"{self.system} {noun} {' '.join(sorted(self.ids))}"

    @property
    def can_be_cancelled_here(self) -> bool:
        return self.user == own_user() and shutil.which(SYSTEMS[self.system].cancel) is not None

    def belong_to_this_queue(self) -> bool:
        """Whether they were submitted to the queue that this process talks to.

        If not, their absence from it says nothing. Two clusters can share a disk.
        """
        return self.queue in ("", _this_host()) or self.queue == queue_here(self.system)

    def listing(self) -> dict[str, Listed]:
        """All jobs of this name by their ids, with those that have only just ended.

        That includes any whose submission was never answered. It raises an `OutageError` if the
        queue cannot be listed.
        """
        system = SYSTEMS[self.system]
        command = system.listing.format(user=self.user, name=self.name).split()
        found = {}
        for cluster in _by_cluster(self.ids) or [""]:
            answer = _call([*command, *_cluster_flag(cluster)])
            is_empty = system.empty_queue and re.search(system.empty_queue, answer.words)
            if not answer.has_succeeded and not is_empty:
                raise outage_of(self.system, f"its queue cannot be listed: {answer.words}")
            for job in self._rows(answer.stdout, cluster):
                found[job.id] = job
        if _AMBIGUOUS_NAME.fullmatch(self.name):
            numbers = set(map(job_number, self.ids))
            return {key: job for key, job in found.items() if job_number(key) in numbers}
        return found

    def queued(self) -> dict[str, Listed]:
        """The part of the `listing` that has not ended."""
        return {key: job for key, job in self.listing().items() if job.state != State.ENDED}

    def explained(self, job: Listed) -> Listed:
        """The job with the reason why it has not started. Some systems need a call for that."""
        if job.reason:
            return job
        reason = _ask(SYSTEMS[self.system].why, id=job.id)
        return replace(job, reason=reason[:_LONGEST_REASON])

    def cancel(self, is_unwanted: Callable[[Listed], bool] = lambda _: True) -> set[str]:
        """Cancel only what the queue has just shown under this name, and return those ids.

        It raises a `RunError` if any of them stays, which is an `OutageError` if that may pass.
        """
        unwanted = {job.id for job in self.queued().values() if is_unwanted(job)}
        command = SYSTEMS[self.system].cancel
        answers = [
            _call([command, *_cluster_flag(cluster), *numbers])
            for cluster, numbers in _by_cluster(unwanted).items()
        ]
        failures = [answer for answer in answers if not answer.has_succeeded]
        # Some systems complain of a job that has just ended.
        if failures and unwanted & self.queued().keys():
            cause = f"{command} says: {failures[0].words}"
            if failures[0].is_passing:
                raise outage_of(self.system, cause)
            raise RunError(cause)
        return unwanted

    def _rows(self, text: str, cluster: str) -> list[Listed]:
        """The jobs of this name in what the listing command has printed."""
        system = SYSTEMS[self.system]
        jobs = []
        for row in re.finditer(system.row.replace("NAME", self.name), text, re.MULTILINE):
            reason = (row.groupdict().get("reason") or "").strip()[:_LONGEST_REASON]
            described = f"{row['state']} {reason}"
            states = (state for state, words in system.states.items() if re.match(words, described))
            job_id = f"{row['id']};{cluster}" if cluster else row["id"]
            jobs.append(Listed(job_id, next(states, State.RUNNING), reason))
        return jobs


def _this_host() -> str:
    return f"the host {socket.gethostname()}"


def _by_cluster(ids: Collection[str]) -> dict[str, list[str]]:
    """The jobs' numbers under the cluster that their ids name, which is "" for the local one."""
    clusters: dict[str, list[str]] = {}
    for number, _, cluster in (each.partition(";") for each in sorted(ids)):
        clusters.setdefault(cluster, []).append(number)
    return clusters


def _cluster_flag(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _ask(question: Question | None, **values: str) -> str:
    """The parts of the answer that matter, or "" if there is no such question or no answer."""
    if question is None:
        return ""
    answer = _call(question.command.format(**values).split())
    if not answer.has_succeeded:
        return ""
    return " ".join(re.findall(question.pattern, answer.stdout, re.MULTILINE))


def _call(words: list[str]) -> Answer:
    kept = {name: value for name, value in os.environ.items() if not name.startswith(_FILTERS)}
    return call(words, environment=kept)
