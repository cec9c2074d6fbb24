"""χ² = ∫ P²/P_B − 1 between the steady state P and the Boltzmann state P_B ∝ exp(V_B).

The ground states of H give P = φ^L φ^R with φ^L·φ^R = 1, where (φ^L)² = exp(V)/Z is the Boltzmann
state of the force that H has absorbed. If that is P_B, then χ² = |φ^R − φ^L|². In general,

    χ² + 1 = (Z_B/Z) |exp((V − V_B)/2) φ^R|²,     Z = |exp(V/2) 1|²,     Z_B = |exp(V_B/2) 1|².
"""

from math import ceil

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import expm_multiply

from tasks.exact.matrices.polynomial import Polynomial
from tasks.exact.operators.force_sums import Forces
from tasks.exact.operators.hamiltonian import Term
from tasks.exact.solver.ground_state import GroundStates
from tasks.model.particle_classes import Classes
from tasks.model.rotors import PairCoupling
from tasks.support.arrays import Floats, Ints

# Norms of an exponent.
_STEP_NORM = 100  # in one step, which then cannot overflow
_LARGEST_NORM = 3000  # in all steps together; beyond it χ² would overflow


def boltzmann_distance(ground: GroundStates, stage: int, points: Ints) -> tuple[Floats, Floats]:
    """χ², and the factor by which it magnifies an error in φ^R, relative to 1 + χ²."""
    problem = ground.problem
    problem.classes.equation.only(PairCoupling, method="the distance from the Boltzmann state")
    state = ground.at(stage, points)
    right = state.right / state.overlap[:, None]
    if problem.form.keeps_energy:
        ones = np.ones(len(points))
        if problem.classes.detailed_balance:
            return np.zeros(len(points)), ones
        return ((right - state.left) ** 2).sum(axis=1), ones
    # V = Σ_{i<j} (Γ_ij/m) cos m(θ_i − θ_j) is −1/2m² times the divergence of its force.
    block = problem.block(ground.label, stage)
    finer = problem.classes
    forces = Forces(finer, problem.m)

    def half_potential(classes: Classes) -> Polynomial:
        factor = -0.25 / problem.m**2
        gradients = classes.gradients.items()
        return block.polynomial([Term(forces.divergence(M) * factor, (k,)) for k, M in gradients])

    half_V = half_potential(finer)
    half_V_B = half_potential(problem.written.split(finer.label, finer.colour))
    constant = np.arange(block.size) == block.constant  # the function 1
    found = []
    for point, vector in zip(points, right, strict=True):
        own = half_V.sparse(problem.couplings.at(point))
        theirs = half_V_B.sparse(problem.given.at(point))
        half_log_ratio = _grown(theirs, constant)[0] - _grown(own, constant)[0]
        once, image = _grown(own - theirs, vector)
        twice, _ = _grown(own - theirs, image)
        found.append((np.expm1(2 * (half_log_ratio + once)), np.exp(twice - once)))
    distance, sensitivity = np.transpose(found)
    return np.maximum(distance, 0), np.where(np.isnan(distance), np.inf, sensitivity)


def _grown(exponent: csr_array, vector: Floats) -> tuple[float, Floats]:
    """exp(exponent) @ vector, as the logarithm of its length and its direction."""
    norm = abs(exponent).sum(axis=0).max()
    if not (norm < _LARGEST_NORM and np.isfinite(vector).all()):
        return np.nan, vector
    steps = max(ceil(norm / _STEP_NORM), 1)
    logarithm = 0.0
    for _ in range(steps):
        vector = expm_multiply(exponent / steps, vector.astype(float))
        length = np.linalg.norm(vector)
        logarithm += np.log(length)
        vector /= length
    return float(logarithm), vector
