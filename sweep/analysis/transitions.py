"""Where a transition is: the crossings of curves for different N, and the peak of a curve."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.curve_pair import CurvePair, holes, sign_changes
from sweep.analysis.local_fit import TOO_ROUGH, local_fits
from sweep.analysis.map_curves import map_curves, with_errors
from sweep.analysis.reasons import Code, NoFit
from sweep.analysis.regression import Curve, linear
from sweep.analysis.significance import clear_margin
from sweep.datasets.selection import Data, measured, require_numeric_dimension
from tasks.errors import InputError
from tasks.support.arrays import Floats
from tasks.support.validation import named, positive

_ROUNDING = 1e-12  # of a value
# In usual steps of the grid. A crossing can be placed across one missing value, and a peak cannot.
_WIDEST_STEP_AT_CROSSING = 2.5
_WIDEST_STEP_AT_PEAK = 1.5


def crossings(data: Data, along: str = "gamma_bar", *, variable: str = "binder") -> xr.Dataset:
    """Where the curve of each N crosses that of the next larger one.

    The two need not have the same grid: the finer one is interpolated to the values of the other.

    Args:
        data: A store with `averages`, a selection of that group, or exact values over N.
        along: The axis on which the curves cross.
        variable: The variable of a dataset. Its `_error` gives the errors of the result.

    Returns:
        The `position` on that axis and the `height` of the crossing, each with its `_error`, in
        the units of the data; and a `reason` where they are NaN. `N` is the smaller of the two
        sizes, and `larger_N` the other. The errors include those of interpolating.

    >>> U = sweep.formulas.binder(N=[256, 1024], m=1, gamma_bar=np.linspace(1.5, 2.5, 21), kac=True)
    >>> crossings(U).position.values.round(2).tolist()
    [2.01]
    """
    values, errors = _curves_by_size(data, variable, along)

    def paired(array: xr.DataArray) -> xr.DataArray:
        """Each size and the next larger one, along a new dimension."""
        smaller = array.isel(N=slice(None, -1)).drop_vars("N")
        larger = array.isel(N=slice(1, None)).drop_vars("N")
        both = xr.concat([smaller, larger], "_which_N")
        both = both.assign_coords(N=values.N[:-1].values, larger_N=("N", values.N[1:].values))
        return both.assign_attrs(values.attrs)

    def fit(y: Floats, sigma: Floats, x: Floats) -> dict[str, Any]:
        pair = CurvePair.of(x, y, sigma)
        position, gradient, interpolation = _crossing(x, pair, values)
        # The height is that of the mean of the two curves.
        best, other = local_fits(pair.x, pair.y.mean(axis=0), np.hypot(*pair.sigma) / 2, position)
        height = best.polynomial(position)
        slope = best.polynomial.deriv()(position)
        height_gradient = best.gradient(position) / 2 + slope * gradient
        return {
            "position": position,
            "position_error": _combined(
                pair.noise(gradient), interpolation, pair.interpolation_error(gradient)
            ),
            "height": height,
            "height_error": _combined(
                pair.noise(height_gradient),
                slope * interpolation,
                other.polynomial(position) - height,
                pair.interpolation_error(height_gradient),
            ),
        }

    inputs = [
        (paired(values), ["_which_N", along]),
        (paired(errors), ["_which_N", along]),
        (values[along], [along]),
    ]
    return map_curves(fit, inputs, with_errors("position", "height"))


def fit_threshold(
    data: Data, along: str = "gamma_bar", *, variable: str = "binder", exponent: float = 1.0
) -> xr.Dataset:
    """The `crossings` extrapolated in N: position = `threshold` + `amplitude` N^(−`exponent`).

    N is the geometric mean of the two sizes. The errors allow for the curve that two neighbouring
    crossings share, and grow if the form does not fit. It takes three sizes at least.

    Args:
        data: A store with `averages`, a selection of that group, or exact values over N.
        along: The axis on which the curves cross.
        variable: The variable of a dataset. Its `_error` gives the errors of the result.
        exponent: How fast the crossings approach the threshold. On the complete graph it is 1.

    Returns:
        `threshold` and `amplitude`, each with its `_error`, in the unit of that axis; and a
        `reason` where they are NaN.

    >>> point = {"m": 1, "gamma_bar": np.linspace(1.5, 2.5, 41), "kac": True}
    >>> round(float(fit_threshold(sweep.formulas.binder(N=[64, 256, 1024], **point)).threshold), 2)
    2.0
    """
    exponent = named("exponent", positive(most=10), exponent)
    values, _ = measured(data, variable, along)

    def fit(y: Floats, sigma: Floats, x: Floats, N: Floats) -> dict[str, Any]:
        has_values = np.isfinite(y).any(axis=1)
        y, sigma, N = y[has_values], sigma[has_values], N[has_values]
        found = []
        for k in range(len(N) - 1):
            with suppress(NoFit):
                pair = CurvePair.of(x, y[k : k + 2], sigma[k : k + 2])
                position, gradient, interpolation = _crossing(x, pair, values)
                interpolation = _combined(interpolation, pair.interpolation_error(gradient))
                noise = np.zeros(y.shape)  # that each value of each size lends this crossing
                noise[k : k + 2] = pair.noise(gradient)
                found.append((np.sqrt(N[k] * N[k + 1]), position, interpolation, noise.ravel()))
        if len(found) < 2:
            raise NoFit(
                Code.TOO_FEW_VALUES, f"it takes two crossings, and these curves have {len(found)}"
            )
        sizes, positions, interpolations, noises = map(np.array, zip(*found, strict=True))
        covariance = noises @ noises.T + np.diag(interpolations**2 + (_ROUNDING * np.ptp(x)) ** 2)
        # Generalized least squares: after this transformation, the errors are independent and 1.
        whitening = np.linalg.inv(np.linalg.cholesky(covariance))
        columns = whitening @ np.column_stack([np.ones(len(sizes)), sizes**-exponent])
        line = linear(Curve(whitening @ positions, np.ones(len(sizes))), columns)
        return line.named("threshold", "amplitude")

    return map_sizes(fit, data, variable, along, with_errors("threshold", "amplitude"))


def peak(data: Data, along: str = "gamma_bar", *, variable: str = "susceptibility") -> xr.Dataset:
    """Where a variable is largest, between the values of the grid.

    Args:
        data: A store with `averages`, a selection of that group, or exact values.
        along: The axis to search along.
        variable: The variable of a dataset. Its `_error` gives the errors of the result.

    Returns:
        The `position` on that axis and the `height` of the peak, each with its `_error`, in the
        units of the data; and a `reason` where they are NaN, as for a curve that only rises. The
        errors include those of interpolating.

    >>> x = xr.DataArray(np.linspace(0, 3, 13), {"gamma": np.linspace(0, 3, 13)})
    >>> round(float(peak(np.sin(x), "gamma").position), 2)
    1.57
    """
    values, errors = measured(data, variable, along)
    require_numeric_dimension(values, along)

    def fit(y: Floats, sigma: Floats, grid: Floats) -> dict[str, Any]:
        known = np.isfinite(y)
        x, y, sigma = grid[known], y[known], sigma[known]
        Curve(y, sigma).require_points(parameters=3)  # those of a parabola
        top = int(y.argmax())
        # On a flat curve, any value can be the highest by chance, and any other the lowest.
        margin = clear_margin(values, len(x) * (len(x) - 1) // 2)
        is_lower = y[top] - y > margin * np.hypot(sigma, sigma[top]) + _ROUNDING * abs(y[top])
        if not (is_lower[:top].any() and is_lower[top:].any()):
            raise NoFit(
                Code.NO_SIGNAL, "the curve does not clearly fall on both sides; widen the range"
            )
        _require_no_hole(grid, x, top - 1, top + 1, _WIDEST_STEP_AT_PEAK)
        if np.count_nonzero(y > (y[top] + y.min()) / 2) < 3:
            raise NoFit(
                Code.COARSE_GRID,
                "fewer than three values are in the upper half of the peak; refine the grid",
            )
        higher_neighbour = top + 1 if y[top + 1] > y[top - 1] else top - 1
        near = (x[top] + x[higher_neighbour]) / 2
        best, other = local_fits(x, y, sigma, near)
        position, gradient = best.zero(near, derivative=1)
        if best.polynomial.deriv(2)(position) >= 0:
            raise NoFit(Code.NO_FIT, TOO_ROUGH)
        height = best.polynomial(position)
        elsewhere, _ = other.zero(near, derivative=1)
        return {
            "position": position,
            "position_error": _combined(gradient * sigma, elsewhere - position),
            "height": height,
            "height_error": _combined(
                best.gradient(position) * sigma, other.polynomial(elsewhere) - height
            ),
        }

    inputs = [(each, [along]) for each in (values, errors, values[along])]
    return map_curves(fit, inputs, with_errors("position", "height"))


def map_sizes(
    fit: Callable[..., dict[str, Any]], data: Data, variable: str, along: str, outputs: list[str]
) -> xr.Dataset:
    """Fit all sizes at once. `fit` gets the values and errors as (N, x), and then x and N."""
    values, errors = _curves_by_size(data, variable, along)
    both = [(each, ["N", along]) for each in (values, errors)]
    axes = [(values[along], [along]), (values.N.astype(float), ["N"])]
    return map_curves(fit, both + axes, outputs)


def _curves_by_size(data: Data, variable: str, along: str) -> tuple[xr.DataArray, xr.DataArray]:
    """A variable and its errors, sorted by N and `along` the axis. There must be several N."""
    values, errors = measured(data, variable, along)
    require_numeric_dimension(values, along)
    require_numeric_dimension(values, "N")
    if values.sizes["N"] < 2 or along == "N":
        raise InputError(
            "this compares curves of different N; give at least two, along another axis"
        )
    return values.sortby("N"), errors.sortby("N")


def _crossing(grid: Floats, pair: CurvePair, values: xr.DataArray) -> tuple[float, Floats, float]:
    """The position, its gradient in `pair.y`, and its error from interpolating between `pair.x`.

    `values` are those that the pair is from. Their settings tell how far errors can be trusted.
    """
    x = pair.x
    gap = pair.y[1] - pair.y[0]
    error = np.hypot(*pair.sigma)
    # Far from a transition the curves run together, and noise makes them cross many times.
    doubt = clear_margin(values, len(x)) * error + abs(pair.interpolation_errors).sum(axis=0)
    is_clear = abs(gap) > doubt + _ROUNDING * abs(pair.y[0])
    sides = np.where(is_clear, np.sign(gap), 0)
    changes = sign_changes(sides)
    if not len(changes):
        raise NoFit(
            Code.NO_SIGNAL, "the curves do not clearly cross; widen the range, or lower the errors"
        )
    if len(changes) > 1:
        raise NoFit(
            Code.AMBIGUOUS,
            f"the curves cross {len(changes)} times; select a range around one crossing",
        )
    before, after = changes[0]
    # Between those two, the best place for a change of sign.
    spread = np.maximum(error[before:after], _ROUNDING * abs(gap).max())
    between = sides[before] * gap[before:after] / spread
    last = before + int(between.cumsum().argmax())
    _require_no_hole(grid, x, last, last + 1, _WIDEST_STEP_AT_CROSSING)
    near = (x[last] + x[last + 1]) / 2
    best, other = local_fits(x, gap, error, near)
    position, own = best.zero(near)
    gradient = np.array([-own, own])
    if other is best:
        return position, gradient, 0.0
    # Where the curves are symmetric about the crossing, a parabola agrees however coarse the grid.
    straight = x[last] + gap[last] / (gap[last] - gap[last + 1]) * (x[last + 1] - x[last])
    return position, gradient, max(abs(other.zero(near)[0] - position), abs(straight - position))


def _require_no_hole(grid: Floats, x: Floats, first: int, last: int, widest: float) -> None:
    """Refuse a curve that has a hole between its usable values `x[first]` and `x[last]`.

    The points next to a transition are the slowest, and so the first to be flagged.
    """
    if holes(grid, x, widest)[first:last].any():
        raise NoFit(
            Code.MISSING_VALUES,
            "the points next to it are flagged or missing; raise their duration",
        )


def _combined(*parts: Floats | float) -> float:
    """Independent errors, added in quadrature."""
    return float(np.sqrt(sum(np.sum(np.square(each)) for each in parts)))
