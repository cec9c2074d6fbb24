"""The equations of motion of the moments M_k = ⟨exp(i Σ_j k_j θ_j)⟩, from a product state.

They follow from the backward operator L† = Σ_i (∂_i² + F_i ∂_i), and not from H: every moment is
at most 1, also for sharp angles, whereas H would divide by the Boltzmann weight of the start.
Between plane waves, L† acts on the moments as L does on the Fourier coefficients of the density,
so its matrix comes from `forward_terms`. Since Q is conserved, the moments with one Σ_j k_j = Q
form a closed system.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaln, ive

from tasks.exact.matrices.assembly import TermMatrices
from tasks.exact.matrices.block import Block
from tasks.exact.operators.hamiltonian import forward_terms
from tasks.exact.solver.problem import Problem
from tasks.linalg.expm_action import ARNOLDI, propagate
from tasks.model.particle_classes import Classes
from tasks.model.time_series import Initial
from tasks.support.arrays import Floats, Ints, Vectors

# Each restart of the time stepping adds an error, and so may have only this part of the tolerance.
_AFFORDABLE_RESTARTS = 1e4


def classes_at_start(classes: Classes, initial: Initial) -> Classes:
    """Particles stay interchangeable only if they start alike."""
    _, colours = np.unique(initial.centres(len(classes.label)), return_inverse=True)
    return classes.coloured(colours)


class MomentEquations:
    """The moments of a block that is symmetric within each class, one for each of its states.

    A state is given by its occupations `_boxes`, of shape (state, row, momentum); see `tableaux`.
    """

    def __init__(self, block: Block, initial: Initial) -> None:
        classes = block.label.classes
        self._rows = block.basis.rows
        self._boxes = block.basis.boxes[block.orbits.representative]
        minus_L = block.polynomial(forward_terms(classes, block.label.m))
        self._minus_L = replace(minus_L, matrices=self._rescaled(minus_L.matrices, block))
        self._start = self._initial_moments(classes, initial)

    def momenta_of(self, classes: Sequence[int]) -> tuple[Ints, Ints]:
        """The moments that involve no more than one particle of each given class, and no other.

        Returns their indices, and the momenta of those particles as (moment, class).
        """
        membership = self._rows.class_[:, None] == np.array(classes)
        excited = np.einsum("srk,rk->sr", self._boxes, (self._rows.momenta != 0).astype(int))
        per_class = excited @ membership
        has_no_others = per_class.sum(axis=1) == excited.sum(axis=1)
        chosen = has_no_others & (per_class <= 1).all(axis=1)
        momenta = np.einsum("srk,rk->sr", self._boxes[chosen], self._rows.momenta) @ membership
        return np.flatnonzero(chosen), momenta

    def evolve(
        self, problem: Problem, point: int, moments: Ints, times: Floats
    ) -> tuple[Vectors, float]:
        """Some moments as (moment, time), and the error of the time stepping."""
        size = len(self._start)
        ones = np.ones(len(moments))
        probes = csr_array((ones, (np.arange(len(moments)), moments)), shape=(len(moments), size))
        problem.effort.note(size, ARNOLDI)
        L = -self._minus_L.sparse(problem.couplings.at(point))
        accuracy = problem.tolerance[point] / _AFFORDABLE_RESTARTS
        return propagate(L, self._start, probes, times, accuracy)

    def _rescaled(self, terms: TermMatrices, block: Block) -> TermMatrices:
        """From orthonormal states, each a sum of many plane waves, to the mean of those waves."""
        log_waves = np.log(np.bincount(block.orbits.orbit_of_state))
        log_factorials = gammaln(np.arange(self._rows.length.max() + 1) + 1)
        log_waves -= log_factorials[self._boxes].sum(axis=(1, 2))
        factors = np.exp((log_waves[terms.columns] - log_waves[terms.rows]) / 2)
        return replace(terms, entries=terms.entries * factors[:, None])

    def _initial_moments(self, classes: Classes, initial: Initial) -> Vectors:
        """M_k = Π_j exp(ik_j c_j) I_{k_j}(κ)/I_0(κ), for von Mises angles around the centres c_j.

        Here κ is the `concentration`. Sharp angles have none, and no Bessel functions.
        """
        centres = np.empty(len(classes.sizes))
        centres[classes.label] = initial.centres(len(classes.label))
        momenta = self._rows.momenta
        concentration = initial.concentration
        phases = np.einsum("srk,rk->s", self._boxes, centres[self._rows.class_, None] * momenta)
        moments = np.exp(1j * phases) if phases.any() else np.ones(len(phases))
        if concentration is not None:
            ratios = ive(np.abs(momenta), concentration) / ive(0, concentration)
            damping = np.log(np.maximum(ratios, 1e-300))
            moments *= np.exp(np.einsum("srk,rk->s", self._boxes, damping))
        return np.asarray(moments)
