"""Sweeps on a real HTCondor of one host, a network namespace. `make test-hosts` runs this."""

import json
import sys

import pytest

from sweep.store.locking.holder import last_holder
from sweep.store.storage.location import storage_at
from tests.support.commands import COMMAND, assert_same_results, wait_until
from tests.support.specs import SMALL, changed, run, write_toml
from tests.sweep.clusters.condor import USER, condor_site
from tests.sweep.clusters.site import BRAKE, holder_once

pytestmark = pytest.mark.hosts

CLUSTER = {
    "": {"system": "htcondor", "listen": "hostname", "max_jobs": 1},
    "worker": {"cores": 1, "memory": "2GB", "disk": "10MB"},
}


@pytest.fixture
def site():
    with condor_site() as site:
        yield site


@pytest.fixture(scope="module")
def small_reference(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("small") / "local.zarr"
    run(SMALL, store, client)
    return store


def cluster_file(site, **sections):
    return write_toml(site.folder / "cluster.toml", changed(CLUSTER, **sections))


def run_command(site, store, **worker):
    spec, cluster = write_toml(site.folder / "spec.toml", SMALL), cluster_file(site, worker=worker)
    return [*COMMAND, "run", spec, "--store", store, "--cluster", cluster]


def waiting_for_the_brake(site):
    """The keys of a job that does nothing until the site's brake is removed."""
    return {"job_script_prologue": [f"while [ -e {site.brake} ]; do sleep 0.2; done"]}


def assert_nothing_is_left(site):
    wait_until(lambda: not site.jobs())
    assert not site.private_files()


def test_a_sweep_finishes_with_a_prologue_that_means_what_it_does_elsewhere(
    site, tmp_path, small_reference
):
    store = tmp_path / """it's "$(odd)" $$(x) 100% \\n""" / "scan.zarr"
    store.parent.mkdir()
    (site.home / "environment").symlink_to(sys.prefix)
    (site.home / "settings").write_text("GREETING=hello")
    prologue = [
        "source ~/settings  # a word of Bash, and a comment",
        'if [ -n "$GREETING" ]; then',
        '  echo "$GREETING from $(hostname)" > ~/said',
        "fi",
        "echo job $(ClusterId).$(ProcId) >> ~/said",
    ]
    worker = {"python": "~/environment/bin/python", "job_script_prologue": prologue}
    site.require(*run_command(site, store, **worker))
    assert (site.home / "said").read_text() == "hello from login\njob 1.0\n"
    assert_same_results(store, small_reference)
    assert_nothing_is_left(site)


def test_a_job_that_is_held_after_a_fault_is_replaced(site, store, small_reference):
    # The node cannot open the output file of the first job, whose folder is missing.
    (site.folder / "output-2").mkdir()
    directives = {"output": f"{site.folder}/output-$(ClusterId)/out", "skip_filechecks": "true"}
    result = site.ask(*run_command(site, store, job_extra_directives=directives))
    assert result.returncode == 0, result.stderr
    assert "job 1.0 was held by the batch system" in result.stderr
    assert f"Failed to open '{site.folder}/output-1/out'" in result.stderr
    assert_same_results(store, small_reference)
    assert_nothing_is_left(site)


def test_a_job_that_a_person_holds_is_named_and_left_alone(site, store, small_reference):
    words = run_command(site, store, **waiting_for_the_brake(site))
    coordinator = site.start("login", *words)
    wait_until(site.jobs)
    site.require("condor_hold", "1.0")
    wait_until(lambda: "condor_release" in coordinator.log.read_text())
    reason = f"via condor_hold (by user {USER})"
    wait_until(lambda: reason in site.ask(*COMMAND, "status", store).stdout)
    assert site.jobs().keys() == {"1.0"}

    site.brake.unlink()
    site.require("condor_release", "1.0")
    assert coordinator.wait(300) == 0, coordinator.log.read_text()
    assert_same_results(store, small_reference)
    assert_nothing_is_left(site)


def test_a_coordinator_job_waits_if_it_is_held_and_hands_over_if_it_is_removed(
    site, store, small_reference
):
    sections = {"worker": waiting_for_the_brake(site), "coordinator": {"job_script_prologue": []}}
    site.submit(SMALL, store, changed(CLUSTER, **sections))
    wait_until(lambda: "2.0" in site.jobs())  # the coordinator has submitted a worker job
    site.require("condor_hold", "1.0")
    wait_until(lambda: "Queued: htcondor job 1.0" in site.ask(*COMMAND, "status", store).stdout)
    site.require("condor_release", "1.0")
    wait_until(lambda: "3.0" in site.jobs())  # likewise, and no successor has got round the hold
    assert last_holder(storage_at(store)).generation == 0
    site.require("condor_rm", "1.0")
    holder_once(store, lambda holder: holder.generation == 1, has_progressed=False)
    site.brake.unlink()
    wait_until(lambda: last_holder(storage_at(store)).released, 400)
    assert_same_results(store, small_reference)
    assert_nothing_is_left(site)


@pytest.mark.slow
def test_a_sweep_that_is_under_way_outlasts_an_evicted_and_a_removed_coordinator(
    site, store, long_spec, reference
):
    worker = {
        "worker_extra_args": BRAKE,
        "job_script_prologue": [f"export SWEEP_TEST_BRAKE={site.brake}"],
    }
    site.submit(long_spec, store, changed(CLUSTER, worker=worker, coordinator={}))
    holder_once(store, lambda holder: holder.generation == 0)
    site.require("condor_vacate_job", "1.0")  # HTCondor then starts it again, beside its successor

    second = holder_once(store, lambda holder: holder.generation == 1)
    site.require("condor_rm", max(second.coordinators.ids, key=float))
    holder_once(store, lambda holder: holder.generation == 2, has_progressed=False)
    site.brake.unlink()
    wait_until(lambda: last_holder(storage_at(store)).released, 400)
    assert_same_results(store, reference)
    assert_nothing_is_left(site)


def test_the_check_passes_where_jobs_run_in_a_scratch_folder(site):
    """So they do wherever the nodes do not declare that they share the submitting host's disks."""
    worker = {"job_extra_directives": {"should_transfer_files": "YES"}}
    file = cluster_file(site, worker=worker, coordinator={})
    report = json.loads(site.require(*COMMAND, "check", "--cluster", file, "--json"))
    assert report["ok"]
    assert {"submission from a node", "task"} <= {step["step"] for step in report["steps"]}
    assert_nothing_is_left(site)
