"""What a section of the report is made of."""

import base64
import io
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep.analysis.results import Arrays, as_arrays
from sweep.reporting.layout import FIGURE_SIZE, break_title, make_room
from sweep.reporting.subsample import MOST_ROWS
from sweep.reporting.tables import Beside, Column, Table, listed_points
from sweep.reporting.wording import Wording, listed

SOME_POINTS = "If the grid is large, these are some of its points; “sweep export” writes all."
_OPENING_SIZE = (6.6, 4.4)  # inches


@dataclass(frozen=True)
class Picture:
    caption: str
    png: str  # in base 64

    @staticmethod
    def of(caption: str, figure: Figure) -> "Picture":
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=120)
        return Picture(caption, base64.b64encode(png.getvalue()).decode())


@dataclass
class Section:
    """A finding, picture or table with nothing in it is left out."""

    title: str
    words: Wording = field(default_factory=Wording)
    scope: str = ""  # the points that the findings are about
    caveat: str = ""  # why those are not all that were asked for
    findings: list[str] = field(default_factory=list)  # for the head of the page
    opening: list[Picture] = field(default_factory=list)  # which stand above all findings
    notes: list[str] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)

    def find(self, *sentences: str) -> None:
        """Add one finding. It must come from a function of `sweep.analysis`."""
        text = " ".join(filter(None, sentences))
        if text:
            self.findings.append(text)

    def draw(self, caption: str, plot: Callable[..., Axes], *arguments: Any, **keys: Any) -> None:
        """Add the picture that `plot(*arguments, ax=…, **keys)` draws."""
        figure = Figure(figsize=FIGURE_SIZE, layout="constrained")
        ax = plot(*arguments, ax=figure.subplots(), **keys)
        if ax.has_data():
            make_room(figure, ax, has_long_names=bool(self.words.notation.own))
            self.pictures.append(Picture.of(caption, figure))

    def open_with(self, caption: str, plot: Callable[..., Axes], *arguments: Any) -> None:
        """Add a larger picture to the head of the page. Its legend must stand beside it."""
        figure = Figure(figsize=_OPENING_SIZE, layout="constrained")
        break_title(plot(*arguments, ax=figure.subplots()), has_long_names=True)
        self.opening.append(Picture.of(caption, figure))

    def tabulate(
        self,
        title: str,
        note: str,
        results: xr.Dataset | Arrays,
        *,
        where: xr.DataArray | None = None,
        beside: Beside | None = None,
    ) -> None:
        """A row for each point `where` it applies that has a value, or a `reason` for having none.

        Errors go with their values, and columns with nothing in them are left out.
        """
        arrays = as_arrays(results) if isinstance(results, xr.Dataset) else dict(results)
        arrays.pop("reason_code", None)
        if not arrays:
            return
        axes, columns = listed_points(arrays, where, beside or {})
        total = len(columns[0].values)
        if not total:
            return
        rows = np.linspace(0, total - 1, min(total, MOST_ROWS)).astype(int)
        if total > MOST_ROWS:
            note += f" These are {MOST_ROWS} of {total:,} rows."
        counts = {name: len(set(values[rows])) for name, values in axes.items()}
        fixed = {name: axes[name][0] for name, count in counts.items() if count == 1}
        fixed = {x: v for x, v in fixed.items() if not (self.words.is_cutoff(x) and v == np.inf)}
        if fixed:
            note += f" All rows have {self.words.values(fixed)}."
        note += self._coverage(counts)
        varied = [Column.of_axis(name, axes[name]) for name, count in counts.items() if count > 1]
        shown = [column.take(rows) for column in (*varied, *columns)]
        # What a theory predicts is worth showing even if every fit has failed.
        shown = [column for column in shown if column.is_filled.any() or column.has_beside]
        # An underscore becomes a space, except in a name such as γ_c, where it is a subscript.
        header = [re.sub("_(?!c$)", " ", self.words.symbol(column.name)) for column in shown]
        cells = [list(row) for row in zip(*(column.cells() for column in shown), strict=True)]
        self.tables.append(Table(title, note.strip(), header, cells))

    def _coverage(self, counts: Mapping[str, int]) -> str:
        """A sentence on the axes of which a table has only some values."""
        parts = []
        for name, count in counts.items():
            total = self.words.sizes.get(name, 0)
            # A row that compares a value with the next larger one covers both.
            covered = count + 1 if f"larger_{name}" in counts else count
            if covered < total and not self.words.is_cutoff(name):
                parts.append(f"{count:,} of the {total:,} values of {self.words.symbol(name)}")
        return f" The table has only {listed(parts)}." if parts else ""
