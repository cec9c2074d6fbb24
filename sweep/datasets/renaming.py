"""Keep a user's coupling apart from a variable or dimension of the same name.

xarray has one set of names for all three, and a spec can foresee only those of a store. Where
another result needs a coupling's name, the coupling gives way, and gets a trailing underscore.
So does the axis of any other term. Only a variable that a kind has gained later gives way itself,
since a released program may have a coupling of its name.
"""

from collections.abc import Collection, Hashable, Iterable, Mapping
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

_ERROR = "_error"
# The variables and dimensions of release 0.3.0. No axis can have one of these names, and so they
# never give way. Never add to them.
_FIRST_NAMES = """autocorrelation_time batch binder boltzmann_distance burn_in chirality correlation
distance distance_correlation duration eigenvalues energy energy_bin energy_histogram
entropy_production frequency gamma_c level mass mode moment moment_batches order pair_correlation
particle particle_moment particle_moment_batches principal_mass principal_weight species
species_moment species_moment_batches species_order step_bias susceptibility tally time
truncation"""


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


def free_later_names(names: set[str], axes: Collection[str]) -> dict[str, str]:
    """A new name for each of a kind's `names` that an axis has, and that is no released one."""
    clashing = {name.removesuffix(_ERROR) for name in names.intersection(axes)}
    later = sorted(clashing - set(_FIRST_NAMES.split()))
    if not later:
        return {}
    taken = {name.removesuffix(_ERROR) for name in (*names, *axes)}
    new_names = free_names(later, taken)
    new_names |= {old + _ERROR: new + _ERROR for old, new in new_names.items()}
    return {old: new for old, new in new_names.items() if old in names}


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
