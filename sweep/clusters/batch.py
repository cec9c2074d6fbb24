"""A scheduler in this process, whose workers run in batch jobs and connect over TLS."""

import logging
import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, cast

import dask
from distributed import Client, Scheduler, Security, SpecCluster

from sweep.clusters.autoscaler import Autoscaler, Demand
from sweep.clusters.cluster_file import ClusterFile
from sweep.clusters.job_scripts import JobScripts
from sweep.clusters.local import LOOPBACK, SCHEDULER_SETTINGS
from sweep.clusters.processes import interrupts_kept_from_children
from sweep.clusters.submission import require_command, try_job
from sweep.errors import missing_extra
from sweep.support.batch_queue import Jobs
from sweep.support.paths import private_folder
from sweep.support.patience import Patience
from sweep.support.progress import Display


class BatchCluster:
    """A client and its autoscaler, which steps in a thread, as a command can take minutes."""

    def __init__(self, client: Client, autoscaler: Autoscaler, steps: ThreadPoolExecutor) -> None:
        self.client = client
        self._autoscaler = autoscaler
        self._steps = steps
        self._last_step: Future[None] | None = None
        self.after_step: Callable[[], None] = lambda: None

    @property
    def jobs(self) -> Jobs:
        return self._autoscaler.jobs

    @property
    def waiting_jobs(self) -> list[dict[str, Any]]:
        return self._autoscaler.waiting_jobs

    def adjust(self, demand: Demand, workers: dict[str, str]) -> None:
        """Move towards the right number of jobs. `workers` gives the names by address."""
        if self._last_step and not self._last_step.done():
            return
        if self._last_step:
            self._last_step.result()
        with interrupts_kept_from_children():
            self._last_step = self._steps.submit(self._step, demand, workers)

    def _step(self, demand: Demand, workers: dict[str, str]) -> None:
        states = cast(Any, self.client.cluster).scheduler.workers
        busy = [name for at, name in workers.items() if getattr(states.get(at), "processing", ())]
        self._autoscaler.step(demand, [*workers.values()], busy)
        self.after_step()


def require_usable(
    file: ClusterFile, warn: Callable[[str], None], *, is_tried: bool = False
) -> None:
    """Raise for what can be known to be wrong before a job is submitted."""
    require_command(file)
    if not is_tried:  # by `submit`; a refusal after that is one that passes
        job = JobScripts(file, Path("/")).worker_job("trial", f"tls://{LOOPBACK}:1", {})
        try_job(file, job, warn)
    private_folder(file.shared_directory)
    if not find_spec("cryptography"):
        raise missing_extra("cluster")


def require_usable_coordinator(file: ClusterFile, warn: Callable[[str], None]) -> None:
    """Raise if the batch system says that it would refuse the coordinator's job."""
    try_job(file, JobScripts(file, Path("/")).coordinator_job("trial", "trial", "trial"), warn)


@contextmanager
def batch_cluster(
    scripts: JobScripts,
    keys: Path,
    display: Display,
    patience: Patience,
    *,
    is_proven: bool,
) -> Iterator[BatchCluster]:
    with ExitStack() as stack:
        client, address, tls_files = stack.enter_context(tls_scheduler(scripts.file, keys))
        display.say(f"the scheduler is at {address}, and the jobs' logs are in {scripts.logs}")
        worker_job = partial(scripts.worker_job, scheduler=address, tls_files=tls_files)
        autoscaler = Autoscaler(scripts, worker_job, display, patience, is_proven=is_proven)
        stack.callback(autoscaler.close)
        yield BatchCluster(client, autoscaler, stack.enter_context(ThreadPoolExecutor(1)))


@contextmanager
def tls_scheduler(file: ClusterFile, keys: Path) -> Iterator[tuple[Client, str, dict[str, Path]]]:
    """A scheduler's client, its address, and the files in `keys` that its workers need."""
    security = Security.temporary()
    options = {
        "host": file.host(),
        "port": 0,
        "protocol": "tls://",
        "security": security,
        # TLS does not cover the web pages.
        "dashboard_address": f"{LOOPBACK}:{file.dashboard_port or 0}",
        "dashboard": file.dashboard_port is not None,
    }
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(SCHEDULER_SETTINGS))
        tls_files = stack.enter_context(_on_disk(security, keys))
        scheduler = {"cls": Scheduler, "options": options}
        cluster = stack.enter_context(
            SpecCluster(scheduler=scheduler, security=security, silence_logs=logging.CRITICAL)
        )
        client = stack.enter_context(Client(cluster, set_as_default=False))
        yield client, cluster.scheduler_address, tls_files


@contextmanager
def _on_disk(security: Security, folder: Path) -> Iterator[dict[str, Path]]:
    """Write the key and certificate for this user alone. Yields them by a worker's flags."""
    folder.mkdir(mode=0o700)
    try:
        certificate, key = Path(folder, "certificate.pem"), Path(folder, "key.pem")
        role = security.get_tls_config_for_role("worker")
        for path, text in ((certificate, role["cert"]), (key, role["key"])):
            path.touch(mode=0o600)
            path.write_text(text)
        yield {"--tls-ca-file": certificate, "--tls-cert": certificate, "--tls-key": key}
    finally:
        shutil.rmtree(folder, ignore_errors=True)
