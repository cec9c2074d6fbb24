"""The grid of a kind: the union of the axes of all its specs, cut into tiles.

A *tile* is the set of points in one chunk of the store. They differ only along the continuous
axes. All work goes tile by tile, and nothing is ever built for the whole grid.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from math import prod
from typing import Any

import numpy as np

from sweep.schema.axes import continuous_among
from sweep.schema.ranges import SAME_VALUE, distinct, expand
from tasks.support.arrays import Bools, Floats, Ints

# Axes as a checked spec holds them: a list, in which a cutoff may be "auto", or a range.
GridTable = Mapping[str, Any]
Tile = tuple[int, ...]


def axis_values(axis: Any) -> Floats:
    """The sorted values of a checked axis, with inf for "auto"."""
    if isinstance(axis, Mapping):
        return distinct(expand(axis))
    return distinct(np.array([np.inf if value == "auto" else value for value in axis], float))


def positions(values: Floats, axis: Floats) -> Ints:
    """Where each value is on an axis of any order, to 12 digits, or −1."""
    found = np.full(len(values), -1)
    if len(axis):
        order = np.argsort(axis)
        above = np.searchsorted(axis[order], values)
        for neighbour in (order[np.maximum(above - 1, 0)], order[np.minimum(above, len(axis) - 1)]):
            close = np.isclose(values, axis[neighbour], rtol=SAME_VALUE, atol=0)
            found[close] = neighbour[close]
    return found


@dataclass(frozen=True, eq=False)
class Grid:
    axes: dict[str, Floats]  # in the order of the store: later specs append their new values
    chunks: tuple[int, ...]
    # For each spec and axis, the values that the spec named.
    _named: list[list[Bools]]

    @staticmethod
    def union(names: Sequence[str], tables: Sequence[GridTable], chunks: Sequence[int]) -> "Grid":
        wanted = [{name: axis_values(table[name]) for name in names} for table in tables]
        axes = {name: np.empty(0) for name in names}
        for own, name in product(wanted, names):
            axes[name] = np.append(axes[name], own[name][positions(own[name], axes[name]) < 0])
        named = [[positions(axes[name], own[name]) >= 0 for name in names] for own in wanted]
        return Grid(axes, tuple(chunks), named)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    @property
    def tile_size(self) -> int:
        return prod(self.chunks)

    @property
    def tile_counts(self) -> tuple[int, ...]:
        return tuple(-(-size // chunk) for size, chunk in zip(self.shape, self.chunks, strict=True))

    def tiles(self) -> Iterator[Tile]:
        return product(*map(range, self.tile_counts))

    def requested(self, tile: Tile) -> Bools:
        """Which *slots* of a tile, its points in C order, some spec has named."""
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

    def values(self, tile: Tile, slots: Ints) -> dict[str, Floats]:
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


def choose_chunks(lengths: Mapping[str, int], bytes_per_point: int) -> tuple[int, ...]:
    """Tiles of about 1 MB at most, as square as the continuous axes allow.

    They have up to 4096 points, and more on a huge grid, whose run goes as fast as files are made.
    """
    most = min(max(prod(lengths.values()) // 256, 4096), 65536)
    room = max(1, min(most, 2**20 // max(bytes_per_point, 1)))
    continuous = sorted(continuous_among(lengths), key=lengths.__getitem__)
    chunks = dict.fromkeys(lengths, 1)
    for place, name in enumerate(continuous):
        chunks[name] = min(lengths[name], int(room ** (1 / (len(continuous) - place))))
        room //= chunks[name]
    # Chunks never change, so a short axis gets room to be extended.
    for name in continuous:
        factor = max(1, min(room, 32 // chunks[name]))
        chunks[name] *= factor
        room //= factor
    return tuple(chunks.values())


MOST_POINTS = 10**9
