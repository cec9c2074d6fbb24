"""The map of the phases."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.ticker import FixedLocator

from sweep.analysis.phase_labels import PHASES, phase_kind, phase_numbers
from sweep.analysis.phase_rule import Phase
from sweep.analysis.results import as_arrays
from sweep.datasets.default_axes import chosen_plane
from sweep.datasets.own_axes import is_text
from sweep.datasets.selection import Data, group
from sweep.datasets.settings import require_same_system
from sweep.plots.notation import Notation
from sweep.plots.panel import Panel, only_along, positions
from sweep.plots.texts import name_ticks
from tasks.errors import InputError
from tasks.support.arrays import Floats, Ints

# The colours stay distinct to the colour-blind, and the markers do so in grey.
_STYLES = {
    Phase.DISORDERED: ("#8c8c8c", "o"),
    Phase.ALIGNED: ("#0072b2", "^"),
    Phase.ANTIALIGNED: ("#009e73", "v"),
    Phase.CHIRAL: ("#e69f00", "s"),
    Phase.SWAP: ("#cc79a7", "D"),
    Phase.CHIRAL_SWAP: ("#a03000", "P"),
    Phase.UNDECIDED: ("#ffffff", "o"),
}
_FILL, _FILL_BEHIND_POINTS = 0.75, 0.3  # how much of its colour a region has; the rest is white
_INK = "0.15"
_FEW_VALUES = 3  # of an axis, which then has its ticks at them and nowhere between


@dataclass(frozen=True)
class _Plane:
    """The phases as they are drawn."""

    x: Floats
    y: Floats
    numbers: Ints  # (y, x), places in `PHASES`

    @staticmethod
    def of(numbers: xr.DataArray, x: str, y: str) -> "_Plane":
        numbers = only_along(numbers, x, y).sortby([x, y]).transpose(y, x)
        notation = Notation.of(numbers)
        across, up = (positions(notation, numbers, name, numbers[name].values) for name in (x, y))
        return _Plane(across, up, numbers.values)

    def has(self) -> list[Phase]:
        return [PHASES[number] for number in np.unique(self.numbers)]

    def regions(self) -> Iterator[tuple[Phase, tuple[Floats, Floats, Floats]]]:
        """Each decided phase, with an x, a y and a height whose contour at ½ encloses it."""
        # Each outer point is repeated at the edge of its cell, so that the lines reach the frame.
        x, y = (np.hstack([_edges(each)[0], each, _edges(each)[-1]]) for each in (self.x, self.y))
        numbers = np.pad(self.numbers, 1, mode="edge")
        for phase in self.has():
            if phase != Phase.UNDECIDED:
                yield phase, (x, y, (numbers == PHASES.index(phase)).astype(float))


def phase_map(
    data: Data,
    x: str | None = None,
    y: str | None = None,
    mean_field: Data | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the phases over two axes, each in its own colour. Undecided points are white.

    With both kinds, the simulated points are markers over the regions of mean-field theory.

    Args:
        data: A store with `averages`, `mean_field` or both, a selection of one of these groups, or
            what `analysis.phases` has given for it.
        x, y: The two axes of the data; by default the two that vary, in it or else in the theory.
        mean_field: The theory to draw behind the data, in any of the same forms, on a grid of its
            own; by default that of the store, if the data is a whole store with both kinds.
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    >>> ax = phase_map(sweep.open("mean-field.zarr"))
    """
    kind = phase_kind(data)
    numbers = _numbers(group(data, kind))
    is_theory_given = mean_field is not None
    has_both = (
        isinstance(data, xr.DataTree) and kind == "averages" and "mean_field" in data.children
    )
    if has_both and not is_theory_given:
        mean_field = data
    if mean_field is None:
        return draw_phases(numbers, *chosen_plane(numbers, x, y), None, ax)
    behind = group(mean_field, "mean_field")
    if x is None and y is None:
        x, y = plane_of_theory(numbers, behind) or (None, None)
    x, y = chosen_plane(numbers, x, y)
    theory = theory_beside(behind, numbers, x, y)
    if theory is None and is_theory_given:
        raise InputError(
            f"mean_field is not of the same plane of {x} and {y}; "
            "select the same values of the other axes in both"
        )
    return draw_phases(numbers, x, y, theory, ax)


def plane_of_theory(points: xr.DataArray, mean_field: xr.Dataset) -> tuple[str, str] | None:
    """The theory's longest axes, for simulated points that are too few to span a plane."""
    dims = [str(dim) for dim in points.dims]
    own = [dim for dim in dims if points.sizes[dim] > 1]
    others = [dim for dim in dims if dim not in own and mean_field.sizes.get(dim, 1) > 1]
    if len(own) > 1 or len(own) + len(others) < 2:
        return None
    others.sort(key=lambda dim: -mean_field.sizes[dim])
    x, y = sorted([*own, *others][:2], key=dims.index)
    return x, y


def draw_phases(
    numbers: xr.DataArray, x: str, y: str, theory: xr.DataArray | None, ax: Axes | None
) -> Axes:
    """`phase_map`, for phases that are given as their places in `PHASES`."""
    plane = _Plane.of(numbers, x, y)
    behind = None if theory is None else _Plane.of(theory, x, y)
    drawn = only_along(numbers, x, y).sortby([x, y])
    panel = Panel.of(ax, drawn.drop_vars(y), x, Notation.of(drawn))  # y is no part of the title
    ax = panel.ax
    ax.set_ylabel(panel.notation.label(y))
    if is_text(numbers, y):
        name_ticks(ax.yaxis, sorted(numbers[y].values.tolist()))
    wider = behind or plane
    for side, places, name in (
        (ax.xaxis, np.union1d(plane.x, wider.x), x),
        (ax.yaxis, np.union1d(plane.y, wider.y), y),
    ):
        if len(places) <= _FEW_VALUES and not is_text(numbers, name):
            side.set_major_locator(FixedLocator(places.tolist()))
    if theory is None or behind is None:
        _fill(ax, plane)
        for phase in plane.has():
            ax.fill([], [], facecolor=_tint(phase, _FILL), edgecolor="0.6", label=phase.value)
    else:
        for phase, region in behind.regions():
            ax.contourf(*region, [0.5, 1.5], colors=[_tint(phase, _FILL_BEHIND_POINTS)])
        _mark(ax, plane, behind.has())
        draw_boundaries(ax, theory, x, y)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
    return ax


def theory_beside(
    mean_field: xr.Dataset, points: xr.DataArray, x: str, y: str
) -> xr.DataArray | None:
    """The mean-field phases in the plane of some simulated points, if it has that plane."""
    require_same_system(mean_field, points.to_dataset(name="_points").assign_attrs(points.attrs))
    if not {x, y} <= set(mean_field.dims) or is_text(points, x) or is_text(points, y):
        return None
    shared: dict[Hashable, Floats] = {}
    for name, value in points.coords.items():
        if name in (x, y) or name not in mean_field.coords or value.size > 1:
            continue
        if value.item() not in mean_field[name].values:
            return None
        if name in mean_field.dims:
            shared[name] = value.item()
    theory = _numbers(mean_field.sel(shared))
    return theory if theory.size == theory.sizes[x] * theory.sizes[y] else None


def draw_boundaries(ax: Axes, theory: xr.DataArray, x: str, y: str, colour: str = _INK) -> None:
    """Outline each phase, halfway between its points and their neighbours."""
    plane = _Plane.of(theory, x, y)
    if len(plane.has()) > 1:
        for _, region in plane.regions():
            ax.contour(*region, [0.5], colors=colour, linewidths=0.8)


def _numbers(data: xr.Dataset) -> xr.DataArray:
    """The phases of a group, or those of a result of `analysis.phases`, as places in `PHASES`."""
    if "phase" not in data.data_vars or "order" in data.data_vars:
        return phase_numbers(data)["phase"].compute()
    names = as_arrays(data)["phase"].compute()
    return names.copy(data=np.vectorize(PHASES.index, [int])(names.values))


def _fill(ax: Axes, plane: _Plane) -> None:
    """Colour the cell around each point."""
    colours = ListedColormap([_tint(phase, _FILL) for phase in PHASES])
    ax.pcolormesh(
        _edges(plane.x),
        _edges(plane.y),
        plane.numbers,
        cmap=colours,
        vmin=-0.5,
        vmax=len(PHASES) - 0.5,
        rasterized=True,
    )


def _mark(ax: Axes, plane: _Plane, also: list[Phase]) -> None:
    """A marker at each point. The legend is `also` to have some phases that no point may have."""
    across, up = np.meshgrid(plane.x, plane.y)
    for phase in PHASES:
        if phase not in (*plane.has(), *also):
            continue
        colour, marker = _STYLES[phase]
        chosen = plane.numbers == PHASES.index(phase)
        ax.plot(
            across[chosen],
            up[chosen],
            linestyle="",
            marker=marker,
            markersize=3.5 if phase == Phase.UNDECIDED else 5.5,
            markerfacecolor=colour,
            markeredgecolor=_INK,
            markeredgewidth=0.5,
            clip_on=False,
            in_layout=False,  # an unclipped line without points would count as far to the left
            zorder=3,
            label=phase.value,
        )


def _edges(centres: Floats) -> Floats:
    """Those of the cells around some rising positions."""
    if len(centres) == 1:
        return np.array([centres[0] - 0.5, centres[0] + 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _tint(phase: Phase, strength: float) -> tuple[float, float, float]:
    red, green, blue = 1 - strength * (1 - np.array(to_rgb(_STYLES[phase][0])))
    return red, green, blue
