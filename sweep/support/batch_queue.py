"""See and remove a run's jobs in the queue of a batch system."""

import os
import pwd
import re
import secrets
import shutil
import subprocess
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

from sweep.errors import OutageError
from sweep.support.batch_systems import SYSTEMS

_TIMEOUT_SECONDS = 60
# With these, a user's environment would change which jobs are listed or cancelled.
_FILTERS = ("SQUEUE_", "SCANCEL_", "SLURM_CLUSTERS", "LSB_BJOBS_")
# SLURM adds the name of its cluster to the number of a job that has gone elsewhere.
_ID = r"\d[\d.]*(;\w[\w.-]*)?"


def own_user() -> str:
    """$USER can name someone else."""
    with suppress(KeyError):
        return pwd.getpwuid(os.getuid()).pw_name
    return str(os.getuid())


def new_name(system: str) -> str:
    return f"sweep-{secrets.token_hex(6 if SYSTEMS[system].lists_whole_names else 2)}"


def silent_queue(system: str, cause: str = "its queue cannot be listed") -> OutageError:
    return OutageError(f"the batch system {system}", cause)


@dataclass(frozen=True)
class Jobs:
    """Some batch jobs of one run. They share a name, which tells them from others' jobs."""

    system: str
    name: str
    ids: Collection[str]
    user: str = field(default_factory=own_user)

    @classmethod
    def recorded(cls, record: object) -> Self | None:
        """From a store, whose content must never become a command."""
        match record:
            case {"system": str(system), "name": str(name), "ids": list(ids), **rest} if (
                system in SYSTEMS
                and re.fullmatch(r"sweep-\w+", name)
                and all(re.fullmatch(_ID, str(each)) for each in ids)
                and re.fullmatch(r"\w[\w.@-]*", user := str(rest.get("user", own_user())))
            ):
                return cls(system, name, list(map(str, ids)), user)
        return None

    @property
    def can_be_cancelled_here(self) -> bool:
        return self.user == own_user() and shutil.which(SYSTEMS[self.system].cancel) is not None

    def queued(self) -> set[str] | None:
        """Those that wait or run, or None if the queue cannot be seen from here.

        Where the name suffices, this includes jobs whose submission was never answered.
        """
        listing = [word.format(self.user) for word in SYSTEMS[self.system].listing.split()]
        found: set[str] = set()
        for cluster, numbers in (_by_cluster(self.ids) or {"": []}).items():
            if (text := _output_of([*listing, *_cluster_flag(cluster)])) is None:
                return None
            found |= {f"{each};{cluster}".rstrip(";") for each in self._listed(text, numbers)}
        return found

    def cancel(self, is_unwanted: Callable[[str], bool] = lambda _: True) -> bool:
        """Cancel only what the queue has just shown under this name. Is all of that gone?"""
        if (queued := self.queued()) is None:
            return False
        unwanted, command = set(filter(is_unwanted, queued)), SYSTEMS[self.system].cancel
        answers = [
            _output_of([command, *_cluster_flag(cluster), *numbers])
            for cluster, numbers in _by_cluster(unwanted).items()
        ]
        if None not in answers:
            return True
        left = self.queued()  # some systems complain of a job that has just ended
        return left is not None and not left & unwanted

    def _listed(self, listing: str, numbers: Collection[str]) -> set[str]:
        # On HTCondor, the names that an earlier release gave end with the job's label.
        name = re.compile(rf"(?<![\w-]){self.name}(-job\d+)?(?![\w-])")
        lines = "\n".join(filter(name.search, listing.splitlines()))
        # A short name may be that of another run as well.
        if SYSTEMS[self.system].lists_whole_names and len(self.name) > 10:
            return set(re.findall(r"^ *(\d[\d.]*)[ ,\t]", lines, re.MULTILINE))
        return {each for each in numbers if re.search(rf'(^ *|"){each}(?!\d)', lines, re.MULTILINE)}


def _by_cluster(ids: Collection[str]) -> dict[str, list[str]]:
    clusters: dict[str, list[str]] = {}
    for number, _, cluster in (each.partition(";") for each in sorted(ids)):
        clusters.setdefault(cluster, []).append(number)
    return clusters


def _cluster_flag(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _output_of(command: list[str]) -> str | None:
    try:
        return subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=True,
            text=True,
            errors="replace",
            env={name: x for name, x in os.environ.items() if not name.startswith(_FILTERS)},
            timeout=_TIMEOUT_SECONDS,
            start_new_session=True,  # out of the reach of Ctrl-C
        ).stdout
    except (OSError, subprocess.SubprocessError):
        return None
