import pytest

from tests.support.specs import SMALL, changed, run
from tests.sweep.clusters.servers import Servers

# Some ten core-seconds, so that things can happen to it on the way.
LONG = changed(
    SMALL,
    langevin={"realizations": 1_500_000},
    record={"times": [1, 4]},
)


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
