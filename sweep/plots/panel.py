"""What all plots share: labelled axes, and one curve for each value of the other dimensions."""

from collections.abc import Hashable, Iterator
from itertools import product
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sweep.datasets.default_axes import chosen_axis
from sweep.datasets.settings import Labelled
from sweep.plots.notation import Notation
from tasks.errors import InputError

MOST_CURVES = 12
# Names for variables that are drawn together. With their spaces, no coupling can have them.
VALUE, ERROR, PREDICTION = "drawn value", "drawn error", "drawn prediction"


class Panel:
    """The axes `ax` for some `values` along one axis. The title has what all curves share."""

    def __init__(self, ax: Axes | None, values: xr.DataArray, along: str, units: Notation) -> None:
        self._values, self._along = values, along
        self.notation, self._y_notation = units.of_axes(), units.of_variables()
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(layout="constrained")[1]
        if not isinstance(ax, Axes):
            raise InputError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}; pick one")
        self.ax = ax
        self.label = self._y_notation.label(values.name, modulus=values.dtype.kind == "c")
        ax.set(xlabel=self.notation.label(along), ylabel=self.label)
        ax.set_title(self.notation.describe(self._shared_coordinates()), fontsize="medium")
        self._choose_ticks()

    @staticmethod
    def of(ax: Axes | None, values: xr.DataArray, along: str | None) -> "Panel":
        """In units of D, along the axis that the user has chosen, or else the one that varies."""
        return Panel(ax, values, chosen_axis(values, along), Notation.of(values))

    def each_curve(
        self, data: Labelled, *whole: Hashable
    ) -> Iterator[tuple[str | None, Any, Labelled]]:
        """A label, a colour, and the loaded data along the x axis and the dimensions `whole`."""
        others: list[Hashable] = require_few(data, self._along, *whole)
        loaded = only_along(data, self._along, *whole, *others).compute()
        places = list(product(*(range(data.sizes[dim]) for dim in others)))
        for number, place in enumerate(places):
            curve = loaded.isel(dict(zip(others, place, strict=True)))
            label = self.notation.describe({dim: curve[dim].item() for dim in others}) or None
            yield label, f"C{number}" if len(places) <= 10 else colormaps["tab20"](number), curve

    def x(self, curve: xr.DataArray | xr.Dataset) -> Any:
        """In the unit of the x axis."""
        return self.notation.scaled(self._along, curve[self._along].values)

    def y(self, curve: xr.DataArray) -> Any:
        """In the unit of the y axis; the modulus, if it is complex."""
        values = abs(curve.values) if curve.dtype.kind == "c" else curve.values
        return self._y_notation.scaled(self._values.name, values)

    def draw(self, curve: xr.DataArray, **style: Any) -> None:
        """Nothing, not even a legend entry, if there are no values. Few points get markers."""
        curve = curve.sortby(self._along)
        values = self.y(curve.transpose(self._along, ...))
        if (known := np.isfinite(values).reshape(len(values), -1).any(axis=1)).any():
            neighbours = np.convolve(known, [1, 0, 1])[1:-1] if len(known) > 2 else known * 0
            marked = known & ((neighbours == 0) | (known.sum() < 12))
            markers = {"marker": "o", "markersize": 3, "markevery": marked} if marked.any() else {}
            self.ax.plot(self.x(curve), values, **markers | style)

    def draw_all(self, *whole: Hashable, **style: Any) -> Axes:
        """The panel's own values, with a legend."""
        for label, colour, curve in self.each_curve(self._values, *whole):
            self.draw(curve, **{"label": label, "color": colour} | style)
        return self.with_legend()

    def with_legend(self) -> Axes:
        handles, labels = self.ax.get_legend_handles_labels()
        if shown := dict(zip(labels, handles, strict=True)):
            columns = 1 + len(shown) // 9
            self.ax.legend(shown.values(), shown, fontsize="small", handlelength=3, ncols=columns)
        return self.ax

    def _shared_coordinates(self) -> dict[Hashable, Any]:
        # Beside couplings of the user's, the built-in ones are often unused.
        unused = ("gamma_bar", "gamma") if self.notation.couplings else ()
        return {
            name: axis.item()
            for name, axis in self._values.coords.items()
            if axis.size == 1 and name != self._along and axis.dtype.kind in "if"
            if axis.item() or name not in unused
        }

    def _choose_ticks(self) -> None:
        x = self._values[self._along]
        if x.name == "N" and x.max() >= 16 * x.min():
            self.ax.set_xscale("log", base=10 if x.max() > 10_000 else 2)
            if x.max() <= 10_000:
                self.ax.xaxis.set_major_formatter("{x:g}")
        elif x.name in ("N", "m", "ell", "distance"):
            self.ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))


def require_few(data: Labelled, *whole: Hashable, most: int = MOST_CURVES) -> list[Hashable]:
    """The other dimensions that have several values."""
    others = [dim for dim, size in data.sizes.items() if dim not in whole and size > 1]
    if (count := prod(data.sizes[dim] for dim in others)) > most:
        sizes = ", ".join(f"{dim} ({data.sizes[dim]})" for dim in others)
        raise InputError(
            f"that would be {count:,} plots in one, and the limit is {most}; use .sel() on {sizes}"
        )
    return others


def only_along(data: Labelled, *whole: Hashable) -> Labelled:
    """Without the other dimensions, each of which must have one value."""
    require_few(data, *whole, most=1)
    return data.squeeze([dim for dim in data.dims if dim not in whole])
