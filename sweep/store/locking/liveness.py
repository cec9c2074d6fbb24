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
_GLANCE_SECONDS = 3 * RENEWAL_SECONDS
_POLL_SECONDS = 0.25
# A process's start time shifts when the clock is set, and a pid is slow to come round.
_SAME_START_SECONDS = 60.0

held_here: set[str] = set()  # the tokens of this process


class Activity(Enum):
    WRITING = "writing"
    QUEUED = "queued"  # a job is to take over
    SILENT = "silent"  # the lease is not renewed, but the job or its successor is in the queue
    UNKNOWN = "unknown"  # it is not writing, and its jobs are in a queue that is not seen from here
    ENDED = "ended"


class _Whereabouts(Enum):
    """Of some batch jobs, as far as this host can tell."""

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
    holder, activity = observe(storage, last_holder(storage))
    return None if activity is Activity.ENDED else holder


def observe(
    storage: Storage, holder: Holder | None, patience: Patience | None = None
) -> tuple[Holder | None, Activity]:
    """What the holder that was last read is doing, and its newest record."""
    if holder is None or holder.released:
        return holder, Activity.ENDED
    patience = patience or Patience()
    if holder.queued_as:
        activity = _ACTIVITY_OF_QUEUED[_whereabouts(holder.queued_as)]
        newer = last_holder(storage)
        return (holder, activity) if newer == holder else observe(storage, newer, patience)

    if holder.is_on_this_host and _process_lives(holder):
        return holder, Activity.WRITING
    was_silent = holder.is_on_this_host or _was_found_silent(holder)
    newer = _next_record(storage, holder, 0 if was_silent else _GLANCE_SECONDS, patience)
    whereabouts = _Whereabouts.UNSEEN
    if newer == holder:
        if holder.coordinators:
            whereabouts = _whereabouts(holder.coordinators)
        if whereabouts is _Whereabouts.IN_QUEUE:
            return holder, Activity.SILENT
        if not was_silent and whereabouts is not _Whereabouts.GONE:
            rest = SILENCE_SECONDS - _GLANCE_SECONDS
            patience.warn(f"{holder}, is silent; it has {rest:.0f} s more to show that it lives")
            newer = _next_record(storage, holder, rest, patience)
    if newer == holder:
        if not was_silent:
            _remember_silence(holder)
        may_go_on = whereabouts is _Whereabouts.ELSEWHERE and not is_asked_to_stop(storage, holder)
        return holder, Activity.UNKNOWN if may_go_on else Activity.ENDED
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
    """The polls are counted, since an outage that stops them may stop the holder too."""
    for _ in range(round(seconds / _POLL_SECONDS)):
        if (newer := last_holder(storage)) != holder:
            return newer
        if patience.stop.wait(_POLL_SECONDS):
            raise KeyboardInterrupt
    return last_holder(storage)


def forget_silence(holder: Holder) -> None:
    with suppress(InputError, OSError):
        _silence_marker(holder).unlink()


def _silence_marker(holder: Holder) -> Path:
    """So that a user waits only once for a run that is dead."""
    name = f"{holder.token}-{holder.renewed}".encode().hex()[:200]
    return private_folder() / f"silent-{name}"


def _was_found_silent(holder: Holder) -> bool:
    with suppress(InputError, OSError):
        return _silence_marker(holder).exists()
    return False


def _remember_silence(holder: Holder) -> None:
    with suppress(InputError, OSError):
        _silence_marker(holder).touch()
