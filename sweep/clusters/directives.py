"""What each batch system must be told beyond dask-jobqueue's header, and in which form."""

import os
from collections.abc import Callable, Mapping
from math import ceil
from pathlib import Path
from typing import Any

from dask.utils import parse_bytes

from sweep.clusters.htcondor import htcondor_directives
from sweep.support.batch_systems import SYSTEMS

Setting = Callable[[str, Any], Any]  # a job's value for a key, or else the default

_WARNING_SECONDS = 60  # before its walltime, a coordinator is asked to stop
# Variables win over the directives in a script. The first of these would hide a job from its run,
# or move its log, and the others would overrule a key of the cluster file.
_SBATCH_VARIABLES = (
    *("SBATCH_JOB_NAME", "SBATCH_OUTPUT", "SBATCH_ERROR", "SBATCH_OPEN_MODE", "SBATCH_WAIT"),
    *("SBATCH_ARRAY_INX", "SBATCH_REQUEUE", "SBATCH_NO_REQUEUE", "SBATCH_MEM_PER_NODE"),
)
_SBATCH_KEYS = {
    "SBATCH_PARTITION": "queue",
    "SBATCH_ACCOUNT": "account",
    "SBATCH_TIMELIMIT": "walltime",
}


def directives(
    system: str, setting: Setting, name: str, log: Path, *, after: str | None, is_coordinator: bool
) -> list[str] | dict[str, str]:
    """A job's further directives: ours, the user's, the job that it comes `after`, and its name.

    The name comes last and so wins, because jobs are recognized by it.
    """
    if system == "htcondor":
        return htcondor_directives(setting("job_extra_directives", {}), name)
    known = SYSTEMS[system]
    theirs = setting("job_extra_directives", [])
    ours = list(known.no_output)
    if system == "slurm":
        ours = _slurm_output(log) or ours
        ours.append("--requeue" if is_coordinator else "--no-requeue")
    elif system == "sge":
        ours += _sge_resources(setting, theirs, is_coordinator=is_coordinator)
    elif system == "oar" and is_coordinator:
        ours.append(f"--checkpoint {_WARNING_SECONDS}")  # sends SIGUSR2 before the walltime
    last = [known.after.format(after)] if after else []
    return [*ours, *theirs, *last, f"{known.name_flag} {name}"]


def walltime_for(system: str, walltime: str) -> str:
    """The walltime as this system writes it. Only SLURM knows days, and LSF no seconds.

    One of only two numbers stays as it is, since each system reads that in its own way.
    """
    if system == "slurm" or ("-" not in walltime and walltime.count(":") != 2):
        return walltime
    seconds = _seconds(walltime)
    if system == "lsf":
        hours, minutes = divmod(ceil(seconds / 60), 60)
        return f"{hours}:{minutes:02}"
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def sbatch_command(keywords: Mapping[str, Any]) -> list[str]:
    """`sbatch`, without the environment variables that would overrule this job's directives."""
    overruled = [variable for variable, key in _SBATCH_KEYS.items() if key in keywords]
    unset = [name for name in (*_SBATCH_VARIABLES, *overruled) if name in os.environ]
    if not unset:
        return ["sbatch"]
    return ["env", *(word for name in unset for word in ("-u", name)), "sbatch"]


def _seconds(walltime: str) -> int:
    """The length of a walltime [DAYS-]HOURS[:MINUTES[:SECONDS]]."""
    days, _, clock = walltime.rpartition("-")
    parts = zip((3600, 60, 1), clock.split(":"), strict=False)
    return 86400 * int(days or 0) + sum(unit * int(part) for unit, part in parts)


def _slurm_output(log: Path) -> list[str]:
    """Directives that send SLURM's own word on why it ended a job to the log.

    There are none if the path cannot be quoted in a directive.
    """
    path = str(log)
    if not path.isprintable() or '"' in path or "\\" in path:
        return []
    return [f'--output="{path.replace("%", "%%")}"', "--open-mode=append"]


def _sge_resources(setting: Setting, theirs: list[str], *, is_coordinator: bool) -> list[str]:
    """SGE's directives for the shell, cores and memory, unless the user's have those."""
    cores = setting("cores", 1)
    walltime = walltime_for("sge", str(setting("walltime", "")))
    lines = ["-S /bin/bash"]
    if cores > 1 and not any("-pe" in line.split() for line in theirs):
        lines.append(f"-pe {setting('parallel_environment', 'smp')} {cores}")
    if not any("mem" in line for line in (*theirs, setting("resource_spec", ""))):
        lines.append(f"-l mem_free={ceil(parse_bytes(setting('memory', 0)) / cores / 2**20)}M")
    if is_coordinator and walltime.count(":") == 2:
        # At the walltime itself, SGE kills without a warning.
        seconds = _seconds(walltime)
        lines.append(f"-l s_rt={max(seconds - _WARNING_SECONDS, seconds // 2)}")
    return lines
