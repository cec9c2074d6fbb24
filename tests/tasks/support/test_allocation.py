"""The memory and the cores of a container or a batch job, and not those of its host."""

import pytest

from sweep.clusters.local import usable_cores
from tasks.support import allocation


@pytest.fixture
def control_groups(tmp_path, monkeypatch):
    def arrange(membership, limits):
        (tmp_path / "membership").write_text(membership)
        for name, limit in limits.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{limit}\n")

    monkeypatch.setattr(allocation, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(allocation, "_CONTROL_GROUPS", tmp_path)
    return arrange


@pytest.mark.parametrize(
    ("membership", "limits"),
    [
        ("0::/\n", {"memory.max": 10**6}),
        ("0::/job/step\n", {"job/memory.max": 10**6, "job/step/memory.max": "max"}),
        ("5:cpu:/a\n4:memory:/docker/a\n", {"memory/memory.limit_in_bytes": 10**6}),
    ],
)
def test_the_limit_of_a_control_group_counts(control_groups, membership, limits):
    control_groups(membership, limits)
    assert allocation.memory_limit() == 10**6


def test_an_allocation_counts_on_its_node_only(monkeypatch):
    monkeypatch.delenv("SLURMD_NODENAME", raising=False)
    monkeypatch.delenv("SLURM_MEM_PER_NODE", raising=False)
    whole = allocation.memory_limit(), usable_cores()
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "100")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "1")
    assert (allocation.memory_limit(), usable_cores()) == whole
    monkeypatch.setenv("SLURMD_NODENAME", "node1")
    assert (allocation.memory_limit(), usable_cores()) == (100 * 2**20, 1)
