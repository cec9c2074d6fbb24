"""Samples of random graphs: a sweep beside the plain loop, and the coordinator's memory."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from tempfile import TemporaryDirectory

import networkx as nx
import numpy as np

import sweep
import tasks
from benchmarks.harness import Comparison, in_new_process, single_threaded, table, timed
from tasks.model.generators import erdos_renyi

SAMPLES, WORKERS = 1000, 2
POINT = {"N": 16, "m": 1, "gamma_bar": 0.5}
GRAPH = {"function": "erdos_renyi", "degree": 4}
MOST_GROWTH = 1.2  # of the coordinator's memory, for ten times the samples


def stored(samples, point=POINT, **kinds):
    spec = {"grid": point | {"samples": samples}, "model": {"graph": GRAPH}} | kinds
    with TemporaryDirectory() as store:
        sweep.run(spec, store, workers=WORKERS, progress=False)
        return sweep.open(store)[next(iter(kinds))].to_dataset().squeeze().load()


def plain_loop(samples):
    with warnings.catch_warnings(action="ignore", category=tasks.UnconvergedWarning):
        return [tasks.averages(**POINT, graph=GRAPH, sample=sample).order for sample in samples]


def compare_sweep(comparison):
    """The loop runs on all cores at once too, since busy cores slow each other down."""
    stored(2, averages={})  # which compiles the kernels, and does the imports
    plain_loop([0])
    ours, found = timed(lambda: stored(SAMPLES, averages={}))
    shares = np.array_split(np.arange(SAMPLES), WORKERS)
    with ProcessPoolExecutor(WORKERS) as pool:
        theirs, orders = timed(lambda: np.concatenate(list(pool.map(plain_loop, shares))))
    np.testing.assert_array_equal(found.order, orders)
    work = f"`averages` of {SAMPLES:,} graphs of {POINT['N']} nodes on {WORKERS} workers, stored"
    comparison.add(work, "a loop over `tasks.averages` on each core", theirs, ours, must=1 / 1.3)


def compare_drawing(comparison, N=10**6, degree=4):
    ours, graph = timed(lambda: erdos_renyi(N, degree, np.random.default_rng(0)).tocsr())
    theirs, other = timed(lambda: nx.fast_gnp_random_graph(N, degree / (N - 1), seed=0))
    assert abs(graph.nnz / (2 * other.number_of_edges()) - 1) < 0.01
    comparison.add(f"a random graph of {N:,} nodes", "networkx", theirs, ours)


def short_runs(samples):
    """Of graphs that take 100 kB each, with next to no simulation."""
    short = {"langevin": {"realizations": 2, "streams": "separate", "batches": False}}
    found = stored(samples, POINT | {"N": 2000}, **short, record={"times": [0.01], "modes": [1]})
    assert (found.status == tasks.Status.DONE).all()


def memory_growth():
    short_runs(2)
    peaks = {samples: in_new_process(short_runs, samples)[1] for samples in (1000, 10_000)}
    rows = [[f"{samples:,}", f"{peak / 1e6:.0f} MB"] for samples, peak in peaks.items()]
    table(["graphs of 2,000 nodes", "coordinator's memory"], rows)
    return peaks[10_000] / peaks[1000]


def main():
    comparison = Comparison()
    compare_sweep(comparison)
    compare_drawing(comparison)
    comparison.finish(also_missed=memory_growth() > MOST_GROWTH)


if __name__ == "__main__":
    single_threaded()
    main()
