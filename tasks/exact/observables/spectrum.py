"""The lowest levels of all blocks together, with multiplicity, in plane waves.

A block is solved if it can have a level below the ceiling, the highest level that is wanted. It is
refined only until its levels are either precise or clearly above that one. `level_search` has the
order in which the blocks are tried.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from tasks.errors import TooLargeError
from tasks.exact.basis.sectors import Sector, momenta_alike, sectors_at_depth
from tasks.exact.matrices.block import BlockLabel
from tasks.exact.solver.convergence import Piece, Refinement
from tasks.exact.solver.eigensystem import Eigensystem, eigensystems
from tasks.exact.solver.estimate import Estimate, first_stop_reason
from tasks.exact.solver.ground_state import GroundStates
from tasks.exact.solver.level_order import TIE, level_order
from tasks.exact.solver.level_search import (
    FEW_PARTICLES,
    may_be_wanted,
    search_depths,
    search_momenta,
)
from tasks.exact.solver.problem import Problem
from tasks.support.arrays import COMPLEX_NAN, Bools, Complexes, Floats, Ints

# Levels up to this far above the ceiling are still solved for precisely, and the others roughly.
_PRECISE_MARGIN = 0.25
# With `ell = "auto"`, all sectors are searched for up to so many particles, which have few.
_VERY_FEW_PARTICLES = 4


def lowest_levels(ground: GroundStates, count: int, *, symmetric: bool) -> Estimate:
    """The `count` lowest eigenvalues, (point, level); NaN beyond the size of the matrix."""
    search = LevelSearch(ground, count, symmetric)
    search.run()
    return search.result()


@dataclass(frozen=True)
class _Candidate:
    """A block that the search has tried."""

    levels: Refinement
    copies: int  # how often each of its levels counts
    admitted: Bools  # the points at which it was solved

    def may_be_wanted(self, ceiling: Floats) -> Bools:
        """(point, level): which of its levels may lie below each point's `ceiling`."""
        low = may_be_wanted(self.levels.values.real, self.levels.error, ceiling[:, None] + TIE)
        return self.admitted[:, None] & low

    def repeated(self, per_level: Complexes, count: int) -> Complexes:
        """The first `count` columns of (point, level), when each is there `copies` times."""
        return np.repeat(per_level, min(self.copies, count), axis=1)[:, :count]


class LevelSearch:
    """The search through all blocks for the `count` lowest levels at each point.

    After `run` it holds every block that was tried, with its levels and their errors.
    """

    def __init__(self, ground: GroundStates, count: int, symmetric: bool) -> None:
        self._ground = ground
        self._problem = ground.problem
        self._count = count
        self._symmetric = symmetric
        self._candidates: dict[BlockLabel, _Candidate] = {}
        self._lowest = np.full((len(self._problem), count), np.inf)  # real parts, rising
        self._slack = _slack_in_bound(self._problem)

    def run(self) -> None:
        """Try blocks and refine them in turn, since refinement can raise the ceiling again."""
        while True:
            has_new_blocks = self._admit()
            has_refined = self._refine()
            if not (has_new_blocks or has_refined):
                return

    def result(self) -> Estimate:
        """`eigenvalues` (point, level), with the largest error of a level that may be wanted."""
        columns = [np.full(self._lowest.shape, COMPLEX_NAN)]  # in case there are too few levels
        errors, stop_reasons = [], []
        for candidate in self._candidates.values():
            found = candidate.levels
            columns.append(candidate.repeated(found.values, self._count))
            errors.append(np.where(candidate.may_be_wanted(self._ceiling), found.error, 0))
            stop_reasons.append(found.stop_reason)
        levels = np.hstack(columns)
        levels = np.take_along_axis(levels, level_order(levels)[:, : self._count], 1)
        error = np.hstack(errors).max(axis=1)
        return Estimate({"eigenvalues": levels}, error, first_stop_reason(stop_reasons))

    def sources(self, point: int) -> Iterator[tuple[BlockLabel, int, int]]:
        """For each block with wanted levels: its label, its stage, and the number of those."""
        for label, candidate in self._candidates.items():
            wanted = int(candidate.may_be_wanted(self._ceiling)[point].sum())
            if wanted:
                yield label, int(candidate.levels.stage[point]), wanted

    @property
    def _ceiling(self) -> Floats:
        """For each point; infinite until `count` levels have been found."""
        return self._lowest[:, -1]

    def _admit(self) -> bool:
        """Solve every block that may matter and has not been tried. Returns whether any was."""
        problem = self._problem
        before = self._count_admitted()
        # A small cutoff can favour any sector, so it gets all of them searched for more particles.
        few = FEW_PARTICLES if problem.ell else _VERY_FEW_PARTICLES
        search_depths(problem, self._try_depth, exhaustive=problem.N <= few)
        return self._count_admitted() > before

    def _count_admitted(self) -> int:
        return sum(int(candidate.admitted.sum()) for candidate in self._candidates.values())

    def _refine(self) -> bool:
        """Go one stage further wherever a wanted level is not precise. Returns whether any was."""
        tolerance = self._problem.tolerance[:, None]
        has_refined = False
        for candidate in self._candidates.values():
            found = candidate.levels
            improvable = found.improvable(tolerance) & candidate.may_be_wanted(self._ceiling)
            chosen = np.asarray(improvable.any(axis=1))
            if chosen.any():
                found.refine(chosen)
                wanted = found.values.real <= self._ceiling[:, None] + TIE
                found.look_ahead(chosen, tolerance, wanted)
                has_refined = True
        self._lowest[:] = np.inf
        for candidate in self._candidates.values():
            self._include(candidate, candidate.admitted)
        return has_refined

    def _try_depth(self, depth: int, searching: Bools) -> Bools:
        """Returns the points at which this depth was not fruitless."""
        problem = self._problem
        found = np.zeros(len(problem), bool)
        if problem.ell:
            # A cutoff can leave whole depths empty, so go on while levels are still missing.
            found = np.isinf(self._ceiling)
        sectors = sectors_at_depth(problem.classes, problem.m, depth, symmetric=self._symmetric)
        for sector, copies in sectors:
            found |= self._try_sector(sector, copies, searching)
        return found

    def _try_sector(self, sector: Sector, copies: int, chosen: Bools) -> Bools:
        """Returns at which of the `chosen` points a level of the sector may be wanted."""
        problem = self._problem
        found = np.zeros(len(problem), bool)
        in_reach = chosen.copy()
        highest_Q = problem.N * problem.truncations[-1].reach

        def is_possible(Q: int) -> Bools:
            least_level = Q**2 / problem.N - self._slack
            return in_reach & (Q <= highest_Q) & (least_level <= self._ceiling + TIE)

        def try_block(Q: int, searching: Bools) -> Bools:
            label = BlockLabel(problem.classes, problem.m, sector, Q, self._symmetric)
            multiplicity = copies * len(momenta_alike(problem.classes, Q))
            candidate = self._solved_candidate(label, multiplicity, searching)
            is_low = searching & candidate.may_be_wanted(self._ceiling)[:, 0]
            has_states = candidate.levels.states > 0
            found[is_low & has_states] = True
            if not problem.ell:
                # Once a block is out of reach the error is infinite, whatever the next one holds.
                in_reach[~has_states] = False
            return is_low

        # Among few particles the bound ends the search soon enough. Among many, the first Q does
        # not count: particles that are excited at Q = 0 must cancel, so it can lie above the next.
        first_Q_counted = math.inf if problem.N <= FEW_PARTICLES else problem.m
        search_momenta(problem, sector, is_possible, try_block, first_Q_counted=first_Q_counted)
        return found

    def _solved_candidate(self, label: BlockLabel, copies: int, chosen: Bools) -> _Candidate:
        """The block, after it has been admitted at the `chosen` points."""
        if label not in self._candidates:
            width = math.ceil(self._count / copies)
            first_stage = self._ground.first_stage(self._least_cost(label))
            blocks = self._problem.blocks(label)
            evaluate = partial(self._solve, label, width)
            levels = Refinement(self._problem, blocks, evaluate, width, first_stage)
            self._candidates[label] = _Candidate(levels, copies, np.zeros_like(chosen))
        candidate = self._candidates[label]
        new = chosen & ~candidate.admitted
        if new.any():
            candidate.admitted[new] = True
            candidate.levels.refine(new)
            # A second stage gives the levels an error, by which they can be ruled out.
            candidate.levels.refine(new & (candidate.levels.stop_reason == ""))
            self._include(candidate, new)
        return candidate

    def _include(self, candidate: _Candidate, chosen: Bools) -> None:
        """Merge a block's levels into the lowest ones at the `chosen` points."""
        levels = candidate.repeated(candidate.levels.values[chosen], self._count).real
        self._lowest[chosen] = np.sort(np.hstack([self._lowest[chosen], levels]))[:, : self._count]

    def _solve(self, label: BlockLabel, width: int, stage: int, points: Ints) -> Iterator[Piece]:
        """The `width` lowest levels of a block at one stage."""
        H = self._problem.block(label, stage).hamiltonian
        precise_below = self._ceiling + _PRECISE_MARGIN
        count = width if H.hermitian else width + 1
        while len(points):
            unclear = []
            for system in eigensystems(H, self._problem, points, count, precise_below):
                real, point = system.values[0].real, system.points[0]
                # Complex levels that tie with the last one wanted must all be there to be ordered.
                # Only an iterative solver leaves some out, and it takes one point at a time.
                may_lack_some = not (H.hermitian or system.complete)
                if may_lack_some and real[-1] < min(real[width - 1] + TIE, precise_below[point]):
                    unclear.append(point)
                else:
                    yield _first_levels(system, width)
            points = np.array(unclear, np.int64)
            count += 2  # one more conjugate pair

    def _least_cost(self, label: BlockLabel) -> float:
        """The budget of the last stage at which the block is still empty."""
        empty = 0.0
        for stage, truncation in enumerate(self._problem.truncations[:-1]):
            try:
                if self._problem.block(label, stage).size:
                    break
            except TooLargeError:
                break
            empty = truncation.budget
        return empty


def _first_levels(system: Eigensystem, width: int) -> Piece:
    """The `width` lowest levels in order, with NaN for those that the block does not have."""
    order = level_order(system.values)[:, :width]
    padding = ((0, 0), (0, width - order.shape[1]))
    values = np.take_along_axis(system.values, order, 1).astype(complex)
    solver_error = np.take_along_axis(system.solver_error, order, 1)
    values = np.pad(values, padding, constant_values=COMPLEX_NAN)
    return system.points, values, np.pad(solver_error, padding)


def _slack_in_bound(problem: Problem) -> Floats:
    """For each point, by how much a fixed cutoff can break Re E ≥ Q²/N.

    The real parts of a matrix's eigenvalues are bounded by its symmetric part. That is the
    reciprocal H, which keeps the bound, plus Σ (a_i e_i + e_i′)/2, which is bounded here. The
    forces a and e are those of `operators.hamiltonian`.
    """
    classes = problem.classes
    slack = np.zeros(len(problem))
    if not problem.ell:
        return slack
    for name, rest in classes.rests.items():
        pairs, triples = classes.imbalance(rest)
        largest_e = (np.abs(rest) * classes.partners).sum(axis=1)
        bound = np.full(len(problem), problem.m * pairs)  # on Σ e_i′
        for other, gradient in classes.gradients.items():
            if other == classes.uniform:
                products = pairs + triples
            else:
                largest_a = (np.abs(gradient) * classes.partners).sum(axis=1)
                products = (largest_a * largest_e) @ classes.sizes
            bound += abs(problem.couplings[other]) * products  # on Σ a_i e_i
        slack += abs(problem.couplings[name]) * bound
    return slack / 2
