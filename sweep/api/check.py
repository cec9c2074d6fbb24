"""Try a cluster file before a large sweep."""

from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sweep.clusters.cluster_file import load_cluster_file
from sweep.coordinator.options import checked_times
from sweep.coordinator.site_check.coordinator_trial import try_coordinator
from sweep.coordinator.site_check.steps import Step, StepFailedError, Steps
from sweep.coordinator.site_check.worker_trial import try_worker
from sweep.support.batch_queue import new_name
from sweep.support.paths import PathText, private_folder
from sweep.support.patience import Patience
from sweep.support.signals import stopping_on_signals


def check(
    cluster: PathText, *, patience: float | str = "30m", progress: bool = True
) -> dict[str, Any]:
    """Try a cluster file with one small job, and remove that job again.

    The steps are the submission, the job's start, its environment, the worker's connection, and a
    task. If the file has a [coordinator], a coordinator job is tried first, and it tries the worker
    job from its node. The check ends at the first step that fails.

    Args:
        cluster: A cluster file.
        patience: How long a job may wait in the queue: seconds, or text such as "2h".
        progress: Whether to print each step as it ends.

    Returns:
        What `sweep check --json` prints: `ok`, and the `steps` that were tried. Each has its name
        as `step`, its own `ok`, and a `detail`, which for a failure gives the remedy. `remarks`
        has any warnings, and the reasons why a job had to wait.

    >>> def failures(cluster):
    ...     steps = sweep.check(cluster, progress=False)["steps"]
    ...     return [step["detail"] for step in steps if not step["ok"]]
    >>> failures("slurm.toml")  # doctest: +SKIP
    []
    """
    file = load_cluster_file(cluster)
    patience_seconds = checked_times(patience, None)["patience"]
    waiting = Patience(patience_seconds)
    told: list[Step] = []

    def tell(step: Step) -> None:
        told.append(step)
        if progress:
            print(step, flush=True)

    private = private_folder(file.shared_directory)
    with (
        stopping_on_signals(waiting.stop, is_job=False),
        TemporaryDirectory(prefix="check-", dir=private, ignore_cleanup_errors=True) as folder,
        suppress(StepFailedError),  # the step that failed has been told, and is the last
    ):
        if file.coordinator is None:
            try_worker(file, Path(folder), new_name(file.system), Steps(tell), waiting)
        else:
            try_coordinator(file, Path(folder), tell, waiting)
    # What has neither passed nor failed is a remark.
    steps = [asdict(step) for step in told if step.ok is not None]
    remarks = [step.detail for step in told if step.ok is None]
    return {"ok": all(step["ok"] for step in steps), "steps": steps, "remarks": remarks}
