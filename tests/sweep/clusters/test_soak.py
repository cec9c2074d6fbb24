"""Two sweeps on a real SLURM, through 310 faults in a seeded order. `make soak` runs this."""

import shutil
import time
from random import Random

import pytest

import sweep
from tests.support.s3 import Server, s3_server
from tests.support.specs import changed, run
from tests.sweep.clusters.faults import DiskFaults, S3Faults
from tests.sweep.clusters.site import holder_once, slurm_cluster, slurm_site

pytestmark = [pytest.mark.hosts, pytest.mark.slow, pytest.mark.timeout(3600)]

SPEC = {
    "grid": {"N": [2, 3], "m": 1, "gamma_bar": [0.1, 0.3, 0.5, 0.7, 0.9], "gamma": [0, 0.1, 0.2]},
    "ed": {"levels": 4},
    "langevin": {"realizations": 1_500_000},
    "record": {"times": [0.5, 1], "particles": [1]},
    "averages": {"duration": 8000, "replicas": 16},
}
HOW_OFTEN = {
    "worker_job_is_cancelled": 12,
    "worker_is_killed": 20,
    "worker_is_suspended": 15,
    "link_drops": 25,
    "slurmctld_is_down": 15,
    "node_is_cut_off": 2,
    "node_reboots": 3,
    "coordinator_reaches_walltime": 3,
    "coordinator_is_requeued": 3,
    "coordinator_is_killed": 3,
    "coordinator_is_suspended": 15,
}


@pytest.fixture
def soak(client, tmp_path):
    def soak(spec, faults, how_often):
        site, store = faults.site, faults.store
        run(spec, tmp_path / "local.zarr", client)
        names = [name for name, count in how_often.items() for _ in range(count)]
        faults.random.shuffle(names)
        site.submit(spec, store, slurm_cluster(walltime="01:00:00"))
        try:
            holder_once(store, lambda _: True)
            for number, name in enumerate(names, 1):
                print(time.strftime("%X"), number, name, flush=True)
                getattr(faults, name)()
                time.sleep(faults.random.uniform(0, 2))
            print("After the last fault:", sweep.status(store)["groups"])
            site.assert_finishes_and_leaves_nothing(store, tmp_path / "local.zarr")
        finally:
            for log in site.folder.rglob("*.log"):
                shutil.copy(log, tmp_path)
        assert "Traceback" not in next(tmp_path.glob("run-*.log")).read_text()

    return soak


def test_a_store_on_a_shared_disk(soak):
    """The most expensive kind runs first, so here the faults meet `averages`."""
    spec = changed(SPEC, averages={"duration": 14_000}, langevin={"realizations": 700_000})
    with slurm_site() as site:
        faults = DiskFaults(site, site.folder / "mount/scan.zarr", Random(1))
        soak(spec, faults, HOW_OFTEN | {"disk_is_away": 39})


def test_a_store_on_s3(soak):
    """The site has a door of its own to the objects that this process sees on loopback."""
    with s3_server(), slurm_site() as site:
        server = Server(site.network.addresses["login"])
        site.network.call_on("login", server.start)
        site.environment |= {"AWS_ENDPOINT_URL": server.endpoint, "NO_PROXY": server.host}
        faults = S3Faults(site, "s3://scans/scan.zarr", Random(2), server)
        on_s3 = {"s3_throttles": 13, "s3_writes_but_reports_an_error": 13, "s3_is_away": 13}
        try:
            soak(SPEC, faults, HOW_OFTEN | on_s3)
        finally:
            server.stop()
