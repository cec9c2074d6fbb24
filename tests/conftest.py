import os
import signal
import tempfile
from pathlib import Path

# As on a worker. More threads only fight over the cores with the clusters of other tests.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from sweep.clusters.local import local_cluster
from tasks.ensemble import moment_kernel
from tasks.exact.collective import kernels as collective_kernels
from tasks.exact.matrices import csr_kernel
from tasks.linalg import shared_space, wave_operator

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.support.commands")


@pytest.fixture(scope="session")
def client():
    with local_cluster(workers=2) as client:
        yield client


@pytest.fixture(scope="session", autouse=True)
def private_folder():
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", folder)
        yield Path(folder, "rotor-sweep")


@pytest.fixture(scope="session", autouse=True)
def signals_reach_children():
    """Under nohup, or in the background of a script, children would go on ignoring them."""
    for number, handler in (
        (signal.SIGHUP, signal.SIG_DFL),
        (signal.SIGINT, signal.default_int_handler),
    ):
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, handler)


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """Whether a small problem uses them depends on the cache, and so do its last digits."""
    for module in (csr_kernel, shared_space, wave_operator, collective_kernels, moment_kernel):
        module.KERNELS.load()


@pytest.fixture
def store(tmp_path):
    return tmp_path / "scan.zarr"
