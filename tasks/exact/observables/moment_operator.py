"""The blocks in which the moment of one mode lives, and the observable O = Σ_j exp(inθ_j).

O takes the steady state from Q = 0 to Q = n. It stays there only because Q is conserved.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from tasks.exact.basis.sectors import moment_sectors, orbit
from tasks.exact.basis.tableaux import Basis, Rows, find_keys, fingerprint
from tasks.exact.matrices.block import BlockLabel
from tasks.exact.matrices.polynomial import Polynomial
from tasks.exact.solver.ground_state import GroundStates
from tasks.exact.solver.principal_level import LEAST_AMPLITUDE as LEAST_AMPLITUDE
from tasks.exact.solver.principal_level import SAME_LEVEL as SAME_LEVEL
from tasks.exact.solver.problem import Problem
from tasks.support.arrays import Floats, Ints, Keys


def moment_labels(problem: Problem, mode: int) -> list[BlockLabel]:
    """The blocks that O reaches from the steady state, one of each orbit of relabellings."""
    sectors = moment_sectors(problem.classes, problem.m, mode)
    return [problem.symmetric_label(sector, mode) for sector in sectors]


def observable(ground: GroundStates, label: BlockLabel, stage: int, weights: Floats) -> csr_array:
    """Σ_j w_j exp(iQθ_j), with a weight for each class, from the ground block to another."""
    source = ground.problem.block(ground.label, stage)
    target = ground.problem.block(label, stage)
    entries, to, start = _harmonic_sum(source.basis, target.basis, label.Q, weights)
    rows = target.orbits.orbit_of_state[to]
    columns = source.orbits.orbit_of_state[start]
    entries /= target.orbits.norms[rows] * source.orbits.norms[columns]
    # Given its rows in order, SciPy is three times as fast. Entries in one place add up.
    order = rows.argsort()
    starts = rows[order].searchsorted(np.arange(target.size + 1))
    return csr_array((entries[order], columns[order], starts), shape=(target.size, source.size))


def moment_space(ground: GroundStates, mode: int, stage: int) -> tuple[Polynomial, csr_array]:
    """H in the direct sum of the `moment_labels`, and O from the ground block into it."""
    problem = ground.problem
    labels = moment_labels(problem, mode)
    everyone = np.ones(len(problem.classes.sizes))
    # One sector stands for the normalized sum over all that are relabellings of it.
    parts = [
        observable(ground, label, stage, len(orbit(label.sector, label.classes)) ** 0.5 * everyone)
        for label in labels
    ]
    blocks = [problem.block(label, stage) for label in labels]
    H = Polynomial.direct_sum([block.hamiltonian for block in blocks if block.size])
    operator = parts[0] if len(parts) == 1 else sparse.vstack(parts, "csr")
    return H, operator


def _harmonic_sum(
    source: Basis, target: Basis, mode: int, weights: Floats
) -> tuple[Floats, Ints, Ints]:
    """Σ_j w_j exp(i mode θ_j), with a weight for each class: entries, their targets and sources.

    `source` must be in the ground sector, and `target` in one with single rows. As for bosons,
    moving one of n_k particles from k to k + mode has the amplitude √(n_k (n_{k+mode} + 1)).
    """
    rows, m = source.rows, source.rows.m
    state, cell, count = source.occupied
    row, orbital = np.divmod(cell, rows.momenta.shape[1])
    keys = source.keys[state] + _key_changes(rows, mode)[cell]
    already_there = np.zeros(len(state))
    if mode % m == 0:
        inside = orbital + mode // m < source.boxes.shape[2]
        already_there[inside] = source.boxes[
            state[inside], row[inside], orbital[inside] + mode // m
        ]
    amplitude = weights[rows.class_[row]] * np.sqrt(count * (already_there + 1))
    place = find_keys(target.keys, keys)
    kept = np.flatnonzero(place >= 0)
    return amplitude[kept], place[kept], state[kept]


@lru_cache(maxsize=8)
def _key_changes(rows: Rows, mode: int) -> Keys:
    """For each flat (row, orbital), what a key gains as one box from there takes up `mode`."""
    moved = fingerprint(rows.class_[:, None], rows.row_index[:, None], rows.momenta + mode)
    return np.asarray(moved - rows.fingerprints).ravel()
