"""The `Signs` of a state, from the mean-field equations or from simulations at two sizes.

A fluctuation falls as N^(−1/2) inside a phase, and as N^(−1/4) on its boundary. What belongs to the
state itself does not fall. So a simulation shows that something vanishes if it falls clearly faster
than halfway between the first two, and that it persists if it hardly falls. Nothing follows from
the powers in between.
"""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.phase_rule import Signs
from sweep.analysis.reasons import Code, NoFit
from tasks.support.arrays import Bools, Floats

_VANISHING_EXPONENT = -3 / 8
_PERSISTING_EXPONENT = -1 / 8
# Beside a swap phase, the noise excites swaps, and their swing falls only slowly.
_PERSISTING_SWING_EXPONENT = -1 / 16
# In units of 1/√n, which is how r fluctuates among n free rotors. Below this many, a swing that
# does not fall may still be one that only the noise excites.
_LEAST_SWING = 4.0
_ROUNDING = 1e-6  # in single precision


@dataclass(frozen=True)
class TwoSizes:
    """Simulated values that are never negative, as (..., 2): at a smaller N and a larger one."""

    values: Floats
    errors: Floats
    ratio: float  # of the sizes
    margin: float  # in standard errors

    def vanishes(self) -> Bools:
        return self._excess(_VANISHING_EXPONENT) < -self.margin

    def persists(self, exponent: float = _PERSISTING_EXPONENT) -> Bools:
        return self._excess(exponent) > self.margin

    def _excess(self, exponent: float) -> Floats:
        """By how many errors the values at the larger N exceed those that this power would give."""
        weights = np.array([-(self.ratio**exponent), 1])
        return np.asarray(self.values @ weights / np.sqrt(self.errors**2 @ weights**2))


def mean_field_signs(
    order: Floats, swing: Floats, rotation: Floats, alignment: Floats, zero: float
) -> Signs:
    """The arrays are by species, `alignment` by two of them, and `rotation` is in units of D.

    What is below `zero` counts as 0.
    """
    ordered = order > zero
    if not ordered.any():
        return Signs(is_ordered=False)
    if not ordered.all():
        raise NoFit(Code.AMBIGUOUS, "only some species order, which is none of the phases")
    return Signs(
        is_ordered=True,
        swings=bool((swing > zero).any()),
        turns=bool((rotation > zero).any()),
        is_collinear=bool((1 - abs(alignment) < zero).all()),
        has_opposites=bool((alignment < 0).any()),
    )


def simulated_signs(
    order: TwoSizes,
    swing: TwoSizes,
    rotation: TwoSizes,
    alignment: TwoSizes,
    drift: TwoSizes,
    counts: Floats,
) -> Signs:
    """The first three are by species, and `alignment` by pairs of different species.

    `drift` is `chirality` in units of D, and `counts` has the size of each species at the larger N.
    """
    if order.vanishes().all():
        return Signs(is_ordered=False)
    # A species that follows the fluctuations of another keeps its order up to a very large N.
    if not order.persists().all():
        return Signs(is_ordered=None)

    is_large = swing.values[:, 1] * np.sqrt(counts) > _LEAST_SWING
    is_lasting = swing.persists(_PERSISTING_SWING_EXPONENT) & is_large
    swings = _decided(yes=is_lasting.any(), no=swing.vanishes().all())
    angles = _angles_from_a_line(alignment)
    is_collinear = _decided(yes=angles.vanishes().all(), no=angles.persists().any())
    # A chiral state that often reverses has no significant rotation either. So it takes a sign
    # that the state is its own mirror image: the species lie on one line, or nothing drifts.
    has_no_drift = drift.vanishes().all() or drift.values[1] < _ROUNDING
    is_mirrored = is_collinear is True or has_no_drift
    turns = _decided(
        yes=(rotation.persists() & (rotation.values[:, 0] > 0)).any() and not has_no_drift,
        no=(rotation.values[:, 1] == 0).all() and is_mirrored,
    )
    has_opposites = bool((alignment.values[:, 1] < 0).any())
    return Signs(True, swings, turns, is_collinear, has_opposites)


def _angles_from_a_line(alignment: TwoSizes) -> TwoSizes:
    """√(1 − |cos|), which is in proportion to a small angle from parallel or from opposite."""
    angles = np.sqrt(1 - abs(alignment.values))
    return TwoSizes(angles, alignment.errors / (2 * angles), alignment.ratio, alignment.margin)


def _decided(*, yes: bool | np.bool_, no: bool | np.bool_) -> bool | None:
    """The answer, if there is evidence for just one."""
    if yes == no:
        return None
    return bool(yes)
