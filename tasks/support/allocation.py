"""How much of the machine this process may use, in a container or in a batch job."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_MEMBERSHIP = Path("/proc/self/cgroup")
_CONTROL_GROUPS = Path("/sys/fs/cgroup")
_SLURM_MEGABYTE = 2**20  # bytes


def memory_limit() -> int:
    """The least of the machine's memory, a SLURM job's and a container's, in bytes."""
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for_each_core = _slurm("SLURM_MEM_PER_CPU") * (allocated_cores() or 1)
    allocated = _SLURM_MEGABYTE * (_slurm("SLURM_MEM_PER_NODE") or for_each_core)
    return min(physical, allocated or physical, *_control_group_limits())


def allocated_cores() -> int | None:
    """The number of cores that a SLURM job has on this node, which a site need not enforce."""
    return _slurm("SLURM_CPUS_ON_NODE") or None


def _slurm(name: str) -> int:
    """The number in one of SLURM's environment variables, or 0 outside a job's node.

    The shell of `salloc` has these variables too, but stays on the login node.
    """
    value = os.environ.get(name, "")
    return int(value) if value.isdigit() and "SLURMD_NODENAME" in os.environ else 0


def _control_group_limits() -> Iterator[int]:
    """The memory limits of this process's cgroup and of all above it, in bytes."""
    lines: list[str] = []
    with suppress(OSError):
        lines = _MEMBERSHIP.read_text().splitlines()
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if not controllers:  # version 2 of cgroups
            top, name = "", "memory.max"
        elif "memory" in controllers.split(","):  # version 1
            top, name = "memory", "memory.limit_in_bytes"
        else:
            continue
        own = PurePosixPath(path.lstrip("/"))
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):  # "max" stands for no limit
                yield int((_CONTROL_GROUPS / top / group / name).read_text())
