"""Find out whether the holder of a lease is still at work.

No two clocks are compared. A process on this host is looked up, and a job in its queue. For any
other holder the lease is watched, until it is renewed or has stayed the same for a minute.
"""

import os
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path

import psutil

from sweep.errors import OutageError
from sweep.store.locking.holder import RENEWAL_SECONDS, Holder, is_asked_to_stop, last_holder
from sweep.store.storage.base import Storage
from sweep.support.batch_queue import Jobs, own_user
from sweep.support.paths import private_folder
from sweep.support.patience import Patience
from tasks.errors import InputError

# A client of NFS may go on seeing an old file for this long.
SILENCE_SECONDS = 60.0
# A first, short watch, in which a holder that is well renews its lease more than once.
_GLANCE_SECONDS = 3 * RENEWAL_SECONDS
_POLL_SECONDS = 0.25
# A process's start time shifts when the clock is set, and a pid is slow to come round.
_SAME_START_SECONDS = 60.0
_LONGEST_MARKER_NAME = 200  # file systems allow 255 bytes

held_here: set[str] = set()  # the tokens of the leases that this process holds


class Activity(Enum):
    """What the holder of a lease is doing. Only one that has ENDED may be replaced."""

    WRITING = "writing"
    QUEUED = "queued"  # a job is to take over
    SILENT = "silent"  # the lease is not renewed, but the job or its successor is in the queue
    UNKNOWN = "unknown"  # it is not writing, and its jobs are in a queue that is not seen from here
    ENDED = "ended"


class _Whereabouts(Enum):
    """Where some batch jobs are, as far as this host can tell."""

    IN_QUEUE = auto()
    GONE = auto()
    ELSEWHERE = auto()  # they went to another queue than the one here
    UNSEEN = auto()  # the queue cannot be listed, or may hide them


_ACTIVITY_OF_QUEUED = {
    _Whereabouts.IN_QUEUE: Activity.QUEUED,
    _Whereabouts.GONE: Activity.ENDED,
    _Whereabouts.ELSEWHERE: Activity.UNKNOWN,
    _Whereabouts.UNSEEN: Activity.UNKNOWN,
}


def current_holder(storage: Storage) -> Holder | None:
    """The holder of a store's lease, or None if the store is free."""
    holder, activity = observe(storage, last_holder(storage))
    return None if activity is Activity.ENDED else holder


def observe(
    storage: Storage, holder: Holder | None, patience: Patience | None = None
) -> tuple[Holder | None, Activity]:
    """The newest record of the lease, and what its holder is doing.

    `holder` is the record that the caller has last read. This may take `SILENCE_SECONDS`.
    """
    if holder is None or holder.released:
        return holder, Activity.ENDED
    patience = patience or Patience()
    if holder.queued_as:
        activity = _ACTIVITY_OF_QUEUED[_whereabouts(holder.queued_as)]
        newer = last_holder(storage)
        if newer == holder:
            return holder, activity
        return observe(storage, newer, patience)
    if holder.is_on_this_host and _process_lives(holder):
        return holder, Activity.WRITING
    return _watch(storage, holder, patience)


def _watch(storage: Storage, holder: Holder, patience: Patience) -> tuple[Holder | None, Activity]:
    """Judge a holder that is no live process on this host, by whether it renews its lease.

    Returns the newest record of the lease, and what its holder is doing.
    """
    # A process that has gone from this host will not renew, so there is nothing to wait for.
    is_known_silent = holder.is_on_this_host or _was_found_silent(holder)
    glance = 0 if is_known_silent else _GLANCE_SECONDS
    newer = _next_record(storage, holder, glance, patience)
    if newer != holder:
        return _after_change(storage, newer, patience)

    # The queue may settle the question, and save the long wait.
    whereabouts = _Whereabouts.UNSEEN
    if holder.coordinators:
        whereabouts = _whereabouts(holder.coordinators)
    if whereabouts is _Whereabouts.IN_QUEUE:
        return holder, Activity.SILENT

    if not is_known_silent:
        if whereabouts is not _Whereabouts.GONE:
            rest = SILENCE_SECONDS - _GLANCE_SECONDS
            patience.warn(f"{holder}, is silent; it has {rest:.0f} s more to show that it lives")
            newer = _next_record(storage, holder, rest, patience)
            if newer != holder:
                return _after_change(storage, newer, patience)
        _remember_silence(holder)

    # A successor may still start from a queue that is not seen here, unless it was cancelled.
    if whereabouts is _Whereabouts.ELSEWHERE and not is_asked_to_stop(storage, holder):
        return holder, Activity.UNKNOWN
    return holder, Activity.ENDED


def _after_change(
    storage: Storage, newer: Holder | None, patience: Patience
) -> tuple[Holder | None, Activity]:
    """Judge a record that has just appeared. Its writer lives, but may have let the lease go."""
    if newer and not newer.released and not newer.queued_as:
        return newer, Activity.WRITING
    return observe(storage, newer, patience)


def _whereabouts(jobs: Jobs) -> _Whereabouts:
    try:
        if jobs.queued():
            return _Whereabouts.IN_QUEUE
    except OutageError:
        return _Whereabouts.UNSEEN
    if jobs.user != own_user():  # a site may hide the jobs of other users
        return _Whereabouts.UNSEEN
    return _Whereabouts.GONE if jobs.belong_to_this_queue() else _Whereabouts.ELSEWHERE


def _process_lives(holder: Holder) -> bool:
    """Whether the process of a holder on this host is still running."""
    if holder.pid == os.getpid():
        return holder.token in held_here
    try:
        process = psutil.Process(holder.pid)
        same = abs(process.create_time() - holder.process_start) < _SAME_START_SECONDS
        return bool(same and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def _next_record(
    storage: Storage, holder: Holder, seconds: float, patience: Patience
) -> Holder | None:
    """The lease's record as soon as it differs from `holder`, or else after `seconds`.

    The polls are counted and not timed, since an outage that stops them may stop the holder too.
    """
    for _ in range(round(seconds / _POLL_SECONDS)):
        newer = last_holder(storage)
        if newer != holder:
            return newer
        if patience.stop.wait(_POLL_SECONDS):
            raise KeyboardInterrupt
    return last_holder(storage)


def forget_silence(holder: Holder) -> None:
    """Remove the note that a holder was found silent, once it has been replaced."""
    with suppress(InputError, OSError):
        _silence_marker(holder).unlink()


def _silence_marker(holder: Holder) -> Path:
    """The file that marks a record as found silent, so that a user waits for it only once."""
    # In hexadecimal, whatever a store holds makes a harmless name.
    name = f"{holder.token}-{holder.renewed}".encode().hex()[:_LONGEST_MARKER_NAME]
    return private_folder() / f"silent-{name}"


def _was_found_silent(holder: Holder) -> bool:
    with suppress(InputError, OSError):
        return _silence_marker(holder).exists()
    return False


def _remember_silence(holder: Holder) -> None:
    with suppress(InputError, OSError):
        _silence_marker(holder).touch()
