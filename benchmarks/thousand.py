"""How busy one coordinator keeps 1,000 threads, and what 200 workers that come and go cost it.

This is a simulation. The tasks sleep, and all workers are on this machine.
"""

import asyncio
import gc
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from unittest import mock

import dask
import numpy as np
from distributed import Client, Worker

import sweep
from benchmarks.harness import table
from sweep.clusters.local import LOOPBACK, WORKER_SETTINGS, local_cluster
from sweep.coordinator.dispatch import Dispatcher
from sweep.kinds import KINDS
from sweep.kinds.ed import ED
from tasks.outcome import Outcome, Status
from tests.support.toy import sleeping_kind

CHEAPEST_SECONDS = 3e-5  # of a mass at N = 2


def sleep_for_masses(batch, _allowance):
    """Results of the true form, which cannot be compressed."""
    outcome, layout = Outcome.uniform(len(batch), Status.DONE), ED.layout(batch.settings)
    for name, variable in layout.variables.items():
        outcome.values[name] = np.random.default_rng().random((len(batch), *layout.shape(variable)))
    time.sleep(CHEAPEST_SECONDS * len(batch))
    return outcome


KINDS["toy"], KINDS["ed"] = sleeping_kind(), replace(ED, compute=sleep_for_masses)
SWEEPS = [(60_000, 1.0, 1.0), (5_000, 1.0, 1.0), (20_000, 2.0, 0.1)]  # points, seconds, estimate
MUST = 0.85


def spec(points, seconds, estimate):
    grid = {"N": 2, "m": 1, "gamma_bar": {"start": 0, "stop": 1, "num": points}}
    return {"grid": grid, "toy": {"seconds": seconds, "estimate": estimate}}


def serve(scheduler, workers, threads):
    async def all_of_them():
        addresses = {"host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0"}
        options = {"nthreads": threads, "memory_limit": 0, "silence_logs": 50, **addresses}
        started = await asyncio.gather(*(Worker(scheduler, **options) for _ in range(workers)))
        gc.freeze()  # or all workers of this process would pause together, and for long
        await asyncio.gather(*(worker.finished() for worker in started))

    # Each worker would otherwise measure its process several times a second.
    quiet = {
        "distributed.admin.system-monitor.interval": "60s",
        "distributed.admin.system-monitor.gil.enabled": False,
        "distributed.admin.tick.interval": "10s",
        "distributed.admin.tick.limit": "1h",
    }
    with dask.config.set(WORKER_SETTINGS | quiet):
        asyncio.run(all_of_them())


@contextmanager
def worker_process(scheduler, workers, threads):
    program = f"from benchmarks.thousand import serve; serve{scheduler, workers, threads}"
    with subprocess.Popen([sys.executable, "-c", program]) as process:
        try:
            yield
        finally:
            process.kill()


@contextmanager
def empty_cluster():
    with local_cluster(workers=1) as client:
        client.cluster.scale(0)
        while client.nthreads():
            time.sleep(0.1)
        yield client


def swept(client: Client, *sweep_of):
    with tempfile.TemporaryDirectory() as store:
        result = sweep.run(spec(*sweep_of), store, client, progress=False)["toy"].load()
    assert (result.status == 1).all()
    return result


@contextmanager
def thousand_threads():
    with empty_cluster() as client, ExitStack() as stack:
        for _ in range(2):
            stack.enter_context(worker_process(client.scheduler.address, 10, 50))
        client.wait_for_workers(20, timeout=120)
        swept(client, 2000, 0.5, 0.5)  # the workers start their threads
        yield client


def busy_shares(client):
    for points, seconds, estimate in SWEEPS:
        result = swept(client, points, seconds, estimate)
        span = float(result.ended.max() - result.began.min())
        share = points * seconds / 1000 / span
        name = f"{points:,} points of {seconds:g} s, estimated at {estimate:g} s"
        yield [name, f"{span:.1f} s", f"{share:.0%}", f"{MUST:.0%}" + " MISSED" * (share < MUST)]


def masses_per_second(client, side):
    axis = {"start": 0.001, "stop": 1, "num": side}
    grid = {"N": 2, "m": 1, "gamma_bar": axis, "gamma": axis}
    masses = {"grid": grid, "ed": {"levels": 0, "modes": [1]}}
    with tempfile.TemporaryDirectory() as store:
        start = time.perf_counter()
        sweep.run(masses, store, client, progress=False)
        rate = side**2 / (time.perf_counter() - start)
        assert sweep.status(store)["groups"]["ed"]["done"] == side**2
    return rate


def cores_fed_with_masses(client):
    masses_per_second(client, 100)  # the first run on a machine compiles kernels
    for side in (1000, 5000):
        rate = masses_per_second(client, side)
        yield [f"{side**2:,}", f"{rate:,.0f}", f"{rate * CHEAPEST_SECONDS:.0f}"]


def longest_pauses():
    """Between two looks of the coordinator for results. When idle, it looks every 0.2 s."""
    looks, collect = [], Dispatcher.collect

    def noting(self, seconds):
        looks.append(time.monotonic())
        return collect(self, seconds)

    with (
        empty_cluster() as client,
        tempfile.TemporaryDirectory() as store,
        mock.patch.object(Dispatcher, "collect", noting),
        worker_process(address := client.scheduler.address, 10, 1),
        ThreadPoolExecutor(1) as pool,
    ):
        client.wait_for_workers(10, timeout=120)
        pool.submit(sweep.run, spec(10**5, 1, 1), store, client, progress=False)
        time.sleep(5)
        marks = [time.monotonic()]
        time.sleep(10)
        marks.append(time.monotonic())
        with ExitStack() as stack:
            for _ in range(2):
                stack.enter_context(worker_process(address, 95, 1))
            while sweep.status(store)["writer"]["workers"] < 200:
                time.sleep(1)
            time.sleep(10)
            marks.append(time.monotonic())
        time.sleep(10)
        marks.append(time.monotonic())
        sweep.cancel(store)
    times, names = np.array(looks), ["10 workers at work", "190 more join", "190 are killed"]
    for name, start, end in zip(names, marks, marks[1:], strict=False):
        yield [name, f"{np.diff(times)[(times[1:] > start) & (times[:-1] < end)].max():.2f} s"]


def main():
    with thousand_threads() as client:
        rows, fed = list(busy_shares(client)), list(cores_fed_with_masses(client))
    table(["1,000 threads", "first task to last", "busy", "target"], rows)
    table(["masses at N = 2", "stored each second", "cores kept busy"], fed)
    table(["", "the coordinator's longest pause"], list(longest_pauses()))
    sys.exit(any("MISSED" in row[-1] for row in rows))


if __name__ == "__main__":
    main()
