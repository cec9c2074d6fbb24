"""Sweeps on a real SLURM. `make test-slurm` runs these."""

import os
import shutil
import signal
import stat
from unittest import mock

import pytest

import sweep
from sweep.clusters.autoscaler import Autoscaler, Demand
from sweep.clusters.cluster_file import load_cluster_file
from sweep.clusters.job_scripts import JobScripts
from sweep.store.locking.holder import last_holder
from sweep.store.storage.location import storage_at
from sweep.support.patience import Patience
from sweep.support.progress import Display
from tests.support.commands import (
    assert_refused,
    assert_same_results,
    command,
    counts,
    listening_addresses,
    wait_for_more_samples,
    wait_until,
)
from tests.support.specs import ENDLESS, SMALL
from tests.sweep.clusters.servers import kill
from tests.sweep.clusters.site import holder_once
from tests.sweep.clusters.slurm import ask, assert_no_job_is_left, empty_the_queue, jobs

pytestmark = pytest.mark.slurm


@pytest.fixture
def store(tmp_path):
    return tmp_path / "it's 100%j $(mine); é #1" / "scan.zarr"


def test_a_sweep_finishes_though_a_job_is_cancelled(
    arguments, servers, store, long_spec, reference, private_folder
):
    running = servers.sweep("run", *arguments(long_spec, {"max_jobs": 1}, worker={"cores": 2}))
    wait_for_more_samples(store)
    (first,) = jobs("RUNNING")
    pids = [word for word in ask("scontrol", "listpids", first)[5::5] if word != "-1"]
    for pid in (running.pid, *map(int, pids)):
        assert set(listening_addresses(pid)) <= {"127.0.0.1"}
    (key,) = private_folder.glob("keys-*/key.pem")
    assert [stat.S_IMODE(path.stat().st_mode) for path in (key, key.parent)] == [0o600, 0o700]
    secret = key.read_bytes().splitlines()[3]

    ask("scancel", first)
    assert running.wait(timeout=300) == 0, running.log.read_text()
    log = running.log.read_text()
    assert "tls://127.0.0.1" in log and f"job {first} has ended" in log
    assert log.count("submitted job") == 2
    assert_no_job_is_left()
    assert_same_results(store, reference)
    assert not key.exists()
    assert not any(secret in path.read_bytes() for path in store.rglob("*") if path.is_file())
    logs = sorted(store.glob("coordinator/logs/*"))
    assert len(logs) == 2 and "CANCELLED" in logs[0].read_text()


def test_the_coordinator_as_a_job_scales_up_and_cancel_leaves_nothing(arguments, store, tmp_path):
    result = command("submit", *arguments(ENDLESS, {"max_jobs": 5}, coordinator={}), cwd=tmp_path)
    assert "Submitted as job" in result.stdout
    (tmp_path / "c.toml").unlink()
    assert sweep.status(store)["running"]
    wait_for_more_samples(store)
    # Two workers wait, and the coordinator's successor.
    assert (len(jobs("RUNNING")), len(jobs("PENDING"))) == (4, 3)
    assert "Worker jobs: 5" in command("status", store).stdout

    waiting = jobs("PENDING")[0]
    ask("scancel", waiting)
    wait_until(lambda: waiting not in jobs() and len(jobs("PENDING")) == 3)

    assert command("cancel", store).returncode == 0
    wait_until(lambda: not jobs())
    assert "stopped; finished work is saved" in next(store.glob("*/logs/run-*")).read_text()
    assert {path.name for path in tmp_path.iterdir()} == {"s.toml", store.parent.name}


def test_a_small_sweep_takes_one_job_of_many(arguments, store):
    result = command("run", *arguments(SMALL, {"max_jobs": 50}))
    assert (result.returncode, result.stderr.count("submitted job")) == (0, 1)
    assert_no_job_is_left()


def test_a_job_that_reaches_its_walltime_is_replaced(arguments, servers, store):
    servers.sweep("run", *arguments(ENDLESS, {"max_jobs": 1}))
    wait_for_more_samples(store)
    (first,) = jobs("RUNNING")
    ask("scontrol", "update", f"JobId={first}", "EndTime=now+2")  # a walltime counts in minutes
    wait_until(lambda: first in jobs("TIMEOUT") and jobs("RUNNING"))
    for _ in range(2):
        wait_for_more_samples(store)
    assert counts(store, "langevin") == {"pending": 6}
    assert sweep.cancel(store)
    assert_no_job_is_left()


def coordinator_job(store):
    """The id of the one that is at work, once it has lined up its successor and saved something."""
    holder = holder_once(store, lambda holder: holder.progress.get("successor"))
    return holder.progress["coordinators"]["ids"][-2]


def test_a_coordinator_saves_at_its_walltime_and_resumes_after_a_requeue(
    arguments, store, private_folder
):
    command("submit", *arguments(ENDLESS, {"max_jobs": 1}, coordinator={}))
    first, (keys,) = coordinator_job(store), private_folder.glob("keys-*")
    earlier = jobs("RUNNING")
    ask("scontrol", "update", f"JobId={first}", "EndTime=now+2")
    second = holder_once(store, lambda holder: holder.generation == 1)
    assert first in jobs("TIMEOUT") and not keys.exists() and not {*earlier} & {*jobs("RUNNING")}
    assert "stopped; finished work is saved" in next(store.glob("*/logs/run-*")).read_text()

    ask("scontrol", "requeue", coordinator_job(store))
    again = holder_once(store, lambda holder: holder.pid != second.pid)
    assert again.generation == 1 and again.progress["successor"] == second.progress["successor"]
    assert sweep.cancel(store)
    wait_until(lambda: not jobs())
    assert not [*private_folder.glob("keys-*"), *private_folder.glob("order-*")]


WAITING = """\
import time
from pathlib import Path


def square(x, gate):
    while x >= 90 and Path(gate).exists():
        time.sleep(0.1)
    return x**2
"""


def test_a_custom_function_is_handed_over_as_it_was_submitted(arguments, store, tmp_path):
    code, gate = tmp_path / "mine.py", tmp_path / "gate"
    code.write_text(WAITING)
    gate.touch()
    section = {"function": "mine.py:square", "gate": str(gate)}
    spec = {"grid": {"x": list(range(100))}, "custom.mine": section}
    command("submit", *arguments(spec, {"max_jobs": 1}, coordinator={}))
    code.write_text(WAITING.replace("x**2", "-1"))
    ask("scontrol", "update", f"JobId={coordinator_job(store)}", "EndTime=now+2")
    holder_once(store, lambda holder: holder.generation == 1, has_progressed=False)
    assert counts(store, "mine")["pending"] >= 10
    code.unlink()
    gate.unlink()
    wait_until(lambda: not sweep.status(store)["running"], 300)
    assert sweep.open(store)["mine"].value.values.tolist() == [x**2 for x in range(100)]
    wait_until(lambda: not jobs())


def test_a_successor_follows_a_kill_but_not_one_that_made_no_progress(arguments, store):
    closed = {"worker": {"queue": "closed"}, "coordinator": {"queue": "open"}}
    command("submit", *arguments(ENDLESS, {"max_jobs": 1}, **closed))
    for generation in (0, 1):
        wait_until(lambda: (sweep.status(store)["writer"] or {}).get("successor"))
        writer = sweep.status(store)["writer"]
        assert writer["generation"] == generation
        os.kill(writer["pid"], signal.SIGKILL)
        wait_until(lambda pid=writer["pid"]: last_holder(storage_at(store)).pid != pid)
    wait_until(lambda: not jobs())
    assert "the last coordinator job saved nothing" in command("status", store).stdout


def test_the_environment_does_not_change_what_is_seen_of_the_queue(arguments, store):
    theirs = os.environ | {
        "SQUEUE_PARTITION": "open",
        "SQUEUE_STATES": "RUNNING",
        "SBATCH_JOB_NAME": "mine",
        "SCANCEL_PARTITION": "open",
    }
    closed = {"worker": {"queue": "closed"}, "coordinator": {}}
    command("submit", *arguments(SMALL, **closed), env=theirs)
    assert "Queued: slurm job" in command("status", store, env=theirs).stdout
    assert command("cancel", store, env=theirs).returncode == 0
    assert_no_job_is_left()

    result = command("run", *arguments(SMALL), env=theirs | {"SQUEUE_PARTITION": "closed"})
    assert (result.returncode, result.stderr.count("submitted job")) == (0, 1)
    assert_no_job_is_left()


def test_a_colleague_sees_a_queued_run_and_cannot_cancel_its_job(arguments, store):
    command("submit", *arguments(SMALL, coordinator={"queue": "closed"}))
    queued = jobs()
    with mock.patch("sweep.support.batch_queue.own_user", return_value="nobody"):
        assert sweep.status(store)["writer"]["activity"] == "queued"
        sweep.cancel(store)
    assert jobs() == queued != []
    sweep.cancel(store)
    assert_no_job_is_left()


def test_the_number_of_jobs_follows_the_work_left(arguments, tmp_path):
    file = load_cluster_file(arguments(SMALL, {"max_jobs": 4}, worker={"queue": "closed"})[-1])
    scripts = JobScripts(file, tmp_path)
    autoscaler = Autoscaler(
        scripts,
        lambda label: scripts.worker_job(label, "tls://127.0.0.1:1", {}),
        Display(quiet=True),
        Patience(),
    )
    for demand, expected in ((Demand(1e6, 1e6), 4), (Demand(170, 1e6), 3), (Demand(1e6, 2), 2)):
        autoscaler.step(demand, [], [])
        assert len(jobs()) == expected
    first, second = jobs()
    workers = [f"{scripts.name}-job1", f"{scripts.name}-job2"]
    autoscaler.step(Demand(0, 1), workers, busy=workers)
    assert jobs() == [first, second]
    autoscaler.step(Demand(0, 1), workers, busy=workers[1:])
    assert jobs() == [second]


def test_a_queued_coordinator_holds_the_store_until_it_is_cancelled(
    arguments, store, private_folder
):
    submit = [
        "submit",
        *arguments(SMALL, coordinator={"queue": "closed", "job_extra_directives": "-J mine"}),
    ]
    assert command(*submit).returncode == 0
    (job,) = jobs()
    assert f"Queued: slurm job {job}" in command("status", store).stdout
    assert_refused(command("resume", store), f"slurm job {job}, in the queue")
    assert sweep.cancel(store)
    assert_no_job_is_left()
    assert not list(private_folder.glob("order-*"))

    assert command(*submit).returncode == 0
    empty_the_queue()
    assert "The last run never began" in command("status", store).stdout


@pytest.mark.parametrize("successor", ["cancel", "resume"])
def test_what_a_killed_coordinator_leaves_is_removed(
    arguments, servers, store, private_folder, successor
):
    keys = len(list(private_folder.glob("keys-*")))
    running = servers.sweep("run", *arguments(ENDLESS, worker={"queue": "closed"}))
    wait_until(lambda: store.exists() and "Worker jobs: 2" in command("status", store).stdout)
    kill(running)
    (foreign,) = ask("sbatch", "--parsable", "-p", "closed", "-o", "/dev/null", "--wrap", "true")
    following = servers.sweep(successor, store)
    wait_until(lambda: jobs() == [foreign] or following.poll() is not None)
    assert jobs() == [foreign]
    assert len(list(private_folder.glob("keys-*"))) == keys


def test_a_limit_on_jobs_is_borne_and_a_failed_cancel_is_told(
    arguments, servers, store, tmp_path, monkeypatch
):
    def wrap(name, condition):
        real, wrapper = shutil.which(name), tmp_path / "bin" / name
        wrapper.parent.mkdir(exist_ok=True)
        refuse = (
            f'{condition} && echo "$0" >>{tmp_path}/refused && echo over the limit >&2 && exit 1'
        )
        wrapper.write_text(f'#!/bin/sh\n{refuse}\nexec {real} "$@"\n')
        wrapper.chmod(0o700)
        return wrapper

    wrap("sbatch", '[ "$(squeue -h | wc -l)" -ge 2 ]')
    broken = wrap("scancel", "true")
    monkeypatch.setenv("PATH", f"{broken.parent}:{os.environ['PATH']}")
    (refused := tmp_path / "refused").touch()
    running = servers.sweep("run", *arguments(ENDLESS, {"max_jobs": 3}, worker={"queue": "closed"}))
    wait_until(lambda: refused.read_text().count("sbatch") > 3 or running.poll() is not None)
    assert running.log.read_text().count("over the limit") == 1
    with pytest.raises(sweep.RunError, match=f"jobs {' '.join(sorted(jobs()))} could not"):
        sweep.cancel(store)
    assert running.wait() == 130
    broken.unlink()
    sweep.cancel(store)
    assert_no_job_is_left()


def test_status_tells_why_a_coordinator_job_could_not_begin(arguments, store):
    command("submit", *arguments(SMALL, coordinator={"job_script_prologue": "PATH=/nowhere"}))
    assert "error: sbatch is not on the PATH" in command("status", store, "--watch").stdout


def test_jobs_that_cannot_start_end_the_run_with_their_log(arguments, store):
    broken = {"job_script_prologue": "echo no such module; exit 1"}
    result = command("run", *arguments(ENDLESS, {"max_jobs": 3}, worker=broken))
    assert result.returncode == 1
    assert "no worker job comes up" in result.stderr and "  no such module" in result.stderr
    assert_no_job_is_left()


def test_a_job_that_slurm_would_refuse_is_bad_input(arguments, store):
    result = command("submit", *arguments(SMALL, worker={"queue": "nowhere"}))
    assert_refused(result, "sbatch refuses the job", "nvalid partition")
    assert not store.exists()
