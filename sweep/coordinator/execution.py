"""One run from start to end: lease, survey, cluster, loop."""

import platform
import signal
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from distributed import Client

from sweep.coordinator.cluster import local_cluster
from sweep.coordinator.loop import Coordinator
from sweep.coordinator.progress import Display, Progress
from sweep.coordinator.schedule import Schedule
from sweep.store.storage import Location
from sweep.store.store import Amendment, writing
from sweep.store.writer import Writer
from tasks.checks import named, optional, whole
from tasks.errors import InputError
from tasks.outcome import Status

_PACKAGES = ("rotor-sweep", "numpy", "scipy", "numba", "llvmlite", "dask", "distributed")


@dataclass(frozen=True)
class Options:
    client: Client | None = None
    workers: int | None = None
    progress: bool = True
    retry_unconverged: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "workers", named("workers", optional(whole(1, 4096)), self.workers)
        )
        if self.client is not None and not isinstance(self.client, Client):
            raise InputError("client must be a distributed.Client; pass Client(cluster)")
        if self.client is not None and self.workers is not None:
            raise InputError("workers sizes a local cluster, and client brings its own; give one")


def compute_missing(
    location: Location,
    amend: Amendment,
    kinds: Collection[str],
    options: Options,
) -> None:
    """Amend the store's manifest, and compute what the given kinds then lack."""
    redo = {Status.PENDING, Status.FAILED, Status.SKIPPED}
    redo |= {Status.UNCONVERGED} if options.retry_unconverged else set()
    with (
        _stopping_on_signals() as stop,
        writing(location, amend) as (store, lease),
        Display(quiet=not options.progress) as display,
    ):
        schedule = Schedule(store, kinds, redo, stop)
        if not schedule.points:
            display.say("nothing to compute")
            return

        def report(progress: Progress) -> None:
            lease.progress = asdict(progress)
            display.show(progress)

        store.commit(replace(store.manifest, runs=[*store.manifest.runs, _provenance(schedule)]))
        given = options.client
        with nullcontext(given) if given else local_cluster(options.workers) as client:
            Coordinator(client, schedule, Writer(store, lease, display.say), report).run(stop)
        if stop.is_set():
            raise KeyboardInterrupt


@contextmanager
def _stopping_on_signals() -> Iterator[threading.Event]:
    """Ctrl-C and SIGTERM ask for a stop between two writes. A second Ctrl-C does not wait."""
    stop = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield stop
        return

    def ask_to_stop(number: int, _frame: Any) -> None:
        if stop.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        stop.set()

    before = {
        number: signal.signal(number, ask_to_stop) for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _provenance(schedule: Schedule) -> dict[str, Any]:
    return {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "points": schedule.points,
        "platform": f"{platform.system()} {platform.machine()}",
        "versions": {"python": platform.python_version()} | {p: _version(p) for p in _PACKAGES},
    }


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:  # run from a checkout that was never installed
        return "unknown"
