"""What all plots share: labelled axes, and one curve for each value of the other dimensions."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from sweep.datasets.axes import axis_of
from sweep.datasets.default_axes import chosen_axis
from sweep.datasets.own_axes import is_text
from sweep.datasets.settings import Labelled
from sweep.plots.notation import Notation
from sweep.plots.texts import name_ticks, told_apart
from tasks.errors import InputError
from tasks.support.arrays import Bools

MOST_CURVES = 12  # that can be told apart in one plot
_DEFAULT_COLOURS = 10  # in matplotlib's cycle
_FEWEST_UNMARKED = 12  # a curve of fewer points shows each of them
_LEGEND_ROWS = 8
WIDE_RANGE = 16  # sizes that differ by this factor are drawn on a logarithmic axis
_LARGEST_PLAIN_TICK = 10_000  # up to here the ticks are powers of 2, written out
# Names for variables that are drawn together. With their spaces, no coupling can have them.
VALUE, ERROR, PREDICTION = "drawn value", "drawn error", "drawn prediction"


@dataclass(frozen=True)
class Panel:
    """The axes `ax` for some `values` along one axis. The title has what all curves share."""

    ax: Axes
    values: xr.DataArray
    along: str
    units: Notation

    @staticmethod
    def of(
        ax: Axes | None, values: xr.DataArray, along: str | None, units: Notation | None = None
    ) -> "Panel":
        """Label `ax`, or a new figure. The defaults are the axis that varies, and units of D."""
        along = chosen_axis(values, along)
        units = units or Notation.of(values)
        panel = Panel(axes_or_new(ax), values, along, units)
        panel.ax.set(xlabel=panel.notation.label(along), ylabel=panel.label)
        panel.ax.set_title(panel.notation.describe(panel._shared_coordinates()), fontsize="medium")
        panel._choose_ticks()
        return panel

    @property
    def notation(self) -> Notation:
        """That of the coordinates."""
        return self.units.of_axes()

    @property
    def label(self) -> str:
        """That of the values."""
        is_complex = self.values.dtype.kind == "c"
        return self.units.of_variables().label(self.values.name, modulus=is_complex)

    def each_curve(
        self, data: Labelled, *whole: Hashable
    ) -> Iterator[tuple[str | None, Any, Labelled]]:
        """A label, a colour, and the loaded data along the x axis and the dimensions `whole`."""
        try:
            others = require_few(data, self.along, *whole)
        except InputError as error:
            raise InputError(f"{error}, or draw `along` another axis than {self.along}") from None
        loaded = only_along(data, self.along, *whole, *others).compute()
        places = list(product(*(range(data.sizes[dim]) for dim in others)))
        indexers = [dict(zip(others, place, strict=True)) for place in places]
        points = [{dim: data[dim][index].item() for dim, index in x.items()} for x in indexers]
        labels = [self.notation.describe(point) for point in points]
        if any(is_text(data, dim) for dim in others):
            labels = told_apart(labels)
        for number, indexer in enumerate(indexers):
            curve = loaded.isel(indexer)
            label = labels[number] or None
            colour = f"C{number}" if len(places) <= _DEFAULT_COLOURS else colormaps["tab20"](number)
            yield label, colour, curve

    def x(self, curve: xr.DataArray | xr.Dataset) -> Any:
        """The horizontal positions of a curve's points."""
        return positions(self.notation, self.values, self.along, curve[self.along].values)

    @property
    def is_along_text(self) -> bool:
        """If so, nothing lies between two points, and no line joins them."""
        return is_text(self.values, self.along)

    def y(self, curve: xr.DataArray) -> Any:
        """A curve's values in the unit of the y axis; their moduli, if they are complex."""
        values = abs(curve.values) if curve.dtype.kind == "c" else curve.values
        return self.units.of_variables().scaled(self.values.name, values)

    def draw(self, curve: xr.DataArray, **style: Any) -> None:
        """Draw one curve. If it has no values, it does not even get an entry in the legend."""
        curve = curve.sortby(self.along)
        values = self.y(curve.transpose(self.along, ...))
        known = np.isfinite(values).reshape(len(values), -1).any(axis=1)
        if not known.any():
            return
        marked = known if known.sum() < _FEWEST_UNMARKED else _isolated(known)
        if self.is_along_text:
            style = {"marker": "o", "markersize": 4, "linestyle": ""} | normalize_kwargs(
                style, Line2D
            )
        elif marked.any():
            style = {"marker": "o", "markersize": 3, "markevery": marked} | style
        self.ax.plot(self.x(curve), values, **style)

    def draw_all(self, *whole: Hashable, **style: Any) -> Axes:
        """The panel's own values, with a legend."""
        for label, colour, curve in self.each_curve(self.values, *whole):
            self.draw(curve, **{"label": label, "color": colour} | style)
        return self.with_legend()

    def with_legend(self) -> Axes:
        entries = legend_entries(self.ax)
        if entries:
            columns = 1 + len(entries) // (_LEGEND_ROWS + 1)
            self.ax.legend(
                entries.values(), entries, fontsize="small", handlelength=3, ncols=columns
            )
        return self.ax

    def _shared_coordinates(self) -> dict[Hashable, Any]:
        # Beside couplings of the user's, the built-in ones are often unused.
        unused = ("gamma_bar", "gamma") if self.notation.couplings else ()
        shared = {}
        for name, coordinate in self.values.coords.items():
            if coordinate.size != 1 or name == self.along:
                continue
            is_parameter = coordinate.dtype.kind in "if" or name in self.notation.own
            is_unused = name in unused and coordinate.item() == 0
            if is_parameter and not is_unused:
                shared[name] = coordinate.item()
        return shared

    def _choose_ticks(self) -> None:
        x = self.values[self.along]
        is_size = self.along == "N" and self.along not in self.notation.own
        if self.is_along_text:
            name_ticks(self.ax.xaxis, x.values.tolist())
            self.ax.set_xlim(-0.5, x.size - 0.5)
        elif is_size and x.max() >= WIDE_RANGE * x.min():
            if x.max() > _LARGEST_PLAIN_TICK:
                self.ax.set_xscale("log", base=10)
            else:
                self.ax.set_xscale("log", base=2)
                self.ax.xaxis.set_major_formatter("{x:g}")
        elif axis_of(self.values, self.along).type == "whole":
            self.ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))


def require_few(data: Labelled, *whole: Hashable, most: int = MOST_CURVES) -> list[Hashable]:
    """The dimensions beside `whole` that have several values. They may give only `most` curves."""
    others = [dim for dim, size in data.sizes.items() if dim not in whole and size > 1]
    count = prod(data.sizes[dim] for dim in others)
    if count > most:
        sizes = ", ".join(f"{dim} ({data.sizes[dim]})" for dim in others)
        raise InputError(
            f"that would be {count:,} plots in one, and the limit is {most}; use .sel() on {sizes}"
        )
    return others


def only_along(data: Labelled, *whole: Hashable) -> Labelled:
    """The data with only the dimensions `whole`. Each of the others must have one value."""
    require_few(data, *whole, most=1)
    return data.squeeze([dim for dim in data.dims if dim not in whole])


def positions(notation: Notation, data: xr.DataArray, name: str, values: Any) -> Any:
    """Where some values of one of the data's axes are drawn. Its texts stand at 0, 1, 2, …"""
    if not is_text(data, name):
        return notation.scaled(name, values)
    places = {text: place for place, text in enumerate(data[name].values)}
    return np.array([places.get(text, np.nan) for text in values])


def legend_entries(ax: Axes) -> dict[str, Any]:
    """Each label once, with one of the lines that have it."""
    handles, labels = ax.get_legend_handles_labels()
    return dict(zip(labels, handles, strict=True))


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}; pick one")
    return ax


def _isolated(known: Bools) -> Bools:
    """The known points that have no known neighbour, and that a line alone would not show."""
    padded = np.pad(known, 1)
    return np.asarray(known & ~padded[:-2] & ~padded[2:])
