"""A store as a lazy, labelled tree."""

import json
import warnings
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from sweep.schema.descriptions import current_description
from sweep.schema.implied_axes import axis_of_coordinate
from sweep.schema.variables import PROGRESS
from sweep.store.format.entry import MATRICES, TARGET_KEY
from sweep.store.format.group import Group
from sweep.store.reading.lazy import dask_chunks, lazy_variable
from sweep.store.reading.watched_copy import WatchedCopy
from sweep.store.storage.base import WORKSPACE, Storage
from sweep.store.store import Store
from tasks.outcome import Status


def tree_of(opened: Store) -> xr.DataTree:
    children = {
        name: _annotated(_dataset(group), [str(reason) for reason in opened.manifest.reasons])
        for name, group in opened.groups.items()
    }
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=opened.manifest.attributes()), **children})


def _dataset(group: Group) -> xr.Dataset:
    arrays = {name: array for name, array in group.arrays.items() if name != PROGRESS}
    lengths = {name: len(axis) for name, axis in group.grid.axes.items()}
    sizes = [prod(array.shape) * np.dtype(array.dtype).itemsize for array in arrays.values()]
    chunks = dask_chunks(group.entry.axes, lengths, max(sizes))
    variables = {
        name: (array.dims, lazy_variable(group, name, chunks), array.attributes)
        for name, array in arrays.items()
    }
    for name in counts_from_progress(group):
        about = {"long_name": "the number of realizations that this point has"}
        variables[name] = (tuple(lengths), _lengths_reached(group, chunks), about)
    coordinates = {
        name: (
            name,
            np.sort(values) if name in lengths else values,
            group.coordinate_attributes(name),
        )
        for name, values in group.coordinates.items()
    }
    return xr.Dataset(variables, coordinates, group.attributes)


def counts_from_progress(group: Group) -> list[str]:
    """The name of a variable for each point's realizations, if the settings do not tell them."""
    own = group.entry.settings.get(group.name, {})
    if "realizations" not in own or not (TARGET_KEY in own or group.entry.mixed_keys):
        return []
    # A released spec may have a coupling of this name.
    return ["realizations_" if "realizations" in group.grid.axes else "realizations"]


def _lengths_reached(group: Group, chunks: dict[str, int]) -> Any:
    """NaN where a point is not finished, as its sums may be ahead of its values."""
    status = lazy_variable(group, "status", chunks)
    is_finished = (status == Status.DONE) | (status == Status.UNCONVERGED)
    return np.where(is_finished, lazy_variable(group, PROGRESS, chunks)[..., 0], np.nan)


def tree_of_copy(storage: Storage) -> xr.DataTree:
    """By the copy's own metadata. Zarr's format 2 would mask a status of 0, its fill value."""
    watched = WatchedCopy(storage)
    place: Any = watched.place
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Object at .* is not recognized")  # such as .DS_Store
        nodes = xr.open_groups(place, engine="zarr", consolidated=False, mask_and_scale=False)
    watched.finish_opening()
    root = nodes.pop("/").drop_vars(WORKSPACE, errors="ignore")
    reasons = json.loads(root.attrs["reasons"])
    children = {
        name: _annotated(_as_if_stored(node), reasons)
        for name, node in nodes.items()
        if not name.startswith(f"/{MATRICES}")
    }
    return xr.DataTree.from_dict({"/": root, **children})


def _as_if_stored(copy: xr.Dataset) -> xr.Dataset:
    copy = copy.drop_vars(PROGRESS, errors="ignore")
    # The grid's axes are those that every variable has.
    shared = [dim for dim in copy.dims if all(dim in each.dims for each in copy.values())]
    lengths = {str(dim): copy.sizes[dim] for dim in shared if dim in copy.coords}
    for variable in copy.variables.values():
        variable.attrs.pop("_FillValue", None)
    unsorted = [dim for dim in lengths if not copy.get_index(dim).is_monotonic_increasing]
    axes = {dim: axis_of_coordinate(dim, copy[dim].dtype, copy[dim].attrs) for dim in lengths}
    chunks = dask_chunks(axes, lengths, max((each.nbytes for each in copy.values()), default=0))
    lazy = copy.sortby(unsorted).chunk({dim: chunks.get(str(dim), -1) for dim in copy.dims})
    return lazy.drop_encoding()  # only now, or an older xarray would read all values for it


def _annotated(dataset: xr.Dataset, reasons: list[str]) -> xr.Dataset:
    """Formulas need D and kac, also when they are given one variable alone."""
    settings = {key: value for key, value in dataset.attrs.items() if key == "settings"}
    for name, variable in dataset.data_vars.items():
        variable.attrs.update(settings | ({"reasons": reasons} if name == "reason" else {}))
        if "long_name" in variable.attrs:
            variable.attrs["long_name"] = current_description(variable.attrs["long_name"])
    return dataset
