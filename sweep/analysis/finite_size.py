"""Finite-size scaling: the threshold and the exponents at which curves for all N fall onto one."""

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
from tasks.support.arrays import Floats
from tasks.support.validation import named, real

_PARAMETERS = ("threshold", "width_exponent", "height_exponent")
_VALUES_PER_PIECE, _MOST_PIECES = 6, 10  # of the spline
_STARTS = 4  # the best of the trials, from which the search goes on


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
        x, N = (np.broadcast_to(each, y.shape)[known] for each in (x, N[:, None]))
        curve = Curve(y[known], sigma[known] if sigma[known].all() else None)
        # The optimizer's steps are absolute, so it gets the axis in a unit of the data's own.
        unit = np.abs(x).max(initial=0) or 1.0
        found = _collapse(curve, x / unit, N, fixed / [unit, 1, 1])
        position = found["threshold"] * unit if threshold is None else threshold
        return found | {"threshold": position, "threshold_error": found["threshold_error"] * unit}

    found = map_sizes(fit, data, variable, along, [*with_errors(*_PARAMETERS), "chi_square"])
    return found.assign_attrs(variable=variable, along=along)


def _collapse(curve: Curve, x: Floats, N: Floats, fixed: Floats) -> dict[str, Any]:
    free, pieces = np.isnan(fixed), int(np.clip(len(x) // _VALUES_PER_PIECE, 1, _MOST_PIECES))
    curve.require_points(free.sum() + pieces + 4)
    if len(set(N)) < 2 or len(set(x)) < 3:
        raise NoFit(Code.TOO_FEW_VALUES, "it takes two sizes, and three values along the axis")
    if not np.ptp(curve.y):
        raise NoFit(Code.NO_SIGNAL, "the values are all the same")
    sizes = N / np.exp(np.log(N).mean())

    def columns(some: Floats) -> Floats:
        threshold, width, height = _filled(fixed, some)
        scaled = (x - threshold) * sizes**width
        # Knots that move with the values leave as many in each piece, whatever the parameters.
        knots = np.quantile(scaled, np.linspace(0, 1, pieces + 1))
        spline = BSpline.design_matrix(scaled, np.pad(knots, 3, "edge"), 3).toarray()
        return np.asarray(spline * sizes[:, None] ** height)

    def misses(some: Floats) -> Floats:
        weighted, y = columns(some) * curve.weights[:, None], curve.y * curve.weights
        return np.asarray(y - weighted @ np.linalg.lstsq(weighted, y)[0])

    low, high = np.array([x.min(), 0.02, -3])[free], np.array([x.max(), 3, 3])[free]
    thresholds = np.linspace(x.min(), x.max(), 11)[1:-1].tolist()
    trials: list[list[float]] = [thresholds, [0.25, 0.5, 1.0], [-0.25, 0.0, 0.5, 1.0]]
    starts = [np.array(start) for start in product(*compress(trials, free))]
    best, jacobian = np.zeros(0), np.zeros((len(x), 0))
    if free.any():
        promising = sorted(starts, key=lambda start: np.sum(misses(start) ** 2))[:_STARTS]
        results = (
            least_squares(misses, each, bounds=(low, high), x_scale=high - low, gtol=None)
            for each in promising
        )
        found = min(results, key=lambda result: result.cost)
        best, jacobian = found.x, found.jac / curve.weights[:, None]
        if (np.minimum(best - low, high - best) < 1e-4 * (high - low)).any():
            raise NoFit(
                Code.NO_FIT,
                "the best collapse has its threshold or an exponent at the edge of the range",
            )
    residuals, whole = misses(best), np.column_stack([jacobian, columns(best)])
    variances = covariance_of(curve, whole, residuals / curve.weights).diagonal()[: len(best)]
    found = np.column_stack([_filled(fixed, best), _filled(0 * fixed, np.sqrt(variances))])
    chi_square = np.nan if curve.sigma is None else residuals @ residuals / -np.diff(whole.shape)[0]
    return dict(zip(with_errors(*_PARAMETERS), found.flat, strict=True), chi_square=chi_square)


def _filled(fixed: Floats, free: Floats) -> Floats:
    """With the free values in place of NaN."""
    result = fixed.copy()
    result[np.isnan(fixed)] = free
    return result
