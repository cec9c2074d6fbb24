"""Stop a run through its store, from any shell or host."""

import time

from sweep.errors import RunError
from sweep.store.cleanup import clear_away
from sweep.store.lease_holder import SILENCE_SECONDS, ask_to_stop, current_holder, last_holder
from sweep.store.storage import Location
from sweep.store.store import Store

_PATIENCE_SECONDS = 2 * SILENCE_SECONDS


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
    holder = current_holder(storage)
    if holder:
        ask_to_stop(storage, holder)
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while (now := current_holder(storage)) and now.token == holder.token:
            if now.queued_as:  # it was only just being submitted
                ask_to_stop(storage, now)
            if time.monotonic() > deadline:
                raise RunError(
                    f"{now} was asked to stop, and has not yet; wait, or kill it, which loses "
                    "only its last seconds"
                )
            time.sleep(0.2)
    last = last_holder(storage)
    if last and not last.is_alive() and (left := clear_away(last.token, last.progress)):
        raise RunError(
            f"the run has stopped, but its jobs {' '.join(sorted(left))} could not be cancelled; "
            "try again when the batch system answers"
        )
    return holder is not None
