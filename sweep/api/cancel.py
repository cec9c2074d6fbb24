"""Stop a run through its store, from any shell or host."""

import time

from sweep.errors import RunError
from sweep.store.cleanup import jobs_left_by, not_cancelled, remove_files
from sweep.store.lease_holder import Holder, ask_to_stop, last_holder
from sweep.store.liveness import SILENCE_SECONDS, Activity, observe
from sweep.store.storage import Location
from sweep.store.store import Store

_TIMEOUT_SECONDS = 2 * SILENCE_SECONDS


def cancel(store: Location) -> bool:
    """Stop the run that writes a store, and wait until it has saved its work and removed its jobs.

    The batch jobs of a run that was killed are removed too.

    Args:
        store: A folder, or an s3:// URL.

    Returns:
        Whether a run was under way.

    >>> sweep.cancel("scan.zarr")
    False
    """
    storage = Store.open(store).storage
    first, activity = observe(storage, last_holder(storage))
    holder, was_running = first, activity is not Activity.ENDED
    deadline = time.monotonic() + _TIMEOUT_SECONDS
    while first and holder and activity is not Activity.ENDED:
        if holder.token != first.token:  # a new run has begun, and cleans up itself
            return True
        ask_to_stop(storage, holder)
        if activity is Activity.SILENT:  # it cannot hear, or its successor has not started yet
            _clear_away(holder)
        if time.monotonic() > deadline:
            raise RunError(
                f"{holder} was asked to stop, and has not yet; wait, or kill it, which loses "
                "only its last seconds"
            )
        time.sleep(0.2)
        holder, activity = observe(storage, last_holder(storage))
    if holder:
        _clear_away(holder)
    return was_running


def _clear_away(holder: Holder) -> None:
    remove_files(holder)
    if left := not_cancelled(jobs_left_by(holder)):
        ids = " ".join(sorted(each for jobs in left for each in jobs.ids))
        raise RunError(
            f"the run has stopped, but its jobs {ids} could not be cancelled; "
            "try again when the batch system answers"
        )
