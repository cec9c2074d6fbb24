"""A variable that a later release has added gives way to a user's axis of the same name.

A spec may have had a coupling called `velocity` before `averages` had such a variable. That spec
keeps its axis, and the variable is stored as `velocity_`, with its error as `velocity__error`.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

from sweep.datasets.renaming import free_later_names
from sweep.schema.variables import Layout


def names_giving_way(layout: Layout, axes: Collection[str]) -> dict[str, str]:
    """A free name for each later variable or dimension that has the name of one of the `axes`."""
    return free_later_names({*layout.variables, *layout.coordinates}, axes)


def renamed(layout: Layout, new_names: Mapping[str, str]) -> Layout:
    """The layout with other names for some of its variables and dimensions."""

    def new(name: str) -> str:
        return new_names.get(name, name)

    variables = {
        new(name): replace(variable, dims=tuple(map(new, variable.dims)))
        for name, variable in layout.variables.items()
    }
    coordinates = {new(dim): values for dim, values in layout.coordinates.items()}
    return replace(layout, variables=variables, coordinates=coordinates)
