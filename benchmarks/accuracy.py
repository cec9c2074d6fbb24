"""Is a point that is marked done within its tolerance? Prints the table of docs/accuracy.md.

Each point is solved twice. The reference has a thousandth of the tolerance, and so climbs some
stages higher; up to N = 3 it is instead a large cutoff, which shares neither the stages nor the
search through sectors.
"""

import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import tasks
from benchmarks.harness import single_threaded, table
from tests.support.random_points import (
    error_of,
    random_flock_point,
    random_network_point,
    random_point,
)

PLAIN, ON_NETWORKS, FLOCKS = 300, 80, 150


def _trial(seed):
    family = (seed >= PLAIN) + (seed >= PLAIN + ON_NETWORKS)
    kind, keys = (random_point, random_network_point, random_flock_point)[family](seed)
    status, claimed, true = error_of(kind, keys)
    if status != tasks.Status.DONE or true > 1:
        print(
            f"seed {seed}, {kind}: {status.name}, {claimed=:.2g}, {true=:.2g}, {keys}", flush=True
        )
    row = (f"`{kind}`", "on graphs and with species", "through the flocking transition")[family]
    return row, status == tasks.Status.DONE, claimed, true


def main(points=PLAIN + ON_NETWORKS + FLOCKS, first=0):
    by_kind = defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for kind, *figures in pool.map(_trial, range(first, points)):
            by_kind[kind].append(figures)
    rows, failures = [], 0
    for kind in sorted(by_kind):
        done, _, true = np.array(by_kind[kind]).T
        true = true[done > 0]
        failures += (true > 1).sum()
        rows.append([kind, len(done), len(true), (true > 1).sum(), f"{true.max():.2f}"])
    table(
        ["kind", "points", "done", "done, but over the tolerance", "worst error / tolerance"], rows
    )
    sys.exit(int(failures > 0))


if __name__ == "__main__":
    single_threaded()
    main(*map(int, sys.argv[1:]))
