"""A polynomial through the values near one place on a curve, for its zero or its peak."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import chdtrc

from sweep.analysis.reasons import Code, NoFit
from tasks.support.arrays import Floats, Ints

TOO_ROUGH = "the values near it are too noisy, or too far apart, to place it"

_DEGREE = 3
_FEWEST = _DEGREE + 1  # values, which determine a cubic
_DISTANCE_DIGITS = 9  # distances that agree so far differ only by rounding
_LEAST_LIKELY = 0.02  # the chance of a fit's χ², below which it does not describe the values
# At the limit of that test, the misfit is as large as the errors. It falls fast with the range.
_SAFE_SHARE = 0.7


@dataclass(frozen=True)
class LocalFit:
    """A polynomial that was fitted to some of the values y of a curve.

    Its coefficients are `inverse @ y`, so anything that is read from it has a gradient in y.
    """

    polynomial: Polynomial
    inverse: Floats  # (coefficient, value), with zeros for the values that were not used
    span: tuple[float, float]  # the least and the largest x that were used

    def zero(self, near: float, derivative: int = 0) -> tuple[float, Floats]:
        """Where it or its derivative is 0 within its span, and the gradient of that place."""
        curve = self.polynomial.deriv(derivative)
        every = np.asarray(curve.roots(), complex)
        roots = [
            x for x in every[every.imag == 0].real.tolist() if self.span[0] <= x <= self.span[1]
        ]
        if not roots:
            raise NoFit(Code.NO_FIT, TOO_ROUGH)
        place = float(min(roots, key=lambda root: abs(root - near)))
        return place, -self.gradient(place, derivative) / curve.deriv()(place)

    def gradient(self, place: float, derivative: int = 0) -> Floats:
        """∂p(place)/∂y for the polynomial p, or for a derivative of it. The shape is (value,)."""
        units = (Polynomial(row, self.span) for row in np.eye(len(self.inverse)))
        return np.asarray([unit.deriv(derivative)(place) for unit in units] @ self.inverse)


def local_fits(x: Floats, y: Floats, sigma: Floats, near: float) -> tuple[LocalFit, LocalFit]:
    """The fit to use, and one whose distance from it is the error of interpolating.

    The first is a cubic through the nearest values, somewhat fewer than a cubic can describe
    within `sigma`, and the second is then the same. If that leaves only four, the second is a
    parabola. A `sigma` of 0 stands for exact values.
    """
    order = nearest_first(x, near)
    if sigma.all():
        weights = 1 / sigma
        described = _count_described(x, y, weights, order)
    else:
        weights = np.ones_like(x)
        described = 0
    used = order[: max(_FEWEST, round(_SAFE_SHARE * described))]
    degree = min(_DEGREE, len(used) - 1)
    best = _fit(x, y, weights, used, degree)
    if len(used) > _FEWEST:
        return best, best
    return best, _fit(x, y, weights, used, degree - 1)


def nearest_first(x: Floats, near: float) -> Ints:
    """The indices of `x` by distance. Of two that are equally far, the earlier comes first."""
    # Left to rounding, such ties would fall differently in another unit.
    return np.argsort((abs(x - near) / np.ptp(x)).round(_DISTANCE_DIGITS), kind="stable")


def _count_described(x: Floats, y: Floats, weights: Floats, order: Ints) -> int:
    """How many values, taken in this order, a cubic describes by the test of χ²; 0 if not five."""
    described = 0
    for count in range(_FEWEST + 1, len(x) + 1):
        used = order[:count]
        residuals = (_fit(x, y, weights, used, _DEGREE).polynomial(x) - y) * weights
        if chdtrc(count - _FEWEST, (residuals[used] ** 2).sum()) < _LEAST_LIKELY:
            break
        described = count
    return described


def _fit(x: Floats, y: Floats, weights: Floats, used: Ints, degree: int) -> LocalFit:
    """Weighted least squares on the `used` values, in an x that is scaled to run from −1 to 1."""
    span = float(x[used].min()), float(x[used].max())
    scaled = (2 * x[used] - sum(span)) / (span[1] - span[0])
    columns = np.vander(scaled, degree + 1, increasing=True) * weights[used, None]
    inverse = np.zeros((degree + 1, len(x)))
    inverse[:, used] = np.linalg.pinv(columns) * weights[used]
    return LocalFit(Polynomial(inverse @ y, span), inverse, span)
