"""A cluster of worker processes on this machine, listening on loopback only."""

import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from tempfile import TemporaryDirectory
from threading import Lock

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from distributed.system import MEMORY_LIMIT
from distributed.utils import silence_logging_cmgr

from sweep.clusters import nesting, processes
from tasks.support.allocation import allocated_cores, memory_limit

LOOPBACK = "127.0.0.1"
_ENVIRONMENT_KEY = "distributed.nanny.pre-spawn-environ"
_METHOD_KEY = "distributed.worker.multiprocessing-method"
# The coordinator finds out itself which task kills its worker.
SCHEDULER_SETTINGS = {"distributed.scheduler.allowed-failures": 0}
WORKER_SETTINGS = {
    # Results are fetched at once, so there is nothing to spill; a paused worker would only hang.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    "distributed.worker.profile.enabled": False,
}
_SETTINGS = {
    **SCHEDULER_SETTINGS,
    **WORKER_SETTINGS,
    # Or a worker that is restarting at the wrong moment is given up for good.
    "distributed.deploy.lost-worker-timeout": "3650d",
}


class _SharedSettings:
    """What local clusters change in this process, from the first one's start to the last's end.

    Clusters in several threads would otherwise undo each other's changes, and leave some behind.
    """

    def __init__(self) -> None:
        self._lock = Lock()
        self._users = 0  # the clusters that are running
        self._undo = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._undo.enter_context(_process_settings())
            self._users += 1

    def __exit__(self, *_error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


_shared_settings = _SharedSettings()


def usable_cores() -> int:
    return int(min(CPU_COUNT, allocated_cores() or CPU_COUNT))


@contextmanager
def local_cluster(workers: int | None) -> Iterator[Client]:
    """One single-threaded worker for each core, or as many as asked for."""
    nesting.allow_worker_processes()
    nesting.replace_thread_lost_in_fork()
    workers = workers or usable_cores()
    with _shared_settings, ExitStack() as stack:
        with processes.interrupts_kept_from_children():
            cluster = LocalCluster(
                n_workers=workers,
                # Dask's own rule, which gives a worker the share of one core.
                memory_limit=min(memory_limit(), MEMORY_LIMIT) // usable_cores(),
                threads_per_worker=1,
                host=LOOPBACK,
                # Without these, the HTTP pages listen on every interface whatever `host` says.
                dashboard_address=f"{LOOPBACK}:0",
                worker_dashboard_address=f"{LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False))


@contextmanager
def _process_settings() -> Iterator[None]:
    environment = dask.config.get(_ENVIRONMENT_KEY) | processes.WORKER_ENVIRONMENT
    starting = {_ENVIRONMENT_KEY: environment, _METHOD_KEY: processes.start_method}
    with (
        # Dask limits its workers' BLAS threads by changing this process's environment.
        processes.environment_restored(),
        _main_hidden(),
        silence_logging_cmgr(logging.CRITICAL),
        TemporaryDirectory(prefix="sweep-", ignore_cleanup_errors=True) as scratch,
        dask.config.set({**_SETTINGS, **starting, "temporary-directory": scratch}),
    ):
        yield


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Keep new workers from running the user's script again, so it needs no `__main__` guard."""
    main = sys.modules["__main__"]
    before = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = before
