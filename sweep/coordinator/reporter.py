"""Pass a run's progress on to the user, the lease, the manifest and the batch system."""

import platform
from dataclasses import asdict, replace
from datetime import UTC, datetime
from math import inf

from sweep.clusters.autoscaler import Demand
from sweep.clusters.batch import BatchCluster
from sweep.coordinator.schedule import Schedule
from sweep.coordinator.worker_pool import WorkerPool
from sweep.errors import RunError
from sweep.store.lease import Lease
from sweep.store.store import Store
from sweep.support.progress import Display, Progress
from sweep.support.versions import versions


class Reporter:
    def __init__(
        self,
        store: Store,
        lease: Lease,
        schedule: Schedule,
        pool: WorkerPool,
        cluster: BatchCluster | None,
        display: Display,
    ) -> None:
        self._store, self._lease, self._schedule = store, lease, schedule
        self._pool, self._cluster, self._display = pool, cluster, display
        self._earlier_runs = store.manifest.runs
        self._run = {
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "points": schedule.points,
            "platform": f"{platform.system()} {platform.machine()}",
            "versions": versions(),
        }

    def __call__(self, progress: Progress) -> None:
        self._record_versions()
        self._lease.progress = self._lease.progress | asdict(progress)
        self._display.show(progress)
        if self._cluster and progress.finished < progress.points:
            self._scale(self._cluster, progress)

    def _record_versions(self) -> None:
        others = [each for each in self._pool.versions if each != self._run["versions"]]
        runs = [*self._earlier_runs, self._run | ({"worker_versions": others} if others else {})]
        if runs != self._store.manifest.runs:
            self._lease.confirm()
            self._store.commit(replace(self._store.manifest, runs=runs))

    def _scale(self, cluster: BatchCluster, progress: Progress) -> None:
        if self._pool.refused:  # all jobs are alike, so waiting for a better one is in vain
            raise RunError(self._pool.refusal())
        tasks = inf if self._schedule.splits_points else progress.points - progress.finished
        demand = Demand(self._schedule.estimates.core_seconds_left(), tasks)
        cluster.adjust(demand, self._pool.names)
        self._lease.progress = self._lease.progress | {"jobs": asdict(cluster.jobs)}
