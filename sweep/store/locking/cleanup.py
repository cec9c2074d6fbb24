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

_TOKEN = re.compile("[0-9a-f]{32}")  # a UUID in hexadecimal, as `Lease` makes them


def request_file(private: Path, token: str) -> Path:
    """The file that tells a submitted run what to do. `private` is the user's private folder."""
    return private / f"order-{token}.json"


def keys_folder(private: Path, token: str, lease_number: int) -> Path:
    """The folder for the TLS keys of one coordinator and its workers."""
    return private / f"keys-{token}-{lease_number}"


def waiting_note(holder: Holder) -> Path | None:
    """Where a run says what it is waiting for. It is not in the store, which may be away."""
    private = _private_folder(holder)
    if private is None:
        return None
    return private / f"waiting-{holder.token}.txt"


def remove_files(holder: Holder, *, keeping_request: bool = False) -> None:
    """Remove a run's keys, its waiting note and its request, as far as that is possible."""
    private = _private_folder(holder)
    if private is None:
        return
    with suppress(OSError):
        for keys in private.glob(f"keys-{holder.token}*"):
            shutil.rmtree(keys, ignore_errors=True)
    note = waiting_note(holder)
    if note is not None:
        with suppress(OSError):
            note.unlink()
    if not keeping_request:
        with suppress(OSError):
            request_file(private, holder.token).unlink()


def recorded_jobs(holder: Holder, *, with_coordinators: bool = True) -> list[Jobs]:
    """The batch jobs that a lease names: those of its run, and those left by earlier runs.

    Coordinators come first, since they would replace workers that were cancelled before them.
    """
    progress = holder.progress
    records = []
    if with_coordinators:
        # Before the first coordinator job has started, the lease names it as `queued`.
        records.append(progress.get("coordinators") or progress.get("queued"))
    records.append(progress.get("jobs"))
    records.extend(progress.get("leftovers", ()))

    found = []
    for record in records:
        jobs = Jobs.recorded(record)
        # A run that was killed may not have recorded the ids of its last jobs.
        if jobs is not None and (jobs.ids or not holder.released):
            found.append(jobs)
    return found


def cancellable_jobs(holder: Holder, *, with_coordinators: bool = True) -> list[Jobs]:
    """The batch jobs that a lease names, and that this user has the command to cancel."""
    recorded = recorded_jobs(holder, with_coordinators=with_coordinators)
    return [jobs for jobs in recorded if jobs.can_be_cancelled_here]


def cancel_and_list_failures(leftovers: Iterable[Jobs]) -> list[Jobs]:
    """Cancel the jobs, and return those for which that has failed."""
    left = []
    for jobs in leftovers:
        try:
            jobs.cancel()
        except RunError:
            left.append(jobs)
    return left


def _private_folder(holder: Holder) -> Path | None:
    """The folder with a run's files, or None if it cannot have any."""
    # The token is read from the store, and becomes part of the names of files that are deleted.
    if not _TOKEN.fullmatch(holder.token):
        return None
    try:
        return Path(holder.progress.get("private") or usual_private_folder())
    except RuntimeError:  # a user without a home
        return None
