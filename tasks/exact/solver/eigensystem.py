"""The lowest eigenpairs of one block at many couplings, by whichever method is faster.

All methods take the matrix to be real: a Hermitian one is symmetric, and complex levels come in
conjugate pairs.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import sparray

from tasks.errors import require_memory
from tasks.exact.matrices.polynomial import Polynomial
from tasks.exact.solver.choice import Solver, can_share_a_space, choose_solver
from tasks.exact.solver.defective_pair import PAIR_ERROR, PAIR_WIDTH, exact_pair
from tasks.exact.solver.problem import Problem
from tasks.linalg import shared_space
from tasks.linalg.davidson import SPARE_VECTORS, davidson
from tasks.linalg.dense import dual_vectors, eigenpairs
from tasks.linalg.wave_operator import lowest_pairs
from tasks.support.arrays import Floats, Ints, Vectors

_EPSILON = float(np.finfo(float).eps)
_STACK_ENTRIES = 250_000  # of the dense matrices that go to LAPACK in one call: 2 MB
_DENSE_BYTES = 100  # for each entry of a matrix, with its complex vectors and LAPACK's work space
_DAVIDSON_BYTES = 300  # for each level and state
_SIDE_BY_SIDE_ERROR = 1e-10  # a point with a larger one goes to LAPACK, whatever the tolerance
_MIXED_RESIDUAL = 2e-9  # enough where all states mix, whatever the tolerance
# Up to so many states, the iteration goes on to nearly the digits that LAPACK would give.
_SMALL_STATES, _SMALL_RESIDUAL = 40, 1e-12
_SHARED_NUMBERS = 1_000_000  # in the vectors of the points that share one space: 8 MB
_SPREAD_POINTS = 16  # the vectors of so many points span those of all between them
_SECONDS_PER_STATE = 1e-5  # that the lowest level of one point takes without that space's kernel
# The level that a moment shows can lie so many places above those that were asked for.
_FURTHER_LEVELS = 4
_RIGHT, _LEFT = range(2)  # the sides of the eigenvectors
# Rounding moves even a defective level by no more than a root of the precision.
WORST_ROUNDING = 1e-4


@dataclass(frozen=True)
class Eigensystem:
    """Levels by rising real part, at some of a problem's points."""

    points: Ints
    values: Vectors  # (point, level)
    solver_error: Floats  # (point, level): the solver's own error
    right: Vectors  # (point, state, level), of unit length
    left: Vectors  # (point, level, state), with left @ right = 1

    @property
    def complete(self) -> bool:
        """Whether these are all the levels that the block has."""
        return bool(self.right.shape[1] == self.right.shape[2])


def eigensystems(
    H: Polynomial,
    problem: Problem,
    points: Ints,
    count: int,
    ceiling: Floats | None = None,
    *,
    warm_start: Hashable = None,
) -> Iterator[Eigensystem]:
    """At least the `count` lowest levels, or all that there are, a few points at a time.

    A caller that needs neither `left` nor precision above some energy passes that energy, for
    every point of the problem, as `ceiling`. One that follows the lowest level from stage to stage
    names its block as `warm_start`, and each stage then starts from the one before.
    """
    follows_lowest = count == 1 and bool(warm_start)
    strength = problem.strength[points].max()
    may_iterate = follows_lowest and not problem.magnifies_errors
    if may_iterate and can_share_a_space(H.size, hermitian=H.hermitian, strength=strength):
        for shared in _in_shared_space(H, problem, points, warm_start):
            problem.effort.note(H.size, Solver.DAVIDSON)
            yield shared
            points = without(points, shared.points)
        if not len(points):
            return
    solver = choose_solver(
        H.size,
        count,
        hermitian=H.hermitian,
        points=len(points) if follows_lowest else 0,
        strength=strength,
    )
    problem.effort.note(H.size, solver)
    if solver is Solver.WAVE_OPERATOR:
        system = _side_by_side(H, problem, points)
        if system is not None:
            yield system
            points = without(points, system.points)
        solver = Solver.DENSE
    if solver is Solver.DENSE_SUBSET:
        yield _lowest_few(H, problem, points, warm_start)
    elif solver is Solver.DENSE:
        what = f"a dense matrix of {H.size:,} states"
        require_memory(_DENSE_BYTES * H.size**2, problem.memory, what)
        stack = max(1, _STACK_ENTRIES // H.size**2)
        for start in range(0, len(points), stack):
            yield _dense(H, problem, points[start : start + stack], count)
    else:
        what = f"{count} levels of {H.size:,} states"
        require_memory(_DAVIDSON_BYTES * count * H.size, problem.memory, what)
        for point in points:
            limit = None if ceiling is None else ceiling[point]
            yield _iterative(H, problem, point, count, limit, warm_start if count == 1 else None)


def without(points: Ints, solved: Ints) -> Ints:
    """The `points` that are left when some of them are `solved`."""
    if len(solved) == len(points):
        return points[:0]
    return np.setdiff1d(points, solved, assume_unique=True)


def _in_shared_space(
    H: Polynomial, problem: Problem, points: Ints, warm_start: Hashable
) -> Iterator[Eigensystem]:
    """The lowest level at those points where all states mix, and where the iteration succeeds."""
    points = points[problem.mixes_all_states[points]]
    # Classes that one coupling treats alike can be swapped, which is a symmetry.
    if not len(points) or len(problem.classes.sizes) > 1:
        return
    if not shared_space.KERNELS.pay_off(len(points) * H.size * _SECONDS_PER_STATE):
        return
    needed = min(problem.tolerance[points].min() / 5, _MIXED_RESIDUAL)
    residual = min(needed, _SMALL_RESIDUAL) if H.size <= _SMALL_STATES else needed
    starts, columns, entries = H.matrices.starts, H.matrices.columns, H.matrices.entries
    kinetic = entries[starts[:-1], 0]
    name = warm_start, "shared"
    chunk = max(1, _SHARED_NUMBERS // H.size)
    for start in range(0, len(points), chunk):
        some = _far_apart_first(points[start : start + chunk], problem.strength)
        coefficients = H.coefficients(problem.couplings.take(some))
        guess = problem.guesses.take(name, H.keys)
        values, vectors, errors = shared_space.lowest_pair(
            kinetic,
            (starts, columns, entries[:, 1:]),
            coefficients[1:],
            residual,
            None if guess is None else guess[:, 0],
        )
        errors += 4 * _EPSILON * kinetic.max()
        sound = errors <= 1.1 * needed
        if sound.any():
            vectors = vectors[sound]
            problem.guesses.keep(name, H.keys, vectors[:1].T)
            right, left = vectors[:, :, None], vectors[:, None]
            yield Eigensystem(some[sound], values[sound, None], errors[sound, None], right, left)


def _far_apart_first(points: Ints, strength: Floats) -> Ints:
    """The strongest coupling and the weakest, some ever halfway between, and the rest in turn."""
    if len(points) == 1:
        return points
    falling = points[np.argsort(-strength[points], kind="stable")]
    rank = np.arange(len(points))
    spacing = rank & -rank  # the largest power of two that divides it
    spacing[spacing < len(points) / _SPREAD_POINTS] = 0
    spacing[[0, -1]] = len(points)
    return falling[np.argsort(-spacing, kind="stable")]


def _side_by_side(H: Polynomial, problem: Problem, points: Ints) -> Eigensystem | None:
    """At those of the points where Bloch's iteration succeeds, if there are any."""
    coefficients = H.coefficients(problem.couplings.take(points))
    found = lowest_pairs(H.matrices.dense, coefficients)
    if found is None:
        return None
    values, right, left, condition, residual = found
    rounding = _rounding(H.matrices.dense) @ np.abs(coefficients)
    with np.errstate(all="ignore"):  # where the iteration has run away
        solver_error = (rounding + residual)[:, None] * condition
    allowed = np.minimum(problem.tolerance[points, None] / 4, _SIDE_BY_SIDE_ERROR)
    sound = (solver_error < allowed).all(axis=1)
    if sound.all():
        return Eigensystem(points, values, solver_error, right, left)
    if not sound.any():
        return None
    return Eigensystem(points[sound], values[sound], solver_error[sound], right[sound], left[sound])


def _lowest_few(H: Polynomial, problem: Problem, point: Ints, warm_start: Hashable) -> Eigensystem:
    """The lowest level of one symmetric matrix. A few more vectors start the next stage."""
    (matrix,) = H.dense(problem.couplings.take(point))
    values, vectors = eigh(matrix, subset_by_index=(0, SPARE_VECTORS), check_finite=False)
    problem.guesses.keep(_guess_name(warm_start, problem, point[0], _RIGHT), H.keys, vectors)
    solver_error = np.full((1, 1), _rounding(matrix))
    return Eigensystem(
        point, values[None, :1], solver_error, vectors[None, :, :1], vectors.T[None, :1]
    )


def _dense(H: Polynomial, problem: Problem, points: Ints, count: int) -> Eigensystem:
    """All levels, by LAPACK. The error of each is the rounding times its condition number."""
    matrices = H.dense(problem.couplings.take(points))
    values, right = eigenpairs(matrices, hermitian=H.hermitian)
    left = right.mT if H.hermitian else dual_vectors(right)
    rounding = _rounding(matrices)[:, None]
    solver_error = np.minimum(
        rounding * np.linalg.norm(left, axis=2), rounding + WORST_ROUNDING / 2
    )
    if not H.hermitian:
        values = values.astype(complex)
        # Rounding blurs a pair at an exceptional point, which exact arithmetic can mend.
        low = values[:, : count + _FURTHER_LEVELS]
        close = np.abs(low[:, 1:] - low[:, :-1].real) < PAIR_WIDTH
        allowed = np.maximum(problem.tolerance[points, None] / 4, PAIR_ERROR)
        blurred = solver_error[:, : close.shape[1]] > allowed
        for row, level in np.argwhere(close & blurred):
            pair = exact_pair(H, problem.couplings.at(points[row]), values[row, level].real)
            if pair is not None:
                values[row, level : level + 2] = pair
                solver_error[row, level : level + 2] = PAIR_ERROR
    return Eigensystem(points, values, solver_error, right, left)


def _iterative(
    H: Polynomial,
    problem: Problem,
    point: int,
    count: int,
    ceiling: float | None,
    warm_start: Hashable,
) -> Eigensystem:
    """The lowest levels at one point, by Davidson's iteration."""
    names = [_guess_name(warm_start, problem, point, side) for side in (_RIGHT, _LEFT)]
    guesses = [problem.guesses.take(name, H.keys) if warm_start else None for name in names]
    matrix = H.sparse(problem.couplings.at(point))
    if warm_start and problem.mixes_all_states[point]:
        # Every level appears in a moment, and no error is magnified.
        wanted = min(problem.tolerance[point] / 5, _MIXED_RESIDUAL)
    elif ceiling is None:
        # Vectors decide whether a level appears in a moment, whatever the tolerance on the levels.
        wanted = min(problem.tolerance[point] / 30, 3e-10)
    else:
        wanted = min(problem.tolerance[point] / 30, 1e-6)
    attainable = 200 * _EPSILON * matrix.diagonal().max()  # rounding leaves about this residual
    residual = max(wanted, attainable)

    def solve(side: int, matrix: sparray, limit: float) -> tuple[Vectors, Vectors, Floats]:
        values, vectors, solver_error, guess = davidson(
            matrix, count, residual, limit, hermitian=H.hermitian, guess=guesses[side]
        )
        if warm_start:
            problem.guesses.keep(names[side], H.keys, guess)
        return values, vectors, solver_error

    values, right, solver_error = solve(_RIGHT, matrix, np.inf if ceiling is None else ceiling)
    left = right.T
    if ceiling is None and not H.hermitian:
        _, duals, left_error = solve(_LEFT, matrix.T, np.inf)
        # The two sets can differ in their last level, which then gets no weight.
        left = np.linalg.pinv(duals.T @ right, rcond=1e-7) @ duals.T
        solver_error = np.maximum(solver_error, left_error.max())
    return Eigensystem(np.array([point]), values[None], solver_error[None], right[None], left[None])


def _rounding(matrices: Floats) -> Floats:
    """How far rounding moves a well-conditioned level of each matrix in a stack: 4ε‖H‖_∞."""
    return np.asarray(4 * _EPSILON * np.abs(matrices).sum(axis=-1).max(axis=-1))


def _guess_name(warm_start: Hashable, problem: Problem, point: int, side: int) -> Hashable:
    """The name under which the vectors of one block, point and side are kept."""
    return warm_start, side, *problem.couplings.at(point).values()
