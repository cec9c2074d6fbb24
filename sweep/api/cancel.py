"""Stop a run through its store, from any shell or host."""

import time

from sweep.errors import RunError
from sweep.store.locking.cleanup import recorded_jobs, remove_files
from sweep.store.locking.holder import Holder, ask_to_stop, last_holder
from sweep.store.locking.liveness import SILENCE_SECONDS, Activity, observe
from sweep.store.storage.location import Location
from sweep.store.store import Store
from sweep.support.batch_queue import Jobs
from sweep.support.progress import Display

# On NFS, the request may take `SILENCE_SECONDS` to be seen, and the answer as long again.
_TIMEOUT_SECONDS = 2 * SILENCE_SECONDS
_POLL_SECONDS = 0.2


def cancel(store: Location) -> bool:
    """Stop the run that writes a store, and wait until it has saved its work and removed its jobs.

    The batch jobs of a run that was killed are removed too. Jobs of another cluster or user
    cannot be, which gives a warning; they end as soon as they start.

    Args:
        store: A folder, or an s3:// URL.

    Returns:
        Whether a run was under way.

    >>> sweep.cancel("scan.zarr")
    False
    """
    storage = Store.open(store).storage
    holder, activity = observe(storage, last_holder(storage))
    if holder is None:
        return False
    token = holder.token
    was_running = activity is not Activity.ENDED
    deadline = time.monotonic() + _TIMEOUT_SECONDS
    while holder is not None and activity is not Activity.ENDED:
        if holder.token != token:  # a new run has begun, and cleans up itself
            return True
        ask_to_stop(storage, holder)
        if activity is Activity.SILENT:  # it cannot hear, or its successor has not started yet
            _clear_away(holder)
        if time.monotonic() > deadline:
            raise RunError(
                f"{holder} was asked to stop, and has not yet; wait, or kill it, which loses "
                "only its last seconds"
            )
        time.sleep(_POLL_SECONDS)
        holder, activity = observe(storage, last_holder(storage))
    if holder is not None:
        out_of_reach = _clear_away(holder)
        for jobs in out_of_reach:
            _warn_out_of_reach(jobs)
    return was_running


def _warn_out_of_reach(jobs: Jobs) -> None:
    Display(quiet=True).warn(
        f"the state of {jobs} is unknown from here, and nothing of it was deleted. No job of "
        f"this run will compute any more. To remove them, run `sweep cancel` as {jobs.user} "
        f"on {jobs.queue or 'their cluster'}"
    )


def _clear_away(holder: Holder) -> list[Jobs]:
    """Remove the run's jobs and files. Returns the jobs that cannot be reached from here.

    The files stay as long as there are any, for `cancel` to finish the work where they are.
    """
    out_of_reach = []
    failed_ids: list[str] = []
    errors = []
    for jobs in recorded_jobs(holder):
        try:
            is_gone = _cancel_from_here(jobs)
        except RunError as error:
            failed_ids.extend(jobs.ids)
            errors.append(error)
        else:
            if not is_gone and jobs.ids:
                out_of_reach.append(jobs)
    if not out_of_reach:
        remove_files(holder)
    if errors:
        ids = " ".join(sorted(failed_ids))
        raise RunError(
            f"the run has stopped, but its jobs {ids} could not be cancelled: {errors[0]}; "
            "try again later"
        )
    return out_of_reach


def _cancel_from_here(jobs: Jobs) -> bool:
    """Cancel the jobs if this user can, and tell whether they are known to be gone."""
    if not jobs.can_be_cancelled_here:
        return False
    cancelled = jobs.cancel()
    # If the queue showed none of them, that means something only if it is the one they went to.
    return bool(cancelled) or jobs.belong_to_this_queue()
