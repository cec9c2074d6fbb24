"""How many tasks and megabytes one coordinator handles, with tasks that compute nothing."""

import tempfile
import time
from unittest import mock

import numpy as np
from distributed import as_completed

import sweep
from benchmarks.harness import table
from sweep.clusters.local import local_cluster
from sweep.coordinator.calibration import Calibration
from tests.support.toy import idle_kind, registered


def swept(client, tasks, numbers):
    spec = {"grid": {"N": 2, "m": 1, "gamma_bar": range(tasks)}, "toy": {}}
    with (
        registered(idle_kind(numbers)),
        # Or the coordinator would see that the points are cheap, and batch them.
        mock.patch.object(Calibration, "correction", lambda *_: 1.0),
        tempfile.TemporaryDirectory() as store,
    ):
        start = time.perf_counter()
        tree = sweep.run(spec, store, client, progress=False)
        seconds = time.perf_counter() - start
        assert (tree["toy"].status == 1).all()
    return seconds


def bare_dask(client, tasks, numbers):
    """The same results, fetched one by one and not stored."""

    def submit():
        return client.submit(lambda: np.random.default_rng().random(numbers), pure=False)

    start, running = (
        time.perf_counter(),
        as_completed([submit() for _ in range(6)], client.loop, with_results=True),
    )
    for done, _ in enumerate(running):
        if done + 6 < tasks:
            running.add(submit())
    return time.perf_counter() - start


def main():
    rows = []
    with local_cluster(workers=2) as client:
        swept(client, 10, 1)
        for numbers, tasks in ((125, 3000), (12_500, 2000), (125_000, 600)):
            ours, bare = (tasks / way(client, tasks, numbers) for way in (swept, bare_dask))
            rates = [f"{ours:.0f}", f"{ours * 8e-6 * numbers:.3g}", f"{bare:.0f} tasks/s"]
            rows.append([f"{8 * numbers / 1000:,.0f} kB", *rates, f"{ours / bare:.2f}"])
    table(["result of a task", "tasks/s", "MB/s", "bare Dask", "ratio"], rows)


if __name__ == "__main__":
    main()
