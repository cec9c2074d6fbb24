"""A real SLURM, as sites have it: behind wrappers, with held jobs and drained nodes."""

import json
import os
import shutil
import socket

import pytest

import sweep
from tests.support.commands import assert_refused, assert_same_results, command, wait_until
from tests.support.specs import SMALL, run
from tests.sweep.clusters.site import BRAKE, holder_once
from tests.sweep.clusters.slurm import ask, assert_no_job_is_left, jobs, local_slurm

pytestmark = pytest.mark.slurm

BANNER = "echo 'Welcome to Cluster 2! You have used 17 of 100 hours.'; echo 2026"


@pytest.fixture
def wrap(tmp_path, monkeypatch):
    """Put a site's script before a real command."""
    (folder := tmp_path / "bin").mkdir()

    def wrap(name, code):
        (folder / name).write_text(f'#!/bin/sh\n{code}\nexec {shutil.which(name)} "$@"\n')
        (folder / name).chmod(0o700)
        monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")

    return wrap


def status_line(store, words):
    """Wait until `sweep status` has a line with these words."""
    wait_until(lambda: words in command("status", store).stdout)


def test_a_sweep_finishes_behind_a_banner_with_held_workers_and_a_held_successor(
    arguments, wrap, store, long_spec, reference, brake
):
    wrap("sbatch", BANNER)
    sections = {"worker": {"worker_extra_args": BRAKE}, "coordinator": {}}
    result = command("submit", *arguments(long_spec, {"max_jobs": 1}, **sections))
    first = holder_once(store, lambda holder: holder.progress.get("successor"))
    coordinator, successor = first.progress["coordinators"]["ids"]
    assert f"Submitted as job {coordinator}." in result.stdout

    # This leaves a job as a failed launch does.
    (worker,) = first.progress["jobs"]["ids"]
    ask("scontrol", "update", f"JobId={worker}", "Requeue=1")
    ask("scontrol", "requeuehold", worker)
    ask("scontrol", "hold", successor)
    status_line(store, f"Job {successor} is held (JobHeldAdmin). `scontrol release {successor}`")
    wait_until(lambda: worker in jobs("CANCELLED") and len(jobs("RUNNING")) == 2)

    ask("scontrol", "requeuehold", coordinator)
    holder_once(store, lambda holder: holder.generation == 1, has_progressed=False)
    wait_until(lambda: {coordinator, successor} <= {*jobs("CANCELLED")})
    brake.unlink()
    wait_until(lambda: not jobs(), 600)
    assert_same_results(store, reference)
    log = next(store.glob("*/logs/run-*")).read_text()
    assert f"job {worker} was held by the batch system (job requeued in held state)" in log
    assert "Traceback" not in log


def test_a_worker_job_that_a_person_holds_is_named_and_left_alone(
    arguments, wrap, servers, store, client, tmp_path
):
    first_only = f'[ -e {tmp_path}/held ] || {{ touch {tmp_path}/held; set -- --hold "$@"; }}'
    wrap("sbatch", f'case "$*" in *--test-only*) ;; *) {first_only};; esac')
    running = servers.sweep("run", *arguments(SMALL, {"max_jobs": 1}))
    wait_until(lambda: store.exists() and jobs())
    (held,) = jobs()
    status_line(store, f"Job {held} is held (JobHeldUser). `scontrol release {held}`")
    assert jobs() == [held]
    ask("scontrol", "release", held)
    assert running.wait(timeout=300) == 0, running.log.read_text()
    run(SMALL, tmp_path / "local.zarr", client)
    assert_same_results(store, tmp_path / "local.zarr")

    # With room for another job, the sweep does not wait for the release.
    shutil.rmtree(store)
    (tmp_path / "held").unlink()
    result = command("run", *arguments(SMALL, {"max_jobs": 2}))
    assert (result.returncode, result.stderr.count("submitted job")) == (0, 2)
    assert_no_job_is_left()


def test_a_job_that_no_node_fits_gets_a_warning_and_then_the_refusal(arguments):
    result = command("run", *arguments(SMALL, worker={"memory": "900GB"}))
    assert result.returncode == 1 and "lower `cores` or `memory`" in result.stderr
    assert "Memory specification can not be satisfied" in result.stderr.splitlines()[-1]


def test_drained_nodes_give_only_a_warning(arguments, store):
    node = f"NodeName={socket.gethostname().partition('.')[0]}"
    ask("scontrol", "update", node, "State=DRAIN", "Reason=maintenance")
    try:
        result = command("submit", *arguments(SMALL, coordinator={}))
        assert result.returncode == 0 and "it will wait in the queue" in result.stderr
        (job,) = jobs()
        status_line(store, f"Job {job} is still waiting in the queue (Nodes required")
        assert sweep.cancel(store)
    finally:
        ask("scontrol", "update", node, "State=RESUME")


def test_another_cluster_on_the_same_disk_knows_nothing_and_deletes_nothing(
    arguments, store, private_folder
):
    command("submit", *arguments(SMALL, coordinator={"queue": "closed"}))
    queued, requests = jobs(), [*private_folder.glob("order-*")]
    with local_slurm():
        assert sweep.status(store)["writer"]["activity"] == "unknown"
        assert "unknown from here" in command("status", store).stdout
        assert_refused(command("resume", store), "in the queue")
        result = command("cancel", store)
        assert result.stdout.startswith("Stopped") and "unknown from here" in result.stderr
    assert jobs() == queued != [] and all(path.exists() for path in requests)
    assert not command("cancel", store).stderr
    assert not jobs() and not any(path.exists() for path in requests)


WORKER_STEPS = ["submission", "start", "environment", "connection", "task"]


def checked(cluster, private_folder):
    """The steps that work, and the one that fails."""
    result = command("check", "--cluster", cluster, "--json")
    report = json.loads(result.stdout)
    assert result.returncode == (0 if report["ok"] else 1)
    assert_no_job_is_left()
    assert not [*private_folder.glob("check-*")]
    failures = [f"{x['step']}: {x['detail']}" for x in report["steps"] if not x["ok"]]
    return [x["step"] for x in report["steps"] if x["ok"]], "".join(failures)


def test_check_tells_each_step(arguments, private_folder):
    before = len(jobs("ALL"))
    result = command("check", "--cluster", arguments(SMALL, worker={"cores": 2})[-1])
    assert result.returncode == 0, result.stdout + result.stderr
    passed = [line.split()[1] for line in result.stdout.splitlines() if line.startswith("ok ")]
    assert passed == [f"{step}:" for step in WORKER_STEPS]
    assert len(jobs("ALL")) == before + 1
    assert_no_job_is_left()


def test_check_submits_from_a_node(arguments, wrap, private_folder):
    cluster = arguments(SMALL, coordinator={})[-1]
    own = [f"{step} of the coordinator job" for step in WORKER_STEPS[:3]]
    expected = [*own, "submission from a node", *WORKER_STEPS[1:]]
    assert checked(cluster, private_folder) == (expected, "")

    wrap("sbatch", '[ -z "$SLURM_JOB_ID" ] || { echo Submit from a login node.; exit 1; }')
    passed, failure = checked(cluster, private_folder)
    assert passed == own and failure.startswith("submission from a node")
    assert "Submit from a login node." in failure and "remove [coordinator]" in failure


@pytest.mark.parametrize(
    ("worker", "step", "words"),
    [
        ({"queue": "nowhere"}, "submission", ["invalid partition specified: nowhere"]),
        ({"job_extra_directives": "--hold"}, "start", ["is held (JobHeldUser)"]),
        ({"python": "/no/python"}, "environment", ["set `python`", "/no/python: No such file"]),
        ({"job_script_prologue": "no_module || exit"}, "environment", ["no_module: command not"]),
    ],
)
def test_check_finds_a_mistake(arguments, private_folder, worker, step, words):
    passed, failure = checked(arguments(SMALL, worker=worker)[-1], private_folder)
    assert passed == WORKER_STEPS[: WORKER_STEPS.index(step)]
    assert failure.startswith(step) and all(each in failure for each in words), failure
