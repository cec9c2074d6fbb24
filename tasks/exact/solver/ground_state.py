"""The lowest level of H: its vectors give the steady state, and its value gauges a truncation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from tasks.errors import TooLargeError
from tasks.exact.matrices.block import BlockLabel
from tasks.exact.solver.eigensystem import eigensystems
from tasks.exact.solver.forecast import WATCHED_BYTES, Forecast, missing_digits
from tasks.exact.solver.problem import Problem
from tasks.support.arrays import Bools, Floats, Ints, Vectors

# The exact E_0 is zero. Until a truncation gets it this close, all levels may still be sinking.
_RESOLVED = 0.05


@dataclass(frozen=True)
class GroundState:
    """E_0 (point) and its vectors (point, state). Both have unit length.

    The steady state is P ∝ left(θ) right(θ), and left(θ)² is the Boltzmann state.
    """

    energy: Floats
    left: Floats
    right: Floats
    solver_error: Floats

    def average(self, operator: csr_array) -> Floats:
        """The mean in the steady state of a function of the angles, given as its matrix."""
        return np.asarray(np.einsum("ps,sp->p", self.left, operator @ self.right.T) / self.overlap)

    @property
    def overlap(self) -> Floats:
        return np.asarray(np.einsum("ps,ps->p", self.left, self.right))


class GroundStates:
    """The ground states of a problem, each solved for once, when it is first needed."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.label = BlockLabel.ground(problem.classes, problem.m)
        self._known: dict[int, tuple[Bools, GroundState]] = {}

    def at(self, stage: int, points: Ints) -> GroundState:
        if stage not in self._known:
            size = self.problem.block(self.label, stage).size
            left, right = np.empty((2, len(self.problem), size))
            energy, solver_error = np.empty((2, len(self.problem)))
            empty = GroundState(energy, left, right, solver_error)
            self._known[stage] = np.zeros(len(energy), bool), empty
        solved, state = self._known[stage]
        if not solved[points].all():
            self._solve(stage, points[~solved[points]], state)
            solved[points] = True
        return GroundState(*(values[points] for values in vars(state).values()))

    def first_rung(self, offset: float) -> Ints:
        """Where to start for states that cost `offset` more than those of the steady state."""
        return self.problem.rung_for(self._resolving_budget + offset)

    def _solve(self, stage: int, points: Ints, into: GroundState) -> None:
        block = self.problem.block(self.label, stage)
        H, uniform = block.hamiltonian, block.constant  # a positive function has some of that
        for system in eigensystems(H, self.problem, points, count=1, warm_start=self.label):
            left = _real_unit(system.left[:, 0])
            into.left[system.points] = left * np.copysign(1, left[:, [uniform]])
            into.right[system.points] = _real_unit(system.right[:, :, 0])
            into.energy[system.points] = system.values[:, 0].real
            into.solver_error[system.points] = system.solver_error[:, 0]

    @cached_property
    def _resolving_budget(self) -> Floats:
        problem, forecast = self.problem, Forecast(self.problem)
        budget, points = np.zeros(len(problem)), np.arange(0 if problem.ell else len(problem))
        for stage, truncation in enumerate(problem.ladder):
            # A point that is given up keeps this budget, and whatever starts there is refused.
            budget[points] = truncation.budget
            if not len(points := points[stage <= problem.limits.last_rung[points]]):
                break
            try:
                state = self.at(stage, points)
            except TooLargeError as too_large:
                if stage == 0:
                    raise
                problem.limits.lower(points, np.array(stage - 1), too_large.reason)
                break
            error = np.maximum(np.abs(state.energy), state.solver_error)
            points, error = points[error > _RESOLVED], error[error > _RESOLVED]
            if (size := problem.block(self.label, stage).bytes_needed()) > WATCHED_BYTES:
                missing = missing_digits(error, problem.tolerance[points])
                forecast.update(points, np.full(len(points), stage), np.array(size), missing)
        return budget


def _real_unit(vectors: Vectors) -> Floats:
    """Only a truncation that is far too small can make the lowest level complex."""
    real = vectors.real + vectors.imag
    return np.asarray(real / np.maximum(np.linalg.norm(real, axis=1, keepdims=True), 1e-300))
