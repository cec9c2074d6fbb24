"""How local workers' processes start. The command line imports this first, so it stays light."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import forkserver, resource_tracker

# Dask has glibc hand all freed memory back at once, and page faults then double the time of cheap
# points. These let a worker keep what it will need again.
WORKER_ENVIRONMENT = {"MALLOC_TRIM_THRESHOLD_": str(2**27), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

start_method = "spawn"


def import_for_workers_meanwhile() -> None:
    """Start a process that imports all that workers need, and from which they are then forked.

    Only for the command line: a Python session has one fork server, which is the user's.
    """
    global start_method
    if sys.platform != "linux":  # the libraries of macOS do not survive a fork
        return
    with environment_restored(), interrupts_kept_from_children(), suppress(OSError):
        # The server would otherwise search the working folder, and not the places that we do.
        search = {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
        os.environ.update(WORKER_ENVIRONMENT | ONE_THREAD | search)
        forkserver.set_forkserver_preload(["sweep.coordinator.preload"])
        forkserver.ensure_running()
        start_method = "forkserver"


@contextmanager
def environment_restored() -> Iterator[None]:
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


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
