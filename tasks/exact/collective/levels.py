"""The lowest levels of all blocks together, with multiplicity, for a problem of one point.

Blocks are tried as in the search among plane waves, but only those whose states are symmetric
among the particles of each residue. All other levels are shown to lie above the wanted ones. Where
that fails, or where a wanted level may have been missed, there is no result.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import count as count_up

import numpy as np
from scipy.special import i0e

from tasks.errors import TooLargeError
from tasks.exact.basis.sectors import Sector, ground_sector, sectors_at_depth, total_residue
from tasks.exact.collective.block import CollectiveBlock, Target, aim, form_of
from tasks.exact.collective.choice import scaled_coupling
from tasks.exact.collective.one_particle import OneParticle
from tasks.exact.collective.operator import QuadraticForm
from tasks.exact.solver.convergence import Piece, Refinement
from tasks.exact.solver.estimate import Estimate, first_stop_reason
from tasks.exact.solver.problem import ONLY_POINT, Problem
from tasks.exact.solver.search_limits import FEW_PARTICLES, FRUITLESS_STEPS, SAFETY
from tasks.model.complete_graph import mean_field_order
from tasks.support.arrays import Bools, Floats, Ints

_MOST_IN_A_BLOCK = 8  # higher ones may be too far from the first states to be found
_ROUGH = 0.05  # the relative error with which blocks are ruled out
# Up to this K, and this barrier in ln(weight), the first states of a block reach h = 0.
_WEAK_ORDER, _LOW_BARRIER = 4.0, 30.0


def lowest_levels(problem: Problem, count: int, *, symmetric: bool) -> Estimate | None:
    """`eigenvalues`, or None if this basis cannot vouch for so many."""
    penalty, hidden = math.e, _hidden_levels(problem)
    try:
        while (search := _Search(problem, count, symmetric, penalty)).ceiling > 0.8 * penalty:
            if 0.8 * penalty > hidden or search.has_full_block:
                return None
            penalty *= 2
        if search.ceiling > hidden or search.has_full_block:
            return None
        if not symmetric and not _others_lie_above(problem, search.ceiling):
            return None
    except TooLargeError:
        return None
    return search.result()


class _Levels:
    """The lowest of one block, in units of Dm²."""

    def __init__(self, problem: Problem, form: QuadraticForm, width: int, copies: int = 1) -> None:
        barrier = _barrier(problem)
        radial = width + 2 + int(barrier / 2) * (barrier < _LOW_BARRIER and width > 1)
        self._block = CollectiveBlock(problem, form, degree=min(width, 2), reach=4, radial=radial)
        self._found = Refinement(problem, self._block.at_next_stage, self._solve, width, ONLY_POINT)
        self.copies, self.stop_reason = copies, self._found.stop_reason
        self.values, self.error = self._found.values[0].real, self._found.error[0]
        self._ceiling, self._aim, self._followed = np.inf, aim(problem), width
        self._found.refine(np.ones(1, bool))

    def may_be_wanted(self, ceiling: float) -> Bools:
        return ~np.logical_or.accumulate(self.values - SAFETY * self.error > ceiling)

    def improve(self, ceiling: float, accuracy: float) -> bool:
        """Climb one stage if a level that may be wanted needs it. Returns whether one did."""
        self._ceiling = ceiling
        improvable = self._found.improvable(np.array(accuracy))[0] & self.may_be_wanted(ceiling)
        improvable &= self.values > accuracy / 2  # no level is negative
        self._found.refine(improvable.any(keepdims=True))
        return bool(improvable.any())

    def _solve(self, _stage: int, point: Ints) -> Iterator[Piece]:
        """High levels are dropped once it is clear that further states would not bring them low."""
        if len(needy := np.flatnonzero(self._block.needy)):
            wanted = int(self.may_be_wanted(self._ceiling).sum())
            self._followed = min(self._followed, max(needy[-1], wanted) + 1)
        levels, vectors, solver_error = self._block.lowest(self._followed, self._ceiling)
        negligible = np.maximum(levels - self._ceiling, self._aim) / 100
        self._block.target = Target(vectors, levels, negligible)
        values, error = self.values.astype(complex), np.zeros(len(self.values))
        values[: len(levels)], error[: len(levels)] = levels, solver_error
        yield point, values, error


class _Search:
    """As it is created, it finds every block that matters, and their levels roughly."""

    def __init__(self, problem: Problem, count: int, symmetric: bool, penalty: float) -> None:
        self._problem, self._count, self._penalty = problem, count, penalty
        self._aim, self._blocks = aim(problem), dict[tuple[Sector, int], _Levels]()
        # These give a low ceiling from the start, so that no high level is refined in vain.
        for momentum in range(0, problem.m * (count // 2 + 1), problem.m):
            self._block(ground_sector(problem.classes), 1, momentum)
        fruitless = 0
        for depth in range(problem.N + 1):
            sectors = sectors_at_depth(problem.classes, problem.m, depth, symmetric=symmetric)
            found = [self._try(*each) for each in sectors if _has_single_rows(each[0])]
            self._refine(self._blocks.values(), _ROUGH)
            fruitless = 0 if any(found) else fruitless + 1
            if (
                fruitless >= FRUITLESS_STEPS and problem.N > FEW_PARTICLES
            ) or self.ceiling < self._aim:
                break

    @property
    def ceiling(self) -> float:
        """An upper bound on the highest wanted level."""
        return float(self._lowest()[-1])

    @property
    def has_full_block(self) -> bool:
        """Whether one may have further levels that are wanted."""
        short = [x for x in self._blocks.values() if len(x.values) * x.copies < self._count]
        return any(x.may_be_wanted(min(self.ceiling, 0.8 * self._penalty))[-1] for x in short)

    def result(self) -> Estimate:
        blocks, unit = self._blocks.values(), self._problem.m**2
        self._refine(blocks, 0)
        errors = [np.fmin(x.error, abs(x.values))[x.may_be_wanted(self.ceiling)] for x in blocks]
        return Estimate(
            {"eigenvalues": (unit * np.maximum(self._lowest(), 0)[None]).astype(complex)},
            unit * np.concatenate(errors).max(keepdims=True),
            first_stop_reason([block.stop_reason for block in blocks]),
        )

    def _lowest(self) -> Floats:
        levels = [np.repeat(x.values, min(x.copies, self._count)) for x in self._blocks.values()]
        return np.sort(np.concatenate([np.full(self._count, np.inf), *levels]))[: self._count]

    def _refine(self, blocks: Collection[_Levels], share: float) -> None:
        """To the tolerance, or to a `share` of the ceiling."""
        while sum(x.improve(self.ceiling, max(share * self.ceiling, self._aim)) for x in blocks):
            pass

    def _try(self, sector: Sector, copies: int) -> bool:
        """Go through the momenta ≥ 0. Returns whether a level of the sector may be wanted."""
        found, fruitless = False, 0
        for momentum in count_up(total_residue(sector, self._problem.m), self._problem.m):
            if fruitless >= FRUITLESS_STEPS or not (block := self._block(sector, copies, momentum)):
                break
            self._refine([block], _ROUGH)
            is_wanted = bool(block.may_be_wanted(self.ceiling)[0]) and not block.stop_reason[0]
            found, fruitless = found or is_wanted, 0 if is_wanted else fruitless + 1
        return found

    def _block(self, sector: Sector, copies: int, momentum: int) -> _Levels | None:
        """None if it is ruled out by the free diffusion of the mean angle."""
        problem, copies = self._problem, copies * (2 if momentum else 1)
        if (momentum / problem.m) ** 2 / problem.N > self.ceiling:
            return None
        if (sector, momentum) not in self._blocks:
            form = form_of(problem, sector, momentum, self._penalty)
            width = min(-(-self._count // copies), _MOST_IN_A_BLOCK)
            self._blocks[sector, momentum] = _Levels(problem, form, width, copies)
        return self._blocks[sector, momentum]


def _has_single_rows(sector: Sector) -> bool:
    return all(len(diagram.shape) == 1 for diagram in sector)


def _barrier(problem: Problem) -> float:
    """By how much ln(weight) is lower at h = 0 than at its peak."""
    K = float(scaled_coupling(problem)[0])
    h = K * mean_field_order(K)
    return float(problem.N * (np.log(i0e(h)) + h - h**2 / (2 * K)))


def _hidden_levels(problem: Problem) -> float:
    """Above this, there may be levels whose states lie where the steady state never goes.

    Every unstable fixed point has such levels, from the sum of its growth rates upwards. The lowest
    is that of the disordered state, K − 2.
    """
    K = float(scaled_coupling(problem)[0])
    return np.inf if K < _WEAK_ORDER and _barrier(problem) < _LOW_BARRIER else 0.7 * (K - 2)


def _others_lie_above(problem: Problem, ceiling: float) -> bool:
    """Whether every level that is not symmetric within each residue is higher than `ceiling`.

    Given h, such a state has two particles of one residue in different functions, which costs at
    least b(h), the sum of their two lowest rates. So the form E obeys E ≥ (1 − t) E + t b(h) there
    for any t, and no state has less of that than the ground state.
    """
    m, t = problem.m, 2 / 3
    if ceiling < (1 if m == 1 else 1 / 2):  # the least of b, at h = 0
        return True

    def potential(one: OneParticle) -> Floats:
        matrices = [one.kinetic(residue / m) for residue in range(m // 2 + 1)]
        rates = np.linalg.eigvalsh(np.transpose(matrices, (0, 3, 1, 2)))
        return np.asarray(t / (1 - t) * rates[..., :2].sum(axis=-1).min(axis=0))

    form = form_of(problem, ground_sector(problem.classes), 0, 4 * math.e * ceiling)
    ground = _Levels(problem, replace(form, potential=potential), 1)
    needed = 1.05 * ceiling / (1 - t)
    while ground.improve(needed, _ROUGH * needed) and ground.values[0] > needed:
        pass
    return not ground.may_be_wanted(needed)[0]
