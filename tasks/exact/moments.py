"""The blocks in which the moment of one mode lives, and the observable O = Σ_j exp(inθ_j)."""

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from tasks.arrays import Floats
from tasks.exact.block import Label
from tasks.exact.ground import Ground
from tasks.exact.hamiltonian import Hamiltonian
from tasks.exact.operators import harmonic_sum
from tasks.exact.problem import Problem
from tasks.exact.sectors import moment_sectors, orbit

# A level appears in a moment if its normalized overlap with the observable exceeds this.
LEAST_AMPLITUDE = 1e-8
SAME_LEVEL = 1e-7


def moment_labels(problem: Problem, mode: int) -> list[Label]:
    sectors = moment_sectors(problem.classes, problem.m, mode)
    return [Label(problem.classes, problem.m, sector, mode, symmetric=True) for sector in sectors]


def observable(ground: Ground, label: Label, rung: int, weights: Floats) -> csr_array:
    """Σ_j w_j exp(iKθ_j), with a weight for each class, from the ground block to another."""
    source, target = (ground.problem.block(each, rung) for each in (ground.label, label))
    entries, to, start = harmonic_sum(source.basis, target.basis, label.K, label.m, weights)
    entries *= target.orbits.weights[to] * source.orbits.weights[start]
    places = target.orbits.orbit_of_state[to], source.orbits.orbit_of_state[start]
    return csr_array((entries, places), shape=(target.size, source.size))


def moment_space(ground: Ground, mode: int, rung: int) -> tuple[Hamiltonian, csr_array]:
    """H in the direct sum of the `moment_labels`, and O from the ground block into it."""
    problem, labels = ground.problem, moment_labels(ground.problem, mode)
    everyone = np.ones(len(problem.classes.sizes))
    # One sector stands for the normalized sum over all that are relabellings of it.
    parts = [
        observable(ground, label, rung, len(orbit(label.sector, label.classes)) ** 0.5 * everyone)
        for label in labels
    ]
    blocks = [problem.block(label, rung) for label in labels]
    H = Hamiltonian.direct_sum([block.hamiltonian for block in blocks if block.size])
    return H, parts[0] if len(parts) == 1 else sparse.vstack(parts, "csr")
