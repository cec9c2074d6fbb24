"""Any variable as curves or as a heat map."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep.datasets.default_axes import chosen_axis, chosen_plane
from sweep.datasets.own_axes import is_text
from sweep.plots.notation import Notation
from sweep.plots.panel import Panel, only_along, positions
from sweep.plots.texts import name_ticks


def curves(
    values: xr.DataArray, along: str | None = None, ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw a variable along one axis; its modulus, if it is complex. Along text, it draws dots.

    Args:
        values: The variable. It is not divided by D, since 1/mass, say, still has the name of a
            rate.
        along: The axis of the data to put on the x axis; by default the one that varies.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        style: Goes to matplotlib's `plot`.

    Returns:
        The axes.

    >>> ed = sweep.open("scan.zarr")["ed"].to_dataset().sel(N=2, m=2, gamma=0, mode=2).squeeze()
    >>> ax = curves(1 / ed.mass, "gamma_bar", linestyle=":")
    """
    along = chosen_axis(values, along)
    return Panel.of(ax, values, along, Notation.of(values, unscaled=values.name)).draw_all(**style)


def heatmap(
    values: xr.DataArray,
    x: str | None = None,
    y: str | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw a variable over two axes, with a colour bar.

    Args:
        values: The variable, which is drawn in its own unit.
        x, y: The two axes of the data; by default the two that vary.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        style: Goes to matplotlib's `pcolormesh`.

    Returns:
        The axes.

    >>> tree = sweep.open("scan.zarr")
    >>> ax = heatmap(tree["ed"].frequency.sel(N=2, m=2, mode=2))
    """
    x, y = chosen_plane(values, x, y)
    finite = {
        name: np.isfinite(values[name].values) for name in (x, y) if not is_text(values, name)
    }
    plane = only_along(values, x, y).isel(finite).sortby([x, y]).transpose(y, x)
    panel = Panel.of(ax, plane, x, Notation.of(values, unscaled=values.name))
    up = positions(panel.notation, plane, y, plane[y].values)
    mesh = panel.ax.pcolormesh(panel.x(plane), up, panel.y(plane), rasterized=True, **style)
    if is_text(plane, y):
        name_ticks(panel.ax.yaxis, plane[y].values.tolist())
    panel.ax.set_ylabel(panel.notation.label(y))
    panel.ax.figure.colorbar(mesh, ax=panel.ax, label=panel.label)
    return panel.ax
