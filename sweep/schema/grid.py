"""The grid of a kind: the union of the axes of all its specs, cut into tiles.

A *tile* is the set of points in one chunk of the store, and a *slot* is the place of a point in its
tile, in C order. All work goes tile by tile, and nothing is ever built for the whole grid.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from math import ceil, prod
from typing import Any

import numpy as np

from sweep.schema.axes import Axis, AxisValues
from sweep.schema.ranges import SAME_VALUE
from tasks.support.arrays import Bools, Ints

# Axes as a checked spec holds them: a list, in which a cutoff may be "auto", or a range.
GridTable = Mapping[str, Any]
Tile = tuple[int, ...]

MOST_POINTS = 10**9

_CHUNK_BYTES = 2**20
# A huge grid is computed as fast as its files can be made. So tiles grow from their usual size to
# their largest once a grid would have more than so many of them.
_USUAL_TILE, _LARGEST_TILE, _MANY_TILES = 4096, 65536, 64
_ROOM_TO_EXTEND = 32  # values of a short axis


def positions(values: AxisValues, axis: AxisValues) -> Ints:
    """Where each value is on an axis of any order, or −1. Real values need agree to 12 digits."""
    found = np.full(len(values), -1)
    if not len(axis):
        return found
    order = np.argsort(axis)
    above = np.searchsorted(axis[order], values)
    for neighbour in (order[np.maximum(above - 1, 0)], order[np.minimum(above, len(axis) - 1)]):
        matches = are_same(values, axis[neighbour])
        found[matches] = neighbour[matches]
    return found


def are_same(first: AxisValues, second: AxisValues) -> Bools:
    """Value by value, whether two arrays name the same points of an axis."""
    if second.dtype.kind == "f":
        return np.isclose(first, second, rtol=SAME_VALUE, atol=0, equal_nan=True)
    return np.asarray(first == second)


@dataclass(frozen=True, eq=False)
class Grid:
    axes: dict[str, AxisValues]  # in the order of the store: later specs append their new values
    chunks: tuple[int, ...]
    # For each spec and axis, the values that the spec named.
    _named: list[list[Bools]]

    @staticmethod
    def union(
        axes: Mapping[str, Axis], tables: Sequence[GridTable], chunks: Sequence[int]
    ) -> "Grid":
        wanted = [{name: axes[name].values(table[name]) for name in axes} for table in tables]
        joint = {name: np.empty(0, axis.dtype) for name, axis in axes.items()}
        for own, name in product(wanted, axes):
            is_new = positions(own[name], joint[name]) < 0
            joint[name] = np.append(joint[name], own[name][is_new])
        named = [[positions(joint[name], own[name]) >= 0 for name in axes] for own in wanted]
        return Grid(joint, tuple(chunks), named)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    @property
    def tile_size(self) -> int:
        return prod(self.chunks)

    @property
    def tile_counts(self) -> tuple[int, ...]:
        return tuple(
            ceil(size / chunk) for size, chunk in zip(self.shape, self.chunks, strict=True)
        )

    def tiles(self) -> Iterator[Tile]:
        return product(*map(range, self.tile_counts))

    def requested(self, tile: Tile) -> Bools:
        """For each slot of a tile, whether some spec has named its point."""
        wanted = np.zeros(self.tile_size, bool)
        for named in self._named:
            sides = []
            for mask, index, chunk in zip(named, tile, self.chunks, strict=True):
                side = np.zeros(chunk, bool)
                inside = mask[index * chunk : (index + 1) * chunk]
                side[: len(inside)] = inside
                sides.append(side)
            wanted |= reduce(np.logical_and.outer, sides).ravel()
        return wanted

    def named_by(self, tables: Iterable[int]) -> "Grid":
        """The same tiles and slots, of which only some specs, by their numbers, request any."""
        return replace(self, _named=[self._named[number] for number in tables])

    def values(self, tile: Tile, slots: Ints) -> dict[str, AxisValues]:
        """The coordinates of some points of a tile."""
        offsets = np.unravel_index(slots, self.chunks)
        return {
            name: self.axes[name][index * chunk + offset]
            for name, index, chunk, offset in zip(
                self.axes, tile, self.chunks, offsets, strict=True
            )
        }

    def locate(self, indices: Sequence[Ints]) -> Iterator[tuple[Tile, Ints, Ints]]:
        """Sort points, given by their index on each axis, into (tile, slots, which of them)."""
        tiles, offsets = np.divmod(np.array(indices), np.array(self.chunks)[:, None])
        slots = np.ravel_multi_index(tuple(offsets), self.chunks)
        numbers = np.ravel_multi_index(tuple(tiles), self.tile_counts)
        for number in np.unique(numbers):
            which = np.flatnonzero(numbers == number)
            yield tuple(tiles[:, which[0]].tolist()), slots[which], which


def sharing_chunks(axes: Mapping[str, Axis], lengths: Mapping[str, int]) -> list[str]:
    """The axes along which a chunk has more than one value, the shortest first."""
    names = [name for name, axis in axes.items() if axis.shares_chunks(lengths[name])]
    return sorted(names, key=lengths.__getitem__)


def choose_chunks(
    axes: Mapping[str, Axis], lengths: Mapping[str, int], bytes_per_point: int
) -> tuple[int, ...]:
    """The shape of a tile: at most about 1 MB of one variable, and as square as the axes allow."""
    most_points = min(max(prod(lengths.values()) // _MANY_TILES, _USUAL_TILE), _LARGEST_TILE)
    room = max(1, min(most_points, _CHUNK_BYTES // max(bytes_per_point, 1)))
    shared = sharing_chunks(axes, lengths)
    chunks = dict.fromkeys(axes, 1)
    for place, name in enumerate(shared):
        equal_side = int(room ** (1 / (len(shared) - place)))
        chunks[name] = min(lengths[name], equal_side)
        room //= chunks[name]
    # Chunks never change, so a short axis gets what room is left, to be extended into.
    for name in shared:
        factor = max(1, min(room, _ROOM_TO_EXTEND // chunks[name]))
        chunks[name] *= factor
        room //= factor
    return tuple(chunks.values())
