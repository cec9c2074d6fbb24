"""One run from start to end: join the cluster, lock the store, and compute what is pending."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from functools import partial

from sweep.clusters.batch import BatchCluster, batch_cluster, require_usable
from sweep.clusters.cluster_file import ClusterFile
from sweep.clusters.job_scripts import JobScripts
from sweep.clusters.local import local_cluster
from sweep.clusters.nesting import replace_thread_lost_in_fork
from sweep.clusters.options import ClusterChoice
from sweep.coordinator.forecast import announce_unnamed_points
from sweep.coordinator.handover import Handover
from sweep.coordinator.loop import Coordinator
from sweep.coordinator.options import Options, RunWork
from sweep.coordinator.pending import TO_COMPUTE
from sweep.coordinator.reporter import Reporter
from sweep.coordinator.schedule import Schedule
from sweep.coordinator.worker_pool import WorkerPool
from sweep.errors import ReplacedError, RunError
from sweep.kinds.base import Kind
from sweep.store.locking.cleanup import keys_folder
from sweep.store.locking.lease import Lease
from sweep.store.storage.location import Location, log_folder
from sweep.store.store import writing
from sweep.store.writer import Writer
from sweep.support.paths import private_folder
from sweep.support.patience import Patience
from sweep.support.progress import Display
from sweep.support.signals import stopping_on_signals
from tasks.outcome import Status


def compute_missing(location: Location, work: RunWork, options: Options) -> None:
    with ExitStack() as stack:
        display = stack.enter_context(Display(quiet=not options.progress))
        patience = Patience(options.patience, display.warn, is_sure=bool(options.token))
        pool = stack.enter_context(checked_cluster(options.cluster, work.kinds, patience))
        stack.enter_context(stopping_on_signals(patience.stop, is_job=bool(options.succession)))
        generation = options.succession.generation if options.succession else 0
        announce = partial(announce_unnamed_points, work.kinds, display.warn)
        store, lease = stack.enter_context(
            writing(location, work.amend, patience, options.token, generation, announce)
        )
        stack.enter_context(_errors_published(lease))
        handover = None
        if options.succession:
            handover = Handover(options.succession, lease, patience)
            stack.enter_context(handover.arranged())
        for note in work.notes:
            display.say(note)
        for warning in work.warnings:
            display.warn(warning)

        redo = set(TO_COMPUTE)
        if options.retry_unconverged:
            redo.add(Status.UNCONVERGED)
        schedule = Schedule(redo)
        schedule.survey(store, work.kinds, patience.stop, work.codes)
        if not schedule.points:
            display.say("nothing to compute")
            return

        batch = None
        file = options.cluster.batch
        if file:
            # A coordinator job's queue goes by the name that it has where the user submitted.
            queue = options.succession.scripts.queue if options.succession else None
            batch = stack.enter_context(
                _recorded_batch_cluster(file, queue, lease, display, patience)
            )
            if handover:
                batch.after_step = handover.keep_lined_up
        if pool is None:
            local = local_cluster(options.cluster.workers)
            client = batch.client if batch else stack.enter_context(local)
            pool = WorkerPool(client, work.kinds, patience)
        writer = Writer(store, lease, display.warn)
        report = Reporter(writer, lease, schedule, pool, batch, display)
        Coordinator(pool, schedule, writer, report, patience.stop, options.point_timeout).run()
        if patience.stop.is_set():
            display.say("stopped; finished work is saved")
            raise KeyboardInterrupt


@contextmanager
def checked_cluster(
    choice: ClusterChoice, kinds: Collection[Kind], patience: Patience
) -> Iterator[WorkerPool | None]:
    """Refuse a cluster that cannot serve, before anything is written. Join it if it exists."""
    replace_thread_lost_in_fork()
    if choice.batch:
        choice.batch.host()
        require_usable(choice.batch, patience.warn, is_tried=patience.is_sure)
    with ExitStack() as stack:
        link = stack.enter_context(choice.remote.connected()) if choice.remote else None
        client = link.client if link else choice.client
        pool = WorkerPool(client, kinds, patience, link) if client else None
        if pool:
            pool.require_usable()
        yield pool


@contextmanager
def _recorded_batch_cluster(
    file: ClusterFile, queue: str | None, lease: Lease, display: Display, patience: Patience
) -> Iterator[BatchCluster]:
    """The lease says what there is to clear away, should this run fail to."""
    private, batch = private_folder(file.shared_directory), None
    lease.publish(private=str(private))
    logs = patience.wait_out(lambda: log_folder(lease.storage))
    scripts = JobScripts(file, logs, queue=queue)
    keys = keys_folder(private, lease.token, lease.number)
    last = lease.predecessor
    is_proven = bool(last and last.token == lease.token and last.progress.get("has_progressed"))
    try:
        with batch_cluster(scripts, keys, display, patience, is_proven=is_proven) as batch:
            lease.publish(jobs=asdict(batch.jobs))
            lease.renew()  # their name is on record before the first job is submitted
            try:
                yield batch
            except ReplacedError:
                patience.stop.set()  # the new run cancels these jobs, so no outage is waited for
                raise
    finally:
        if batch:
            lease.publish(jobs=asdict(batch.jobs), waiting_jobs=[])


@contextmanager
def _errors_published(lease: Lease) -> Iterator[None]:
    """Nobody may be watching, so `sweep status` must be able to tell what went wrong."""
    try:
        yield
    except Exception as error:
        text = str(error) if isinstance(error, RunError) else f"{type(error).__name__}: {error}"
        lease.publish(error=text)
        raise
