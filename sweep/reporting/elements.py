"""What a section of the report is made of."""

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass, field
from math import floor, log10
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_MOST_ROWS = 40


@dataclass(frozen=True)
class Picture:
    caption: str
    png: str  # in base 64


@dataclass(frozen=True)
class Table:
    title: str
    note: str
    header: list[str]
    rows: list[list[str]]


@dataclass
class Section:
    """A picture or table with nothing in it is left out."""

    title: str
    notes: list[str] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)

    def draw(self, caption: str, plot: Callable[..., Axes], *arguments: Any, **keys: Any) -> None:
        figure = Figure(figsize=(5.2, 3.9), layout="constrained")
        ax = plot(*arguments, ax=figure.subplots(), **keys)
        if ax.has_data():
            figure.savefig(png := io.BytesIO(), format="png", dpi=120)
            self.pictures.append(Picture(caption, base64.b64encode(png.getvalue()).decode()))

    def tabulate(self, title: str, note: str, results: xr.Dataset, *, always: bool = False) -> None:
        """A row for each point with a number, or `always`. Errors go beside their values."""
        names = [str(name) for name in results.data_vars if not str(name).endswith("_error")]
        if not names:
            return
        frame = results.expand_dims("row").to_dataframe().reset_index()
        if not always:
            frame = frame.dropna(how="all", subset=[name for name in names if name != "reason"])
        if "reason" in names and not frame["reason"].any():
            names.remove("reason")
        axes = [str(dim) for dim in results.dims if results.sizes[dim] > 1]
        fixed = [f"{name} = {_cell(x.item())}" for name, x in results.coords.items() if x.size == 1]
        rows = [
            [_cell(row[name], row.get(f"{name}_error", np.nan)) for name in (*axes, *names)]
            for row in frame.head(_MOST_ROWS).to_dict("records")
        ]
        note += f" At {', '.join(fixed)}." * bool(fixed)
        note += f" The first {_MOST_ROWS} of {len(frame):,} rows." * (len(frame) > _MOST_ROWS)
        if rows:
            self.tables.append(Table(title, note, [*axes, *names], rows))


def _cell(value: Any, error: float = np.nan) -> str:
    if isinstance(value, str):
        return value.replace("_", " ")
    if not np.isfinite(value):
        return "auto" if value == np.inf else "–"
    if not 1e-12 < error < 1e6:
        return f"{value:.6g}"
    places = max(0, 1 - floor(log10(error)))
    return f"{value:.{places}f} ± {error:.{places}f}"
