"""The eigenmode that `[initial] state = "eigenmode"` adds to the steady state.

The initial density is P = φ^L (φ^R/(φ^L·φ^R) + 2 Re ψ), and ψ then decays as exp(−Et).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tasks.errors import InputError
from tasks.exact.basis.sectors import Diagram, ground_sector
from tasks.exact.observables.moment_operator import LEAST_AMPLITUDE, SAME_LEVEL, observable
from tasks.exact.solver.convergence import Piece, Refinement
from tasks.exact.solver.eigensystem import Eigensystem, eigensystems
from tasks.exact.solver.ground_state import GroundStates
from tasks.exact.solver.level_order import level_order
from tasks.model.terms import Symmetry
from tasks.model.time_series import Initial
from tasks.support.arrays import COMPLEX_NAN, Complexes, Floats, Ints

# Many levels do not appear in particle 0's moment. The search gives up after so many per rank.
_LEVELS_PER_RANK = 10


@dataclass(frozen=True)
class Excitation:
    level: complex
    vector: Complexes  # ψ
    moments: Complexes  # at t = 0, of one particle of each class
    solver_error: float


class EigenmodeStart:
    """Finds the eigenmode, for a problem in whose classes particle 0 is on its own."""

    def __init__(self, ground: GroundStates, initial: Initial) -> None:
        problem = ground.problem
        # Without these, the eigenmodes that a moment sees are not those of one block.
        problem.classes.equation.require(
            Symmetry.ROTATION, Symmetry.ONE_HARMONIC, method="a start from an eigenmode"
        )
        self._ground, self._initial = ground, initial
        self.mode = initial.mode or problem.m
        self._own = int(problem.classes.label[0])  # the class of particle 0
        sector = list(ground_sector(problem.classes))
        sector[self._own] = Diagram(self._own, self.mode % problem.m, (1,))
        self.label = problem.symmetric_label(tuple(sector), self.mode)

    def refinement(self) -> Refinement:
        """A `Refinement` whose values are the level, and then the moment of each class."""
        problem = self._ground.problem

        def evaluate(stage: int, points: Ints) -> Iterator[Piece]:
            for point in points:
                found = self.at(stage, point)
                yield np.array([point]), np.append(found.level, found.moments), found.solver_error

        first_stage = self._ground.first_stage(problem.budget_of(self.mode))
        width = 1 + len(problem.classes.sizes)
        return Refinement(problem, problem.blocks(self.label), evaluate, width, first_stage)

    def at(self, stage: int, point: int) -> Excitation:
        """The eigenmode of one point in one truncation. It is NaN if that is too small."""
        problem = self._ground.problem
        points = np.array([point])
        H = problem.block(self.label, stage).hamiltonian
        (left,) = self._ground.at(stage, points).left
        weights = np.diag(1 / np.array(problem.classes.sizes))
        probes = np.array([observable(self._ground, self.label, stage, x) @ left for x in weights])
        rank = self._initial.rank
        count = 2 * rank + 3
        most = _LEVELS_PER_RANK * (rank + 3)
        while True:
            (system,) = eigensystems(H, problem, points, count)
            excitation = self._choose(system, probes)
            if excitation is not None:
                return excitation
            if system.values.size >= most or (system.complete and problem.ell):
                raise InputError(
                    f"[initial] rank = {rank}, but of the lowest levels no more than {rank} appear "
                    f"in particle 0's moment of mode {self.mode}; lower rank"
                )
            if system.complete:  # a later stage may have it
                vector = np.full(H.size, COMPLEX_NAN)
                return Excitation(COMPLEX_NAN, vector, probes @ vector, 0)
            count = min(2 * count, most)

    def _choose(self, system: Eigensystem, probes: Floats) -> Excitation | None:
        """The level of the wanted rank among those that particle 0 sees, if `system` has it.

        `probes` (class, state) turns a vector into the moment of one particle of each class.
        """
        levels, vectors = system.values[0], system.right[0]
        overlap = probes[self._own] @ vectors
        least = LEAST_AMPLITUDE * np.linalg.norm(probes[self._own])
        uncounted = np.abs(overlap) > least
        rank = 0
        for index in level_order(system.values)[0]:
            if not uncounted[index]:
                continue
            same = np.abs(levels - levels[index]) < SAME_LEVEL
            uncounted &= ~same
            if rank == self._initial.rank:
                if not system.complete and levels[index].real > levels[-1].real - SAME_LEVEL:
                    return None
                # Of a degenerate level, take the combination that particle 0 sees.
                weights = overlap[same].conj() / (np.abs(overlap[same]) ** 2).sum()
                vector = self._initial.amplitude * (vectors[:, same] @ weights).astype(complex)
                solver_error = float(system.solver_error[0, same].max())
                return Excitation(complex(levels[index]), vector, probes @ vector, solver_error)
            rank += 1
        return None
