"""Start a run that outlives its terminal: in a process of its own, or as a batch job."""

import json
import os
import subprocess
import sys
import time
from base64 import b64encode
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from threading import Thread
from typing import Any

import cloudpickle
import psutil

from sweep.api.run import work_of_spec, work_of_store
from sweep.clusters.batch import require_usable, require_usable_coordinator
from sweep.clusters.job_scripts import JobScripts
from sweep.clusters.options import ClusterChoice, choose
from sweep.clusters.succession import PROGRAM, Succession
from sweep.coordinator.forecast import announce_unnamed_points
from sweep.coordinator.options import RunWork, checked_times
from sweep.coordinator.session import checked_cluster
from sweep.errors import RunError
from sweep.kinds.base import Kind
from sweep.spec.parser import SpecLike
from sweep.store.locking.cleanup import request_file
from sweep.store.locking.lease import Lease
from sweep.store.storage.location import Location, log_folder
from sweep.store.store import writing
from sweep.support.paths import PathText, private_folder
from sweep.support.patience import Patience
from tasks.errors import InputError


def submit(
    spec: SpecLike | None,
    store: Location,
    *,
    workers: int | None = None,
    scheduler: PathText | None = None,
    cluster: PathText | None = None,
    recompute: str | Collection[str] = (),
    accept_code: bool = False,
    tls_ca_file: PathText | None = None,
    tls_cert: PathText | None = None,
    tls_key: PathText | None = None,
    patience: float | str = "30m",
    point_timeout: float | str | None = None,
) -> dict[str, Any]:
    """Start a run that outlives this process, and return at once. See `status` and `cancel`.

    Args:
        spec: The path of a TOML file, a dict of the same sections, or None to resume.
        store: A folder, or an s3:// URL.
        workers: The size of a local cluster; by default, one worker for each core.
        scheduler: The address of a running Dask scheduler to use instead, or its scheduler
            file.
        cluster: A cluster file, to run the workers as batch jobs. If it has a [coordinator]
            section, the run itself is a batch job too, which another follows at its walltime.
        recompute: Kinds whose stored results are discarded first.
        accept_code: Whether to keep the stored results although your own code was edited since.
            The store records that you vouch for them.
        tls_ca_file, tls_cert, tls_key: For a tls:// scheduler: the certificate of its
            authority, your own, and your key.
        patience: How long to wait for one outage of the store or the cluster: seconds, or text
            such as "2h".
        point_timeout: The time after which one point is marked as failed; by default none.

    Returns:
        The path of the run's `log`, and its `pid` or its `job`.

    >>> sorted(sweep.submit(None, "scan.zarr"))
    ['log', 'pid']
    >>> was_running = sweep.cancel("scan.zarr")
    """
    if spec is None and (recompute or accept_code):
        raise InputError(f"{'recompute' if recompute else 'accept_code'} needs a spec; give one")
    work = work_of_store(store) if spec is None else work_of_spec(spec, recompute, accept_code)
    choice = choose(None, workers, scheduler, cluster, (tls_ca_file, tls_cert, tls_key))
    times = checked_times(patience, point_timeout)
    as_job = choice.batch if choice.batch and choice.batch.coordinator is not None else None
    waiting = Patience(times["patience"])
    _require_usable(choice, work.kinds, waiting)
    folder = private_folder(choice.batch.shared_directory if choice.batch else None)
    announce = partial(announce_unnamed_points, work.kinds, waiting.warn)
    with writing(store, work.amend, waiting, announce=announce) as (opened, lease):
        for note in (*work.notes, *work.warnings):
            waiting.warn(note)
        logs = waiting.wait_out(lambda: log_folder(opened.storage))
        label = f"run-{time.strftime('%Y%m%d-%H%M%S')}"
        log, request = logs / f"{label}.log", request_file(folder, lease.token)
        lease.publish(log=str(log), private=str(folder), generation=-1)
        scripts = JobScripts(as_job, logs) if as_job else None
        # The cluster file is copied in, since it may change while the run waits in a queue.
        kinds = [kind.name for kind in work.kinds]
        content = {"store": opened.storage.address, "kinds": kinds, "token": lease.token}
        if work.codes:
            content["code"] = _packed_code(work)
        jobs = {"name": scripts.name, "queue": scripts.queue, "log": str(log)} if scripts else None
        request.touch(mode=0o600)
        request.write_text(json.dumps(content | asdict(choice) | times | {"jobs": jobs}))
        try:
            if scripts:
                job = _start_job(Succession(scripts, label, request), lease, waiting)
                return {"log": str(log), "job": job}
            return {"log": str(log), "pid": _start_process(log, request, lease)}
        except BaseException:
            request.unlink()
            raise


def _packed_code(work: RunWork) -> str:
    """The user's code as it is now, for the private request. A later edit does not reach it."""
    custom_kinds = [kind for kind in work.kinds if kind.own_settings is not None]
    return b64encode(cloudpickle.dumps((custom_kinds, list(work.codes.values())))).decode()


def _require_usable(choice: ClusterChoice, kinds: Collection[Kind], patience: Patience) -> None:
    if choice.batch and choice.batch.coordinator is not None:
        # The coordinator's host, and so its interfaces, are not known yet.
        require_usable(choice.batch, patience.warn)
        require_usable_coordinator(choice.batch, patience.warn)
        choice = replace(choice, batch=None)
    with checked_cluster(choice, kinds, patience):
        pass


def _start_job(succession: Succession, lease: Lease, patience: Patience) -> str:
    try:
        job = patience.wait_out(succession.line_up)
    except BaseException:
        # A job that was accepted after all finds no request, and ends at once.
        with suppress(RunError):
            succession.call_off()
        raise
    lease.publish(coordinators=asdict(succession.jobs))
    lease.hand_to_job(succession.jobs)
    return job.partition(";")[0]


def _start_process(log: Path, request: Path, lease: Lease) -> int:
    # With -P the working folder is not searched, so a checkout that is not installed must be named.
    home, known = str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")
    installed = Path(home).name in ("site-packages", "dist-packages")
    search = {} if installed else {"PYTHONPATH": os.pathsep.join(filter(None, [known, home]))}
    try:
        with log.open("ab") as output:
            process = psutil.Popen(
                [sys.executable, "-P", "-m", PROGRAM, request],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
                env=os.environ | search,
            )
    except OSError as error:
        raise RunError(f"cannot start the run: {error}; try `sweep resume` instead") from None
    lease.hand_to_process(process)
    Thread(target=process.wait, daemon=True).start()  # or it stays a zombie of a long-lived caller
    return process.pid
