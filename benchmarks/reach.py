"""Points near the edge of what the default tolerance allows in 7 GB, two at a time."""

import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import tasks
from benchmarks.harness import duration, single_threaded, table, timed

WORK = {
    "8 levels and masses": tasks.ed,
    "8 symmetric levels": partial(tasks.ed, sector="symmetric", modes=[]),
    "mass of mode 1": partial(tasks.ed, levels=0, modes=[1]),
    "steady state": tasks.stationary,
    "evolution, sharp start": partial(tasks.evolution, modes=[1]),
    "evolution, concentration 0.3": partial(tasks.evolution, modes=[1], concentration=0.3),
}
# What, pattern, N, NΓ̄ and Nγ, at m = 1.
POINTS = [
    ("8 levels and masses", "circulant", 2, 600, 0),
    ("8 levels and masses", "circulant", 3, 15, 15),
    ("8 levels and masses", "circulant", 5, 2.5, 5),
    ("8 levels and masses", "circulant", 6, 1.8, 1.8),
    ("8 levels and masses", "circulant", 7, 14, 0),
    ("8 levels and masses", "circulant", 1024, 1.5, 0),
    ("8 symmetric levels", "circulant", 1024, 2, 0),
    ("mass of mode 1", "circulant", 7, 2.1, 2.1),
    ("mass of mode 1", "two-groups", 16, 1.6, 0.8),
    ("mass of mode 1", "circulant", 16, 5, 0),
    ("mass of mode 1", "circulant", 64, 3, 0),
    ("mass of mode 1", "circulant", 1024, 3, 0),
    ("mass of mode 1", "circulant", 10**6, 2, 0),
    ("8 levels and masses", "circulant", 4, 200, 0),
    ("8 levels and masses", "circulant", 16, 4, 0),
    ("8 levels and masses", "circulant", 10**6, 20, 0),
    ("steady state", "circulant", 10**6, 3, 0),
    ("steady state", "two-groups", 16, 1.6, 1.6),
    ("evolution, sharp start", "circulant", 7, 7, 0),
    ("evolution, sharp start", "two-groups", 16, 0.8, 0.8),
    ("evolution, sharp start", "circulant", 16, 2, 0),
    ("evolution, sharp start", "circulant", 1024, 1, 0),
    ("evolution, sharp start", "circulant", 1024, 2, 0),
    ("evolution, concentration 0.3", "circulant", 1024, 2, 0),
]


SPECIES = {"species": [3, 1], "couplings": {"J": [[0.8, 3.2], [-2 / 3, 0.8]]}, "J": 1, "kac": True}
# What, the system, N and its keys, at m = 1 and a tolerance of 1e-6.
NETWORKS = [
    *(
        ("mass of mode 1", "ring, Γ̄ = 0.5", N, {"graph": "ring", "gamma_bar": 0.5})
        for N in (8, 10, 12)
    ),
    ("mass of mode 1", "chain, Γ̄ = 0.5", 8, {"graph": "chain", "gamma_bar": 0.5}),
    ("mass of mode 1", "square, Γ̄ = 0.3", 9, {"graph": "square", "gamma_bar": 0.3}),
    ("mass of mode 1", "star, Γ̄ = 0.1", 32, {"graph": "star", "gamma_bar": 0.1}),
    ("steady state", "ring, Γ̄ = 0.5", 8, {"graph": "ring", "gamma_bar": 0.5}),
    *(("mass of mode 1", "two species, disordered", N, SPECIES) for N in (16, 1024)),
]


def on_complete_graph(point):
    what, pattern, N, gamma_bar, gamma = point
    found = attempt(what, N, gamma_bar=gamma_bar, gamma=gamma, pattern=pattern, kac=True)
    return [what, N, gamma_bar, f"{gamma}, {pattern}" if gamma else 0, *found]


def on_network(point):
    what, system, N, keys = point
    return [what, system, N, *attempt(what, N, **keys, tolerance=1e-6)]


def through_the_transition(N, m):
    """The mass of mode m at NΓ̄ = 0, 0.25, … 8: how many are done, and the longest time."""
    solve, found = partial(tasks.ed, N, m, kac=True, levels=0, modes=[m]), []
    for gamma_bar in np.arange(33) / 4:
        seconds, result = timed(partial(solve, gamma_bar))
        found.append((result.status == tasks.Status.DONE, seconds))
    done, seconds = np.transpose(found)
    return [N, m, f"{done.sum():.0f} of {len(done)}", duration(seconds.max())]


def attempt(what, N, **keys):
    solve = partial(WORK[what], N, 1, **keys, memory=7e9)
    start = time.perf_counter()
    try:
        with warnings.catch_warnings(action="ignore", category=tasks.UnconvergedWarning):
            result = solve()
        verdict = f"unconverged, error {result.truncation_error:.0e}" if result.reason else "done"
    except tasks.TooLargeError:
        verdict = "skipped"
    seconds = float(f"{time.perf_counter() - start:.2g}")
    return f"{seconds:g} s", verdict


if __name__ == "__main__":
    single_threaded()
    tasks.ed(6, 1, 0.5), tasks.ed(6, 1, 5)  # these compile
    with ProcessPoolExecutor(2) as pool:
        table(["what", "N", "NΓ̄/D", "Nγ/D", "time", "status"], pool.map(on_complete_graph, POINTS))
        table(["what", "system", "N", "time", "status"], pool.map(on_network, NETWORKS))
        grid = [(N, m) for N in (16, 64, 256, 1024, 8192) for m in (1, 2)]
        rows = pool.map(through_the_transition, *zip(*grid, strict=True))
        table(["N", "m", "done at 1e-8", "slowest point"], rows)
