"""The batch systems, and how to see and remove jobs in their queues."""

import getpass
import re
import shutil
import subprocess
from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

_PATIENCE_SECONDS = 60


@dataclass(frozen=True)
class System:
    cluster_class: str  # in dask_jobqueue
    submit: str
    cancel: str
    listing: str  # one line for each job of the user, with its id and name
    name_flag: str
    # Jobs write their own logs, so the system's copies would only clutter the working folder.
    no_output: tuple[str, ...] = ("-o /dev/null", "-e /dev/null")


SYSTEMS = {
    "slurm": System("SLURMCluster", "sbatch", "scancel", "squeue -ah -u {} -o %i,%j", "-J"),
    "pbs": System("PBSCluster", "qsub", "qdel", "qstat -u {}", "-N"),
    "sge": System("SGECluster", "qsub", "qdel", "qstat -u {}", "-N"),
    "lsf": System("LSFCluster", "bsub", "bkill", "bjobs -w -u {}", "-J"),
    "moab": System("MoabCluster", "msub", "canceljob", "showq --xml -u {}", "-N"),
    "oar": System(
        "OARCluster", "oarsub", "oardel", "oarstat -u {}", "-n", ("-O /dev/null", "-E /dev/null")
    ),
    "htcondor": System(
        "HTCondorCluster", "condor_submit", "condor_rm", "condor_q {} -af:j JobBatchName", "", ()
    ),
}


@dataclass(frozen=True)
class Jobs:
    """Some batch jobs of one run. They share a name, which tells them from others' jobs."""

    system: str
    name: str
    ids: Collection[str]

    @classmethod
    def recorded(cls, record: object) -> Self | None:
        """From a store, whose content must never become a command."""
        match record:
            case {"system": str(system), "name": str(name), "ids": list(ids)} if (
                system in SYSTEMS
                and re.fullmatch(r"sweep-\w+", name)
                and all(re.fullmatch(r"\d[\d.]*", str(each)) for each in ids)
            ):
                return cls(system, name, list(map(str, ids)))
        return None

    def queued(self) -> set[str] | None:
        """Those that wait or run, or None if the queue cannot be seen from here."""
        command = [word.format(getpass.getuser()) for word in SYSTEMS[self.system].listing.split()]
        listing = _output_of(command)
        if listing is None:
            return None
        ours = "\n".join(line for line in listing.splitlines() if self.name in line)
        return {each for each in self.ids if re.search(rf"(?<!\w){re.escape(each)}(?!\d)", ours)}

    def cancel(self) -> set[str]:
        """Returns those that may still be there."""
        if not self.ids or _output_of([SYSTEMS[self.system].cancel, *self.ids]) is not None:
            return set()
        left = self.queued()  # some systems complain of a job that has already ended
        return set(self.ids) if left is None else left


def _output_of(command: list[str]) -> str | None:
    if shutil.which(command[0]) is None:
        return None
    try:
        return subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=True,
            text=True,
            errors="replace",
            timeout=_PATIENCE_SECONDS,
            start_new_session=True,  # out of the reach of Ctrl-C
        ).stdout
    except (OSError, subprocess.SubprocessError):
        return None
