"""What the report shows of moving particles."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from sweep.datasets.renaming import free_names
from sweep.datasets.settings import model_of
from sweep.reporting.elements import Section
from sweep.reporting.variables import draw_variable, tabulate_variables
from sweep.reporting.wording import number


def motion_sentences(motion: Mapping[str, Any]) -> list[str]:
    """On the section [motion]. Each of its numbers may be the name of an axis."""
    words = {key: number(value) for key, value in motion.items()}
    if "box" in motion:
        square = f"a periodic square of side {words['box']}"
    else:
        square = f"a periodic square with {words['density']} of them per unit area"
    if "radius" in motion:
        partners = f"Each is coupled to those within a distance of {words['radius']}."
    else:
        partners = f"Each is coupled to its nearest neighbours, {words['neighbours']} in number."
    return [
        f"The rotors move along their headings at a speed of {words['speed']}, in {square}.",
        partners,
    ]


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
