"""What a run keeps outside its store, and how to remove it: batch jobs, TLS keys, its request."""

import re
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from sweep.errors import RunError
from sweep.store.locking.holder import Holder
from sweep.support.batch_queue import Jobs
from sweep.support.paths import usual_private_folder


def request_file(private: Path, token: str) -> Path:
    return private / f"order-{token}.json"


def keys_folder(private: Path, token: str, lease_number: int) -> Path:
    return private / f"keys-{token}-{lease_number}"


def waiting_note(holder: Holder) -> Path | None:
    """Where a run says what it is waiting for, since that may be the store itself."""
    private = _private_folder(holder)
    return private and private / f"waiting-{holder.token}.txt"


def remove_files(holder: Holder, *, keeping_request: bool = False) -> None:
    if private := _private_folder(holder):
        with suppress(OSError):
            for keys in private.glob(f"keys-{holder.token}*"):
                shutil.rmtree(keys, ignore_errors=True)
        request = None if keeping_request else request_file(private, holder.token)
        for path in filter(None, [waiting_note(holder), request]):
            with suppress(OSError):
                path.unlink()


def recorded_jobs(holder: Holder, *, with_coordinators: bool = True) -> list[Jobs]:
    """Coordinators come first, since they would replace their workers."""
    progress = holder.progress
    records = [progress.get("jobs"), *progress.get("leftovers", ())]
    if with_coordinators:
        records.insert(0, progress.get("coordinators") or progress.get("queued"))
    found = filter(None, map(Jobs.recorded, records))
    # A run that was killed may not have recorded its last jobs.
    return [jobs for jobs in found if jobs.ids or not holder.released]


def jobs_left_by(holder: Holder, *, with_coordinators: bool = True) -> list[Jobs]:
    """Those of the `recorded_jobs` that this user has the command to cancel."""
    recorded = recorded_jobs(holder, with_coordinators=with_coordinators)
    return [jobs for jobs in recorded if jobs.can_be_cancelled_here]


def not_cancelled(leftovers: Iterable[Jobs]) -> list[Jobs]:
    """Cancel them, and return those for which that has failed."""
    left = []
    for jobs in leftovers:
        try:
            jobs.cancel()
        except RunError:
            left.append(jobs)
    return left


def _private_folder(holder: Holder) -> Path | None:
    with suppress(RuntimeError):  # a user without a home
        if re.fullmatch("[0-9a-f]{32}", holder.token):
            return Path(holder.progress.get("private") or usual_private_folder())
    return None
