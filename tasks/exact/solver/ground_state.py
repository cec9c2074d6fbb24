"""The lowest level of H: its vectors give the steady state, and its value gauges a truncation.

The steady state is sought at Q = 0, which needs Q to be conserved. Its vectors are taken to be
real, which needs a real matrix of H.
"""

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
        """left · right, for each point."""
        return np.asarray(np.einsum("ps,ps->p", self.left, self.right))


class GroundStates:
    """The ground states of a problem, each solved for once, when it is first needed."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.label = BlockLabel.ground(problem.classes, problem.m)
        # By stage: the points that are solved, and arrays with room for all points.
        self._known: dict[int, tuple[Bools, GroundState]] = {}

    def at(self, stage: int, points: Ints) -> GroundState:
        """The ground states of some points in one truncation."""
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
        return GroundState(
            state.energy[points],
            state.left[points],
            state.right[points],
            state.solver_error[points],
        )

    def first_stage(self, offset: float) -> Ints:
        """Where to start for states that cost `offset` more than those of the steady state."""
        return self.problem.stage_for(self._resolving_budget + offset)

    def _solve(self, stage: int, points: Ints, into: GroundState) -> None:
        block = self.problem.block(self.label, stage)
        H = block.hamiltonian
        for system in eigensystems(H, self.problem, points, count=1, warm_start=self.label):
            right = _real_unit(system.right[:, :, 0])
            left = right if H.hermitian else _real_unit(system.left[:, 0])
            # The sign is chosen to make the function positive, and with it its constant part.
            into.left[system.points] = left * np.copysign(1, left[:, [block.constant]])
            into.right[system.points] = right
            into.energy[system.points] = system.values[:, 0].real
            into.solver_error[system.points] = system.solver_error[:, 0]

    @cached_property
    def _resolving_budget(self) -> Floats:
        """For each point, the budget of the first truncation whose E_0 is close enough to zero."""
        problem = self.problem
        budget = np.zeros(len(problem))
        if problem.ell:
            return budget
        forecast = Forecast(problem)
        points = np.arange(len(problem))  # those that are not yet resolved
        for stage, truncation in enumerate(problem.truncations):
            # A point that is given up keeps this budget, and whatever starts there is refused.
            budget[points] = truncation.budget
            points = points[stage <= problem.limits.last_stage[points]]
            if not len(points):
                break
            try:
                state = self.at(stage, points)
            except TooLargeError as too_large:
                if stage == 0:
                    raise
                problem.limits.lower(points, np.array(stage - 1), too_large.reason)
                break
            error = np.maximum(np.abs(state.energy), state.solver_error)
            unresolved = error > _RESOLVED
            points, error = points[unresolved], error[unresolved]
            size = problem.block(self.label, stage).bytes_needed()
            if size > WATCHED_BYTES:
                missing = missing_digits(error, problem.tolerance[points])
                forecast.update(points, np.full(len(points), stage), np.array(size), missing)
        return budget


def _real_unit(vectors: Vectors) -> Floats:
    """Real rows of unit length. Only a truncation that is far too small gives complex ones."""
    real = vectors.real + vectors.imag if np.iscomplexobj(vectors) else vectors
    lengths = np.sqrt(np.einsum("ps,ps->p", real, real))
    return np.asarray(real / np.maximum(lengths, 1e-300)[:, None])
