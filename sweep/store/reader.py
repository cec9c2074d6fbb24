"""A store as a lazy, labelled tree."""

from typing import Any

import dask.array
import numpy as np
import xarray as xr
import zarr
from zarr.storage import StorePath

from sweep.store.array import Array
from sweep.store.group import Group
from sweep.store.storage import Location
from sweep.store.store import Store


def open_tree(store: Location) -> xr.DataTree:
    """Open a store: one child for each kind, with sorted axes. No data is read until needed.

    Works during a run too, and after one that was killed.
    """
    return tree_of(Store.open(store))


def tree_of(opened: Store) -> xr.DataTree:
    children = {
        name: _dataset(group, opened.manifest.reasons) for name, group in opened.groups.items()
    }
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=opened.manifest.attributes()), **children})


def _dataset(group: Group, reasons: list[str]) -> xr.Dataset:
    settings = group.attributes["settings"]
    variables = {
        # Formulas need D and kac, also when they are given one variable alone.
        name: (array.dims, _lazy(group, array), array.attributes | {"settings": settings})
        for name, array in group.arrays.items()
        if name != "tally"
    }
    dataset = xr.Dataset(variables, group.coordinates, group.attributes)
    dataset["reason"].attrs["reasons"] = reasons
    unsorted = [name for name, values in group.grid.axes.items() if (np.diff(values) < 0).any()]
    return dataset.sortby(unsorted) if unsorted else dataset


class _Source:
    """A Zarr array that refuses to show new numbers under the labels of old ones."""

    def __init__(self, group: Group, array: Array) -> None:
        # The manifest's shape is right even while the array's own metadata is being extended.
        path = StorePath(array.storage.for_zarr(), array.path)
        self._array, self._group = zarr.Array.from_dict(path, array.metadata), group
        self.shape, self.ndim, self.dtype = array.shape, len(array.shape), np.dtype(array.dtype)

    def __getitem__(self, region: Any) -> Any:
        try:
            return self._array[region]
        finally:
            self._group.require_current()


def _lazy(group: Group, array: Array) -> Any:
    # No name from the content, which changes during a run while Dask would remember it.
    meta = np.empty((), array.dtype)
    return dask.array.from_array(_Source(group, array), array.chunks, name=False, meta=meta)
