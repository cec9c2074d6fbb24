"""What the report shows of moving particles."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from sweep.datasets.renaming import free_names
from sweep.datasets.settings import model_of
from sweep.reporting.elements import Section
from sweep.reporting.variables import draw_variable, tabulate_variables
from sweep.reporting.wording import counted, number


def motion_sentences(motion: Mapping[str, Any]) -> list[str]:
    """On the section [motion]. Each of its numbers may be the name of an axis."""
    size = (
        _amount("side", motion["box"]) if "box" in motion else _amount("density", motion["density"])
    )
    if "radius" in motion:
        partners = f"those within {_amount('distance', motion['radius'])}"
    elif isinstance(motion["neighbours"], str):
        partners = f"its nearest neighbours, whose number is on the axis {motion['neighbours']}"
    else:
        partners = f"its {counted(motion['neighbours'], 'nearest neighbour')}"
    speed = _amount("speed", motion["speed"])
    return [
        f"The rotors move along their headings at {speed}, in a periodic square with {size}.",
        f"Each is coupled to {partners}.",
    ]


def _amount(noun: str, value: float | str) -> str:
    """Such as "a speed of 2", or "the speed on the axis v0"."""
    if isinstance(value, str):
        return f"the {noun} on the axis {value}"
    return f"a {noun} of {number(value)}"


def show_neighbours(section: Section, data: xr.Dataset, along: str) -> None:
    """Only within a radius is their number a result, and not what the spec has asked for."""
    if "radius" not in model_of(data).get("motion", ()):
        return
    name = _stored_name(data, "neighbours")
    draw_variable(section, data, name, along, "The mean number of neighbours of a particle.")
    tabulate_variables(section, "Neighbours", data, [name])


def show_displacement(section: Section, data: xr.Dataset) -> None:
    if "motion" not in model_of(data):
        return
    name = _stored_name(data, "squared_displacement")
    caption = "The mean squared displacement of a particle, with crossings of the box counted."
    draw_variable(section, data, name, "time", caption)
    tabulate_variables(section, "Squared displacement at the last time", data.isel(time=-1), [name])


def _stored_name(data: xr.Dataset, name: str) -> str:
    """A variable has a trailing underscore if an axis has taken its name, or that of its error."""
    axes = {str(dim).removesuffix("_error") for dim in data.status.dims}
    return free_names([name], axes).get(name, name)
