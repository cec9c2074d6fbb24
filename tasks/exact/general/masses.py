"""The levels that govern the moment of one mode.

With O = Σ_j exp(−inθ_j), and the right and left eigenvectors r_a and l_a of H, the part of the
steady autocorrelation of O that decays is Σ_a (O·r_a)(l_a·y) exp(−E_a t). Here y is the
`SteadyState.fluctuation`. From any other start only the second factor changes, so a level *appears*
in the moment if the first is not zero. Its *share* is the real part of its term at t = 0, over the
sum of all.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from tasks.errors import TooLargeError
from tasks.exact.general.block import Block
from tasks.exact.general.level_solver import Levels, LevelSolver, between
from tasks.exact.general.refinement import Refinement, Request
from tasks.exact.general.steady import SteadyStates
from tasks.exact.solver.estimate import Estimate
from tasks.exact.solver.level_order import level_order
from tasks.exact.solver.principal_level import (
    LEAST_AMPLITUDE,
    LOG_AMPLITUDE,
    PRINCIPAL,
    SAME_LEVEL,
    SHARE,
    SHARE_SLACK,
    SLOWEST,
    STEADY_AMPLITUDE,
    are_inseparable,
)
from tasks.linalg.dense import dual_vectors
from tasks.support.arrays import COMPLEX_NAN, Bools, Complexes, Floats

_MOST_LEVELS = 200  # among which the slowest one that appears is sought
# The principal level can lie deep in a dense spectrum. It is left out if the levels that must be
# solved for are more than these, or if they have more than so many entries in all.
_MOST_LEVELS_FOR_PRINCIPAL, _MOST_ENTRIES_FOR_PRINCIPAL = 24, 4e5
# Once the mass has converged it may take one more block, or several as long as they are small.
_MOST_EXTRA_BLOCKS, _SMALL_BLOCK = 8, 3000
_MARGIN = 2  # by this factor its share must exceed that of all unsolved levels together


def masses(request: Request, modes: Sequence[int]) -> Estimate:
    """`mass`, `frequency`, `principal_mass` and `principal_weight`, each (1, mode)."""
    steady = SteadyStates(request)
    return Estimate.stacked([_Mode(steady, mode).estimate() for mode in modes])


def same_levels(levels: Complexes, error: Floats) -> Bools:
    """(level, level): a degenerate level is one level, even if rounding has split it."""
    blur = SAME_LEVEL + 4 * np.minimum(error[:, None], error)
    return np.asarray(np.abs(levels[:, None] - levels) < blur)


def amplitudes(found: Levels, probe: Floats) -> Floats:
    """The normalized overlap of each level with an observable, or 0 if it does not appear."""
    same = same_levels(found.values, found.error)
    amplitude = np.sqrt(same @ np.abs(probe @ found.vectors) ** 2) / np.linalg.norm(probe)
    # The solver's error mixes close levels, and so lends one some of the other's amplitude.
    distance = np.where(same, np.inf, np.abs(found.values[:, None] - found.values))
    least = np.maximum(LEAST_AMPLITUDE, (found.error[:, None] / distance) @ amplitude)
    return np.where(amplitude > least, amplitude, 0.0)


class _Mode:
    """One mode. It asks the solver for more levels until it has enough."""

    def __init__(self, steady: SteadyStates, mode: int) -> None:
        self._steady = steady
        self._request = steady.request
        self._mode = mode
        self._singles = steady.dynamics.single_waves(mode)
        self._right, self._left = LevelSolver(self._request), LevelSolver(self._request)
        self._count_for_mass = 1
        self._count_for_principal = 1
        self._seeks_principal = True
        self._size = 0  # of the last matrix

    def estimate(self) -> Estimate:
        request = self._request
        blocks = request.blocks(self._steady.dynamics, self._singles, needed=self._singles)
        found = Refinement(request, blocks, self._solve, 4)
        found.converge([request.tolerance, STEADY_AMPLITUDE, np.inf, np.inf])

        def principal_error() -> float:
            return float(max(found.error[PRINCIPAL], found.error[SHARE] / SHARE_SLACK))

        for _ in range(_MOST_EXTRA_BLOCKS):
            is_wanted = self._seeks_principal and principal_error() > request.tolerance
            if is_wanted and found.can_improve(np.arange(4) >= PRINCIPAL):
                found.refine()
            if self._size > _SMALL_BLOCK:
                break

        # While its amplitude is changing, the slowest level may not belong to the moment at all.
        error = found.error[SLOWEST] + (found.error[LOG_AMPLITUDE] > STEADY_AMPLITUDE)
        principal = np.full(2, np.nan)
        if principal_error() <= max(request.tolerance, error):
            principal = found.values[PRINCIPAL:].real
            error = max(error, principal_error())
        return found.estimate(
            error,
            mass=found.values[SLOWEST].real,
            frequency=found.values[SLOWEST].imag,
            principal_mass=principal[0],
            principal_weight=principal[1],
        )

    def _solve(self, block: Block) -> tuple[Complexes, Floats]:
        values, error = np.full(4, COMPLEX_NAN), np.zeros(4)
        states = block.decaying_states(symmetric=True, linked_to=self._singles)
        if not states.shape[1]:  # the mode is beyond the cutoff
            return values, error
        H = between(states, block.matrix)
        self._size = H.shape[0]
        probe = (block.probes(self._singles) @ states).sum(axis=0)
        while True:
            count = self._count()
            found = self._right.lowest(block, states, H, count)
            amplitude = amplitudes(found, probe)
            if not (amplitude.any() or found.is_complete):
                self._count_for_mass = 2 * count + 2
                continue
            if not self._seeks_principal:
                break
            shares = self._shares(block, states, H, found, probe)
            principal = self._principal(found, shares)
            if principal is not None:
                index, share = principal
                values[PRINCIPAL:] = found.values[index].real, share
                error[PRINCIPAL:] = found.error[index] * np.array([1, max(1, share**2)])
                break
            self._count_for_principal = 2 * count + 2
        if amplitude.any():
            levels = _folded(found.values)
            order = level_order(levels[None])[0]
            slowest = order[amplitude[order] > 0][0]
            self._count_for_mass = int(slowest) + 1
            with_conjugate = amplitude[same_levels(levels, found.error)[slowest]].max()
            values[:PRINCIPAL] = levels[slowest], np.log(with_conjugate)
            error[SLOWEST] = found.error[slowest]
        return values, error

    def _count(self) -> int:
        """How many levels to solve for. This gives up the principal one if that takes too many."""
        if self._count_for_mass > _MOST_LEVELS:
            raise TooLargeError(
                f"none of the lowest {_MOST_LEVELS // 2} levels appears in mode {self._mode}; "
                "ask for lower `modes`"
            )
        if not LevelSolver.is_dense(self._size, self._count_for_mass):
            most = min(_MOST_LEVELS_FOR_PRINCIPAL, max(_MOST_ENTRIES_FOR_PRINCIPAL / self._size, 4))
            self._seeks_principal &= self._count_for_principal <= most
        return max(self._count_for_mass, self._count_for_principal * self._seeks_principal)

    def _shares(
        self, block: Block, states: csr_array, H: csr_array, found: Levels, probe: Floats
    ) -> Floats:
        fluctuation = states.T @ self._steady.at(block.truncation).fluctuation(
            self._mode, block.waves
        )
        if found.is_complete:
            content = dual_vectors(found.vectors) @ fluctuation
        else:
            count = len(found.values)
            left = self._left.lowest(block, states, H.T.tocsr(), count).vectors[:, :count].T
            content = dual_vectors(left @ found.vectors) @ (left @ fluctuation)
        return np.asarray(((probe @ found.vectors) * content / (probe @ fluctuation)).real)

    def _principal(self, found: Levels, shares: Floats) -> tuple[int, float] | None:
        """The place and the share of the principal level, unless an unsolved one may be that."""
        levels = _folded(found.values)
        as_one = same_levels(levels, found.error) | are_inseparable(levels[None], shares[None])[0]
        joint_shares = as_one @ shares
        index = int(joint_shares.argmax())
        # Whether it would be certain after each number of levels, and after all larger numbers.
        is_clear = joint_shares[index] > _MARGIN * np.abs(1 - shares.cumsum())
        if not (is_clear[-1] or found.is_complete):
            return None
        last_needed = max(
            np.flatnonzero(as_one[index]).max(), np.flatnonzero(~is_clear).max(initial=-1) + 1
        )
        self._count_for_principal = int(last_needed) + 1
        return index, float(joint_shares[index])


def _folded(levels: Complexes) -> Complexes:
    """With |Im E|, so that a conjugate pair counts as one level."""
    return levels.real + 1j * np.abs(levels.imag)
