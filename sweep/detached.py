"""The program of a submitted run. It reads what to do from a private file, its request."""

import json
import pickle
import sys
from argparse import ArgumentParser
from base64 import b64decode
from contextlib import suppress
from pathlib import Path
from typing import Any

from sweep.api.run import work_to_resume
from sweep.api.status import is_complete, status
from sweep.cli.commands import reporting_errors
from sweep.cli.text import status_text
from sweep.clusters.cluster_file import ClusterFile
from sweep.clusters.job_scripts import JobScripts
from sweep.clusters.options import ClusterChoice
from sweep.clusters.remote import Remote
from sweep.clusters.succession import Succession
from sweep.coordinator.options import Options, RunWork
from sweep.coordinator.session import compute_missing
from sweep.store.locking.lease import Lease
from sweep.store.storage.location import storage_at
from tasks.errors import InputError


def _carry_out(path: Path, generation: int) -> None:
    try:
        request = json.loads(path.read_text())
    except FileNotFoundError:
        raise InputError(f"this run has ended or was cancelled, since {path} is gone") from None
    options = _options(request, path, generation)
    if not options.succession:  # a coordinator job leaves it for the next
        path.unlink()
    try:
        compute_missing(request["store"], _work(request), options)
    except InputError as error:  # from before the lease was taken, and so not yet in it
        with (
            suppress(InputError),
            Lease(storage_at(request["store"]), None, options.token, generation) as lease,
        ):
            lease.publish(error=str(error))
            path.unlink(missing_ok=True)
        raise
    report = status(request["store"])
    print(status_text(report))
    sys.exit(0 if is_complete(report) else 1)


def _work(request: dict[str, Any]) -> RunWork:
    """The request is the user's own private file, so its code is that of the user's spec."""
    if "code" not in request:
        return work_to_resume(request["kinds"])
    custom_kinds, codes = pickle.loads(b64decode(request["code"]))
    return work_to_resume(request["kinds"], custom_kinds, codes)


def _options(request: dict[str, Any], path: Path, generation: int) -> Options:
    """An earlier release may have written the request, with fewer keys."""
    choice = ClusterChoice(
        workers=request["workers"],
        remote=request["remote"] and Remote(**request["remote"]),
        batch=request["batch"] and ClusterFile(**request["batch"]),
    )
    succession = None
    jobs = request.get("jobs")
    if choice.batch and jobs:
        log = Path(jobs["log"])
        scripts = JobScripts(choice.batch, log.parent, jobs["name"], jobs.get("queue"))
        succession = Succession(scripts, log.stem, path, generation)
    times = {key: request[key] for key in ("patience", "point_timeout") if key in request}
    return Options(choice, token=request["token"], succession=succession, **times)


if __name__ == "__main__":
    parser = ArgumentParser(allow_abbrev=False)
    parser.add_argument("request", type=Path)
    parser.add_argument("--generation", type=int, default=0)
    arguments, _ = parser.parse_known_args()
    with reporting_errors():
        _carry_out(arguments.request, arguments.generation)
