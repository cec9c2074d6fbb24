"""Who holds a store's lease, and whether they are still at work.

Leases are numbered, and the highest counts. One is void once released, once its process or queued
job is seen to be gone, or, where its process cannot be seen, after a minute's silence.
"""

import json
import os
import socket
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import psutil

from sweep.store.manifest import read_json
from sweep.store.storage import WORKSPACE, Storage
from sweep.support.batch_queue import Jobs

SILENCE_SECONDS = 60.0

held_here: set[str] = set()  # the tokens of this process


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
        if (self.host, self.pid_namespace) != (socket.gethostname(), pid_namespace()):
            return time.time() - self.renewed < SILENCE_SECONDS
        if self.pid == os.getpid():
            return self.token in held_here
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
        number = highest_number(storage)
        # A successor may clear the lease away between the two reads.
        if (holder := holder_of(storage, number)) or highest_number(storage) == number:
            return holder


def ask_to_stop(storage: Storage, holder: Holder) -> None:
    """The holder sees it at its next renewal. One that is still queued will never start."""
    storage.write(f"{WORKSPACE}/{cancellation_name(holder.token)}", b"")
    number = highest_number(storage)
    if holder.queued_as and holder_of(storage, number) == holder:
        storage.write(lease_key(number), encoded(replace(holder, released=True)))


def holder_of(storage: Storage, number: int) -> Holder | None:
    record = read_json(storage, lease_key(number))
    try:
        return Holder(**{f.name: record[f.name] for f in fields(Holder) if f.name in record})
    except TypeError:
        return None


def cancellation_name(token: str) -> str:
    return f"cancel.{token}"


def highest_number(storage: Storage) -> int:
    return highest_among(storage.names(WORKSPACE))


def highest_among(names: Iterable[str]) -> int:
    return max([0, *map(number_of, names)])


def number_of(name: str) -> int:
    stem, _, number = name.partition(".")
    return int(number) if stem == "lease" and number.isdigit() else -1


def lease_key(number: int) -> str:
    return f"{WORKSPACE}/lease.{number}"


def encoded(holder: Holder) -> bytes:
    return json.dumps(asdict(holder)).encode()


def pid_namespace() -> str:
    """Containers can share a host's name, and still not see each other's processes."""
    with suppress(OSError):
        return str(Path("/proc/self/ns/pid").readlink())
    return ""
