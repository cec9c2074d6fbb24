"""Which eigensolver is fastest for a block. The estimates of cost ask the same question here."""

from enum import StrEnum

from tasks.linalg.wave_operator import LANES

# Bloch's iteration works on dense matrices, one in each SIMD lane, which must fit in the cache.
SIDE_BY_SIDE_STATES = 48
# Here a few eigenpairs of one symmetric matrix take a third of the time of all, and less than
# Davidson's iteration.
_SUBSET_STATES = range(41, 201)
# Diagonalizing in full is faster than iterating up to so many states, plus so many for each level.
# The crossing comes earlier without symmetry, where LAPACK is several times slower.
_DENSE_SYMMETRIC = (120, 30)
_DENSE_GENERAL = (50, 15)
# Above this |Γ_ij|/D the kinetic energy no longer guides Davidson's iteration, so LAPACK takes all
# that it can do in about a second.
_EXTREME_COUPLING = 100
_DENSE_AT_EXTREME = 1500
_FEW_STATES = 8  # no iteration is faster than LAPACK on so few


class Solver(StrEnum):
    WAVE_OPERATOR = "wave operator"  # the lowest level of many small matrices, side by side
    DENSE_SUBSET = "LAPACK, lowest levels"
    DENSE = "LAPACK"
    DAVIDSON = "Davidson"


def choose_solver(
    size: float, count: int, *, hermitian: bool, points: int, strength: float = 0.0
) -> Solver:
    """For the `count` lowest levels of a block with `size` states.

    `points` is the number of points at which only the lowest level is followed, or else 0.
    """
    if not hermitian and points >= LANES and size <= SIDE_BY_SIDE_STATES:
        return Solver.WAVE_OPERATOR
    if hermitian and points == 1 and size in _SUBSET_STATES:
        return Solver.DENSE_SUBSET
    states, per_level = _DENSE_SYMMETRIC if hermitian else _DENSE_GENERAL
    largest = states + per_level * count
    if strength > _EXTREME_COUPLING:
        largest = max(largest, _DENSE_AT_EXTREME)
    return Solver.DENSE if size <= largest else Solver.DAVIDSON


def can_share_a_space(size: float, *, hermitian: bool, strength: float) -> bool:
    """Whether `shared_space` is the fastest way to follow the lowest level of such a block."""
    return hermitian and size > _FEW_STATES and strength <= _EXTREME_COUPLING
