"""Moving particles beside C, NumPy and SciPy: by Euler's method, on one core, after compilation."""

from functools import partial
from math import sqrt

import numpy as np
from scipy.spatial import KDTree

import tasks
from benchmarks import moving_peers as peers
from benchmarks.harness import Comparison, best_in_turns, single_threaded

WITHIN_RADIUS = {"speed": 1, "radius": 1, "density": 2}
SIX_NEAREST = {"speed": 1, "neighbours": 6, "density": 2}


def measured(angles, positions, box):
    """The mean of cos θ, the order, and the mean number of others within a distance of 1.

    They are the columns, and each realization has a row.
    """
    N, Z = angles.shape[1], np.exp(1j * angles).mean(axis=1)
    trees = (KDTree(one.astype(float) % box, boxsize=box) for one in positions)
    neighbours = [tree.count_neighbors(tree, 1) / N - 1 for tree in trees]
    return np.column_stack([Z.real, abs(Z), neighbours])


def keywords(steps, realizations):
    keys = {"scheme": "euler", "dt": peers.DT, "times": [steps * peers.DT]}
    return keys | {"realizations": realizations}


def ensemble(N, gamma_bar, motion, steps, realizations):
    """A function that runs it, with its kernels loaded."""
    simulate = partial(tasks.langevin, N, 1, gamma_bar, motion=motion, modes=[1])
    simulate(**keywords(1, 2))
    return partial(simulate, **keywords(steps, realizations))


def compare(comparison, work, name, peer, system, *, few, must=None, repeats=3):
    """Add a row, if `few` realizations of the peer end where as many of ours do."""
    N, gamma_bar, motion, steps, realizations = system
    box = sqrt(N / motion["density"])
    (their_seconds, our_seconds), (final, _) = best_in_turns(
        partial(peer, N, gamma_bar, box, few, steps), ensemble(*system), repeats=repeats
    )
    found = tasks.trajectories(N, 1, gamma_bar, motion=motion, **keywords(steps, few))
    theirs, ours = measured(*final, box), measured(found.angles[:, 0], found.positions[:, 0], box)
    error = np.sqrt((theirs.var(axis=0, ddof=1) + ours.var(axis=0, ddof=1)) / few)
    assert (abs(theirs.mean(axis=0) - ours.mean(axis=0)) < 4 * error).all(), (work, name)
    per_step = their_seconds / (N * steps * few), our_seconds / (N * steps * realizations)
    comparison.add(f"{work}, one particle-step", name, *per_step, must)


def compare_with_c(comparison):
    for phase, gamma_bar in (("ordered", 1.0), ("disordered", 0.2)):
        work = f"N = 4096, ρ = 2, R = 1, {phase} at Γ̄ = {gamma_bar:g}"
        system = 4096, gamma_bar, WITHIN_RADIUS, 1000, 16
        compare(
            comparison, work, "a cell list in C", peers.with_c, system, few=16, must=1, repeats=7
        )


def compare_with_numpy(comparison):
    system = 8, 1.0, WITHIN_RADIUS | {"density": 0.72}, 200, 2**16
    work, name = "N = 8, R = 0.3 of the box", "NumPy in blocks, float32"
    compare(comparison, work, name, peers.with_numpy, system, few=4096)


def compare_with_tree(comparison):
    work, system = "N = 4096, six nearest neighbours", (4096, 1.0, SIX_NEAREST, 100, 32)
    peer = partial(peers.with_tree, neighbours=6)
    compare(comparison, work, "NumPy with SciPy's k-d tree", peer, system, few=8, must=5, repeats=2)


def compare_sizes(comparison, steps=100):
    (small, large), _ = best_in_turns(
        ensemble(10**4, 1.0, WITHIN_RADIUS, steps, 32),
        ensemble(10**6, 1.0, WITHIN_RADIUS, steps, 2),
        repeats=4,
    )
    per_step = small / (10**4 * steps * 32), large / (10**6 * steps * 2)
    work = "N = 10⁶, ρ = 2, R = 1, one particle-step"
    comparison.add(work, "ours at N = 10⁴", *per_step, must=0.5)


def main():
    comparison = Comparison()
    compare_with_c(comparison)
    compare_with_numpy(comparison)
    compare_with_tree(comparison)
    compare_sizes(comparison)
    comparison.finish()


if __name__ == "__main__":
    single_threaded()
    main()
