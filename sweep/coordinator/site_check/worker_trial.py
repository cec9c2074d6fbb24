"""Try a worker job from this host: submission, start, environment, connection and a task."""

import shlex
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from dask.utils import parse_bytes
from distributed import Client

import tasks
from sweep.clusters.batch import require_usable, tls_scheduler
from sweep.clusters.cluster_file import ClusterFile
from sweep.clusters.job_scripts import JobScripts
from sweep.coordinator.site_check.steps import Steps
from sweep.coordinator.site_check.trial_job import TrialJob
from sweep.coordinator.worker_pool import WorkerPool
from sweep.errors import RunError
from sweep.kinds import KINDS
from sweep.support.patience import Patience

_IMPORTED = "rotor-sweep was imported"
_IMPORT = f'import sweep.coordinator.performing; print("{_IMPORTED}")'
_GIVE_UP_SECONDS = 30  # after which a worker that cannot connect ends
_CONNECTION_SECONDS = 300.0
_TASK_SECONDS = 300.0
_TOLERANCE = 1e-7  # between the two hosts' masses; ten times that of `ed`


def try_worker(
    file: ClusterFile, folder: Path, name: str, steps: Steps, patience: Patience
) -> None:
    """The job has this `name`. Its log and keys go into `folder`, which the nodes must see."""
    scripts = JobScripts(_with_one_core(file), folder, name)
    with ExitStack() as stack:
        with steps.trying("connection"):
            client, address, tls_files = stack.enter_context(tls_scheduler(file, folder / "keys"))
        trial = stack.enter_context(TrialJob(scripts, steps, patience))
        with steps.trying("submission"):
            require_usable(file, steps.remark)
            imports = f"{scripts.python()} -c {shlex.quote(_IMPORT)} || exit 1"
            trial.submit(scripts.worker_job(trial.label, address, tls_files, [imports]))
        with steps.trying("start"):
            trial.wait_for_start()
        with steps.trying("environment"):
            trial.wait_for_environment(lambda: trial.has_logged(_IMPORTED), "worker")
        with steps.trying("connection"):
            if not trial.wait(lambda: bool(client.nthreads()), _CONNECTION_SECONDS):
                raise RunError(
                    f"the worker did not reach the scheduler at {address}; set `listen` in "
                    f"{file.path} to an interface that the nodes reach, as `ip -brief address` "
                    f"lists them. If it is one, a firewall may be in the way. {trial.end_of_log()}"
                )
            steps.works(f"a worker has reached the scheduler at {address}")
        with steps.trying("task"):
            _compute_on(client, trial, patience)
            steps.works("the worker gives the same mass as this host")


def trial_mass() -> float:
    return float(tasks.ed(2, 1, 0.5, levels=0, modes=[1]).mass[0])


def _with_one_core(file: ClusterFile) -> ClusterFile:
    """The cluster file for a worker job of one core, with that core's share of the memory."""
    megabytes = parse_bytes(file.worker["memory"]) // file.worker["cores"] // 10**6
    small = {"cores": 1, "memory": f"{megabytes}MB", "death_timeout": _GIVE_UP_SECONDS}
    return replace(file, worker=file.worker | small)


def _compute_on(client: Client, trial: TrialJob, patience: Patience) -> None:
    WorkerPool(client, KINDS.values(), patience).require_usable()
    task = client.submit(trial_mass)
    if not trial.wait(task.done, _TASK_SECONDS) or task.status != "finished":
        cause = task.exception() if task.status == "error" else "it did not end"
        raise RunError(
            f"a small task has failed ({cause}); give the job more `memory`, or install "
            f"rotor-sweep anew where the nodes take it from. {trial.end_of_log()}"
        )
    theirs, ours = task.result(), trial_mass()
    if abs(theirs - ours) > _TOLERANCE:
        raise RunError(
            f"the worker gives the mass {theirs}, and this host {ours}; give both the same "
            "versions of rotor-sweep, NumPy and SciPy"
        )
