"""Keep a user's coupling apart from a variable or dimension of the same name.

xarray has one set of names for all three, and a spec can foresee only those of a store. Where
another result needs a coupling's name, the coupling gives way, and gets a trailing underscore.
So does the axis of any other term.
"""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import xarray as xr

from sweep.datasets.settings import (
    SHAPE_SECTIONS,
    Labelled,
    parameter_names,
    settings_attribute,
    settings_of,
)

# xarray takes an array that has a coordinate of such a name for a dict or a Dataset, and then
# cannot compute with it.
NEEDED_BY_XARRAY = ("keys", "data_vars")


def free_names(couplings: Iterable[str], needed: Iterable[Hashable]) -> dict[str, str]:
    """A new name for each coupling whose own is among those that are `needed` for other things."""
    couplings, needed = list(couplings), set(needed)
    taken = {*couplings, *needed}
    new_names = {}
    for name in couplings:
        if name in needed:
            new_name = name
            while new_name in taken:
                new_name += "_"
            taken.add(new_name)
            new_names[name] = new_name
    return new_names


def with_axes_renamed(model: Mapping[str, Any], new_names: Mapping[str, str]) -> dict[str, Any]:
    """The settings of a model, with other names for some parameters of its terms."""

    def numbers(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [numbers(each) for each in value]
        return new_names.get(value, value) if isinstance(value, str) else value

    renamed = dict(model)
    for key in model.keys() & {"lag", "noise"}:
        renamed[key] = numbers(model[key])
    for key in model.keys() & {"couplings", "harmonics", *SHAPE_SECTIONS}:
        renamed[key] = {new_names.get(name, name): numbers(x) for name, x in model[key].items()}
    if "motion" in model:
        renamed["motion"] = {key: numbers(x) for key, x in model["motion"].items()}
    return renamed


def with_couplings_renamed(data: Labelled, new_names: Mapping[str, str]) -> Labelled:
    """The data with other names for some couplings, in its coordinates and in its settings."""
    if not new_names:
        return data
    settings = settings_of(data)
    settings["model"] = with_axes_renamed(settings["model"], new_names)
    search = settings.get("exceptional", {})
    if search.get("along") in new_names:
        search["along"] = new_names[search["along"]]
    renamed = data.rename({old: new for old, new in new_names.items() if old in data.coords})
    renamed = renamed.copy().assign_attrs(settings_attribute(settings))
    if isinstance(renamed, xr.Dataset):
        for variable in renamed.data_vars.values():
            variable.attrs.update(settings_attribute(settings))
    return renamed


def making_room(data: Labelled, needed: Iterable[Hashable]) -> Labelled:
    """The data with no coupling whose name is among those that are `needed` for other things."""
    needed = [name for name in needed if name in data.coords]
    if not needed:
        return data
    return with_couplings_renamed(data, free_names(parameter_names(data), needed))
