"""The levels that govern the moment of one mode.

With O = Σ_j exp(inθ_j), the ground states φ and the eigenvectors ψ_a (left: L, right: R),
the autocorrelation in the steady state is Σ_a share_a exp(−E_a t), where

    share_a = (Oφ^L · ψ_a^R)(ψ_a^L · Oφ^R) / (Oφ^L · Oφ^R).

From any other initial state only the second factor changes. So a level *appears* in the moment
if the first factor, its amplitude, is not zero.

Only the blocks with Q = n are solved, which needs Q to be conserved. Their matrices must be real,
since a level and its conjugate are counted as one.
"""

import weakref
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array

from tasks.errors import TooLargeError
from tasks.exact.matrices.block import Block
from tasks.exact.observables.moment_operator import LEAST_AMPLITUDE, moment_labels, moment_space
from tasks.exact.solver.convergence import Piece, Refinement
from tasks.exact.solver.eigensystem import Eigensystem, eigensystems, without
from tasks.exact.solver.estimate import Estimate
from tasks.exact.solver.ground_state import GroundStates
from tasks.exact.solver.principal_level import (
    LOG_AMPLITUDE,
    PRINCIPAL,
    SAME_LEVEL,
    SHARE,
    SHARE_SLACK,
    SLOWEST,
    STEADY_AMPLITUDE,
    Principal,
    are_inseparable,
    mass_estimate,
)
from tasks.support.arrays import COMPLEX_NAN, Bools, Complexes, Floats, Ints

# The principal level can lie deep in a dense spectrum. Past this limit it is left out.
_MOST_LEVELS = 48
# Eigenvectors that are not orthogonal can give a share more than its bound for orthogonal ones.
_OBLIQUE_MARGIN = 3


def masses(ground: GroundStates, modes: Sequence[int]) -> Estimate:
    """`mass`, `frequency`, `principal_mass` and `principal_weight`, each (point, mode)."""
    return Estimate.stacked([_Mode(ground, mode).estimate() for mode in modes])


class _Mode:
    """One mode at all points. Each point asks the solver for more levels until it has enough."""

    def __init__(self, ground: GroundStates, mode: int) -> None:
        self._ground = ground
        self._problem = ground.problem
        self._mode = mode
        self._labels = moment_labels(self._problem, mode)
        self._levels_needed = np.ones(len(self._problem), np.int64)
        self._seeking_principal = np.ones(len(self._problem), bool)

    def estimate(self) -> Estimate:
        problem = self._problem
        if not problem.is_prepared(self._ground.label, 0):
            problem.prepare(self._ground.label, 0)
        first_stage = self._ground.first_stage(problem.budget_of(self._mode))

        def blocks(stage: int) -> list[Block]:
            for label in (self._ground.label, *self._labels):
                if not (problem.ell or problem.is_prepared(label, stage)):
                    problem.prepare(label, stage, ahead=so_far.expected_stages(SLOWEST) - 1)
            return problem.blocks(*self._labels)(stage)

        found = Refinement(problem, blocks, self._solve, 4, first_stage)
        # It holds `blocks`, and a cycle would keep all vectors alive after the points are done.
        so_far: Refinement = weakref.proxy(found)
        tolerance = np.repeat(problem.tolerance[:, None], 4, axis=1)
        tolerance[:, LOG_AMPLITUDE] = STEADY_AMPLITUDE
        tolerance[:, SHARE] *= SHARE_SLACK
        found.converge(tolerance, optional=2)
        for label in self._labels:
            problem.sources.pop(label, None)

        values, errors = found.values, found.error
        # While its amplitude is changing, the slowest level may not belong to the moment at all.
        is_doubtful = errors[:, LOG_AMPLITUDE] > STEADY_AMPLITUDE
        error = errors[:, SLOWEST] + np.where(is_doubtful, 1.0, 0.0)
        principal = Principal(
            level=values[:, PRINCIPAL].real,
            share=values[:, SHARE].real,
            level_error=errors[:, PRINCIPAL],
            share_error=errors[:, SHARE],
        )
        return mass_estimate(problem, values[:, SLOWEST], error, principal, found.stop_reason)

    def _solve(self, stage: int, points: Ints) -> Iterator[Piece]:
        H, operator = moment_space(self._ground, self._mode, stage)
        while len(points):
            count = int(self._levels_needed[points].min())
            now = points[self._levels_needed[points] == count]
            try:
                systems = eigensystems(H, self._problem, now, count, warm_start=tuple(self._labels))
                for system in systems:
                    done, values, solver_error = self._piece(system, stage, operator, count)
                    yield done, values, solver_error
                    points = without(points, done)
            except TooLargeError:
                if count == 1 or not self._seeking_principal[now].any():
                    raise
                # The search for the principal level must not take the mass with it.
                self._seeking_principal[now] = False
                self._levels_needed[now] = 1

    def _piece(self, system: Eigensystem, stage: int, operator: csr_array, count: int) -> Piece:
        """The four columns at those points for which `count` levels were enough."""
        state = self._ground.at(stage, system.points)
        margin = 1 if self._problem.classes.detailed_balance else _OBLIQUE_MARGIN
        all_appear = self._problem.mixes_all_states[system.points]
        left, right = (operator @ state.left.T).T, (operator @ state.right.T).T
        values, solver_error, certain = _governing_levels(system, left, right, all_appear, margin)
        done = self._suffices(system, values, certain, count)
        given_up = ~certain & ~self._seeking_principal[system.points]
        solver_error[given_up, PRINCIPAL:] = np.inf
        return system.points[done], values[done], solver_error[done]

    def _suffices(
        self, system: Eigensystem, values: Complexes, certain: Bools, count: int
    ) -> Bools:
        """Whether enough levels were solved for. Where not, note that more are needed."""
        points = system.points
        if system.complete:
            return np.ones(len(points), bool)
        if count >= _MOST_LEVELS and not certain.all():
            self._seeking_principal[points] = False
            has_mass = values[0, SLOWEST].real < np.inf
            self._levels_needed[points] = 1 if has_mass else count
        appeared = ~np.isnan(values[:, SLOWEST])
        done = appeared & (certain | ~self._seeking_principal[points])
        self._levels_needed[points[~done]] = 2 * count + 2
        return np.asarray(done)


def _unsolved(
    system: Eigensystem, left: Floats, right: Floats, overlap: Complexes, content: Complexes
) -> Floats:
    """How large the unnormalized share of a level that was not solved for can be.

    At γ ≠ 0 shares can cancel, so their sum does not tell. What is left of the two vectors does.
    """
    rest_left = left - np.einsum("pl,pls->ps", overlap, system.left).real
    rest_right = right - np.einsum("psl,pl->ps", system.right, content).real
    squares = [np.einsum("ps,ps->p", rest, rest) for rest in (rest_left, rest_right)]
    return np.asarray(np.sqrt(squares[0] * squares[1]))


def _governing_levels(
    system: Eigensystem, left: Floats, right: Floats, all_appear: Bools, margin: float
) -> tuple[Complexes, Floats, Bools]:
    """The four columns, their solver errors, and whether the principal level is surely found.

    `left` and `right` are Oφ^L and Oφ^R, as (point, state). At the points marked in `all_appear`,
    every level is known to appear, however small its amplitude.
    """
    overlap = np.einsum("ps,psl->pl", left, system.right)
    norm = np.linalg.norm(left, axis=1)
    total = np.einsum("ps,ps->p", left, right)
    scale = np.where(total == 0, np.inf, total)[:, None]
    content = np.einsum("pls,ps->pl", system.left, right)
    share = (overlap * content).real / scale
    unsolved: Floats | float = 0.0
    if not system.complete:
        unsolved = margin * _unsolved(system, left, right, overlap, content) / abs(scale[:, 0])

    # A degenerate level is one level, even if rounding has split it, and so is a conjugate pair.
    levels = system.values.real + 1j * np.abs(system.values.imag)
    blur = SAME_LEVEL + 4 * np.minimum(
        system.solver_error[:, :, None], system.solver_error[:, None, :]
    )
    distance = np.abs(levels[:, :, None] - levels[:, None, :])
    same = distance < blur
    share = np.einsum("pab,pb->pa", same | are_inseparable(levels, share), share)
    amplitude = np.sqrt(np.einsum("pab,pb->pa", same, np.abs(overlap) ** 2))
    amplitude /= np.maximum(norm, 1e-300)[:, None]

    point = np.arange(len(levels))
    # Rounding mixes close levels, and so lends one some of the other's amplitude.
    mixing = system.solver_error[:, :, None] / np.where(same, np.inf, distance)
    least = np.maximum(LEAST_AMPLITUDE, np.einsum("pab,pb->pa", mixing, amplitude))
    appears = (amplitude > least) | (all_appear & (norm > 0))[:, None]
    slowest = appears.argmax(axis=1)  # the first that appears
    principal = share.argmax(axis=1)
    weight = share[point, principal]
    log_amplitude = np.log(np.maximum(amplitude[point, slowest], LEAST_AMPLITUDE))
    values = np.stack([levels[point, slowest], log_amplitude, levels[point, principal], weight], 1)
    certain = (weight > unsolved) | system.complete
    values[~certain, PRINCIPAL:] = COMPLEX_NAN
    values[~appears.any(axis=1)] = COMPLEX_NAN
    level_of_column = np.stack([slowest, slowest, principal, principal], 1)
    solver_error = system.solver_error[point[:, None], level_of_column]
    solver_error[:, SHARE] *= np.maximum(1, weight**2)
    return values, solver_error, np.asarray(certain)
