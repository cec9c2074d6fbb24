"""10⁵ calls of a function of 1 ms on two workers: stored by us, and in memory by the peers."""

import time
from concurrent.futures import ProcessPoolExecutor
from tempfile import TemporaryDirectory

import numpy as np

import sweep
from benchmarks.harness import Comparison, single_threaded, timed

GRID = {"x": np.linspace(0, 1, 400), "y": np.linspace(0, 1, 250)}
SMALL_GRID = {"x": np.arange(2.0), "y": np.arange(2.0)}
MUST = 1 / 1.2


def product(x, y):
    """It keeps its core busy, so that the service's own work is not hidden."""
    end = time.thread_time() + 1e-3
    while time.thread_time() < end:
        pass
    return x * y


def ours(grid):
    spec = {"grid": grid, "custom": {"product": {"function": product}}}
    with TemporaryDirectory() as store:
        return sweep.run(spec, store, workers=2, progress=False)["product"].value.values


def with_xyzpy(grid):
    import xyzpy

    with ProcessPoolExecutor(2) as pool:
        return xyzpy.combo_runner_to_ds(product, grid, "z", executor=pool, verbosity=0).z.values


def with_pipefunc(grid):
    from pipefunc import PipeFunc, Pipeline

    pipeline = Pipeline([PipeFunc(product, "z", mapspec="x[i], y[j] -> z[i, j]")])
    with ProcessPoolExecutor(2) as pool:
        found = pipeline.map(grid, executor=pool, storage="dict", show_progress=False)
    return np.array(found["z"].output, float)


def timed_after_imports(tool):
    """The tools share libraries, which whichever ran first would otherwise import for all."""
    tool(SMALL_GRID)
    return timed(lambda: tool(GRID))


def main():
    comparison = Comparison()
    seconds, values = timed_after_imports(ours)
    for name, peer in (("xyzpy", with_xyzpy), ("pipefunc", with_pipefunc)):
        theirs, expected = timed_after_imports(peer)
        assert np.allclose(values, expected, rtol=1e-12, atol=0)
        comparison.add("10⁵ calls of 1 ms, stored", f"{name}, in memory", theirs, seconds, MUST)
    comparison.finish()


if __name__ == "__main__":
    single_threaded()
    main()
