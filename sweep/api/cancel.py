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

_TIMEOUT_SECONDS = 2 * SILENCE_SECONDS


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
    for jobs in _clear_away(holder) if holder else ():
        Display(quiet=True).warn(
            f"the state of {jobs} is unknown from here, and nothing of it was deleted. No job of "
            f"this run will compute any more. To remove them, run `sweep cancel` as {jobs.user} "
            f"on {jobs.queue or 'their cluster'}"
        )
    return was_running


def _clear_away(holder: Holder) -> list[Jobs]:
    """Remove the run's jobs and files. Returns the jobs that cannot be reached from here.

    The files stay as long as there are any, for `cancel` to finish the work where they are.
    """
    out_of_reach, failures = [], []
    for jobs in recorded_jobs(holder):
        try:
            is_gone = jobs.can_be_cancelled_here and (jobs.cancel() or jobs.belong_to_this_queue())
        except RunError as error:
            failures.append((jobs, error))
        else:
            if not is_gone and jobs.ids:
                out_of_reach.append(jobs)
    if not out_of_reach:
        remove_files(holder)
    if failures:
        ids = " ".join(sorted(each for jobs, _ in failures for each in jobs.ids))
        raise RunError(
            f"the run has stopped, but its jobs {ids} could not be cancelled: {failures[0][1]}; "
            "try again later"
        )
    return out_of_reach
