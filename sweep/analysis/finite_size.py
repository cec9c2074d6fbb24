"""Finite-size scaling: the threshold and the exponents at which curves for all N fall onto one."""

from collections.abc import Callable
from itertools import compress, product
from typing import Any

import numpy as np
import xarray as xr
from scipy.interpolate import BSpline
from scipy.optimize import least_squares

from sweep.analysis.map_curves import with_errors
from sweep.analysis.reasons import Code, NoFit
from sweep.analysis.regression import Curve, covariance_of
from sweep.analysis.transitions import map_sizes
from sweep.datasets.selection import Data
from tasks.support.arrays import Bools, Floats
from tasks.support.validation import named, real

_PARAMETERS = ("threshold", "width_exponent", "height_exponent")
# The cubic spline has few enough pieces that it cannot follow the noise.
_DEGREE = 3
_VALUES_PER_PIECE = 6
_MOST_PIECES = 10
# The ranges reach well beyond any known exponent. The trials include those of mean-field theory.
_WIDTH_RANGE = (0.02, 3)
_HEIGHT_RANGE = (-3, 3)
_WIDTH_TRIALS = [0.25, 0.5, 1.0]
_HEIGHT_TRIALS = [-0.25, 0.0, 0.5, 1.0]
_THRESHOLD_TRIALS = 9  # evenly spread inside the range of the axis
_STARTS = 4  # the best of the trials, from which the search goes on
_EDGE = 1e-4  # of its range; a parameter that comes so near an end was stopped by it


def collapse(
    data: Data,
    along: str = "gamma_bar",
    *,
    variable: str = "binder",
    threshold: float | None = None,
    width_exponent: float | None = None,
    height_exponent: float | None = None,
) -> xr.Dataset:
    """Fit y = N^`height_exponent` f((x − `threshold`) N^`width_exponent`), with a spline for f.

    The form holds only near the threshold and at large N, and the errors do not include the
    corrections to it. So select the range first, and see whether the smallest N matters.

    Args:
        data: A store with `averages`, a selection of that group, or exact values over N.
        along: The axis x.
        variable: The variable y of a dataset. Its `_error` weights the fit.
        threshold, width_exponent, height_exponent: A number holds that parameter fixed. On the
            complete graph the width has 1/2, and the height has 0 for `binder`, −1/4 for
            `order` and 1/2 for `susceptibility`. With N = L^d, the width has 1/(dν).

    Returns:
        The three parameters, each with its `_error`; `chi_square` for each degree of freedom,
        which is near 1 for a good collapse, and NaN for values without errors; and a `reason`
        where the fit is NaN.

    >>> point = {"m": 1, "gamma_bar": np.linspace(1.9, 2.1, 11), "kac": True}
    >>> found = collapse(sweep.formulas.binder(N=[1024, 4096, 16384], **point))
    >>> round(float(found.threshold), 2), round(float(found.width_exponent), 1)
    (2.0, 0.5)
    """
    given = zip(_PARAMETERS, (threshold, width_exponent, height_exponent), strict=True)
    fixed = np.array([np.nan if x is None else named(name, real(), x) for name, x in given])

    def fit(y: Floats, sigma: Floats, x: Floats, N: Floats) -> dict[str, Any]:
        known = np.isfinite(y)
        x = np.broadcast_to(x, y.shape)[known]
        N = np.broadcast_to(N[:, None], y.shape)[known]
        curve = Curve(y[known], sigma[known] if sigma[known].all() else None)
        # The optimizer's steps are absolute, so it gets the axis in a unit of the data's own.
        unit = np.abs(x).max(initial=0) or 1.0
        found = _collapse(curve, x / unit, N, fixed / [unit, 1, 1])
        position = found["threshold"] * unit if threshold is None else threshold
        return found | {"threshold": position, "threshold_error": found["threshold_error"] * unit}

    found = map_sizes(fit, data, variable, along, [*with_errors(*_PARAMETERS), "chi_square"])
    return found.assign_attrs(variable=variable, along=along)


def _collapse(curve: Curve, x: Floats, N: Floats, fixed: Floats) -> dict[str, Any]:
    """The outputs of `collapse` for the values of all sizes, each with its own `x` and `N`.

    `fixed` has the three `_PARAMETERS`, with NaN for those that are to be found. The spline's
    coefficients enter linearly, and are solved for at each trial of the parameters.
    """
    is_free = np.isnan(fixed)
    pieces = int(np.clip(len(x) // _VALUES_PER_PIECE, 1, _MOST_PIECES))
    coefficients = pieces + _DEGREE
    curve.require_points(is_free.sum() + coefficients + 1)
    if len(set(N)) < 2 or len(set(x)) < 3:
        raise NoFit(Code.TOO_FEW_VALUES, "it takes two sizes, and three values along the axis")
    if not np.ptp(curve.y):
        raise NoFit(Code.NO_SIGNAL, "the values are all the same")
    sizes = N / np.exp(np.log(N).mean())

    def columns(free: Floats) -> Floats:
        """(value, coefficient): N^height times each B-spline at (x − threshold) N^width."""
        threshold, width, height = _filled(fixed, free)
        scaled = (x - threshold) * sizes**width
        # Knots that move with the values leave as many in each piece, whatever the parameters.
        knots = np.quantile(scaled, np.linspace(0, 1, pieces + 1))
        spline = BSpline.design_matrix(scaled, np.pad(knots, _DEGREE, "edge"), _DEGREE).toarray()
        return np.asarray(spline * sizes[:, None] ** height)

    def weighted_residuals(free: Floats) -> Floats:
        weighted = columns(free) * curve.weights[:, None]
        y = curve.y * curve.weights
        return np.asarray(y - weighted @ np.linalg.lstsq(weighted, y)[0])

    best, weighted_jacobian = _search(weighted_residuals, x, is_free)
    residuals = weighted_residuals(best)
    jacobian = np.column_stack([weighted_jacobian / curve.weights[:, None], columns(best)])
    variances = covariance_of(curve, jacobian, residuals / curve.weights).diagonal()
    errors = np.zeros(len(fixed))
    errors[is_free] = np.sqrt(variances[: len(best)])
    found: dict[str, Any] = {"chi_square": np.nan}
    if curve.sigma is not None:
        freedom = len(x) - len(best) - coefficients
        found["chi_square"] = residuals @ residuals / freedom
    for name, value, error in zip(_PARAMETERS, _filled(fixed, best), errors, strict=True):
        found[name] = value
        found[f"{name}_error"] = error
    return found


def _search(
    residuals: Callable[[Floats], Floats], x: Floats, is_free: Bools
) -> tuple[Floats, Floats]:
    """The free parameters with the least Σ residuals², and the Jacobian (value, parameter)."""
    if not is_free.any():
        return np.zeros(0), np.zeros((len(x), 0))
    low, high = np.array([(x.min(), x.max()), _WIDTH_RANGE, _HEIGHT_RANGE])[is_free].T
    thresholds = np.linspace(x.min(), x.max(), _THRESHOLD_TRIALS + 2)[1:-1].tolist()
    trials: list[list[float]] = [thresholds, _WIDTH_TRIALS, _HEIGHT_TRIALS]
    starts = [np.array(start) for start in product(*compress(trials, is_free))]
    starts.sort(key=lambda start: np.sum(residuals(start) ** 2))
    results = [
        least_squares(residuals, start, bounds=(low, high), x_scale=high - low, gtol=None)
        for start in starts[:_STARTS]
    ]
    best = min(results, key=lambda result: result.cost)
    if (np.minimum(best.x - low, high - best.x) < _EDGE * (high - low)).any():
        raise NoFit(
            Code.NO_FIT,
            "the best collapse has its threshold or an exponent at the edge of the range",
        )
    return best.x, best.jac


def _filled(fixed: Floats, free: Floats) -> Floats:
    """A copy of `fixed`, with the `free` values in place of its NaNs."""
    result = fixed.copy()
    result[np.isnan(fixed)] = free
    return result
