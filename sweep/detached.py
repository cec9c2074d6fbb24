"""The program of a submitted run. It is told what to do in an *order*, a private file."""

import json
import sys
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from sweep.cli import reporting_errors
from sweep.clusters.choice import Choice
from sweep.clusters.cluster_file import ClusterFile
from sweep.clusters.remote import Remote
from sweep.coordinator.execution import Options, Work, compute_missing
from sweep.store.census import is_complete, status
from sweep.store.lease import Lease
from sweep.store.leftovers import order_file
from sweep.store.storage import storage_at
from sweep.store.store import unchanged
from sweep.summaries import status_text
from tasks.errors import InputError


def write_order(folder: Path, store: str, kinds: Collection[str], options: Options) -> Path:
    """The cluster file is copied in, since it may change while the run waits in a queue."""
    path = order_file(folder, options.token)
    path.touch(mode=0o600)
    order = {"store": store, "kinds": list(kinds), "token": options.token}
    path.write_text(json.dumps(order | asdict(options.cluster)))
    return path


def _carry_out(path: Path) -> None:
    order = json.loads(path.read_text())
    path.unlink()
    choice = Choice(
        workers=order["workers"],
        remote=order["remote"] and Remote(**order["remote"]),
        batch=order["batch"] and ClusterFile(**order["batch"]),
    )
    options = Options(choice, token=order["token"])
    try:
        compute_missing(order["store"], Work(unchanged, order["kinds"]), options)
    except InputError as error:  # from before the lease was taken, and so not yet in it
        with suppress(InputError), Lease(storage_at(order["store"]), token=order["token"]) as lease:
            lease.progress["error"] = str(error)
        raise
    report = status(order["store"])
    print(status_text(report))
    sys.exit(0 if is_complete(report) else 1)


if __name__ == "__main__":
    with reporting_errors():
        _carry_out(Path(sys.argv[1]))
