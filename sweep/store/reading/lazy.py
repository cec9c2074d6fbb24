"""A group's variables as Dask arrays with sorted axes.

Dask's chunks follow from the lengths of the axes alone, and not from the stored chunks, whose shape
and order depend on how the store has grown.
"""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from math import prod
from typing import Any

import dask.array
import numpy as np
from numpy.typing import NDArray

from sweep.schema.axes import Axis
from sweep.schema.grid import sharing_chunks
from sweep.store.format.group import Group
from tasks.support.arrays import Ints

CHUNK_BYTES = 2**24
_NARROWEST_STRIP = 8  # narrower ones would read each stored chunk too many times
_THREADS = 4  # reading waits on the disk or the network

# Along one axis: a tile's index, some offsets in that tile, and their places in the result.
_Part = tuple[int, Ints, Ints]


def dask_chunks(
    axes: Mapping[str, Axis], lengths: Mapping[str, int], largest_bytes: int
) -> dict[str, int]:
    """Whole along the axes that share chunks if that fits, or along the shorter ones, or square.

    xarray's fits need their axis in one chunk. `lengths` are those of the grid's axes, and
    `largest_bytes` is the size of the largest variable.
    """
    room = max(1, CHUNK_BYTES * prod(lengths.values()) // max(1, largest_bytes))
    chunks = dict.fromkeys(lengths, 1)
    shared = sharing_chunks(axes, lengths)
    for place, name in enumerate(shared):
        later_axes = len(shared) - place - 1
        fits_whole = lengths[name] * _NARROWEST_STRIP**later_axes <= room
        equal_side = int(room ** (1 / (later_axes + 1)))
        chunks[name] = _piece(lengths[name], room if fits_whole else equal_side)
        room //= chunks[name]
    return chunks


def _piece(length: int, most: int) -> int:
    """A derivative needs three values in every chunk, also in the last."""
    if length <= most:
        return max(1, length)
    return next((size for size in range(most, 2, -1) if length % size not in (1, 2)), most)


def lazy_variable(group: Group, name: str, chunks: Mapping[str, int]) -> Any:
    array = group.arrays[name]
    return dask.array.from_array(
        _SortedVariable(group, name),
        tuple(chunks.get(dim, -1) for dim in array.dims),
        name=False,  # none from the content, which changes during a run while Dask remembers it
        meta=np.empty((), array.dtype),
    )


class _SortedVariable:
    """Dask hands a selection on to it, and it reads only the stored chunks which that touches."""

    def __init__(self, group: Group, name: str) -> None:
        self._group, self._name = group, name
        array = group.arrays[name]
        self.shape = array.shape
        self.ndim = len(array.shape)
        self.dtype = np.dtype(array.dtype)
        self._orders = [np.argsort(values) for values in group.grid.axes.values()]

    def __getitem__(self, region: tuple[Any, ...]) -> NDArray[Any]:
        region += (slice(None),) * (self.ndim - len(region))
        stored = [*self._orders, *map(np.arange, self.shape[len(self._orders) :])]
        picks = [indices[key] for indices, key in zip(stored, region, strict=True)]
        try:
            values = self._gathered([np.atleast_1d(pick) for pick in picks])
        finally:
            self._group.require_current()  # or new numbers could show under old labels
        return values.reshape([len(pick) for pick in picks if pick.ndim])

    def _gathered(self, picks: list[Ints]) -> NDArray[Any]:
        """The values at all combinations of some stored indices along each dimension."""
        values = np.empty([len(pick) for pick in picks], self.dtype)
        chunks = self._group.arrays[self._name].chunks

        def fetch(parts: tuple[_Part, ...]) -> None:
            index, offsets, places = zip(*parts, strict=True)
            chunk = self._group.read(self._name, index[: len(self._orders)]).reshape(chunks)
            values[np.ix_(*places)] = chunk[np.ix_(*offsets)]

        with ThreadPoolExecutor(_THREADS) as pool:
            list(pool.map(fetch, product(*map(_by_tile, picks, chunks))))
        return values


def _by_tile(indices: Ints, chunk: int) -> list[_Part]:
    tiles, offsets = np.divmod(indices, chunk)
    places = {int(tile): np.flatnonzero(tiles == tile) for tile in np.unique(tiles)}
    return [(tile, offsets[which], which) for tile, which in places.items()]
