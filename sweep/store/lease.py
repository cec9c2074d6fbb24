"""The lease that keeps a second writer out of a store.

Leases are numbered, and the highest counts. To take over, a run creates the next number, which
only one can do, on a local disk, on NFS and on S3 alike. The holder renews its lease every few
seconds. A lease is void once released, once its process is seen to be gone, or, where that
process cannot be seen, after a minute's silence.
"""

import json
import os
import socket
import time
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from threading import Event, Thread
from typing import Any, Self

import psutil

from sweep.errors import RunError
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

    def __str__(self) -> str:
        since = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(self.since))
        return f"process {self.pid} on {self.host}, since {since}"

    def is_alive(self) -> bool:
        if self.released:
            return False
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
    return _holder_of(storage, _highest_number(storage))


class Lease:
    """Held inside a `with` block."""

    def __init__(self, storage: Storage) -> None:
        self._storage = storage
        self.progress: dict[str, Any] = {}  # published with each renewal
        self._number = 0
        self._holder = Holder(
            socket.gethostname(),
            os.getpid(),
            _pid_namespace(),
            psutil.Process().create_time(),
            uuid.uuid4().hex,
            since=time.time(),
            renewed=time.time(),
        )
        self._ended = Event()
        self._renewer = Thread(target=self._keep_renewing, name="lease", daemon=True)

    def __enter__(self) -> Self:
        _held_here.add(self._holder.token)
        try:
            while not self._try_to_take():
                pass
            for name in self._storage.names(WORKSPACE):
                if name.startswith("staged.") or 0 <= _number_of(name) < self._number:
                    self._storage.delete(f"{WORKSPACE}/{name}")
        except BaseException:
            _held_here.discard(self._holder.token)
            raise
        self._renewer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._renewer.join()
        _held_here.discard(self._holder.token)
        with suppress(RunError):  # on a full disk, the end of this process has to do
            self._renew(released=True)

    def confirm(self) -> None:
        """Raise if another run has taken over, as it may after a long sleep of this one."""
        if _highest_number(self._storage) != self._number:
            raise RunError(
                f"another run has taken over {self._storage}, so this one stops; "
                f"see `sweep status {self._storage}`"
            )

    def _try_to_take(self) -> bool:
        last = _highest_number(self._storage)
        if holder := _holder_of(self._storage, last):
            raise InputError(
                f"{self._storage} is being written by {holder}; wait for that run, or stop it"
            )
        self._number = last + 1
        created = self._storage.create(_key(self._number), _encoded(self._holder))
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
    try:
        holder = Holder(**read_json(storage, _key(number)))
    except TypeError:
        return None
    return holder if holder.is_alive() else None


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
