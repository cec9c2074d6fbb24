"""What an axis means where nothing but its name is recorded.

Formats 1 and 2 list only the names of a kind's axes, and so does a coordinate of an xarray object
unless it has the attribute `AXIS_ATTRIBUTE`. The table is part of those formats, and never changes.
"""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sweep.schema.axes import Axis

AXIS_ATTRIBUTE = "axis_properties"

_IMPLIED = {
    "N": Axis("whole", own_chunks_up_to=32, symbol="N"),
    "m": Axis("whole", own_chunks_up_to=32, symbol="m"),
    "gamma_bar": Axis(symbol=r"\bar\Gamma", power_of_D=1),
    "gamma": Axis(symbol=r"\gamma", power_of_D=1),
    "D": Axis(symbol="D"),
    "ell": Axis("whole", is_cutoff=True, own_chunks_up_to=32, symbol=r"\ell"),
}
_NAMED_COUPLING = Axis(power_of_D=1)


def is_implied(name: str) -> bool:
    """Whether this name alone stands for an axis of the rotor model."""
    return name in _IMPLIED


def implied_axis(name: str) -> Axis:
    return _IMPLIED.get(name, _NAMED_COUPLING)


def in_rotor_order(names: Iterable[str]) -> list[str]:
    """The order of a rotor kind's axes in a store: that of the table, with others before `ell`."""
    names = set(names)
    first = [name for name in _IMPLIED if name in names and not _IMPLIED[name].is_cutoff]
    last = [name for name in _IMPLIED if name in names and _IMPLIED[name].is_cutoff]
    return [*first, *sorted(names - _IMPLIED.keys()), *last]


def coordinate_attributes(name: str, axis: Axis) -> dict[str, str]:
    """The attributes from which `axis_of_coordinate` tells an axis that its name does not imply."""
    if axis == implied_axis(name):
        return {}
    return {AXIS_ATTRIBUTE: json.dumps(axis.record())}


def axis_of_coordinate(name: str, dtype: np.dtype[Any], attributes: Mapping[Any, Any]) -> Axis:
    """The axis that a coordinate stands for.

    Some operations of xarray drop the attributes, and users make coordinates of their own. So the
    name counts only where the type of the values agrees with it.
    """
    if AXIS_ATTRIBUTE in attributes:
        return Axis(**json.loads(attributes[AXIS_ATTRIBUTE]))
    if dtype.kind not in "biuf":
        return Axis("text")
    implied, is_whole = _IMPLIED.get(name), dtype.kind != "f"
    if implied is not None and (is_whole or implied.dtype == "float64"):
        return implied
    return Axis("whole" if is_whole else "real")
