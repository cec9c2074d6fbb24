"""The lowest levels of all blocks together, with multiplicity.

A block is solved if it can have a level below the highest one that is wanted. It is refined only
until its levels are either precise or clearly above that one.

Since the mean angle diffuses freely, Re E ≥ Q²/N, which ends the search in Q. No such bound
is sharp in the depth of a sector, nor in Q among many particles. There the search ends after two
steps in a row that brought no level low enough.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from tasks.errors import TooLargeError
from tasks.exact.basis.sectors import Sector, sectors_at_depth, total_residue
from tasks.exact.matrices.block import BlockLabel
from tasks.exact.solver.convergence import Piece, Refinement
from tasks.exact.solver.eigensystem import eigensystems
from tasks.exact.solver.estimate import Estimate, first_stop_reason
from tasks.exact.solver.ground_state import GroundStates
from tasks.exact.solver.search_limits import FEW_PARTICLES, FRUITLESS_STEPS, SAFETY
from tasks.support.arrays import COMPLEX_NAN, Bools, Complexes, Floats, Ints

# Real parts this close count as equal, and the imaginary parts then decide the order.
_TIE = 1e-8


def lowest_levels(ground: GroundStates, count: int, *, symmetric: bool) -> Estimate:
    """The `count` lowest eigenvalues, (point, level); NaN beyond the size of the matrix."""
    return LevelSearch(ground, count, symmetric).result()


def level_order(levels: Complexes) -> Ints:
    """The indices that sort each row by real part, then by imaginary part; NaN comes last."""
    by_real = np.argsort(levels.real, axis=1, kind="stable")
    levels = np.take_along_axis(levels, by_real, 1)
    cluster = np.cumsum(~(np.diff(levels.real, axis=1, prepend=np.nan) <= _TIE), axis=1)
    return np.take_along_axis(by_real, np.lexsort((levels.imag, cluster)), 1)


@dataclass(frozen=True)
class _Candidate:
    """An admitted block, and how often each of its levels counts."""

    levels: Refinement
    copies: int
    admitted: Bools

    def may_be_wanted(self, highest: Floats) -> Bools:
        """(point, level): what may lie below `highest`. Levels not yet in the basis may too."""
        above = self.levels.values.real - SAFETY * self.levels.error > highest[:, None] + _TIE
        absent = np.isnan(self.levels.values) & (self.levels.error == 0)
        return self.admitted[:, None] & ~np.logical_or.accumulate(above | absent, axis=1)

    def repeated(self, per_level: Complexes, count: int) -> Complexes:
        return np.repeat(per_level, min(self.copies, count), axis=1)[:, :count]


class LevelSearch:
    """Searches all blocks for the `count` lowest levels at each point, as it is created.

    Afterwards it holds every block that was tried, with its levels and their errors.
    """

    def __init__(self, ground: GroundStates, count: int, symmetric: bool) -> None:
        self._ground, self._problem = ground, ground.problem
        self._count, self._symmetric = count, symmetric
        self._candidates: dict[BlockLabel, _Candidate] = {}
        self._lowest = np.full((len(self._problem), count), np.inf)
        self._slack = self._slack_in_bound()
        while self._admit() | self._refine():
            pass

    @property
    def _highest_wanted(self) -> Floats:
        return self._lowest[:, -1]

    def _admit(self) -> bool:
        """Solve every block that may matter and has not been tried. Returns whether any was."""
        problem = self._problem
        before = sum(candidate.admitted.sum() for candidate in self._candidates.values())
        # A small cutoff can favour any sector, so few particles get all of them searched.
        exhaustive = (FEW_PARTICLES if problem.ell else 4) >= problem.N
        fruitless = np.zeros(len(problem), int)
        for depth in range(problem.N + 1):
            searching = (fruitless < FRUITLESS_STEPS) | exhaustive
            if not searching.any():
                break
            found = np.isinf(self._highest_wanted) & bool(problem.ell)
            sectors = sectors_at_depth(problem.classes, problem.m, depth, symmetric=self._symmetric)
            for sector, copies in sectors:
                found |= self._admit_sector(sector, copies, searching)
            fruitless = np.where(found & searching, 0, fruitless + 1)
        return bool(sum(c.admitted.sum() for c in self._candidates.values()) > before)

    def _refine(self) -> bool:
        """Climb one stage wherever a wanted level is not yet precise. Returns whether any was."""
        climbed = False
        for candidate in self._candidates.values():
            improvable = candidate.levels.improvable(self._problem.tolerance[:, None])
            improvable &= candidate.may_be_wanted(self._highest_wanted)
            if (chosen := np.asarray(improvable.any(axis=1))).any():
                candidate.levels.refine(chosen)
                wanted = candidate.levels.values.real <= self._highest_wanted[:, None] + _TIE
                candidate.levels.look_ahead(chosen, self._problem.tolerance[:, None], wanted)
                climbed = True
        self._lowest[:] = np.inf
        for candidate in self._candidates.values():
            self._include(candidate, candidate.admitted)
        return climbed

    def result(self) -> Estimate:
        candidates = self._candidates.values()
        levels = np.hstack(
            [np.full(self._lowest.shape, COMPLEX_NAN)]
            + [candidate.repeated(candidate.levels.values, self._count) for candidate in candidates]
        )
        levels = np.take_along_axis(levels, level_order(levels)[:, : self._count], 1)
        errors = [
            np.where(c.may_be_wanted(self._highest_wanted), c.levels.error, 0) for c in candidates
        ]
        stop_reason = first_stop_reason([candidate.levels.stop_reason for candidate in candidates])
        return Estimate({"eigenvalues": levels}, np.hstack(errors).max(axis=1), stop_reason)

    def sources(self, point: int) -> Iterator[tuple[BlockLabel, int, int]]:
        """The blocks with wanted levels, the stage that each has reached, and how many."""
        for label, candidate in self._candidates.items():
            if count := int(candidate.may_be_wanted(self._highest_wanted)[point].sum()):
                yield label, int(candidate.levels.rung[point]), count

    def _admit_sector(self, sector: Sector, copies: int, searching: Bools) -> Bools:
        """Go through the momenta Q ≥ 0. Returns where a level of the sector may be wanted."""
        problem = self._problem
        found, fruitless = np.zeros(len(problem), bool), np.zeros(len(problem), int)
        highest = problem.N * problem.ladder[-1].reach
        for Q in range(total_residue(sector, problem.m), highest + 1, problem.m):
            possible = Q**2 / problem.N - self._slack <= self._highest_wanted + _TIE
            searching = searching & possible & (fruitless < FRUITLESS_STEPS)
            if not searching.any():
                break
            label = BlockLabel(problem.classes, problem.m, sector, Q, self._symmetric)
            candidate = self._try(label, copies * (2 if Q else 1), searching)
            may_be_wanted = searching & candidate.may_be_wanted(self._highest_wanted)[:, 0]
            found |= may_be_wanted & (candidate.levels.states > 0)
            if problem.N > FEW_PARTICLES and Q >= problem.m:
                fruitless = np.where(may_be_wanted, 0, fruitless + 1)
            # Once a block is out of reach the error is infinite, whatever the next one holds.
            searching = searching & ((candidate.levels.states > 0) | bool(problem.ell))
        return found

    def _try(self, label: BlockLabel, copies: int, chosen: Bools) -> _Candidate:
        if label not in self._candidates:
            width = -(-self._count // copies)
            first_stage = self._ground.first_rung(self._least_cost(label))
            blocks, evaluate = self._problem.blocks(label), partial(self._solve, label, width)
            levels = Refinement(self._problem, blocks, evaluate, width, first_stage)
            self._candidates[label] = _Candidate(levels, copies, np.zeros_like(chosen))
        candidate = self._candidates[label]
        if (new := chosen & ~candidate.admitted).any():
            candidate.admitted[new] = True
            candidate.levels.refine(new)
            # A second stage gives the levels an error, by which they can be ruled out.
            candidate.levels.refine(new & (candidate.levels.stop_reason == ""))
            self._include(candidate, new)
        return candidate

    def _include(self, candidate: _Candidate, chosen: Bools) -> None:
        levels = candidate.repeated(candidate.levels.values[chosen], self._count).real
        self._lowest[chosen] = np.sort(np.hstack([self._lowest[chosen], levels]))[:, : self._count]

    def _solve(self, label: BlockLabel, width: int, stage: int, points: Ints) -> Iterator[Piece]:
        H = self._problem.block(label, stage).hamiltonian
        ceiling = self._highest_wanted + 0.25
        count = width if H.hermitian else width + 1
        while len(points):
            unclear = []
            for system in eigensystems(H, self._problem, points, count, ceiling):
                real = system.values[0].real
                # Levels that tie with the last one wanted must all be there to be ordered.
                tied = not (H.hermitian or system.complete) and real[-1] < real[width - 1] + _TIE
                if tied and real[-1] < ceiling[system.points[0]]:
                    unclear.append(system.points[0])
                    continue
                order = level_order(system.values)[:, :width]
                padding = ((0, 0), (0, width - order.shape[1]))
                values = np.take_along_axis(system.values, order, 1).astype(complex)
                solver_error = np.pad(np.take_along_axis(system.solver_error, order, 1), padding)
                values = np.pad(values, padding, constant_values=COMPLEX_NAN)
                yield system.points, values, solver_error
            points, count = np.array(unclear, np.int64), count + 2

    def _least_cost(self, label: BlockLabel) -> float:
        """The budget of the last stage at which the block is still empty."""
        empty = 0.0
        for stage, truncation in enumerate(self._problem.ladder[:-1]):
            try:
                if self._problem.block(label, stage).size:
                    break
            except TooLargeError:
                break
            empty = truncation.budget
        return empty

    def _slack_in_bound(self) -> Floats:
        """By how much a fixed cutoff can break Re E ≥ Q²/N.

        The real parts of a matrix's eigenvalues are bounded by its symmetric part. That is the
        reciprocal H, which keeps the bound, plus Σ (a_i e_i + e_i′)/2, which is bounded here.
        """
        problem = self._problem
        if not problem.ell:
            return np.zeros(len(problem))
        classes, slack = problem.classes, np.zeros(len(problem))
        for name, rest in classes.rests.items():
            pairs, triples = classes.imbalance(rest)
            bound = np.full(len(problem), problem.m * pairs)
            for other, gradient in classes.gradients.items():
                a, e = ((np.abs(M) * classes.partners).sum(axis=1) for M in (gradient, rest))
                products = pairs + triples if other == classes.uniform else (a * e) @ classes.sizes
                bound += abs(problem.couplings[other]) * products
            slack += abs(problem.couplings[name]) * bound
        return slack / 2
