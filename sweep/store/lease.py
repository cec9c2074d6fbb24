"""The lease that keeps a second writer out of a store.

Leases are numbered, and the highest counts. To take over, a run creates the next number, which
only one can do, on a local disk, on NFS and on S3 alike. The holder renews its lease every few
seconds. A lease is void once released, once its process is seen to be gone, or, where that
process cannot be seen, after a minute's silence.

A submitted run gets its lease handed over, so that the store is taken, and the run can be
cancelled, from the moment of submission.
"""

import json
import os
import socket
import time
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from threading import Event, Thread
from typing import Any, Self

import psutil

from sweep.clusters.queues import Jobs
from sweep.errors import RunError
from sweep.store.leftovers import clear_away
from sweep.store.manifest import read_json
from sweep.store.storage import WORKSPACE, Storage
from tasks.errors import InputError

RENEWAL_SECONDS = 2.0
SILENCE_SECONDS = 60.0

_held_here: set[str] = set()


@dataclass(frozen=True)
class Holder:
    host: str
    pid: int
    pid_namespace: str
    process_start: float
    token: str
    since: float
    renewed: float
    released: bool = False
    progress: dict[str, Any] = field(default_factory=dict)

    @property
    def queued_as(self) -> Jobs | None:
        """The batch job that is to take over, while that has not started."""
        return Jobs.recorded(self.progress.get("queued"))

    def __str__(self) -> str:
        since = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(self.since))
        if job := self.queued_as:
            return f"{job.system} job {' '.join(job.ids)}, in the queue since {since}"
        return f"process {self.pid} on {self.host}, since {since}"

    def is_alive(self) -> bool:
        if self.released:
            return False
        if job := self.queued_as:
            return job.queued() != set()
        if (self.host, self.pid_namespace) != (socket.gethostname(), _pid_namespace()):
            return time.time() - self.renewed < SILENCE_SECONDS
        if self.pid == os.getpid():
            return self.token in _held_here
        try:
            process = psutil.Process(self.pid)
            # A process's start time shifts when the clock is set, and a pid is slow to come round.
            same = abs(process.create_time() - self.process_start) < SILENCE_SECONDS
            return bool(same and process.status() != psutil.STATUS_ZOMBIE)
        except psutil.NoSuchProcess:
            return False


def current_holder(storage: Storage) -> Holder | None:
    holder = last_holder(storage)
    return holder if holder and holder.is_alive() else None


def last_holder(storage: Storage) -> Holder | None:
    """Alive or not."""
    while True:
        number = _highest_number(storage)
        # A successor may clear the lease away between the two reads.
        if (holder := _holder_of(storage, number)) or _highest_number(storage) == number:
            return holder


def ask_to_stop(storage: Storage, holder: Holder) -> None:
    """The holder sees it at its next renewal. One that is still queued will never start."""
    storage.write(f"{WORKSPACE}/{_cancellation(holder.token)}", b"")
    number = _highest_number(storage)
    if holder.queued_as and _holder_of(storage, number) == holder:
        storage.write(_key(number), _encoded(replace(holder, released=True)))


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
            _pid_namespace(),
            psutil.Process().create_time(),
            self.token,
            since=time.time(),
            renewed=time.time(),
        )
        self._handed_over = False
        self._ended = Event()
        self._renewer = Thread(target=self._keep_renewing, name="lease", daemon=True)

    def __enter__(self) -> Self:
        _held_here.add(self.token)
        try:
            while not self._try_to_take():
                pass
            for name in self._storage.names(WORKSPACE):
                stale = name.startswith(("staged.", "cancel.")) and name != _cancellation(
                    self.token
                )
                if stale or 0 <= _number_of(name) < self._number:
                    self._storage.delete(f"{WORKSPACE}/{name}")
        except BaseException:
            _held_here.discard(self.token)
            raise
        self._renewer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._renewer.join()
        _held_here.discard(self.token)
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
        if max([0, *map(_number_of, names)]) != self._number:
            raise RunError(
                f"another run has taken over {self._storage}, so this one stops; "
                f"see `sweep status {self._storage}`"
            )
        if _cancellation(self.token) in names:
            self.stop.set()

    def _try_to_take(self) -> bool:
        last = _highest_number(self._storage)
        holder = _holder_of(self._storage, last)
        if self._is_heir:
            cancelled = _cancellation(self.token) in self._storage.names(WORKSPACE)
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
        created = self._storage.create(_key(self._number), _encoded(first))
        # The number may be one that later holders have already cleared away.
        return created and _highest_number(self._storage) == self._number

    def _keep_renewing(self) -> None:
        while not self._ended.wait(RENEWAL_SECONDS):
            with suppress(RunError):  # the next write of data meets the same trouble, and tells
                self._renew()

    def _renew(self, *, released: bool = False) -> None:
        self.confirm()
        holder = replace(
            self._holder, renewed=time.time(), released=released, progress=self.progress
        )
        self._storage.write(_key(self._number), _encoded(holder))


def _holder_of(storage: Storage, number: int) -> Holder | None:
    record = read_json(storage, _key(number))
    try:
        return Holder(**{f.name: record[f.name] for f in fields(Holder) if f.name in record})
    except TypeError:
        return None


def _cancellation(token: str) -> str:
    return f"cancel.{token}"


def _highest_number(storage: Storage) -> int:
    return max([0, *map(_number_of, storage.names(WORKSPACE))])


def _number_of(name: str) -> int:
    stem, _, number = name.partition(".")
    return int(number) if stem == "lease" and number.isdigit() else -1


def _key(number: int) -> str:
    return f"{WORKSPACE}/lease.{number}"


def _encoded(holder: Holder) -> bytes:
    return json.dumps(asdict(holder)).encode()


def _pid_namespace() -> str:
    """Containers can share a host's name, and still not see each other's processes."""
    with suppress(OSError):
        return str(Path("/proc/self/ns/pid").readlink())
    return ""
