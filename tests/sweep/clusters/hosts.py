"""A user's script that runs sweeps inside some other parallel tool. Usage: HOST FOLDER"""

import asyncio
import json
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import dask

import sweep
from sweep.clusters.local import local_cluster

SPEC = {"grid": {"N": 2, "m": 1, "gamma_bar": 0.5}, "ed": {"levels": 0, "modes": [1]}}
FORK = multiprocessing.get_context("fork")


def run(store):
    return sweep.run(SPEC, store, workers=1, progress=False)


def submit_resume_and_plan(store):
    sweep.submit(SPEC, store, workers=1)
    sweep.cancel(store)
    assert sweep.plan(SPEC)["groups"]["ed"]["points"] == 1
    return sweep.resume(store, workers=1, progress=False)


def pool(folder):
    with FORK.Pool(2) as pool:
        planned = pool.apply_async(submit_resume_and_plan, [folder / "a"])
        return [pool.apply(run, [folder / "b"]), planned.get()]


def fork_after_a_run(folder):
    first = run(folder / "a")
    with ProcessPoolExecutor(1, FORK) as pool:
        return [first, pool.submit(run, folder / "b").result()]


def joblib_worker(folder):
    import joblib

    return joblib.Parallel(2)([joblib.delayed(run)(folder / "a")])


def dask_worker(folder):
    with local_cluster(workers=1) as client:
        return [client.submit(run, folder / "a").result()]


def event_loop(folder):
    async def as_in_jupyter():
        return [run(folder / "a")]

    return asyncio.run(as_in_jupyter())


def threads(folder):
    """The cluster that started first also ends first."""

    def state():
        return dict(os.environ), dask.config.get("temporary-directory", None), __spec__

    before, clusters = state(), [local_cluster(workers=1) for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        for cluster in clusters:
            pool.submit(cluster.__enter__).result()
        for cluster in clusters:
            pool.submit(cluster.__exit__, None, None, None).result()
        trees = list(pool.map(run, [folder / "a", folder / "b"]))
    assert state() == before
    return trees


if __name__ == "__main__":
    trees = globals()[sys.argv[1]](Path(sys.argv[2]))
    print(json.dumps([tree["ed"].mass.values.item() for tree in trees]))
