"""The lowest levels of all blocks together, with multiplicity.

Every block that can have one is solved roughly. That gives the *ceiling*, above which no wanted
level lies, and only the levels that may be below it are then refined to the tolerance.
"""

from collections.abc import Iterator
from itertools import count as count_from
from itertools import product

import numpy as np

from tasks.errors import TooLargeError
from tasks.exact.general.block import Block
from tasks.exact.general.dynamics import Dynamics
from tasks.exact.general.level_solver import LevelSolver, between
from tasks.exact.general.refinement import Refinement, Request
from tasks.exact.solver.estimate import Estimate
from tasks.exact.solver.level_order import TIE, level_order
from tasks.support.arrays import COMPLEX_NAN, Bools, Complexes, Floats, Ints

_ROUGH = 0.02
_MARGIN = 3  # a level is ruled out once it is above the ceiling by so many times its error
_MOST_SECTORS = 2000  # for each total momentum


def lowest_levels(request: Request, count: int, *, symmetric: bool) -> Estimate:
    """`eigenvalues` (1, level), with NaN beyond the size of the matrix."""
    dynamics = request.dynamics()
    found: list[_Candidate] = []

    def ceiling() -> float:
        # The steady level is 0, and no block has it.
        bounds = np.sort(np.concatenate([[0.0], *(each.upper_bounds() for each in found)]))
        return float(bounds[count - 1]) + TIE if len(bounds) >= count else np.inf

    for Q in count_from() if dynamics.conserves_momentum else [0]:
        is_empty = request.ell is not None and dynamics.N * request.ell < Q
        is_hopeless = any(each.levels.stop_reason for each in found) and np.isinf(ceiling())
        if count == 1 or is_empty or is_hopeless or _least_level(request, dynamics, Q) > ceiling():
            break
        for seeds, copies in _sectors(dynamics, Q, symmetric):
            candidate = _Candidate(request, dynamics, seeds, copies, count - 1, symmetric)
            found.append(candidate)
            while candidate.can_improve(ceiling(), _ROUGH):
                candidate.levels.refine()

    for candidate in found:
        while candidate.can_improve(ceiling(), request.tolerance):
            candidate.drop_levels_above(ceiling())
            candidate.levels.refine()

    missing = np.full(count, COMPLEX_NAN)
    levels = np.concatenate([[0j], *(each.with_copies() for each in found), missing])
    levels = levels[level_order(levels[None])[0, :count]]
    errors = [each.levels.error[each.may_be_below(ceiling())].max(initial=0) for each in found]
    reasons = [each.levels.stop_reason for each in found if each.levels.stop_reason]
    if reasons and np.isnan(levels[1:]).all():
        levels[0] = COMPLEX_NAN  # so that a point at which nothing was solved counts as skipped
    return Estimate.of(max(errors, default=0), next(iter(reasons), ""), eigenvalues=[levels])


def _least_level(request: Request, dynamics: Dynamics, Q: int) -> float:
    """A bound on the real parts at a total momentum.

    The mean of the angles with the weights 1/d_i has a noise that is independent of that in their
    differences, so Re E ≥ Q²/Σ(1/d_i). A cutoff can break that by half of the largest |∇·F|.
    """
    bound = Q**2 / (1 / dynamics.noise).sum()
    if request.ell:
        bound -= np.abs((dynamics.waves * dynamics.amplitudes).sum(axis=1)).sum() / 2
    return float(bound)


def _sectors(dynamics: Dynamics, Q: int, symmetric: bool) -> Iterator[tuple[Ints, int]]:
    """Seeds for the blocks with the momentum Q, and how many blocks have the levels of each."""
    period, N = dynamics.period, dynamics.N
    if period ** (N - 1) > _MOST_SECTORS:
        raise TooLargeError(
            f"the levels at the harmonic {period} lie in {period ** (N - 1)} sectors, which are "
            "too many; set levels = 0, which leaves the masses"
        )
    for first in product(range(period), repeat=N - 1):
        seed = np.array([*first, Q - sum(first)])
        images = seed[dynamics.relabellings]
        residues = np.unique(images % period, axis=0)
        if np.array_equal(residues[0], seed % period):  # it stands for its images
            yield (images, 1) if symmetric else (seed[None], len(residues))


class _Candidate:
    """One block, and its lowest levels so far."""

    def __init__(
        self,
        request: Request,
        dynamics: Dynamics,
        seeds: Ints,
        copies: int,
        count: int,
        symmetric: bool,
    ) -> None:
        self._copies = copies
        self._symmetric = symmetric
        # The equation is real, so −Q has the conjugate levels.
        self._has_mirror_image = dynamics.conserves_momentum and bool(seeds[0].sum())
        self._width = self._followed = -(-count // (copies * (1 + self._has_mirror_image)))
        self._solver = LevelSolver(request)
        blocks = request.blocks(dynamics, seeds, needed=seeds[:0])
        self.levels = Refinement(request, blocks, self._solve, self._width)

    def with_copies(self) -> Complexes:
        return self._repeated(self.levels.values)

    def upper_bounds(self) -> Floats:
        """On the real part of each level that has been found, as often as it counts."""
        bounds = self._repeated(self.levels.values + self.levels.error).real
        return np.asarray(bounds[np.isfinite(bounds)])

    def may_be_below(self, ceiling: float) -> Bools:
        """A level that is still missing may be."""
        is_above = self.levels.values.real - _MARGIN * self.levels.error > ceiling
        return np.asarray(~is_above & (np.arange(self._width) < self._followed))

    def can_improve(self, ceiling: float, tolerance: float) -> bool:
        return self.levels.can_improve(self.may_be_below(ceiling) & (self.levels.error > tolerance))

    def drop_levels_above(self, ceiling: float) -> None:
        self._followed = int(np.flatnonzero(self.may_be_below(ceiling))[-1]) + 1

    def _repeated(self, levels: Complexes) -> Complexes:
        both = np.append(levels, levels.conj()) if self._has_mirror_image else levels
        return np.repeat(both, self._copies)

    def _solve(self, block: Block) -> tuple[Complexes, Floats]:
        states = block.decaying_states(symmetric=self._symmetric)
        found = self._solver.lowest(block, states, between(states, block.matrix), self._followed)
        values, error = np.full(self._width, COMPLEX_NAN), np.zeros(self._width)
        known = min(self._followed, len(found.values))
        # Of levels with one real part, the list of all blocks has those of least imaginary part
        # first. With a mirror image, these are the ones of the largest |Im E|.
        keys = found.values
        if self._has_mirror_image:
            keys = keys.real - 1j * np.abs(keys.imag)
        chosen = level_order(keys[None])[0, :known]
        values[:known] = keys[chosen]
        error[:known] = found.error[chosen]
        return values, error
