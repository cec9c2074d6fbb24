"""The record of who holds a store's lease. Leases are numbered, and the highest counts."""

import json
import socket
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from sweep.store.format.manifest import read_json
from sweep.store.storage.base import WORKSPACE, Storage
from sweep.support.batch_queue import Jobs

# How often a holder writes its lease again. Progress and cancellation travel at this pace too.
RENEWAL_SECONDS = 2.0


@dataclass(frozen=True)
class Holder:
    """The content of a lease's file. Times are in seconds since 1970, by the holder's clock."""

    host: str
    pid: int
    pid_namespace: str
    process_start: float  # tells the process from a later one with the same pid
    token: str  # names the run, and stays the same when the lease is handed over
    since: float
    renewed: float  # it matters only that this changes
    released: bool = False  # whether the run has ended and given the store up
    progress: dict[str, Any] = field(default_factory=dict)  # see `Lease.publish`

    @property
    def queued_as(self) -> Jobs | None:
        """The batch job that is to take over, while that has not started."""
        return Jobs.recorded(self.progress.get("queued"))

    @property
    def coordinators(self) -> Jobs | None:
        """The batch jobs that this run is or will be, if it was submitted as one."""
        return Jobs.recorded(self.progress.get("coordinators"))

    @property
    def is_on_this_host(self) -> bool:
        return (self.host, self.pid_namespace) == (socket.gethostname(), pid_namespace())

    @property
    def generation(self) -> int:
        """How many coordinator jobs of the same submission have come before."""
        return int(self.progress.get("generation", 0))

    def __str__(self) -> str:
        since = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(self.since))
        if self.queued_as:
            return f"{self.queued_as}, in the queue since {since}"
        return f"process {self.pid} on {self.host}, since {since}"


def last_holder(storage: Storage) -> Holder | None:
    """The holder of the newest lease, whether it is still at work or not."""
    while True:
        number = highest_number(storage)
        holder = holder_of(storage, number)
        if holder is not None:
            return holder
        if highest_number(storage) == number:
            return None
        # A successor has cleared the lease away between the two reads, so look again.


def ask_to_stop(storage: Storage, holder: Holder) -> None:
    """Leave a request to stop, which the holder sees at its next renewal.

    The lease of a holder that is still queued is released, so that it will never start.
    """
    storage.write(f"{WORKSPACE}/{cancellation_name(holder.token)}", b"")
    number = highest_number(storage)
    if holder.queued_as and holder_of(storage, number) == holder:
        storage.write(lease_key(number), encoded(replace(holder, released=True)))


def is_asked_to_stop(storage: Storage, holder: Holder) -> bool:
    return cancellation_name(holder.token) in storage.names(WORKSPACE)


def holder_of(storage: Storage, number: int) -> Holder | None:
    """The holder of the lease with this number, or None if that is missing or unreadable."""
    record = read_json(storage, lease_key(number))
    try:
        known = {each.name: record[each.name] for each in fields(Holder) if each.name in record}
        return Holder(**known)
    except TypeError:
        return None


def cancellation_name(token: str) -> str:
    """The name of the file in the workspace that asks the run with this token to stop."""
    return f"cancel.{token}"


def highest_number(storage: Storage) -> int:
    """The number of a store's newest lease, or 0 if it has none."""
    return highest_among(storage.names(WORKSPACE))


def highest_among(names: Iterable[str]) -> int:
    """The highest number of a lease among these names of files, or 0 if none is a lease."""
    return max([0, *map(number_of, names)])


def number_of(name: str) -> int:
    """N for a file called `lease.N`, and −1 for any other."""
    stem, _, number = name.partition(".")
    return int(number) if stem == "lease" and number.isdigit() else -1


def lease_key(number: int) -> str:
    return f"{WORKSPACE}/lease.{number}"


def encoded(holder: Holder) -> bytes:
    return json.dumps(asdict(holder)).encode()


def pid_namespace() -> str:
    """The name of this process's namespace of pids, or "" on a system that has none.

    Containers can share a host's name, and still not see each other's processes.
    """
    with suppress(OSError):
        return str(Path("/proc/self/ns/pid").readlink())
    return ""
