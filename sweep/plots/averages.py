"""Averages with their errors: curves, phase diagrams, and the collapse of curves for several N."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from sweep.analysis.reasons import Code
from sweep.datasets.default_axes import chosen_axis, chosen_plane
from sweep.datasets.own_axes import own_axes
from sweep.datasets.selection import (
    Data,
    done,
    group,
    measured,
    require_dimension,
    require_numeric_dimension,
    require_variable,
)
from sweep.plots.general import heatmap
from sweep.plots.notation import Notation
from sweep.plots.panel import ERROR, VALUE, Panel, only_along, positions, require_few
from tasks.errors import InputError
from tasks.outcome import Status

_DOTS: dict[str, Any] = {"marker": "o", "markersize": 3, "elinewidth": 1, "linewidth": 0.7}
_CORNER_NOTE: dict[str, Any] = {
    "ha": "right",
    "va": "bottom",
    "fontsize": "x-small",
    "color": "0.4",
}
_FLAGGED = "flagged value"  # with its space, no coupling can have this name
_CONTOURS = 5  # more lines would leave no room for their labels


def error_bars(
    data: Data,
    variable: str = "order",
    along: str | None = None,
    exact: xr.DataArray | None = None,
    ax: Axes | None = None,
    *,
    flagged: bool = False,
    **style: Any,
) -> Axes:
    """Draw a variable with its standard errors along one axis.

    Args:
        data: A store with `averages`, or a selection of that group.
        variable: One that has an `_error`.
        along: The axis of the data to put on the x axis, such as a coupling, "N" or "distance"; by
            default the one that varies.
        exact: Values to draw as lines of the same colours, such as those of a formula. They may
            be on a finer grid along that axis.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        flagged: Whether to draw the values of unconverged points too, as crosses. Otherwise a
            note in a corner counts them.
        style: Goes to matplotlib's `errorbar`.

    Returns:
        The axes.

    >>> tree = sweep.open("averages.zarr")
    >>> ax = error_bars(tree, "binder", exact=sweep.formulas.binder(tree))
    """
    along = chosen_axis(done(data, "averages", variable), along)
    values, errors = measured(data, variable, along)
    panel = Panel.of(ax, values, along)
    style = normalize_kwargs(style, Line2D)
    doubtful = _unconverged(data, variable, values)
    curves = xr.Dataset({VALUE: values, ERROR: errors, _FLAGGED: doubtful})
    left_out = 0
    for label, colour, curve in panel.each_curve(curves):
        if flagged:
            panel.ax.plot(panel.x(curve), panel.y(curve[_FLAGGED]), "x", color=colour)
        else:
            left_out += int(curve[_FLAGGED].count())
        line = _beside(exact, curve, along)
        if line is not None:
            panel.draw(line, color=colour, marker="_" if panel.is_along_text else "", linewidth=1.2)
        is_joined = line is None and not panel.is_along_text
        own = {"label": label, "color": colour, "linestyle": "-" if is_joined else ""}
        y, error = panel.y(curve[VALUE]), panel.y(curve[ERROR])
        if np.isfinite(y).any():
            panel.ax.errorbar(panel.x(curve), y, error, **_DOTS | own | style)
    if not panel.ax.containers:
        panel.ax.text(0.5, 0.5, "No point is done.", ha="center", transform=panel.ax.transAxes)
    elif left_out:
        note = f"flagged values left out: {left_out}"
        panel.ax.text(0.99, 0.01, note, transform=panel.ax.transAxes, **_CORNER_NOTE)
    return panel.with_legend()


def _unconverged(data: Data, variable: str, values: xr.DataArray) -> xr.DataArray:
    """The variable at the unconverged points, and NaN elsewhere, in the order of the `values`."""
    if isinstance(data, xr.DataArray) or "status" not in group(data, "averages"):
        return xr.full_like(values, np.nan, float)
    dataset = group(data, "averages")
    return dataset[variable].where(dataset.status == Status.UNCONVERGED).reindex_like(values)


def phase_diagram(
    data: Data,
    x: str | None = None,
    y: str | None = None,
    variable: str = "order",
    contours: str | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw a variable as colours over two axes. A cross marks each point that was flagged.

    Args:
        data: A store with `averages`, or a selection of that group.
        x, y: The two axes of the data; by default the two that vary.
        variable: The variable to show in colour, in its own unit.
        contours: Another variable, such as "chirality", to show as labelled lines on top.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        style: Goes to matplotlib's `pcolormesh`.

    Returns:
        The axes.

    >>> averages = sweep.open("averages.zarr")["averages"].to_dataset().sel(N=8)
    >>> ax = phase_diagram(averages, contours="entropy_production")
    """
    values = done(data, "averages", variable)
    x, y = chosen_plane(values, x, y)
    if contours is not None:
        require_numeric_dimension(values, x)
        require_numeric_dimension(values, y)
    ax = heatmap(values, x, y, ax, **style)
    notation = Notation.of(values)

    def plane(array: xr.DataArray) -> tuple[Any, Any, Any]:
        """The horizontal positions, the vertical ones and the values, each as (y, x)."""
        array = only_along(array, x, y).sortby([x, y])
        grid = np.meshgrid(
            *(positions(notation, array, name, array[name].values) for name in (x, y))
        )
        return grid[0], grid[1], array.transpose(y, x).values

    dataset = group(data, "averages")
    if contours is not None:
        across, up, heights = plane(done(dataset, "averages", contours))
        low, high = np.fmin.reduce(heights, None), np.fmax.reduce(heights, None)
        if min(heights.shape) > 1 and high > low:
            round_values = MaxNLocator(_CONTOURS).tick_values(low, high)
            levels = [level for level in round_values if low < level < high]
            drawn = ax.contour(across, up, heights, levels=levels, colors="w", linewidths=0.8)
            ax.clabel(drawn, fontsize="x-small")
            name = Notation.of(values, unscaled=contours).of_variables().label(contours)
            ax.set_title(f"{ax.get_title()}; lines: {name}".lstrip("; "), fontsize="medium")
    if "status" in dataset:
        across, up, flagged = plane(dataset.status > Status.DONE)
        ax.plot(across[flagged], up[flagged], "x", color="0.4", markersize=4)
    return ax


def collapse(data: Data, fitted: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Draw the curves for all N in scaled variables, in the units of the data.

    Args:
        data: A store with `averages`, or a selection of that group.
        fitted: What `analysis.collapse` has given for it.
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    >>> averages = sweep.open("averages.zarr")["averages"].to_dataset().sel(gamma=0)
    >>> ax = collapse(averages, sweep.analysis.collapse(averages, threshold=2, height_exponent=0))
    """
    if not isinstance(fitted, xr.Dataset) or "along" not in fitted.attrs or fitted.reason.size > 1:
        raise InputError("fitted must be the result of `analysis.collapse` for these curves alone")
    along = fitted.attrs["along"]
    values, errors = measured(data, fitted.attrs["variable"], along)
    require_numeric_dimension(values, "N")
    require_few(values, along, "N", most=1)
    fitted = fitted.compute()
    reason = fitted.reason.item()
    if reason and fitted.reason_code.item() != Code.ASSUMED_ERRORS:
        raise InputError(f"there is no collapse to draw, as {reason}")
    threshold = fitted.threshold.item()
    width, height = fitted.width_exponent.item(), fitted.height_exponent.item()
    panel = Panel.of(ax, values, along, replace(Notation.of(values), D=None))
    ax = panel.ax
    for label, colour, curve in panel.each_curve(xr.Dataset({VALUE: values, ERROR: errors})):
        N = float(curve.N)
        x = (curve[along].values - threshold) * N**width
        y, error = curve[VALUE].values / N**height, curve[ERROR].values / N**height
        ax.errorbar(x, y, error, label=label, color=colour, linestyle="", **_DOTS)
    ax.set_xlabel(f"({ax.get_xlabel()} − {threshold:.4g}) $N^{{{width:.3g}}}$")
    if height != 0:
        ax.set_ylabel(f"{ax.get_ylabel()} $N^{{{-height:.3g}}}$")
    return panel.with_legend()


def _beside(exact: xr.DataArray | None, curve: xr.Dataset, along: str) -> xr.DataArray | None:
    """The exact values that belong to one curve, if there are any."""
    if exact is None:
        return None
    require_variable(exact)
    if along in own_axes(curve) and along not in exact.coords:  # no formula depends on such an axis
        exact = exact.expand_dims({along: curve[along].values})
    require_dimension(exact, along)
    shared = {
        dim: [curve[dim].item()] for dim in exact.dims if dim != along and dim in curve.coords
    }
    line = only_along(exact.reindex(shared), along).compute()
    return line if line.notnull().any() else None
