"""Make Dask work inside a worker of `multiprocessing`, of joblib or of another Dask cluster.

These changes are not undone, since a run in another thread may still need them.
"""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import distributed.utils


def allow_worker_processes() -> None:
    # Python denies a daemonic process children lest they be orphaned. Dask's end with their parent.
    process = multiprocessing.current_process()
    if process.daemon:
        process.daemon = False
    # joblib sets a method of its own, which a new process is told to adopt and does not know.
    known = (None, *multiprocessing.get_all_start_methods())
    if multiprocessing.get_start_method(allow_none=True) not in known:
        multiprocessing.set_start_method("spawn", force=True)


def replace_thread_lost_in_fork() -> None:
    """Dask's scheduler would wait for ever for a helper thread that only the parent process has."""
    inherited = getattr(distributed.utils, "_offload_executor", None)
    if not all(thread.is_alive() for thread in getattr(inherited, "_threads", ())):
        distributed.utils._offload_executor = ThreadPoolExecutor(1, "Dask-Offload")
