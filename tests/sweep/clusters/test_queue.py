"""What a batch system may answer that a real one cannot easily be made to."""

import os
import time
from functools import partial
from unittest.mock import Mock

import pytest

from sweep import RunError
from sweep.clusters.autoscaler import Autoscaler, Demand
from sweep.clusters.cluster_file import ClusterFile
from sweep.clusters.job_scripts import JobScripts
from sweep.clusters.succession import Succession
from sweep.coordinator.handover import Handover
from sweep.support.batch_queue import Jobs
from sweep.support.patience import Patience
from sweep.support.progress import Display
from tests.support.commands import wait_until

NAME, WORK = "sweep-0123456789ab", Demand(1e6, 1e6)
TIMED_OUT = "echo 'sbatch: error: Socket timed out on send/recv operation' >&2; exit 1"


@pytest.fixture
def fake(tmp_path, monkeypatch):
    """Define a command by its shell code. The file of its name lists the calls, this one too."""
    (folder := tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")

    def define(name, code=""):
        (folder / name).write_text(f'#!/bin/sh\ncd {tmp_path}\necho "$*" >>{name}\n{code}\n')
        (folder / name).chmod(0o700)
        (tmp_path / name).touch()
        return lambda: (tmp_path / name).read_text().splitlines()

    for name in ("sbatch", "squeue", "scancel"):
        define(name)
    return define


def scripts_in(logs):
    file = ClusterFile("c.toml", "slurm", "127.0.0.1", 1, {"cores": 1, "memory": "1GB"})
    return JobScripts(file, logs, NAME)


def autoscaler_with(patience, logs):
    scripts = scripts_in(logs)
    job = partial(scripts.worker_job, scheduler="tls://127.0.0.1:1", tls_files={})
    return Autoscaler(scripts, job, Display(quiet=True), patience)


def test_a_job_on_another_cluster_is_cancelled_there(fake, tmp_path):
    fake("sbatch", "echo Submitted batch job 101 on cluster other")
    there = f"printf 'CLUSTER: other\\n101,{NAME}\\n'"
    fake("squeue", f'case "$*" in *--clusters=other*) {there};; *) echo 101,thesis;; esac')
    cancelled, autoscaler = fake("scancel"), autoscaler_with(Patience(), tmp_path)
    autoscaler.step(WORK, [], [])
    autoscaler.close()
    assert cancelled() == ["--clusters=other 101"]


@pytest.mark.parametrize("listing", ["echo 101,thesis", f"echo 101,{NAME}-copy", "exit 1", ""])
def test_a_number_alone_cancels_nothing(fake, listing):
    fake("squeue", listing)
    cancelled = fake("scancel")
    assert Jobs("slurm", NAME, ["101"]).cancel() == (listing != "exit 1")
    assert not cancelled()


@pytest.mark.thorough
def test_sbatch_is_waited_for_and_a_job_that_it_took_in_silence_is_removed(fake, tmp_path):
    submitted = fake("sbatch", f'[ "$(wc -l <sbatch)" -le 6 ] && {{ {TIMED_OUT}; }}; echo 107')
    fake("squeue", f"grep -q 101 scancel || echo 101,{NAME}")
    cancelled, said = fake("scancel"), []
    autoscaler = autoscaler_with(Patience(warn=said.append), tmp_path)
    wait_until(lambda: autoscaler.step(WORK, [], []) or autoscaler.jobs.ids)
    assert (autoscaler.jobs.ids, len(submitted()), cancelled()) == (["107"], 7, ["101"])
    assert "waiting for the batch system slurm (sbatch: error: Socket timed out" in said[0]
    assert said[1:] == ["no longer waiting for the batch system slurm"]


def test_a_batch_system_that_stays_away_is_blamed_and_not_the_cluster_file(fake, tmp_path):
    fake("sbatch", TIMED_OUT)
    autoscaler = autoscaler_with(Patience(0.5), tmp_path)
    with pytest.raises(RunError, match=r"^gave up waiting for the batch system slurm"):
        for _ in range(1000):
            autoscaler.step(WORK, [], [])
            time.sleep(0.05)


def test_a_successor_that_the_server_has_forgotten_is_replaced(fake, tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "100")
    monkeypatch.setattr("sweep.coordinator.handover._LOOK_SECONDS", 0)
    fake("sbatch", 'echo "10$(wc -l <sbatch)"')
    fake("squeue", f"echo 100,{NAME}; echo 101,thesis; [ $(wc -l <sbatch) = 1 ] || echo 102,{NAME}")
    succession = Succession(scripts_in(tmp_path), "run", tmp_path / "request", 0, ["100"])
    handover, successors = Handover(succession, Mock(), Patience()), []
    for _ in range(5):
        handover.keep_lined_up()
        successors.append(succession.successor)
    assert successors == ["101", "101", "102", "102", "102"]
