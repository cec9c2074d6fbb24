"""Sweeps on several hosts, each a network namespace. `make test-hosts` runs these, as root."""

import sys
import time

import pytest

from tests.support.commands import COMMAND, assert_same_results, wait_until
from tests.support.specs import changed, write_toml
from tests.sweep.clusters.servers import kill
from tests.sweep.clusters.site import BRAKE, NODES, holder_once, site_of, slurm_cluster, slurm_site

pytestmark = pytest.mark.hosts


def test_a_sweep_finishes_with_nobody_watching(store, long_spec, reference):
    with slurm_site() as site:
        site.submit(long_spec, store, slurm_cluster(walltime="01:00:00"))
        first = holder_once(store, lambda holder: holder.progress.get("workers") == 2)
        (other,) = set(NODES) - {first.host}
        assert other in site.jobs("RUNNING").values()
        site.network.unplug(other)
        site.network.power_off(other)

        site.end_walltime(holder_once(store, lambda holder: holder.progress.get("successor")))
        holder_once(store, lambda holder: holder.generation == 1)
        kill(site.daemons["login"])
        time.sleep(60)
        site.boot("login")

        site.end_walltime(holder_once(store, lambda holder: holder.progress.get("successor")))
        holder_once(store, lambda holder: holder.generation == 2)
        site.assert_finishes_and_leaves_nothing(store, reference)
        assert len(site.jobs("TIMEOUT")) >= 2
        log = next(store.glob("coordinator/logs/run-*")).read_text()
        assert log.count("stopped; finished work is saved") >= 2
        assert f"the scheduler is at tls://{site.network.addresses[first.host]}:" in log
        assert "Traceback" not in log


def test_a_coordinator_that_was_cut_off_and_replaced_stops_writing(store, long_spec, reference):
    """Its node still has the disk, and SLURM starts the job again on the other node."""
    with slurm_site() as site:
        site.submit(long_spec, store, slurm_cluster(walltime="01:00:00"))
        first = holder_once(store, lambda holder: holder.progress.get("successor"))
        site.network.unplug(first.host)
        holder_once(store, lambda holder: holder.host != first.host)
        wait_until(lambda: first.pid not in site.network.processes(first.host), 300)
        assert "another run has taken over" in next(store.glob("*/logs/run-*")).read_text()
        site.network.plug(first.host)
        site.assert_finishes_and_leaves_nothing(store, reference)


@pytest.mark.parametrize("listen", ["eth0", "127.0.0.1"])
def test_check_finds_an_address_that_the_nodes_cannot_reach(listen):
    with slurm_site() as site:
        cluster = changed(slurm_cluster("01:00:00"), **{"": {"listen": listen}}, coordinator=None)
        result = site.ask(*COMMAND, "check", "--cluster", write_toml(site.folder / "c", cluster))
        assert result.returncode == (0 if listen == "eth0" else 1), result.stdout + result.stderr
        if listen != "eth0":
            assert "ok     environment" in result.stdout
            assert "FAILED connection" in result.stdout and "set `listen`" in result.stdout
        assert site.jobs() == {} and not site.private_files()


def test_the_link_to_a_scheduler_drops_for_ninety_seconds(store, long_spec, reference):
    with site_of("head", *NODES) as site:
        addresses, dask = site.network.addresses, [sys.executable, "-m", "dask"]
        scheduler = f"tcp://{addresses['head']}:8786"
        site.start("head", *dask, "scheduler", "--host", scheduler, "--no-dashboard")
        for node in NODES:
            flags = ["--host", addresses[node], "--nthreads", 1, "--no-dashboard", *BRAKE]
            worker = site.start(node, *dask, "worker", scheduler, *flags)
            wait_until(lambda worker=worker: "Registered to" in worker.log.read_text())
        spec = write_toml(site.folder / "s.toml", long_spec)
        arguments = ["run", spec, "--store", store, "--scheduler", scheduler]
        running = site.start("login", *COMMAND, *arguments)
        holder_once(store, lambda _: True)

        site.network.unplug("login")
        time.sleep(90)
        assert "Waiting for the Dask scheduler" in site.ask(*COMMAND, "status", store).stdout
        site.network.plug("login")
        site.brake.unlink()
        assert running.wait(timeout=400) == 0, running.log.read_text()
        assert "Traceback" not in running.log.read_text()
        assert_same_results(store, reference)
