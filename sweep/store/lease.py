"""Take and keep the lease that keeps a second writer out of a store.

To take over, a run creates the next numbered lease, which only one can do, on a local disk, on NFS
and on S3 alike. It then renews that every few seconds. A submitted run gets its lease handed over,
so that the store is taken, and the run can be cancelled, from the moment of submission.
"""

import os
import socket
import time
import uuid
from contextlib import suppress
from dataclasses import asdict, replace
from threading import Event, Thread
from typing import Any, Self

import psutil

from sweep.errors import RunError
from sweep.store.cleanup import clear_away
from sweep.store.lease_holder import (
    Holder,
    cancellation_name,
    encoded,
    held_here,
    highest_among,
    highest_number,
    holder_of,
    lease_key,
    number_of,
    pid_namespace,
)
from sweep.store.storage import WORKSPACE, Storage
from sweep.support.batch_queue import Jobs
from tasks.errors import InputError

RENEWAL_SECONDS = 2.0


class Lease:
    """Held inside a `with` block. `stop` is set when someone cancels the run.

    With the `token` of a lease that was handed over, it succeeds that one, and no other.
    """

    def __init__(self, storage: Storage, stop: Event | None = None, token: str = "") -> None:
        self._storage, self._is_heir = storage, bool(token)
        self.stop, self.token = stop or Event(), token or uuid.uuid4().hex
        self.progress: dict[str, Any] = {}  # published with each renewal
        self._number = 0
        self._holder = Holder(
            socket.gethostname(),
            os.getpid(),
            pid_namespace(),
            psutil.Process().create_time(),
            self.token,
            since=time.time(),
            renewed=time.time(),
        )
        self._handed_over = False
        self._ended = Event()
        self._renewer = Thread(target=self._keep_renewing, name="lease", daemon=True)

    def __enter__(self) -> Self:
        held_here.add(self.token)
        try:
            while not self._try_to_take():
                pass
            for name in set(self._storage.names(WORKSPACE)) - {cancellation_name(self.token)}:
                if name.startswith(("staged.", "cancel.")) or 0 <= number_of(name) < self._number:
                    self._storage.delete(f"{WORKSPACE}/{name}")
        except BaseException:
            held_here.discard(self.token)
            raise
        self._renewer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._renewer.join()
        held_here.discard(self.token)
        with suppress(RunError):  # on a full disk, the end of this process has to do
            self._renew(released=not self._handed_over)

    def hand_to_process(self, process: psutil.Process) -> None:
        self._holder = replace(self._holder, pid=process.pid, process_start=process.create_time())
        self._handed_over = True

    def hand_to_job(self, job: Jobs) -> None:
        self.progress = self.progress | {"queued": asdict(job)}
        self._handed_over = True

    def confirm(self) -> None:
        """Raise if another run has taken over, as it may after a long sleep of this one."""
        names = self._storage.names(WORKSPACE)
        if highest_among(names) != self._number:
            raise RunError(
                f"another run has taken over {self._storage}, so this one stops; "
                f"see `sweep status {self._storage}`"
            )
        if cancellation_name(self.token) in names:
            self.stop.set()

    def _try_to_take(self) -> bool:
        last = highest_number(self._storage)
        holder = holder_of(self._storage, last)
        if self._is_heir:
            cancelled = cancellation_name(self.token) in self._storage.names(WORKSPACE)
            if cancelled or holder is None or holder.token != self.token:
                raise InputError("this run was cancelled or replaced before it began")
            self.progress = {key: x for key, x in holder.progress.items() if key != "queued"}
        elif holder and holder.is_alive():
            raise InputError(
                f"{self._storage} is being written by {holder}; "
                f"wait for that run, or stop it with `sweep cancel {self._storage}`"
            )
        elif holder:
            clear_away(holder.token, holder.progress)  # its lease is the only record
        self._number = last + 1
        first = replace(self._holder, progress=self.progress)
        created = self._storage.create(lease_key(self._number), encoded(first))
        # The number may be one that later holders have already cleared away.
        return created and highest_number(self._storage) == self._number

    def _keep_renewing(self) -> None:
        while not self._ended.wait(RENEWAL_SECONDS):
            with suppress(RunError):  # the next write of data meets the same trouble, and tells
                self._renew()

    def _renew(self, *, released: bool = False) -> None:
        self.confirm()
        holder = replace(
            self._holder, renewed=time.time(), released=released, progress=self.progress
        )
        self._storage.write(lease_key(self._number), encoded(holder))
