"""Give its variables to a kind that began with none. Its tiles are then chosen anew."""

import json
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sweep.schema.grid import Grid, Tile, choose_chunks
from sweep.schema.variables import Layout
from sweep.store.format.array import checksum
from sweep.store.format.entry import Entry
from tasks.support.arrays import Ints


def with_layout(entry: Entry, layout: Layout, *, has_tiles: bool) -> Entry:
    """If tiles were written, which hold only failures, the group begins afresh."""
    lengths = {name: len(values) for name, values in entry.grid.axes.items()}
    chunks = choose_chunks(entry.axes, lengths, max(layout.bytes_per_point()))
    generation = (
        next_generation(entry.generation, layout.to_json()) if has_tiles else entry.generation
    )
    return replace(entry, layout=layout, chunks=list(chunks), generation=generation)


def next_generation(*data: object) -> str:
    """A word that depends on all of this plain data."""
    return checksum(json.dumps(data).encode()).hex()


def moved(old: Grid, new: Grid, tile: Tile, slots: Ints) -> Iterator[tuple[Tile, Ints, Ints]]:
    """Where some points are in a grid with the same axes and other tiles; see `Grid.locate`."""
    offsets = np.unravel_index(slots, old.chunks)
    corner = np.multiply(tile, old.chunks)
    return new.locate([start + offset for start, offset in zip(corner, offsets, strict=True)])
