"""The blocks beside the paper's method, ARPACK on the (2ℓ+1)^N matrix, on one core.

Each of our times is that of a first call, which builds its matrices too.
"""

from functools import partial

import numpy as np
from scipy.sparse.linalg import eigsh

import tasks
from tests import dense
from tests.benchmarks.harness import single_threaded, table, timed


def paper(N, gamma_bar, ell):
    matrix = dense.hamiltonian(N, 1, gamma_bar, 0, ell)
    start = np.random.default_rng(0).standard_normal(matrix.shape[0])
    return np.sort(eigsh(matrix, k=8, which="SA", v0=start, tol=1e-8)[0])


def main():
    baseline, expected = timed(partial(paper, 6, 0.5, 4))
    mass_seconds, mass = timed(partial(tasks.ed, 6, 1, 0.5, levels=0, modes=[1]))
    box_seconds, box = timed(partial(tasks.ed, 6, 1, 0.5, ell=4, modes=[]))
    assert abs(mass.mass[0] - expected[1]) < 1e-4
    # ARPACK may miss copies of a degenerate level, but what it finds must be ours too.
    assert np.abs(expected[expected < 1.64, None] - box.eigenvalues).min(axis=1).max() < 1e-7
    rows = [
        [name, f"{baseline:.0f} s", f"{seconds:.2f} s", f"{baseline / seconds:,.0f}×"]
        for name, seconds in (
            ("the mass, to 1e-8 (baseline: four digits)", mass_seconds),
            ("the lowest 8 levels at ℓ = 4, with their truncation error", box_seconds),
        )
    ]
    table(["N = 6, m = 1, Γ̄ = 0.5", "the paper's method, ℓ = 4", "rotor-sweep", "ratio"], rows)


if __name__ == "__main__":
    single_threaded()
    main()
