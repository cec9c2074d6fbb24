"""The blocks beside the paper's method, ARPACK on the (2ℓ+1)^N matrix, on one core.

Each time is taken in a new process, and includes building the matrices.
"""

from collections import Counter
from functools import partial
from itertools import combinations, permutations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from benchmarks.harness import Comparison, in_new_process, timed

MASS = {"levels": 0, "modes": [1]}
# The work, N, NΓ̄, its keys, its last result, and the target. No full matrix reaches these. The
# results come from the moment equations, from sampled collective variables, or from a limit.
FLOCKS = [
    ("mass to 1e-7", 1024, 2, MASS | {"tolerance": 1e-7}, 0.02607760, 10),
    ("mass to 1e-8", 1024, 3, MASS, 0.001151211, 2),
    ("mass to 1e-8", 256, 6, MASS, 0.00390887, 2),
    ("mass to 1e-8", 10**6, 4, MASS, 1.025e-6, 2),
    ("mass to 1e-8", 16, 4, MASS, 0.0651963, None),
    ("8 symmetric levels", 1024, 2, {"modes": [], "sector": "symmetric"}, 0.11502709, 1),
    ("8 levels", 4, 200, {"modes": []}, 4.0, 1),
]


def paper_matrix(N, gamma_bar, ell):
    """H for m = 1, γ = 0 and D = 1. Each Fourier component of the potential is one diagonal."""
    unit, potential = np.eye(N, dtype=int), Counter()
    for i, j in permutations(range(N), 2):
        potential[tuple(unit[j] - unit[i])] -= gamma_bar / 2
    for i in range(N):
        force = [
            (s * (unit[j] - unit[i]), s * gamma_bar / 2)
            for j in range(N)
            if j != i
            for s in (1, -1)
        ]
        for (p, a), (q, b) in combinations(force, 2):
            potential[tuple(p + q)] -= a * b / 2
        for p, a in force:
            potential[tuple(2 * p)] -= a * a / 4
    side = 2 * ell + 1
    states = np.arange(side**N, dtype="i4").reshape((side,) * N)
    rows, columns = [], []
    for wave in potential:
        rows.append(states[tuple(slice(max(q, 0), side + min(q, 0)) for q in wave)].ravel())
        columns.append(states[tuple(slice(max(-q, 0), side - max(q, 0)) for q in wave)].ravel())
    entries = np.repeat(list(potential.values()), list(map(len, rows)))
    rows, columns = np.concatenate(rows), np.concatenate(columns)
    matrix = sparse.csr_array((entries, (rows, columns)))
    matrix.setdiag(matrix.diagonal() + ((np.indices(states.shape) - ell) ** 2).sum(axis=0).ravel())
    return matrix


def paper(N, gamma_bar, ell):
    def solve():
        matrix = paper_matrix(N, gamma_bar, ell)
        start = np.random.default_rng(0).standard_normal(matrix.shape[0])
        return np.sort(eigsh(matrix, k=8, which="SA", v0=start, tol=1e-8)[0]).tolist()

    return timed(solve)


def ours(N, gamma_bar, keys):
    import tasks

    for other in (3, 100):  # these load the kernels of both bases, and share no matrix
        tasks.ed(5, 3, other, levels=0, modes=[3])
    seconds, result = timed(partial(tasks.ed, N, 1, gamma_bar, **keys))
    assert result.status == tasks.Status.DONE
    return seconds, (result.mass if keys["modes"] else result.eigenvalues.real).tolist()


def best_of_five(*arguments):
    return min(in_new_process(ours, *arguments) for _ in range(5))


def main():
    comparison = Comparison()
    (baseline, expected), their_peak = in_new_process(paper, 6, 0.5, 4)
    (seconds, (mass,)), _ = best_of_five(6, 0.5, MASS)
    assert abs(mass - expected[1]) < 1e-4
    comparison.add(
        "mass to 1e-8, N = 6", "the paper's, ℓ = 4: four digits", baseline, seconds, 1000
    )

    (seconds, levels), our_peak = best_of_five(6, 0.5, {"ell": 4, "modes": []})
    # ARPACK may miss copies of a degenerate level, but what it finds must be ours too.
    assert all(
        np.abs(np.subtract(levels, x)).min() < 1e-7 for x in expected if x <= levels[-1] + 1e-7
    )
    comparison.add(
        f"8 levels at ℓ = 4 and their error, in {our_peak / 1e6:.0f} MB",
        f"the same, in {their_peak / 1e6:,.0f} MB",
        baseline,
        seconds,
        50,
    )

    (baseline, expected), _ = in_new_process(paper, 5, 0.5, 5)
    assert abs(expected[1] - best_of_five(5, 0.5, MASS)[0][1][0]) < 1e-5
    for work, N, K, keys, highest, must in FLOCKS:
        (seconds, found), peak = best_of_five(N, K, keys | {"kac": True})
        assert abs(found[-1] - highest) < 1e-7
        row = f"{work}, N = {N:,}, NΓ̄ = {K}, in {peak / 1e6:.0f} MB"
        comparison.add(row, "the paper's at N = 5, ℓ = 5", baseline, seconds, must)
    comparison.finish(also_missed=our_peak > their_peak / 5)


if __name__ == "__main__":
    main()
