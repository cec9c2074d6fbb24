"""The dataset that an analysis returns, whatever the user has named the couplings.

An axis and a variable of one dataset cannot have the same name. So in a result that has the
variable `threshold`, the axis of a coupling `threshold` is `threshold_`.
"""

from collections.abc import Mapping

import xarray as xr

from sweep.datasets.renaming import free_names
from sweep.datasets.settings import (
    Settings,
    named_numbers,
    parameter_names,
    rate_names,
    with_settings,
)

# Variables by name. Unlike those of a dataset, they can have axes of any name.
Arrays = Mapping[str, xr.DataArray]


def as_dataset(arrays: Arrays, settings: Settings) -> xr.Dataset:
    """The arrays as one dataset, in which an axis gives way to a variable of the same name."""
    model = settings.get("model", {})
    axes = {*rate_names(model), *named_numbers(model)}
    axes.update(str(axis) for array in arrays.values() for axis in array.coords)
    new_names = free_names(axes, arrays)
    variables = {name: _renamed(array, new_names) for name, array in arrays.items()}
    return with_settings(xr.Dataset(variables), settings)


def as_arrays(result: xr.Dataset) -> dict[str, xr.DataArray]:
    """The variables of a result, with every coupling under its own name again."""
    new_names = free_names(parameter_names(result), result.data_vars)
    own_names = {new: own for own, new in new_names.items()}
    return {str(name): _renamed(array, own_names) for name, array in result.data_vars.items()}


def _renamed(array: xr.DataArray, names: Mapping[str, str]) -> xr.DataArray:
    return array.rename({old: new for old, new in names.items() if old in array.coords})
