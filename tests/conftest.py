import os
import tempfile
from pathlib import Path

# As on a worker. More threads only fight over the cores with the clusters of other tests.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from sweep.clusters.local import local_cluster

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.commands")


@pytest.fixture(scope="session")
def client():
    with local_cluster(workers=2) as client:
        yield client


@pytest.fixture(scope="session", autouse=True)
def private_folder():
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", folder)
        yield Path(folder, "rotor-sweep")


@pytest.fixture
def store(tmp_path):
    return tmp_path / "scan.zarr"
