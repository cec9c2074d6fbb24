"""The cells of a table, from labelled arrays.

Axes and values are kept apart all the way, since a user's coupling may have the name of any column.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sweep.analysis.results import Arrays
from sweep.reporting.wording import TINY_ERROR, number, with_error
from tasks.support.arrays import Bools, Floats, Ints

_LETTERS = {"narrow": 36, "rows": 78, "medium": 128}  # that fit on a phone, tablet and laptop
_PADDING = 3  # letters between two columns
_PROSE_WIDTH = 20  # letters, for a column that can be broken into lines

# For a column, what to show beside it under which label, such as {"slope": {"theory": …}}.
Beside = Mapping[str, Arrays]


@dataclass(frozen=True)
class Cell:
    text: str
    beside: tuple[str, ...] = ()  # such as "theory 0.5"
    is_prose: bool = False  # it may be broken into lines


@dataclass(frozen=True)
class Table:
    title: str
    note: str
    header: list[str]
    rows: list[list[Cell]]

    @property
    def layout(self) -> str:
        """The style sheet's class for the narrowest screen that has room for its columns."""
        letters = 0
        for name, column in zip(self.header, zip(*self.rows, strict=True), strict=True):
            lines = [x for cell in column if not cell.is_prose for x in (cell.text, *cell.beside)]
            longest_word = max(map(len, name.split()), default=0)
            widest_cell = max(map(len, lines), default=_PROSE_WIDTH)
            letters += _PADDING + max(longest_word, widest_cell)
        return next((name for name, most in _LETTERS.items() if letters <= most), "wide")


@dataclass(frozen=True)
class Column:
    """One entry for each row: numbers or text, any errors, and what stands beside them."""

    name: str
    values: NDArray[Any]
    errors: Floats | None = None
    beside: Mapping[str, Floats] = field(default_factory=dict)
    is_prose: bool = False  # its cells may be broken into lines

    @staticmethod
    def of_axis(name: str, values: NDArray[Any]) -> "Column":
        is_long = any(isinstance(value, str) and len(value) > _PROSE_WIDTH for value in values)
        return Column(name, values, is_prose=is_long)

    @property
    def is_filled(self) -> Bools:
        is_known = xr.DataArray(self.values).notnull().values
        return np.asarray(is_known & (self.values.astype(object) != ""))

    @property
    def has_beside(self) -> bool:
        return any(np.isfinite(values).any() for values in self.beside.values())

    def take(self, rows: Ints) -> "Column":
        errors = None if self.errors is None else self.errors[rows]
        beside = {label: values[rows] for label, values in self.beside.items()}
        return Column(self.name, self.values[rows], errors, beside, self.is_prose)

    def cells(self) -> list[Cell]:
        errors = np.full(len(self.values), np.nan) if self.errors is None else self.errors
        in_decimals = bool((errors >= TINY_ERROR).any())  # so that all are written alike
        cells = []
        for row, value in enumerate(self.values.tolist()):
            beside = tuple(
                f"{label} {number(values[row])}"
                for label, values in self.beside.items()
                if np.isfinite(values[row])
            )
            text = with_error(value, errors[row], in_decimals=in_decimals)
            cells.append(Cell(text, beside, self.is_prose))
        return cells


def listed_points(
    arrays: Arrays, where: xr.DataArray | None, beside: Beside
) -> tuple[dict[str, NDArray[Any]], list[Column]]:
    """The coordinates and the columns of the points `where` it applies that have any value."""
    coordinates = {name: x for array in arrays.values() for name, x in array.coords.items()}
    grid = xr.Dataset(coords={name: x.variable for name, x in coordinates.items()})
    chosen = xr.DataArray(True) if where is None else where
    further = [values for labelled in beside.values() for values in labelled.values()]
    sizes = dict(next(iter(arrays.values())).sizes)
    for array in (*arrays.values(), *further, chosen):
        sizes |= {dim: size for dim, size in array.sizes.items() if dim not in sizes}

    def flat(array: xr.DataArray) -> NDArray[Any]:
        """One entry for each point of the grid, in the same order for every array."""
        return np.ravel(array.reindex_like(grid).variable.set_dims(sizes).values)

    errors = {name: flat(arrays[f"{name}_error"]) for name in arrays if f"{name}_error" in arrays}
    columns = [
        Column(
            name,
            flat(array),
            errors.get(name),
            {label: flat(values) for label, values in beside.get(name, {}).items()},
            is_prose=name == "reason",
        )
        for name, array in arrays.items()
        if name not in [f"{measured}_error" for measured in errors]
    ]
    has_value = np.any([column.is_filled for column in columns], axis=0)
    is_chosen = flat(chosen) == 1  # it is NaN at points that `where` lacks
    rows = np.flatnonzero(has_value & is_chosen)
    names = [name for name in dict.fromkeys([*sizes, *coordinates]) if name in coordinates]
    axes = {str(name): flat(grid[name])[rows] for name in names}
    return axes, [column.take(rows) for column in columns]
