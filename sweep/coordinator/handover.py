"""A coordinator job that is ended before its sweep is done hands the store to the next one."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict

from sweep.clusters.succession import Succession
from sweep.errors import OutageError, ReplacedError, RunError
from sweep.store.locking.lease import Lease
from sweep.support.patience import Patience
from sweep.support.waiting_jobs import waiting_jobs

# Between two looks at the successor. Each one asks the batch system, which all users share.
_LOOK_SECONDS = 30.0


class Handover:
    """Takes a run over from the last coordinator job, and sees to it that another can follow.

    `Succession` deals with the batch system. This class decides when, and keeps the lease's record
    of the jobs up to date.
    """

    def __init__(self, succession: Succession, lease: Lease, patience: Patience) -> None:
        self._succession = succession
        self._lease = lease
        self._patience = patience
        self._next_look = 0.0  # by `time.monotonic`
        self._is_missing = False  # whether the successor was not in the queue at the last look
        self._refusal = ""  # the last reason for having no successor, which is told only once

    @contextmanager
    def arranged(self) -> Iterator[None]:
        """Take over before the block. After it, either hand over or end the chain of jobs.

        Only a signal leads to a successor, and not the end of the work, `cancel` or an error.
        """
        is_final = True
        try:
            self._take_over()
            yield
        except ReplacedError:
            is_final = False  # the jobs and the request are now another's to clear away
            raise
        except (KeyboardInterrupt, RunError):
            # An outage is no longer waited for once the signal has come.
            if self._lease.stop.is_set():
                is_handed_over = self._hand_over()
                is_final = not is_handed_over
            raise
        finally:
            if is_final:
                self._end()

    def keep_lined_up(self) -> None:
        """From time to time, make sure that a successor waits in the queue.

        Call it after the first workers are submitted, which matter more if jobs are limited.
        """
        succession = self._succession
        if not succession.can_line_up_early or time.monotonic() <= self._next_look:
            return
        self._next_look = time.monotonic() + _LOOK_SECONDS
        # A server that crashes can forget its newest jobs. But a successor that has only just
        # gone may be the first of all the jobs that the user is cancelling. So it is replaced
        # only if it is missing twice in a row.
        was_missing = self._is_missing
        self._is_missing = not succession.look()
        if was_missing and self._is_missing:
            succession.successor = None
            self._is_missing = False
        with suppress(RunError):
            self._lease.confirm()  # a run that was replaced would cancel its heir's jobs
            self._line_up()
            succession.clear_the_way()

    def _take_over(self) -> None:
        """Adopt the jobs that the last holder has recorded. Raises if the chain gets nowhere."""
        succession = self._succession
        last = self._lease.predecessor
        assert last is not None  # or the lease would have been refused
        recorded = list(last.coordinators.ids) if last.coordinators else []
        has_progressed = last.progress.get("has_progressed", False)
        is_requeued = last.generation == succession.generation  # the same job, started again
        succession.follow(recorded, last.progress.get("successor"), is_requeued=is_requeued)
        self._lease.publish(has_progressed=has_progressed and is_requeued)
        self._publish()
        with suppress(RunError):
            succession.drop_rivals()
        if last.generation > 0 and not is_requeued and not has_progressed:
            raise RunError(
                "the last coordinator job saved nothing before it ended, so no other follows; "
                "its worker jobs may never have started, or one point may need longer than "
                "the walltime; see the log, raise the walltime, and submit again"
            )

    def _hand_over(self) -> bool:
        """Leave the lease to a successor. Returns False if none is wanted, or none can be had."""
        succession = self._succession
        if self._lease.is_cancelled or not succession.look():
            return False
        try:
            successor = self._job_to_go_on()
        except RunError as error:
            self._lease.publish(error=f"it was stopped, and could submit no successor: {error}")
            return False
        self._lease.hand_to_job(succession.scripts.jobs(successor))
        self._patience.warn(f"job {successor} goes on from here; `sweep cancel` stops it")
        with suppress(RunError):
            self._lease.renew()  # first, since this very job may be in the way
            succession.clear_the_way()
        return True

    def _job_to_go_on(self) -> str:
        """The id of the job that is to get the lease.

        That is this job if it was stopped by a hold, else a successor, at worst one that is held.
        """
        succession = self._succession
        if not succession.can_line_up_early:
            own_job = succession.own_job_if_held()
            if own_job:
                return own_job
        try:
            return self._patience.wait_out(self._line_up)
        except RunError:
            if not succession.held:
                raise
        succession.successor = succession.held[0].id
        self._publish()
        return succession.successor

    def _line_up(self) -> str:
        """Submit a successor unless there is one, and return its id.

        A refusal is told at once, though the successor is not needed before the walltime.
        """
        if self._succession.can_line_up_early and not self._succession.successor:
            with suppress(RunError):
                self._succession.drop_stuck_successors()
        try:
            successor = self._succession.line_up()
        except OutageError:
            raise
        except RunError as error:
            if str(error) != self._refusal:
                self._patience.warn(f"no successor is lined up, since {error}")
            self._refusal = str(error)
            raise
        finally:
            self._publish()
        return successor

    def _end(self) -> None:
        """End the chain, so that no further coordinator job works on this run."""
        with suppress(OSError):
            self._succession.request.unlink()  # so that a successor that does start ends at once
        with suppress(RunError):
            self._patience.wait_out(self._succession.call_off)
            self._lease.publish(coordinators=None, successor=None, held_successors=[])

    def _publish(self) -> None:
        """Put the coordinator jobs into the lease, for `status`, `cancel` and the successor."""
        jobs = self._succession.jobs
        successor = self._succession.successor
        held = waiting_jobs(jobs, self._succession.held)
        self._lease.publish(coordinators=asdict(jobs), successor=successor, held_successors=held)
