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

from sweep.reporting.wording import TINY_ERROR, Wording, listed, number, with_error
from sweep.schema.axes import axis_named

SOME_POINTS = "If the grid is large, these are some of its points; “sweep export” writes all."
_MOST_ROWS = 40
_LETTERS = {"narrow": 36, "rows": 78, "medium": 128}  # that fit on a phone, tablet and laptop
_LONGEST_TITLE = 4  # values on one line above a plot

# For a column, what to show beside it under which label, such as {"slope": {"theory": …}}.
Beside = Mapping[str, Mapping[str, xr.DataArray]]


@dataclass(frozen=True)
class Picture:
    caption: str
    png: str  # in base 64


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
            letters += 3 + max(map(len, [*name.split(), *(lines or [" " * 20])]))
        return next((name for name, most in _LETTERS.items() if letters <= most), "wide")


@dataclass
class Section:
    """A finding, picture or table with nothing in it is left out."""

    title: str
    words: Wording = field(default_factory=Wording)
    scope: str = ""  # the points that the findings are about
    caveat: str = ""  # why those are not all that were asked for
    findings: list[str] = field(default_factory=list)  # for the head of the page
    notes: list[str] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)

    def find(self, *sentences: str) -> None:
        """Add one finding. It must be true of the points that the section was given."""
        if text := " ".join(filter(None, sentences)):
            self.findings.append(text)

    def draw(self, caption: str, plot: Callable[..., Axes], *arguments: Any, **keys: Any) -> None:
        figure = Figure(figsize=(5.2, 3.9), layout="constrained")
        ax = plot(*arguments, ax=figure.subplots(), **keys)
        if ax.has_data():
            _make_room(figure, ax)
            figure.savefig(png := io.BytesIO(), format="png", dpi=120)
            self.pictures.append(Picture(caption, base64.b64encode(png.getvalue()).decode()))

    def tabulate(
        self,
        title: str,
        note: str,
        results: xr.Dataset,
        *,
        where: xr.DataArray | None = None,
        beside: Beside | None = None,
    ) -> None:
        """A row for each point `where` it applies that has a value, or a `reason` for having none.

        Errors go with their values, and columns with nothing in them are left out.
        """
        names = [str(name) for name in results.data_vars if not _is_error(str(name), results)]
        if not names:
            return
        extra = {
            f"{name}|{label}": values.reset_coords(drop=True).reindex_like(results)
            for name, labelled in (beside or {}).items()
            for label, values in labelled.items()
        }
        chosen = True if where is None else where.reset_coords(drop=True)
        frame = results.assign({**extra, "_chosen": chosen}).expand_dims("row").to_dataframe()
        frame = frame.reset_index()
        is_filled = frame[names].notna() & (frame[names] != "")
        frame = frame[is_filled.any(axis=1) & frame["_chosen"].eq(True)]
        if frame.empty:
            return
        if (total := len(frame)) > _MOST_ROWS:
            frame = frame.iloc[np.linspace(0, total - 1, _MOST_ROWS).astype(int)]
            note += f" These are {_MOST_ROWS} of {total:,} rows."
        coordinates = [
            str(x) for x in dict.fromkeys([*results.dims, *results.coords]) if x in frame
        ]
        axes = [name for name in coordinates if frame[name].nunique() > 1]
        fixed = {name: frame[name].iloc[0] for name in coordinates if name not in axes}
        fixed = {x: v for x, v in fixed.items() if not (axis_named(x).cutoff and v == np.inf)}
        note += f" All rows have {self.words.values(fixed)}." * bool(fixed)
        note += self._coverage({name: frame[name].nunique() for name in coordinates})
        # What a theory predicts is worth showing even if every fit has failed.
        keys = [key for key in extra if frame[key].notna().any()]
        shown = {key.partition("|")[0] for key in keys}
        names = [x for x in names if x in shown or is_filled.loc[frame.index, x].any()]
        # All errors of a column are written in the same way.
        decimal = {x for x in names if np.any(frame.get(f"{x}_error", 0) >= TINY_ERROR)}
        rows = [
            [_cell(row, name, keys, in_decimals=name in decimal) for name in (*axes, *names)]
            for row in frame.to_dict("records")
        ]
        header = [re.sub("_(?!c$)", " ", self.words.symbol(name)) for name in (*axes, *names)]
        self.tables.append(Table(title, note.strip(), header, rows))

    def _coverage(self, counts: Mapping[str, int]) -> str:
        """A sentence on the axes of which a table has only some values."""
        parts = [
            f"{count:,} of the {total:,} values of {self.words.symbol(name)}"
            for name, count in counts.items()
            # A row that compares a value with the next larger one covers both.
            if count + (f"larger_{name}" in counts) < (total := self.words.sizes.get(name, 0))
            and not axis_named(name).cutoff
        ]
        return f" The table has only {listed(parts)}." * bool(parts)


def _is_error(name: str, results: xr.Dataset) -> bool:
    return name.endswith("_error") and name.removesuffix("_error") in results


def _cell(row: Mapping[Any, Any], name: str, keys: list[str], *, in_decimals: bool) -> Cell:
    beside = tuple(
        f"{key.partition('|')[2]} {number(row[key])}"
        for key in keys
        if key.startswith(f"{name}|") and np.isfinite(row[key])
    )
    text = with_error(row[name], row.get(f"{name}_error", np.nan), in_decimals=in_decimals)
    return Cell(text, beside, name == "reason")


def _make_room(figure: Figure, ax: Axes) -> None:
    """A long title would be cut off, and a long legend would hide the curves."""
    if len(parts := ax.get_title().split(", ")) > _LONGEST_TITLE:
        half = len(parts) // 2
        ax.set_title(f"{', '.join(parts[:half])},\n{', '.join(parts[half:])}", fontsize="medium")
    if (legend := ax.get_legend()) is None or len(legend.get_texts()) <= 3:
        return
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    handles, labels = list(entries.values()), list(entries)
    columns = {0: 3, 1: 3, 2: 2, 3: 2}.get(max(label.count("=") for label in labels), 1)
    legend.remove()
    figure.set_figheight(3.7 + 0.2 * -(-len(labels) // columns))
    figure.legend(
        handles, labels, loc="outside lower center", ncols=columns, fontsize="small", frameon=False
    )
