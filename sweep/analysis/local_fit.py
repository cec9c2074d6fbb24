"""A polynomial through the values near one place on a curve, for its zero or its peak."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import chdtrc

from sweep.analysis.reasons import Code, NoFit
from tasks.support.arrays import Floats, Ints

_FEWEST = 4
_DISTANCE_DIGITS = 9
_LEAST_LIKELY = 0.02  # the chance of a fit's χ², below which it does not describe the values
# At the limit of that test, the misfit is as large as the errors. It falls fast with the range.
_SAFE_SHARE = 0.7


@dataclass(frozen=True)
class LocalFit:
    """Its coefficients are `inverse @ y`, so anything read from it has a gradient in y."""

    polynomial: Polynomial
    inverse: Floats  # (coefficient, value), with zeros for the values that were not used
    span: tuple[float, float]

    def zero(self, near: float, derivative: int = 0) -> tuple[float, Floats]:
        """Where it or its derivative is 0 within its span, and the gradient of that place."""
        curve = self.polynomial.deriv(derivative)
        every = np.asarray(curve.roots(), complex)
        roots = [
            x for x in every[every.imag == 0].real.tolist() if self.span[0] <= x <= self.span[1]
        ]
        if not roots:
            raise NoFit(
                Code.NO_FIT, "the values near it are too noisy, or too far apart, to place it"
            )
        place = float(min(roots, key=lambda root: abs(root - near)))
        return place, -self.gradient(place, derivative) / curve.deriv()(place)

    def gradient(self, place: float, derivative: int = 0) -> Floats:
        """Of its value, or its derivative, at a place."""
        units = (Polynomial(row, self.span) for row in np.eye(len(self.inverse)))
        return np.asarray([unit.deriv(derivative)(place) for unit in units] @ self.inverse)


def local_fits(x: Floats, y: Floats, sigma: Floats, near: float) -> tuple[LocalFit, LocalFit]:
    """The fit to use, and one whose distance from it is the error of interpolating.

    The first is a cubic through the nearest values, somewhat fewer than a cubic can describe
    within `sigma`, and the second is then the same. If that leaves only four, the second is a
    parabola. A `sigma` of 0 stands for exact values.
    """
    order = nearest_first(x, near)
    weights, described = 1 / sigma if sigma.all() else np.ones_like(x), 0
    for count in range(_FEWEST + 1, len(x) + 1 if sigma.all() else 0):
        misses = (_fit(x, y, weights, order[:count], 3).polynomial(x) - y) * weights
        if chdtrc(count - _FEWEST, (misses[order[:count]] ** 2).sum()) < _LEAST_LIKELY:
            break
        described = count
    used = order[: max(_FEWEST, round(_SAFE_SHARE * described))]
    degree = min(3, len(used) - 1)
    best = _fit(x, y, weights, used, degree)
    return best, best if len(used) > _FEWEST else _fit(x, y, weights, used, degree - 1)


def nearest_first(x: Floats, near: float) -> Ints:
    """The indices of `x` by distance. Of two that are equally far, the earlier comes first."""
    # Left to rounding, such ties would fall differently in another unit.
    return np.argsort((abs(x - near) / np.ptp(x)).round(_DISTANCE_DIGITS), kind="stable")


def _fit(x: Floats, y: Floats, weights: Floats, used: Ints, degree: int) -> LocalFit:
    span = float(x[used].min()), float(x[used].max())
    scaled = (2 * x[used] - sum(span)) / (span[1] - span[0])
    columns = np.vander(scaled, degree + 1, increasing=True) * weights[used, None]
    inverse = np.zeros((degree + 1, len(x)))
    inverse[:, used] = np.linalg.pinv(columns) * weights[used]
    return LocalFit(Polynomial(inverse @ y, span), inverse, span)
