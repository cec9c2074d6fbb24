"""The program of a submitted run. It reads what to do from a private file, its request."""

import json
import sys
from contextlib import suppress
from pathlib import Path

from sweep.api.status import is_complete, status
from sweep.cli.commands import reporting_errors
from sweep.cli.text import status_text
from sweep.clusters.cluster_file import ClusterFile
from sweep.clusters.options import ClusterChoice
from sweep.clusters.remote import Remote
from sweep.coordinator.session import Options, RunWork, compute_missing
from sweep.store.lease import Lease
from sweep.store.storage import storage_at
from sweep.store.store import unchanged
from tasks.errors import InputError


def _carry_out(path: Path) -> None:
    request = json.loads(path.read_text())
    path.unlink()
    choice = ClusterChoice(
        workers=request["workers"],
        remote=request["remote"] and Remote(**request["remote"]),
        batch=request["batch"] and ClusterFile(**request["batch"]),
    )
    options = Options(choice, token=request["token"])
    try:
        compute_missing(request["store"], RunWork(unchanged, request["kinds"]), options)
    except InputError as error:  # from before the lease was taken, and so not yet in it
        with (
            suppress(InputError),
            Lease(storage_at(request["store"]), token=request["token"]) as lease,
        ):
            lease.progress["error"] = str(error)
        raise
    report = status(request["store"])
    print(status_text(report))
    sys.exit(0 if is_complete(report) else 1)


if __name__ == "__main__":
    with reporting_errors():
        _carry_out(Path(sys.argv[1]))
