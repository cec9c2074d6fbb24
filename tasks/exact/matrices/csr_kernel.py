"""The compiled loop that fills a block's matrices, row by row, with the sums over paths."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tasks.exact.matrices import connected_states as paths
from tasks.exact.matrices import gelfand_tsetlin as amplitudes
from tasks.exact.matrices.connected_states import Paths, Weights, find_pairs, find_triples
from tasks.exact.matrices.gelfand_tsetlin import MARGIN, Cells
from tasks.support.arrays import FloatRows, Floats, Indices, Ints
from tasks.support.compilation import Kernels, inlined

GROUP = 3  # operators are summed so many at a time, as a loop of a fixed length is unrolled


class States(NamedTuple):
    boxes: Annotated[NDArray[np.int32], 3]  # (state, row, orbital)
    keys: Ints
    room: Floats  # what each leaves of the truncation's budget
    representative: Ints  # a state of each orbit
    norm: Floats  # the root of each orbit's size
    table: Ints  # see `fill_table`


class Matrices(NamedTuple):
    """In CSR form, with `entries` (entry, operator). Each row starts with its diagonal."""

    starts: Indices
    columns: Indices
    entries: FloatRows
    latest: Indices  # the last entry in each column


KERNELS = Kernels(amplitudes, paths, seconds=5)


@inlined
def _place_of(table: Ints, key: int) -> int:
    """Where a key is in the table, or else a free place. Its random low bits serve as a hash."""
    mask = len(table) - 2
    place = key & mask
    while table[place] != key and table[place + 1]:
        place = (place + 2) & mask
    return place


@KERNELS.compiled
def fill_table(table: Ints, keys: Ints, orbit: Ints) -> None:
    """A hash table of pairs (key, 1 + orbit). It starts as zeros, a power of two of them."""
    for state in range(len(keys)):
        place = _place_of(table, keys[state])
        table[place], table[place + 1] = keys[state], 1 + orbit[state]


@inlined
def _begin(cells: Cells, states: States, state: int, found: Paths) -> int:
    """Start `found` at a state. Returns how many cells are occupied."""
    _, rows, orbitals = states.boxes.shape
    occupied = 0
    for row in range(rows):
        total = -cells.row_index[row * cells.width]
        for orbital in range(-MARGIN, orbitals + MARGIN):
            boxes = states.boxes[state, row, orbital] if 0 <= orbital < orbitals else 0
            cell = row * cells.width + MARGIN + orbital
            total += boxes
            found.filled[cell] = total
            # Every cell is written, and an empty one is overwritten by the next: it saves a branch.
            found.occupied[occupied] = cell
            occupied += boxes > 0
    return occupied


@inlined
def _add_up(
    states: States, weights: Weights, found: Paths, count: int, out: Matrices, row: int
) -> None:
    """Sum the first `count` paths by the orbit in which they end, into one row of `out`."""
    # In a loop of their own, many look-ups wait for memory at the same time.
    for path in range(count):
        found.end[path] = states.table[_place_of(states.table, found.end[path]) + 1] - 1
    start = stop = np.int64(out.starts[row])
    rows, width = weights.rows, weights.width
    for path in range(count):
        column = found.end[path]
        if column >= 0:
            new = out.latest[column] < start
            at = stop if new else out.latest[column]
            out.latest[column] = at
            out.columns[at] = column
            stop += new
            amplitude = found.amplitude[path]
            for first in range(0, width, GROUP):
                own = np.uint64(width * (at - start) + first)
                weight = np.uint64(width * found.weight[path] + first)
                for t in range(np.uint64(GROUP)):
                    found.sums[own + t] += amplitude * rows[weight + t]
    out.starts[row + 1] = stop
    operators = out.entries.shape[1]
    for entry in range(stop - start):
        ratio = states.norm[row] / states.norm[out.columns[start + entry]]
        for u in range(width):
            if u < operators:
                out.entries[start + entry, u] = ratio * found.sums[width * entry + u]
            found.sums[width * entry + u] = 0


@KERNELS.compiled
def fill_rows(
    cells: Cells, states: States, weights: Weights, found: Paths, out: Matrices, first: int
) -> int:
    """Fill the rows from `first` on, while there is room for a full one. Returns the next row."""
    size = len(states.representative)
    for row in range(first, size):
        if out.starts[row] + size > len(out.columns):
            return row
        state = states.representative[row]
        key, room = states.keys[state], states.room[state]
        occupied = _begin(cells, states, state, found)
        found.end[0], found.weight[0], found.amplitude[0] = key, 0, 0  # makes the diagonal entry
        count = find_pairs(cells, weights, found, occupied, key, room, 1)
        if weights.with_ZZZ:
            for sign in range(-1, 2, 2):  # −1 and +1
                count = find_triples(cells, weights, found, occupied, sign, key, room, count)
        _add_up(states, weights, found, count, out, row)
    return size


@KERNELS.compiled
def copy_rows(
    starts: Indices,
    columns: Indices,
    entries: FloatRows,
    rows: Ints,
    place: Indices,
    new_starts: Indices,
    new_columns: Indices,
    new_entries: FloatRows,
) -> None:
    """Copy some `rows` of CSR matrices. A column moves to its `place`, unless that is −1."""
    at = 0
    for new_row in range(len(rows)):
        for entry in range(np.uint64(starts[rows[new_row]]), np.uint64(starts[rows[new_row] + 1])):
            # Each is written, and one that is left out is overwritten: it saves a branch.
            new_columns[at] = column = place[columns[entry]]
            for term in range(entries.shape[1]):
                new_entries[at, term] = entries[entry, term]
            at += column >= 0
        new_starts[new_row + 1] = at
