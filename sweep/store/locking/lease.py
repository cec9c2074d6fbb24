"""Take and keep the lease that keeps a second writer out of a store.

To take over, a run creates the next numbered lease, which only one can do, on a local disk, on NFS
and on S3 alike. It then renews that every few seconds. A submitted run gets its lease handed over,
so that the store is taken, and the run can be cancelled, from the moment of submission.

A run that has been replaced may not know it yet. So each holder writes through a *fenced* storage,
whose writes fail once a successor has taken over (see `Storage.fenced`).

The files, all in the store's workspace:

    lease.N         the record of the Nth holder
    staged.N.UUID   the scratch space of that holder, which its successor deletes
    staged.UUID     a file on its way into the store, from a writer that holds no lease
    cancel.TOKEN    asks the run with that token to stop
"""

import os
import re
import socket
import time
import uuid
from contextlib import suppress
from dataclasses import asdict, replace
from threading import Event, RLock, Thread
from typing import Any, Self

import psutil

from sweep.errors import GaveUpError, ReplacedError, RunError
from sweep.store.locking.cleanup import (
    cancel_and_list_failures,
    cancellable_jobs,
    remove_files,
    waiting_note,
)
from sweep.store.locking.holder import (
    RENEWAL_SECONDS,
    Holder,
    cancellation_name,
    encoded,
    highest_among,
    highest_number,
    holder_of,
    lease_key,
    number_of,
    pid_namespace,
)
from sweep.store.locking.liveness import (
    SILENCE_SECONDS,
    Activity,
    forget_silence,
    held_here,
    observe,
)
from sweep.store.storage.base import WORKSPACE, Storage
from sweep.support.batch_queue import Jobs
from sweep.support.patience import Patience
from tasks.errors import InputError

# For so long after it has seen its lease, a run writes without looking again. One that takes over
# from a run that may be alive therefore waits as long before its first write.
_TRUST_SECONDS = 1.5 * RENEWAL_SECONDS
# A run whose last renewal is older must renew before it writes. Others watch the lease for at least
# three renewals before they take its holder for dead.
_OVERDUE_SECONDS = 2.5 * RENEWAL_SECONDS
# The entries of `Holder.progress` that stay when a lease is handed over.
_INHERITED = ("log", "private", "coordinators")
_NUMBERED_SCRATCH = re.compile(r"staged\.(\d+)\.")


class _Moment:
    """A point in time, by two clocks.

    The monotonic clock stands still while the machine sleeps, and the other can be set back.
    """

    def __init__(self) -> None:
        self._monotonic = time.monotonic()
        self._wall = time.time()

    @property
    def seconds_ago(self) -> float:
        return max(time.monotonic() - self._monotonic, time.time() - self._wall)


class Lease:
    """The right to write to a store. It is held inside a `with` block, in which all writes must
    go through this object's `storage`.

    Given the `token` of a lease that was handed over, it is that lease's *heir*: it succeeds that
    one, and no other. The coordinator jobs of one submission share a token, and none succeeds one
    of a later `generation`.
    """

    def __init__(
        self,
        storage: Storage,
        patience: Patience | None = None,
        token: str = "",
        generation: int = 0,
    ) -> None:
        self._patience = patience or Patience()
        self._is_heir = bool(token)
        self._generation = generation

        self.storage = storage  # replaced by a fenced one when the lease is taken
        self.token = token or uuid.uuid4().hex
        self.number = 0  # until the lease is taken
        self.predecessor: Holder | None = None
        self.stop = self._patience.stop  # set by a signal, or by `sweep cancel`
        self.is_cancelled = False  # whether it was the latter

        # What goes into the lease's file.
        self._holder = _this_process_as_holder(self.token)
        self._progress: dict[str, Any] = {}
        self._leftovers: list[Jobs] = []  # of earlier runs

        self._scratch = ""  # the key of this holder's scratch space
        self._confirmed: _Moment | None = None  # when this lease was last seen to be the newest
        self._renewed = _Moment()  # when the last successful renewal began
        self._handed_over = False
        self._failure: RunError | None = None  # of the last renewal, or one that ends the run
        self._ended = Event()
        self._renewing = RLock()
        self._renewer = Thread(target=self._keep_renewing, name="lease", daemon=True)

    def __enter__(self) -> Self:
        held_here.add(self.token)
        try:
            while not self._try_to_take():
                pass  # another run was quicker, and the next attempt looks at that one
            self._clear_workspace()
        except BaseException:
            held_here.discard(self.token)
            raise
        self._patience.on_change = self._write_waiting_note
        self._renewer.start()
        try:
            self._succeed(self.predecessor)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        if not self._handed_over:
            self._cancel_leftovers()
        self._ended.set()
        self._renewer.join()
        with suppress(RunError):  # on a full disk, the end of this process has to do
            self.renew(released=not self._handed_over)
            self.storage.delete(self._scratch)
        held_here.discard(self.token)

    def publish(self, **progress: Any) -> None:
        """Add entries to the lease, for `sweep status` and for whoever must clean up.

        They are written with the next renewal.
        """
        self._progress.update(progress)

    def renew(self, *, released: bool = False) -> None:
        """Show others that this run is alive. Whatever prevents that is raised as a `RunError`."""
        with self._renewing:
            began = _Moment()
            try:
                self.confirm()
                self.storage.write(lease_key(self.number), encoded(self._record(released=released)))
            except (RunError, KeyboardInterrupt):
                raise
            except BaseException as error:  # a panic in obstore's Rust is not an `Exception`
                raise RunError(
                    f"cannot renew the lease of {self.storage}: {type(error).__name__}: {error}; "
                    "what was saved is safe, so run the same command again"
                ) from error
            self._renewed = began

    def require_held(self) -> None:
        """Raise if this run was replaced, or has failed to renew for so long that it may be."""
        failure = self._failure
        if failure is None:
            return
        if _is_final(failure) or self._renewed.seconds_ago > SILENCE_SECONDS:
            raise failure

    def hand_to_process(self, process: psutil.Process) -> None:
        """Leave the lease to another process on this host, and do not release it at the end."""
        self._holder = replace(self._holder, pid=process.pid, process_start=process.create_time())
        self._handed_over = True

    def hand_to_job(self, job: Jobs) -> None:
        """Leave the lease to a batch job in the queue, and do not release it at the end."""
        self.publish(queued=asdict(job))
        self._handed_over = True

    def confirm(self) -> None:
        """Raise if another run has taken over, as it may after a long sleep of this one.

        This is also where a run learns that it has been cancelled.
        """
        asked = _Moment()  # before the listing, which may be old by the time that it arrives
        names = self.storage.names(WORKSPACE)
        if highest_among(names) != self.number:
            raise ReplacedError.at(self.storage)
        self._confirmed = asked
        if cancellation_name(self.token) in names:
            self.is_cancelled = True
            self.stop.set()

    def _require_right_to_change(self, key: str) -> None:
        """The storage calls this before each attempt to write or delete a key."""
        is_own = key in (lease_key(self.number), self._scratch)
        if not is_own:
            self._renew_if_overdue()
        if self._confirmed is None or self._confirmed.seconds_ago > _TRUST_SECONDS:
            self.confirm()

    def _renew_if_overdue(self) -> None:
        """Before a write, renew a lease that others may take for dead. Raise if it has ended."""
        if self._renewed.seconds_ago <= _OVERDUE_SECONDS and not self._ended.is_set():
            return
        with self._renewing:  # a renewal that is waiting out an outage holds up the write
            if self._ended.is_set():
                raise RunError(f"this run has given up the lease of {self.storage}")
            if self._renewed.seconds_ago > _OVERDUE_SECONDS:
                self.renew()

    def _try_to_take(self) -> bool:
        """Create the next lease. Returns False if another run has come in between.

        Raises an `InputError` if the last holder must not be replaced.
        """
        last = highest_number(self.storage)
        holder = holder_of(self.storage, last)
        if holder is None and highest_number(self.storage) != last:
            return False
        if self._is_heir:
            self._progress = self._inheritance(holder)
        else:
            self._progress = {}
            holder = self._require_ended(holder)
        if holder:  # its lease is the only record of its jobs, and is about to go
            self._keep_leftovers(cancellable_jobs(holder, with_coordinators=not self._is_heir))
        self.predecessor = holder
        self.number = last + 1

        self._renewed = _Moment()
        key = lease_key(self.number)
        record = encoded(self._record())
        # If the answer to a first attempt was lost, the lease that is in the way is our own.
        if not self.storage.create(key, record) and self.storage.read(key) != record:
            return False

        self._scratch = f"{WORKSPACE}/staged.{self.number}.{uuid.uuid4().hex}"
        fenced = self.storage.fenced(self._scratch, self._require_right_to_change)
        # The number may be one that later holders have already cleared away.
        if highest_number(self.storage) != self.number:
            return False
        self.storage = fenced
        return True

    def _require_ended(self, holder: Holder | None) -> Holder | None:
        """Raise unless the last holder has ended. Returns its newest record."""
        holder, activity = observe(self.storage, holder, self._patience)
        if activity is not Activity.ENDED:
            raise InputError(
                f"{self.storage} is being written by {holder}; "
                f"wait for that run, or stop it with `sweep cancel {self.storage}`"
            )
        return holder

    def _inheritance(self, holder: Holder | None) -> dict[str, Any]:
        """The progress that an heir starts with. Raises if the lease no longer waits for it."""
        if (
            holder is None
            or holder.token != self.token
            or holder.released
            or holder.generation > self._generation
            or cancellation_name(self.token) in self.storage.names(WORKSPACE)
        ):
            raise InputError("this run was cancelled or replaced before it began")
        inherited = {key: value for key, value in holder.progress.items() if key in _INHERITED}
        return inherited | {"generation": self._generation}

    def _clear_workspace(self) -> None:
        """Delete what earlier runs have left in the workspace.

        Removing the scratch folders of earlier holders is what keeps them from writing.
        """
        for name in set(self.storage.names(WORKSPACE)) - {cancellation_name(self.token)}:
            if self._is_obsolete(name):
                self.storage.delete(f"{WORKSPACE}/{name}")

    def _is_obsolete(self, name: str) -> bool:
        """Whether a file in the workspace belongs to an earlier lease, or is a stray one."""
        scratch = _NUMBERED_SCRATCH.match(name)
        number = int(scratch[1]) if scratch else number_of(name)
        if number >= 0:
            return number < self.number
        return name.startswith(("staged.", "cancel."))

    def _succeed(self, holder: Holder | None) -> None:
        """Clear away the last holder's files and jobs, and wait until it can write no more."""
        if holder is None:
            return
        remove_files(holder, keeping_request=self._is_heir)
        self._cancel_leftovers()
        is_surely_not_writing = holder.released or holder.queued_as or holder.is_on_this_host
        if not is_surely_not_writing:
            forget_silence(holder)
            time.sleep(_TRUST_SECONDS)

    def _keep_leftovers(self, leftovers: list[Jobs]) -> None:
        """Record the jobs of earlier runs that are still to be cancelled."""
        self._leftovers = leftovers
        if leftovers or "leftovers" in self._progress:
            self.publish(leftovers=[asdict(jobs) for jobs in leftovers])

    def _cancel_leftovers(self) -> None:
        remaining = cancel_and_list_failures(self._leftovers)
        self._keep_leftovers(remaining)

    def _write_waiting_note(self) -> None:
        """Say outside the store what this run is waiting for, or remove that note."""
        note = waiting_note(self._record())
        if note is None:
            return
        waiting = self._patience.waiting_for
        with suppress(OSError):
            if waiting:
                note.parent.mkdir(mode=0o700, exist_ok=True, parents=True)
                note.write_text("\n".join(waiting), "utf-8")
            else:
                note.unlink()

    def _keep_renewing(self) -> None:
        """The work of the background thread. Its failures reach the run by `require_held`."""
        while not self._ended.wait(RENEWAL_SECONDS):
            try:
                self.renew()
            except RunError as error:
                self._note_failure(error)
            else:
                if not _is_final(self._failure):
                    self._failure = None

    def _note_failure(self, error: RunError) -> None:
        """Keep the failure of a renewal, and warn if it is the first of a series.

        A final failure needs no warning, as the run ends with it.
        """
        earlier = self._failure
        if not _is_final(earlier):
            self._failure = error
        if earlier is None and not _is_final(error):
            with suppress(OSError, ValueError):  # the terminal or the log may be what has failed
                self._patience.warn(f"the lease was not renewed, and is tried again ({error})")

    def _record(self, *, released: bool = False) -> Holder:
        """What the lease's file should say now."""
        waiting = self._patience.waiting_for
        progress = self._progress.copy()
        if waiting:
            progress["waiting_for"] = waiting
        return replace(self._holder, renewed=time.time(), released=released, progress=progress)


def _this_process_as_holder(token: str) -> Holder:
    return Holder(
        host=socket.gethostname(),
        pid=os.getpid(),
        pid_namespace=pid_namespace(),
        process_start=psutil.Process().create_time(),
        token=token,
        since=time.time(),
        renewed=time.time(),
    )


def _is_final(failure: RunError | None) -> bool:
    """Whether a failure ends the run, even if a later renewal succeeds."""
    return isinstance(failure, ReplacedError | GaveUpError)
