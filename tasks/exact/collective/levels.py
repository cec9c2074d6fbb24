"""The lowest levels of all blocks together, with multiplicity, for a problem of one point.

Blocks are tried as `level_search` says, but only those whose states are symmetric among the
particles of each residue. All other levels are shown to lie above the wanted ones. Where that
fails, or where a wanted level may have been missed, there is no result.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
from scipy.special import i0e

from tasks.errors import TooLargeError
from tasks.exact.basis.sectors import Sector, ground_sector, momenta_alike, sectors_at_depth
from tasks.exact.collective.block import NEGLIGIBLE, CollectiveBlock, Target, form_of, rate_accuracy
from tasks.exact.collective.choice import scaled_coupling
from tasks.exact.collective.one_particle import OneParticle
from tasks.exact.collective.operator import QuadraticForm
from tasks.exact.solver.convergence import Piece, Refinement
from tasks.exact.solver.estimate import Estimate, first_stop_reason
from tasks.exact.solver.level_search import (
    FEW_PARTICLES,
    may_be_wanted,
    search_depths,
    search_momenta,
)
from tasks.exact.solver.problem import ONLY_POINT, Problem
from tasks.model.complete_graph import mean_field_order
from tasks.support.arrays import Bools, Floats, Ints

_MOST_IN_A_BLOCK = 8  # higher levels may be too far from the first states to be found
_ROUGH = 0.05  # the relative error with which blocks are ruled out
# The auxiliary field has levels of its own, from the penalty Λ upwards; see `operator`. Levels are
# taken for those of the rotors up to this share of Λ.
_TRUSTED_SHARE = 0.8
# Up to this K, and this barrier in ln(weight), the first states of a block reach h = 0.
_WEAK_ORDER = 4.0
_LOW_BARRIER = 30.0
# The least rate of the disordered state is K − 2 as N → ∞. This share of it leaves a margin.
_HIDDEN_SHARE = 0.7


def lowest_levels(problem: Problem, count: int, *, symmetric: bool) -> Estimate | None:
    """`eigenvalues` (1, level), or None if this basis cannot vouch for so many."""
    try:
        search = _search_below_penalty(problem, count, symmetric)
        if search is None:
            return None
        if not symmetric and not _others_lie_above(problem, search.ceiling):
            return None
    except TooLargeError:
        return None
    return search.result()


def _search_below_penalty(problem: Problem, count: int, symmetric: bool) -> "_Search | None":
    """Double the penalty until all wanted levels lie well below it. None if one may be missed."""
    hidden = _hidden_levels(problem)
    penalty = math.e  # irrational, so that the field's levels meet none of free particles
    while True:
        search = _Search(problem, count, symmetric, penalty)
        search.run()
        trusted = _TRUSTED_SHARE * penalty
        if min(search.ceiling, trusted) > hidden or search.has_full_block:
            return None
        if search.ceiling > trusted:
            penalty *= 2
        else:
            return search


class _BlockLevels:
    """The `width` lowest levels of one block, in units of Dm². Each counts `copies` times."""

    def __init__(self, problem: Problem, form: QuadraticForm, width: int, copies: int = 1) -> None:
        radial = width + 2
        barrier = _barrier(problem)
        if width > 1 and barrier < _LOW_BARRIER:
            radial += int(barrier / 2)  # excited levels may lie at h = 0, far from the peak
        self._block = CollectiveBlock(problem, form, degree=min(width, 2), reach=4, radial=radial)
        self._found = Refinement(problem, self._block.at_next_stage, self._solve, width, ONLY_POINT)
        self._accuracy = rate_accuracy(problem)
        self._ceiling = np.inf
        self._followed = width  # how many of the levels are still solved for
        self.copies = copies
        # These are views, which change as the block is refined.
        self.values = self._found.values[0].real
        self.error = self._found.error[0]
        self.stop_reason = self._found.stop_reason

    def start(self) -> None:
        """Solve for the levels in the block's first states."""
        self._found.refine(np.ones(1, bool))

    def may_be_wanted(self, ceiling: float) -> Bools:
        return may_be_wanted(self.values, self.error, ceiling)

    def improve(self, ceiling: float, accuracy: float) -> bool:
        """Go one stage further if a level that may be wanted needs it. Returns whether one did."""
        self._ceiling = ceiling
        improvable = self._found.improvable(np.array(accuracy))[0] & self.may_be_wanted(ceiling)
        improvable &= self.values > accuracy / 2  # the true level lies between 0 and this value
        self._found.refine(improvable.any(keepdims=True))
        return bool(improvable.any())

    def _solve(self, _stage: int, point: Ints) -> Iterator[Piece]:
        """High levels are dropped once it is clear that further states would not bring them low."""
        gaining = np.flatnonzero(self._block.gained_states)
        if len(gaining):
            wanted = int(self.may_be_wanted(self._ceiling).sum())
            self._followed = min(self._followed, max(gaining[-1], wanted) + 1)
        levels, vectors, solver_error = self._block.lowest(self._followed, self._ceiling)
        negligible = np.maximum(levels - self._ceiling, self._accuracy) / NEGLIGIBLE
        self._block.target = Target(vectors, levels, negligible)
        values = self.values.astype(complex)
        values[: len(levels)] = levels
        error = np.zeros(len(values))
        error[: len(levels)] = solver_error
        yield point, values, error


class _Search:
    """The search at one penalty. `run` finds every block that matters, and their levels roughly."""

    def __init__(self, problem: Problem, count: int, symmetric: bool, penalty: float) -> None:
        self._problem = problem
        self._count = count
        self._symmetric = symmetric
        self._penalty = penalty
        self._accuracy = rate_accuracy(problem)
        self._blocks: dict[tuple[Sector, int], _BlockLevels] = {}

    def run(self) -> None:
        problem = self._problem
        # These give a low ceiling from the start, so that no high level is refined in vain.
        for Q in range(0, problem.m * (self._count // 2 + 1), problem.m):
            if self._is_possible(Q)[0]:
                self._solved_block(ground_sector(problem.classes), 1, Q)
        search_depths(problem, self._try_depth, exhaustive=problem.N <= FEW_PARTICLES)

    @property
    def ceiling(self) -> float:
        """An upper bound on the highest wanted level."""
        return float(self._lowest()[-1])

    @property
    def has_full_block(self) -> bool:
        """Whether a block may have wanted levels beyond the `_MOST_IN_A_BLOCK` that it follows."""
        ceiling = min(self.ceiling, _TRUSTED_SHARE * self._penalty)
        return any(
            len(block.values) * block.copies < self._count and block.may_be_wanted(ceiling)[-1]
            for block in self._blocks.values()
        )

    def result(self) -> Estimate:
        """Refine the wanted levels to the tolerance, and give them in units of D."""
        blocks = self._blocks.values()
        self._refine(blocks, 0)
        errors = []
        for block in blocks:
            # A value is an upper bound on a level that is not negative, and so bounds its error.
            error = np.fmin(block.error, abs(block.values))
            errors.append(error[block.may_be_wanted(self.ceiling)])
        unit = self._problem.m**2
        return Estimate(
            {"eigenvalues": (unit * np.maximum(self._lowest(), 0)[None]).astype(complex)},
            unit * np.concatenate(errors).max(keepdims=True),
            first_stop_reason([block.stop_reason for block in blocks]),
        )

    def _lowest(self) -> Floats:
        """The `count` lowest levels so far, with infinity for those that are missing."""
        levels = [np.full(self._count, np.inf)]
        for block in self._blocks.values():
            levels.append(np.repeat(block.values, min(block.copies, self._count)))
        return np.sort(np.concatenate(levels))[: self._count]

    def _refine(self, blocks: Collection[_BlockLevels], share: float) -> None:
        """Refine blocks to the tolerance, or to a `share` of the ceiling if that is larger."""
        has_improved = True
        while has_improved:
            has_improved = False
            for block in blocks:
                ceiling = self.ceiling
                has_improved |= block.improve(ceiling, max(share * ceiling, self._accuracy))

    def _try_depth(self, depth: int, _searching: Bools) -> Bools:
        """Returns, as an array of one point, whether a level of this depth may be wanted."""
        problem = self._problem
        found = np.zeros(1, bool)
        if depth > 0 and self.ceiling < self._accuracy:
            return found  # no level can be lower by an amount that matters
        sectors = sectors_at_depth(problem.classes, problem.m, depth, symmetric=self._symmetric)
        for sector, copies in sectors:
            if _has_single_rows(sector):
                found |= self._try_sector(sector, copies)
        self._refine(self._blocks.values(), _ROUGH)
        return found

    def _try_sector(self, sector: Sector, copies: int) -> Bools:
        """Returns, as an array of one point, whether a level of the sector may be wanted."""
        found = np.zeros(1, bool)

        def try_block(Q: int, _searching: Bools) -> Bools:
            block = self._solved_block(sector, copies, Q)
            self._refine([block], _ROUGH)
            is_low: Bools = block.may_be_wanted(self.ceiling)[:1] & (block.stop_reason == "")
            found[is_low] = True
            return is_low

        # Every step counts: with single rows, no two excited particles need to cancel at Q = 0.
        search_momenta(self._problem, sector, self._is_possible, try_block, first_Q_counted=0)
        return found

    def _is_possible(self, Q: int) -> Bools:
        """False, as an array of one point, if the free diffusion of the mean angle rules Q out."""
        least_level = (Q / self._problem.m) ** 2 / self._problem.N
        return np.array([least_level <= self.ceiling])

    def _solved_block(self, sector: Sector, copies: int, Q: int) -> _BlockLevels:
        """The block, which is solved in its first states if it is new."""
        if (sector, Q) not in self._blocks:
            problem = self._problem
            multiplicity = copies * len(momenta_alike(problem.classes, Q))
            width = min(math.ceil(self._count / multiplicity), _MOST_IN_A_BLOCK)
            form = form_of(problem, sector, Q, self._penalty)
            block = _BlockLevels(problem, form, width, multiplicity)
            block.start()
            self._blocks[sector, Q] = block
        return self._blocks[sector, Q]


def _has_single_rows(sector: Sector) -> bool:
    return all(len(diagram.shape) == 1 for diagram in sector)


def _barrier(problem: Problem) -> float:
    """By how much ln(weight) is lower at h = 0 than at its peak: N [ln I₀(h) − h²/2K] there."""
    K = float(scaled_coupling(problem)[0])
    h = K * mean_field_order(K)
    return float(problem.N * (np.log(i0e(h)) + h - h**2 / (2 * K)))


def _hidden_levels(problem: Problem) -> float:
    """Above this, there may be levels whose states lie where the steady state never goes.

    Every unstable fixed point has such levels, from the sum of its growth rates upwards. The lowest
    is that of the disordered state, K − 2.
    """
    K = float(scaled_coupling(problem)[0])
    if K < _WEAK_ORDER and _barrier(problem) < _LOW_BARRIER:
        return np.inf
    return _HIDDEN_SHARE * (K - 2)


def _others_lie_above(problem: Problem, ceiling: float) -> bool:
    """Whether every level that is not symmetric within each residue is higher than `ceiling`.

    Given h, such a state has two particles of one residue in different functions, which costs at
    least b(h), the sum of their two lowest rates. So the form E obeys E ≥ (1 − t) E + t b(h) there
    for any t, and no state has less of that than the ground state.
    """
    m = problem.m
    t = 2 / 3
    least_b = 1 if m == 1 else 1 / 2  # at h = 0
    if ceiling < least_b:
        return True

    def potential(one: OneParticle) -> Floats:
        """t b(h)/(1 − t) at each node."""
        matrices = [one.kinetic(residue / m) for residue in range(m // 2 + 1)]
        rates = np.linalg.eigvalsh(np.transpose(matrices, (0, 3, 1, 2)))  # (residue, node, rate)
        return np.asarray(t / (1 - t) * rates[..., :2].sum(axis=-1).min(axis=0))

    penalty = 4 * math.e * ceiling  # well above the level that is needed
    form = form_of(problem, ground_sector(problem.classes), 0, penalty)
    ground = _BlockLevels(problem, replace(form, potential=potential), 1)
    ground.start()
    needed = (1 + _ROUGH) * ceiling / (1 - t)
    # The value only falls, so the proof has failed as soon as it is below what is needed.
    while ground.improve(needed, _ROUGH * needed):
        if ground.values[0] <= needed:
            break
    return not ground.may_be_wanted(needed)[0]
