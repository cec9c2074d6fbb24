"""How much of the machine this process may use, in a container or in a batch job."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_MEMBERSHIP, _CONTROL_GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def memory_limit() -> int:
    """In bytes."""
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for_each_core = _slurm("SLURM_MEM_PER_CPU") * (allocated_cores() or 1)
    allocated = 2**20 * (_slurm("SLURM_MEM_PER_NODE") or for_each_core)
    return min(physical, allocated or physical, *_control_group_limits())


def allocated_cores() -> int | None:
    """Those of a SLURM job on this node, which a site need not enforce."""
    return _slurm("SLURM_CPUS_ON_NODE") or None


def _slurm(name: str) -> int:
    """The shell of `salloc` has these variables too, but stays on the login node."""
    value = os.environ.get(name, "")
    return int(value) if value.isdigit() and "SLURMD_NODENAME" in os.environ else 0


def _control_group_limits() -> Iterator[int]:
    """A limit on any group above this process's own holds as well."""
    lines: list[str] = []
    with suppress(OSError):
        lines = _MEMBERSHIP.read_text().splitlines()
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controllers and "memory" not in controllers.split(","):
            continue
        top, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        own = PurePosixPath(path.lstrip("/"))
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):  # "max" stands for no limit
                yield int((_CONTROL_GROUPS / top / group / name).read_text())
