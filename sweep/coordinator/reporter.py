"""Pass a run's progress on to the user, the lease, the manifest and the batch system."""

import platform
from dataclasses import asdict
from datetime import UTC, datetime
from math import inf

from sweep.clusters.autoscaler import Demand
from sweep.clusters.batch import BatchCluster
from sweep.coordinator.schedule import Schedule
from sweep.coordinator.worker_pool import WorkerPool
from sweep.errors import RunError
from sweep.store.locking.lease import Lease
from sweep.store.writer import Writer
from sweep.support.progress import Display, Progress
from sweep.support.versions import versions


class Reporter:
    def __init__(
        self,
        writer: Writer,
        lease: Lease,
        schedule: Schedule,
        pool: WorkerPool,
        cluster: BatchCluster | None,
        display: Display,
    ) -> None:
        self._writer, self._lease, self._schedule = writer, lease, schedule
        self._pool, self._cluster, self._display = pool, cluster, display
        self._earlier_runs = writer.runs
        self._run = {
            # A merge takes equal records for one run, and shards may well start in one second.
            "started": datetime.now(UTC).isoformat(timespec="microseconds"),
            "points": schedule.points,
            "platform": f"{platform.system()} {platform.machine()}",
            "versions": versions(),
        }

    def __call__(self, progress: Progress) -> None:
        self._lease.require_held()
        others = [each for each in self._pool.versions if each != self._run["versions"]]
        run = dict(self._run)
        if others:
            run["worker_versions"] = others
        self._writer.runs = [*self._earlier_runs, run]
        self._lease.publish(**asdict(progress))
        self._display.show(progress)
        if self._cluster and progress.finished < progress.points and not self._lease.stop.is_set():
            self._scale(self._cluster, progress)

    def _scale(self, cluster: BatchCluster, progress: Progress) -> None:
        if self._pool.refusal_is_final:  # all jobs are alike, so no better one will come
            raise RunError(self._pool.refusal())
        tasks = inf if self._schedule.splits_points else progress.points - progress.finished
        demand = Demand(self._schedule.estimates.core_seconds_left(), tasks)
        cluster.adjust(demand, self._pool.names)
        self._lease.publish(jobs=asdict(cluster.jobs), waiting_jobs=cluster.waiting_jobs)
