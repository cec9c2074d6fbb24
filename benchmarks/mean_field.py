"""A fine phase diagram from mean-field theory, beside a coarse one from simulations.

An argument sets the points along each side of the map. The simulated one shrinks in proportion.
"""

import sys
from tempfile import TemporaryDirectory

import numpy as np

import sweep
from benchmarks.harness import Comparison, single_threaded, table, timed
from tasks import Status

SIDE, WORKERS = 100, 2
MOST_UNCONVERGED = 0.01  # as a share of the map
MODEL = {"species": [1, 1], "kac": True}
CHASE = [[0, 1], [-1, 0]]


def simulated(scale):
    """At the scale 1, these are 176 points."""
    gamma_bar = {"start": 0.5, "stop": 8.0, "num": max(2, round(16 * scale))}
    chase = {"start": 0.0, "stop": 10.0, "num": max(2, round(11 * scale))}
    return {
        "grid": {"N": 256, "m": 1, "gamma_bar": gamma_bar, "chase": chase},
        "model": MODEL,
        "couplings": {"chase": CHASE},
        "averages": {"duration": 250, "replicas": 16},
    }


def limit(side):
    """It has all five ordered phases. Like `averages`, it gives no moments in time."""
    jp, jm = {"start": -3, "stop": 3, "num": side}, {"start": 0, "stop": 4, "num": side}
    return {
        "grid": {"m": 1, "within": 6, "jp": jp, "jm": jm},
        "model": MODEL,
        "couplings": {"within": [[1, 0], [0, 1]], "jp": [[0, 1], [1, 0]], "jm": CHASE},
        "mean_field": {"moments": False},
    }


def statuses(spec):
    with TemporaryDirectory() as store:
        (group,) = sweep.run(spec, store, workers=WORKERS, progress=False).children.values()
        return group.status.values.ravel()


def main(side=SIDE):
    for spec in (simulated(0), limit(2)):  # which compiles the kernels, and does the imports
        statuses(spec)
    theirs, coarse = timed(lambda: statuses(simulated(side / SIDE)))
    ours, fine = timed(lambda: statuses(limit(side)))
    counts = zip(*np.unique(fine, return_counts=True), strict=True)
    table(["status in the map", "points"], [[Status(x).name.lower(), n] for x, n in counts])
    comparison = Comparison()
    work = f"`mean_field` at {side} × {side} points on {WORKERS} workers, stored"
    comparison.add(work, f"`averages` at {len(coarse)} points", theirs, ours, must=1 / 2)
    comparison.finish(also_missed=bool(np.mean(fine != Status.DONE) > MOST_UNCONVERGED))


if __name__ == "__main__":
    single_threaded()
    main(*map(int, sys.argv[1:]))
