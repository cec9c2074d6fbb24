"""One run from start to end: join the cluster, lock the store, and compute what is pending."""

import signal
import threading
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, field
from typing import Any

from sweep.clusters.batch import BatchCluster, batch_cluster, require_usable
from sweep.clusters.cluster_file import ClusterFile
from sweep.clusters.local import local_cluster
from sweep.clusters.nesting import replace_thread_lost_in_fork
from sweep.clusters.options import ClusterChoice
from sweep.coordinator.loop import Coordinator
from sweep.coordinator.reporter import Reporter
from sweep.coordinator.schedule import Schedule
from sweep.coordinator.worker_pool import WorkerPool
from sweep.errors import RunError
from sweep.store.cleanup import keys_folder
from sweep.store.lease import Lease
from sweep.store.storage import Location, log_folder
from sweep.store.store import Amendment, Store, writing
from sweep.store.writer import Writer
from sweep.support.paths import private_folder
from sweep.support.progress import Display
from tasks.outcome import Status


@dataclass(frozen=True)
class RunWork:
    """How to amend a store's manifest, and the kinds whose missing points are then computed."""

    amend: Amendment
    kinds: Collection[str]
    notes: Collection[str] = ()  # on the spec, for the user


@dataclass(frozen=True)
class Options:
    cluster: ClusterChoice = field(default_factory=ClusterChoice)
    progress: bool = True
    retry_unconverged: bool = False
    token: str = ""  # of a lease that was handed over


def compute_missing(location: Location, work: RunWork, options: Options) -> None:
    redo = {Status.PENDING, Status.FAILED, Status.SKIPPED}
    redo |= {Status.UNCONVERGED} if options.retry_unconverged else set()
    with (
        Display(quiet=not options.progress) as display,
        checked_cluster(options.cluster, work.kinds, display) as pool,
        _stopping_on_signals() as stop,
        writing(location, work.amend, stop, options.token) as (store, lease),
        _errors_published(lease),
    ):
        for note in work.notes:
            display.say(note)
        schedule = Schedule(store, work.kinds, redo, stop)
        if not schedule.points:
            display.say("nothing to compute")
            return
        with ExitStack() as stack:
            batch = None
            if file := options.cluster.batch:
                batch = stack.enter_context(_recorded_batch_cluster(file, store, lease, display))
                pool = WorkerPool(batch.client, work.kinds, display.warn)
            elif pool is None:
                client = stack.enter_context(local_cluster(options.cluster.workers))
                pool = WorkerPool(client, work.kinds, display.warn)
            report = Reporter(store, lease, schedule, pool, batch, display)
            Coordinator(pool, schedule, Writer(store, lease, display.warn), report, stop).run()
        if stop.is_set():
            display.say("stopped; finished work is saved")
            raise KeyboardInterrupt


@contextmanager
def checked_cluster(
    choice: ClusterChoice, kinds: Collection[str], display: Display
) -> Iterator[WorkerPool | None]:
    """Refuse a cluster that cannot serve, before anything is written. Join it if it exists."""
    replace_thread_lost_in_fork()
    if choice.batch:
        choice.batch.host()
        require_usable(choice.batch)
    with ExitStack() as stack:
        client = stack.enter_context(choice.remote.connected()) if choice.remote else choice.client
        pool = WorkerPool(client, kinds, display.warn) if client else None
        if pool:
            pool.require_usable()
        yield pool


@contextmanager
def _recorded_batch_cluster(
    file: ClusterFile, store: Store, lease: Lease, display: Display
) -> Iterator[BatchCluster]:
    """The lease says what there is to clear away, should this run fail to."""
    private, batch = private_folder(file.shared_directory), None
    lease.progress = lease.progress | {"private": str(private)}
    keys = keys_folder(private, lease.token)
    try:
        with batch_cluster(file, log_folder(store.storage), keys, display) as batch:
            yield batch
    finally:
        if batch:
            lease.progress = lease.progress | {"jobs": asdict(batch.jobs)}


@contextmanager
def _errors_published(lease: Lease) -> Iterator[None]:
    """Nobody may be watching, so `sweep status` must be able to tell what went wrong."""
    try:
        yield
    except Exception as error:
        text = str(error) if isinstance(error, RunError) else f"{type(error).__name__}: {error}"
        lease.progress = lease.progress | {"error": text}
        raise


@contextmanager
def _stopping_on_signals() -> Iterator[threading.Event]:
    """Ctrl-C, SIGTERM and a closed terminal ask for a stop between two writes.

    A second Ctrl-C does not wait.
    """
    stop = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield stop
        return

    def ask_to_stop(number: int, _frame: Any) -> None:
        if stop.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        stop.set()

    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:  # and not under nohup
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, ask_to_stop) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
