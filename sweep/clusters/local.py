"""A cluster of worker processes on this machine, listening on loopback only."""

import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from multiprocessing import resource_tracker
from tempfile import TemporaryDirectory

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

LOOPBACK = "127.0.0.1"
_ENVIRONMENT_KEY = "distributed.nanny.pre-spawn-environ"
# The coordinator finds out itself which task kills its worker.
SCHEDULER_SETTINGS = {"distributed.scheduler.allowed-failures": 0}
WORKER_SETTINGS = {
    # Results are fetched at once, so there is nothing to spill; a paused worker would only hang.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    "distributed.worker.profile.enabled": False,
}
# Dask has glibc hand all freed memory back at once, and page faults then double the time of cheap
# points. These let a worker keep what it will need again.
WORKER_ENVIRONMENT = {"MALLOC_TRIM_THRESHOLD_": 2**27, "MALLOC_MMAP_THRESHOLD_": 2**25}
_SETTINGS = {
    **SCHEDULER_SETTINGS,
    **WORKER_SETTINGS,
    # Or a worker that is restarting at the wrong moment is given up for good.
    "distributed.deploy.lost-worker-timeout": "3650d",
}


@contextmanager
def local_cluster(workers: int | None) -> Iterator[Client]:
    """One single-threaded worker for each core, or as many as asked for."""
    with ExitStack() as stack:
        stack.enter_context(_environment_restored())
        stack.enter_context(_main_hidden())
        scratch = stack.enter_context(
            TemporaryDirectory(prefix="sweep-", ignore_cleanup_errors=True)
        )
        stack.enter_context(dask.config.set({**_SETTINGS, "temporary-directory": scratch}))
        environment = dask.config.get(_ENVIRONMENT_KEY) | WORKER_ENVIRONMENT
        stack.enter_context(dask.config.set({_ENVIRONMENT_KEY: environment}))
        with interrupts_kept_from_children():
            cluster = LocalCluster(
                n_workers=workers or CPU_COUNT,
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
def _environment_restored() -> Iterator[None]:
    """Dask limits its workers' BLAS threads by changing this process's environment."""
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Keep new workers from running the user's script again, so it needs no `__main__` guard."""
    main = sys.modules["__main__"]
    before, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = before


@contextmanager
def interrupts_kept_from_children() -> Iterator[None]:
    """Ctrl-C and a hang-up reach the whole process group, but are for the coordinator to act on.

    Threads and processes inherit blocked signals, so this covers workers that restart, too.
    """
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGHUP})
    resource_tracker.ensure_running()  # it unblocks SIGINT as it starts
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
