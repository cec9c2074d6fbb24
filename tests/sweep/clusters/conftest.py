import pytest

from tests.support.commands import listening_addresses
from tests.support.specs import SMALL, changed, run, write_toml
from tests.sweep.clusters.imitations import imitate
from tests.sweep.clusters.servers import Servers
from tests.sweep.clusters.slurm import empty_the_queue, local_slurm

# Some ten core-seconds, so that things can happen to it on the way.
LONG = changed(
    SMALL,
    langevin={"realizations": 1_500_000},
    record={"times": [1, 4]},
)
SLURM_CLUSTER = {
    "": {"system": "slurm", "listen": "127.0.0.1", "max_jobs": 2},
    "worker": {"cores": 1, "memory": "1500MB", "walltime": "00:10:00"},
}


@pytest.fixture(scope="session")
def long_spec():
    return LONG


@pytest.fixture(scope="session")
def reference(client, tmp_path_factory):
    """`long_spec` from a local run."""
    store = tmp_path_factory.mktemp("reference") / "local.zarr"
    run(LONG, store, client)
    return store


@pytest.fixture
def servers(tmp_path):
    with Servers(tmp_path) as servers:
        yield servers


@pytest.fixture
def fake(tmp_path, monkeypatch):
    return imitate(tmp_path, monkeypatch)


@pytest.fixture(scope="module")
def slurm():
    with local_slurm() as daemons:
        assert {ip for each in daemons for ip in listening_addresses(each.pid)} == {"127.0.0.1"}
        yield


@pytest.fixture
def brake(tmp_path_factory, monkeypatch):
    """While this file exists, workers that have the flags `BRAKE` mostly sleep."""
    path = tmp_path_factory.mktemp("brake") / "on"
    path.touch()
    monkeypatch.setenv("SWEEP_TEST_BRAKE", str(path))
    return path


@pytest.fixture
def arguments(slurm, tmp_path, store):
    """A function that gives the arguments of a run on that SLURM. The last is the cluster file."""

    def arguments(spec, top=None, **sections):
        cluster = changed(SLURM_CLUSTER, **{"": top or {}}, **sections)
        files = write_toml(tmp_path / "s.toml", spec), write_toml(tmp_path / "c.toml", cluster)
        return [files[0], "--store", store, "--cluster", files[1]]

    yield arguments
    empty_the_queue()
