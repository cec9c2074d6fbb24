"""Take and keep the lease that keeps a second writer out of a store.

To take over, a run creates the next numbered lease, which only one can do, on a local disk, on NFS
and on S3 alike. It then renews that every few seconds. A submitted run gets its lease handed over,
so that the store is taken, and the run can be cancelled, from the moment of submission.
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
from sweep.store.locking.cleanup import jobs_left_by, not_cancelled, remove_files, waiting_note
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
_INHERITED = ("log", "private", "coordinators")


class _Moment:
    """A point in time, by two clocks.

    The monotonic clock stands still while the machine sleeps, and the other can be set back.
    """

    def __init__(self) -> None:
        self._monotonic, self._wall = time.monotonic(), time.time()

    @property
    def seconds_ago(self) -> float:
        return max(time.monotonic() - self._monotonic, time.time() - self._wall)


class Lease:
    """Held inside a `with` block, in which all writes go through `storage`.

    With the `token` of a lease that was handed over, it succeeds that one, and no other. The
    coordinator jobs of one submission share a token, and none succeeds one of a later `generation`.
    """

    def __init__(
        self,
        storage: Storage,
        patience: Patience | None = None,
        token: str = "",
        generation: int = 0,
    ) -> None:
        self.storage, self._patience = storage, patience or Patience()
        self.token, self._is_heir = token or uuid.uuid4().hex, bool(token)
        self.stop, self.is_cancelled = self._patience.stop, False
        self.number, self._generation = 0, generation
        self.predecessor: Holder | None = None
        self._holder = Holder(
            socket.gethostname(),
            os.getpid(),
            pid_namespace(),
            psutil.Process().create_time(),
            self.token,
            since=time.time(),
            renewed=time.time(),
        )
        self._progress: dict[str, Any] = {}
        self._leftovers: list[Jobs] = []  # of earlier runs
        self._scratch = ""
        self._confirmed: _Moment | None = None
        self._renewed = _Moment()
        self._handed_over = False
        self._failure: RunError | None = None  # of the last renewal, or one that ends the run
        self._ended, self._renewing = Event(), RLock()
        self._renewer = Thread(target=self._keep_renewing, name="lease", daemon=True)

    def __enter__(self) -> Self:
        held_here.add(self.token)
        try:
            while not self._try_to_take():
                pass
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
        """For `sweep status`, and for whoever must clean up. It goes out with the next renewal."""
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
        if failure and (_is_final(failure) or self._renewed.seconds_ago > SILENCE_SECONDS):
            raise failure

    def hand_to_process(self, process: psutil.Process) -> None:
        self._holder = replace(self._holder, pid=process.pid, process_start=process.create_time())
        self._handed_over = True

    def hand_to_job(self, job: Jobs) -> None:
        self.publish(queued=asdict(job))
        self._handed_over = True

    def confirm(self) -> None:
        """Raise if another run has taken over, as it may after a long sleep of this one."""
        asked, names = _Moment(), self.storage.names(WORKSPACE)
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
        if self._renewed.seconds_ago <= _OVERDUE_SECONDS and not self._ended.is_set():
            return
        with self._renewing:  # a renewal that is waiting out an outage holds up the write
            if self._ended.is_set():
                raise RunError(f"this run has given up the lease of {self.storage}")
            if self._renewed.seconds_ago > _OVERDUE_SECONDS:
                self.renew()

    def _try_to_take(self) -> bool:
        last = highest_number(self.storage)
        holder = holder_of(self.storage, last)
        if holder is None and highest_number(self.storage) != last:
            return False
        self._progress = self._inheritance(holder) if self._is_heir else {}
        if not self._is_heir:
            holder, activity = observe(self.storage, holder, self._patience)
            if activity is not Activity.ENDED:
                raise InputError(
                    f"{self.storage} is being written by {holder}; "
                    f"wait for that run, or stop it with `sweep cancel {self.storage}`"
                )
        if holder:  # its lease is the only record of them, and is about to go
            self._keep_leftovers(jobs_left_by(holder, with_coordinators=not self._is_heir))
        self.predecessor, self.number = holder, last + 1
        self._renewed = _Moment()
        key, record = lease_key(self.number), encoded(self._record())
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

    def _inheritance(self, holder: Holder | None) -> dict[str, Any]:
        if (
            holder is None
            or holder.token != self.token
            or holder.released
            or holder.generation > self._generation
            or cancellation_name(self.token) in self.storage.names(WORKSPACE)
        ):
            raise InputError("this run was cancelled or replaced before it began")
        inherited = {key: x for key, x in holder.progress.items() if key in _INHERITED}
        return inherited | {"generation": self._generation}

    def _clear_workspace(self) -> None:
        """Removing the scratch folders of earlier holders is what keeps them from writing."""
        for name in set(self.storage.names(WORKSPACE)) - {cancellation_name(self.token)}:
            scratch = re.match(r"staged\.(\d+)\.", name)
            number = int(scratch[1]) if scratch else number_of(name)
            is_loose = number < 0 and name.startswith(("staged.", "cancel."))
            if is_loose or 0 <= number < self.number:
                self.storage.delete(f"{WORKSPACE}/{name}")

    def _succeed(self, holder: Holder | None) -> None:
        if holder:
            remove_files(holder, keeping_request=self._is_heir)
            self._cancel_leftovers()
            if not (holder.released or holder.queued_as or holder.is_on_this_host):
                forget_silence(holder)
                time.sleep(_TRUST_SECONDS)

    def _keep_leftovers(self, leftovers: list[Jobs]) -> None:
        self._leftovers = leftovers
        if leftovers or "leftovers" in self._progress:
            self.publish(leftovers=[*map(asdict, leftovers)])

    def _cancel_leftovers(self) -> None:
        self._keep_leftovers(not_cancelled(self._leftovers))

    def _write_waiting_note(self) -> None:
        if note := waiting_note(self._record()):
            with suppress(OSError):
                if waiting := self._patience.waiting_for:
                    note.parent.mkdir(mode=0o700, exist_ok=True, parents=True)
                    note.write_text("\n".join(waiting), "utf-8")
                else:
                    note.unlink()

    def _keep_renewing(self) -> None:
        while not self._ended.wait(RENEWAL_SECONDS):
            try:
                self.renew()
            except RunError as error:
                self._note_failure(error)
            else:
                if not _is_final(self._failure):
                    self._failure = None

    def _note_failure(self, error: RunError) -> None:
        """Warn at the first of a series. A final one needs no warning, as the run ends with it."""
        earlier = self._failure
        if not _is_final(earlier):
            self._failure = error
        if earlier is None and not _is_final(error):
            with suppress(OSError, ValueError):  # the terminal or the log may be what has failed
                self._patience.warn(f"the lease was not renewed, and is tried again ({error})")

    def _record(self, *, released: bool = False) -> Holder:
        waiting = self._patience.waiting_for
        progress = self._progress.copy() | ({"waiting_for": waiting} if waiting else {})
        return replace(self._holder, renewed=time.time(), released=released, progress=progress)


def _is_final(failure: RunError | None) -> bool:
    return isinstance(failure, ReplacedError | GaveUpError)
