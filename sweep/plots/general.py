"""Any variable as curves or as a heat map."""

from collections.abc import Hashable, Iterator
from itertools import product
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sweep.datasets.selection import require_dimension
from sweep.datasets.settings import Labelled
from sweep.plots.notation import Notation
from tasks.errors import InputError

MOST_CURVES = 12


def curves(values: xr.DataArray, along: str, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw a variable along one axis; its modulus, if it is complex.

    Args:
        values: The variable. It is not divided by D, since 1/mass, say, still has the name of a
            rate.
        along: The axis of the data to put on the x axis.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        style: Goes to matplotlib's `plot`.

    Returns:
        The axes.

    >>> ed = sweep.open("scan.zarr")["ed"].to_dataset().sel(N=2, m=2, gamma=0, mode=2).squeeze()
    >>> ax = curves(1 / ed.mass, "gamma_bar", linestyle=":")
    """
    require_dimension(values, along)
    return curves_in(Notation.of(values, unscaled=values.name), values, along, ax, **style)


def curves_in(
    notation: Notation, values: xr.DataArray, along: str, ax: Axes | None, **style: Any
) -> Axes:
    ax = frame(ax, notation, values, along)
    for label, colour, curve in each_curve(values, notation, along):
        draw(ax, notation, curve, along, **{"label": label, "color": colour} | style)
    return with_legend(ax)


def heatmap(
    values: xr.DataArray,
    x: str = "gamma_bar",
    y: str = "gamma",
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw a variable over two axes, with a colour bar.

    Args:
        values: The variable, which is drawn in its own unit.
        x, y: The two axes of the data.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        style: Goes to matplotlib's `pcolormesh`.

    Returns:
        The axes.

    >>> tree = sweep.open("scan.zarr")
    >>> ax = heatmap(tree["ed"].frequency.sel(N=2, m=2, mode=2))
    """
    for name in (x, y):
        require_dimension(values, name)
    require_few(values, x, y, most=1)
    values = values.isel({name: np.isfinite(values[name].values) for name in (x, y)}).sortby([x, y])
    notation = Notation.of(values, unscaled=values.name)
    ax = frame(ax, notation, values, x)
    plane = values.squeeze([dim for dim in values.dims if dim not in (x, y)]).transpose(y, x)
    arrays = [
        notation.scaled(each.name, each.values) for each in (plane[x], plane[y], _real(plane))
    ]
    mesh = ax.pcolormesh(*arrays, rasterized=True, **style)
    ax.set_ylabel(notation.label(y))
    ax.figure.colorbar(
        mesh, ax=ax, label=notation.label(values.name, modulus=values.dtype.kind == "c")
    )
    return ax


def frame(ax: Axes | None, notation: Notation, values: xr.DataArray, along: str) -> Axes:
    """Labelled axes, whose title has the coordinates that all curves share."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}; pick one")
    shared = {
        name: axis.item()
        for name, axis in values.coords.items()
        if axis.size == 1 and name != along and axis.dtype.kind in "if"
    }
    if notation.couplings:  # beside those of the user, the built-in ones are often unused
        shared = {name: x for name, x in shared.items() if x or name not in ("gamma_bar", "gamma")}
    ax.set(
        xlabel=notation.label(along),
        ylabel=notation.label(values.name, modulus=values.dtype.kind == "c"),
    )
    if along == "N" and values.N.max() >= 16 * values.N.min():
        if values.N.max() > 10_000:
            ax.set_xscale("log")
        else:
            ax.set_xscale("log", base=2)
            ax.xaxis.set_major_formatter("{x:g}")
    elif along in ("N", "m", "ell", "distance"):
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    ax.set_title(notation.describe(shared), fontsize="medium")
    return ax


def require_few(data: Labelled, *whole: Hashable, most: int = MOST_CURVES) -> list[Hashable]:
    """The other dimensions that have several values."""
    others = [dim for dim, size in data.sizes.items() if dim not in whole and size > 1]
    if (count := prod(data.sizes[dim] for dim in others)) > most:
        sizes = ", ".join(f"{dim} ({data.sizes[dim]})" for dim in others)
        raise InputError(
            f"that would be {count:,} plots in one, and the limit is {most}; use .sel() on {sizes}"
        )
    return others


def each_curve(
    data: Labelled, notation: Notation, *whole: Hashable
) -> Iterator[tuple[str | None, Any, Labelled]]:
    """A label, a colour, and the loaded data with only the dimensions `whole`."""
    others: list[Hashable] = require_few(data, *whole)
    loaded = data.squeeze([dim for dim in data.dims if dim not in (*whole, *others)]).compute()
    places = list(product(*(range(data.sizes[dim]) for dim in others)))
    for number, place in enumerate(places):
        curve = loaded.isel(dict(zip(others, place, strict=True)))
        label = notation.describe({dim: curve[dim].item() for dim in others}) or None
        colour = f"C{number}" if len(places) <= 10 else colormaps["tab20"](number)
        yield label, colour, curve


def draw(ax: Axes, notation: Notation, curve: xr.DataArray, along: str, **style: Any) -> None:
    """Nothing, not even a legend entry, if there are no values. Few points get markers."""
    curve = curve.sortby(along)
    values = _real(curve).transpose(along, ...).values
    if (known := np.isfinite(values).reshape(len(values), -1).any(axis=1)).any():
        neighbours = np.convolve(known, [1, 0, 1])[1:-1] if len(known) > 2 else known * 0
        marked = known & ((neighbours == 0) | (known.sum() < 12))
        markers = {"marker": "o", "markersize": 3, "markevery": marked} if marked.any() else {}
        x = notation.scaled(along, curve[along].values)
        ax.plot(x, notation.scaled(curve.name, values), **markers | style)


def with_legend(ax: Axes) -> Axes:
    handles, labels = ax.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        ax.legend(
            entries.values(), entries, fontsize="small", handlelength=3, ncols=1 + len(entries) // 9
        )
    return ax


def _real(values: xr.DataArray) -> xr.DataArray:
    return abs(values) if values.dtype.kind == "c" else values
