"""The axes that a kind has declared for itself, and how their values are written.

Such an axis may be called `m`, `gamma` or `time` without being that of the rotors.
"""

import json
import re
from collections.abc import Hashable

import xarray as xr

from sweep.datasets.axes import axis_of
from sweep.schema.axes import Axis
from sweep.schema.implied_axes import AXIS_ATTRIBUTE


def own_axes(data: xr.DataArray | xr.Dataset) -> dict[Hashable, Axis]:
    """The coordinates whose meaning does not follow from their names."""
    return {
        name: axis_of(data, name)
        for name, coordinate in data.coords.items()
        if AXIS_ATTRIBUTE in coordinate.attrs
    }


def is_text(data: xr.DataArray | xr.Dataset, name: Hashable) -> bool:
    return axis_of(data, name).type == "text"


def quoted(text: str) -> str:
    """A text as it stands among other values: in quotes, as in a spec, unless it is one word."""
    if re.fullmatch(r"[^\W\d_][\w-]*", text):
        return text
    return json.dumps(text, ensure_ascii=False)
