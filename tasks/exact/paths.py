"""The compiled loops that find the entries of a block's matrices, row by row.

Every term moves a few boxes of a state, one step of momentum at a time. A row has an entry for
each such *path* that ends in the basis. The states on the way are not truncated, so the products
are exact, and an operator is projected only as a whole.

A *cell* is one momentum of one row of a diagram, and its *bond* joins it to the next momentum. A
state is held as its Gelfand-Tsetlin pattern: `filled[cell]` counts the row's boxes up to that
momentum, less the row's number. Moving a box across a bond changes that one count.
"""

from typing import NamedTuple

import numpy as np
from numba import boolean, float64, int16, int32, int64, types
from numpy.typing import NDArray

from tasks.arrays import Floats, Ints
from tasks.compilation import Kernels, inlined

MARGIN = 3  # empty cells at either end of a row, for a box to step out on
OPERATORS = 5  # the most at once; a loop of a fixed length is unrolled

Indices = NDArray[np.int32]


class Cells(NamedTuple):
    """Each array is flat (row × `width`). A change is that of a box that goes up the bond."""

    width: int
    class_: Ints
    level: Ints
    height: Ints
    place: Ints  # two moves commute unless their places differ by 1 at most
    momentum: Ints
    key_change: Ints
    cost_change: Floats


class States(NamedTuple):
    boxes: NDArray[np.int16]  # (state, row, slot)
    keys: Ints
    room: Floats  # what each leaves of the truncation's budget
    representative: Ints  # a state of each orbit
    norm: Floats  # the root of each orbit's size
    table: Ints  # see `fill_table`


class Weights(NamedTuple):
    """`rows` has the coefficients of `OPERATORS` operators: those of ZZ, WZ and ZW for each pair of
    classes, and then those of ZZZ for each triple.
    """

    rows: Floats
    classes: int
    with_W: bool
    with_ZZZ: bool


class Paths(NamedTuple):
    """Those from one state, and what it takes to find them."""

    filled: Ints
    occupied: Ints  # the cells that have boxes at the start, and then those that gain some
    end: Ints  # first a key, and then a column
    weight: Ints
    amplitude: Floats
    sums: Floats  # flat (entry, OPERATORS), and zero between rows


class Matrices(NamedTuple):
    """In CSR form, with `entries` (entry, operator). Each row starts with its diagonal."""

    starts: Indices
    columns: Indices
    entries: Floats
    latest: Indices  # the last entry in each column


KERNELS = Kernels()
_INTS, _FLOATS, _INDICES = int64[::1], float64[::1], int32[::1]
_CELLS = types.NamedTuple((int64, *[_INTS] * 6, _FLOATS), Cells)
_STATES = types.NamedTuple((int16[:, :, ::1], _INTS, _FLOATS, _INTS, _FLOATS, _INTS), States)
_WEIGHTS = types.NamedTuple((_FLOATS, int64, boolean, boolean), Weights)
_PATHS = types.NamedTuple((*[_INTS] * 4, _FLOATS, _FLOATS), Paths)
_MATRICES = types.NamedTuple((_INDICES, _INDICES, float64[:, ::1], _INDICES), Matrices)


@inlined
def _slot(table: Ints, key: int) -> int:
    """That of a key, or else a free one. Keys are random, so their low bits serve as a hash."""
    mask = len(table) - 2
    slot = key & mask
    while table[slot] != key and table[slot + 1]:
        slot = (slot + 2) & mask
    return slot


@KERNELS.compiled(_INTS, _INTS, _INTS)
def fill_table(table: Ints, keys: Ints, orbit: Ints) -> None:
    """A hash table of pairs (key, 1 + orbit). It starts as zeros, a power of two of them."""
    for state in range(len(keys)):
        slot = _slot(table, keys[state])
        table[slot], table[slot + 1] = keys[state], 1 + orbit[state]


@inlined
def _bond(cell: int, sign: int) -> int:
    """The one that a box crosses to go up (+1) or down (−1) from a cell."""
    return cell - (sign < 0)


@inlined
def _counts(filled: Ints, cell: int) -> tuple[int, int, int]:
    """Before, at and after a cell. Numba would test each signed index for being negative."""
    return filled[np.uint64(cell - 1)], filled[np.uint64(cell)], filled[np.uint64(cell + 1)]


@inlined
def _boxes(filled: Ints, cell: int) -> int:
    before, here, _ = _counts(filled, cell)
    return here - before


@inlined
def _squared(cells: Cells, filled: Ints, bond: int, sign: int) -> float:
    """The Gelfand-Tsetlin formula for moving a box of row i up a bond, or back down.

    With μ, ν and ρ the counts of the lower state before, at and after the bond, and x = ν_i:

        amplitude² = −Π_j (ρ_j − x + 1)(μ_j − x) / Π_{j≠i} (ν_j − x + 1)(ν_j − x)

    For a single row this is n_k (n_{k+m} + 1), as for bosons.
    """
    mu, nu, rho = _counts(filled, bond)
    x = nu + (sign < 0)
    square = float((rho - x + 1) * (x - mu))
    if cells.height[bond] == 1 or not square:
        return square
    j, divisor = bond - cells.level[bond] * cells.width, 1.0
    for _ in range(cells.height[bond]):
        (mu, nu, rho), own = _counts(filled, j), j == bond
        square *= 1 if own else (rho - x + 1) * (mu - x)
        divisor *= 1 if own else (nu - x + 1) * (nu - x)
        j += cells.width
    return square / divisor


@inlined
def _leap(cells: Cells, filled: Ints, first: int, second: int, sign: int) -> float:
    """The amplitude of Z2 or its adjoint: the commutator of the steps across two bonds in a row.

    The two orders have amplitudes in the ratio |D + 1| : |D|, so only the larger one is needed.
    """
    D = sign * (filled[second] - filled[first])
    if D < 0:
        first, second = second, first
    square = _squared(cells, filled, first, sign)
    if not square:
        return 0.0
    filled[first] -= sign
    square *= _squared(cells, filled, second, sign)
    filled[first] += sign
    return float(np.sqrt(square) / (D if D < 0 else D + 1))


@inlined
def _move(paths: Paths, cells: int, cell: int, sign: int) -> int:
    """Move a box, and list its new cell among so many `cells`. Returns their new number."""
    paths.filled[_bond(cell, sign)] -= sign
    paths.occupied[cells], new = cell + sign, True
    for index in range(cells):
        new &= paths.occupied[index] != cell + sign
    return cells + new


@inlined
def _note(paths: Paths, count: int, key: int, weight: int, amplitude: float, fits: bool) -> int:
    """Returns the new number of paths. A branch here could not be predicted."""
    at = np.uint64(count)
    paths.end[at], paths.weight[at], paths.amplitude[at] = key, weight, amplitude
    return count + (fits & (amplitude != 0))


@inlined
def _pairs(
    cells: Cells, weights: Weights, paths: Paths, occupied: int, key: int, room: float, count: int
) -> int:
    """One box up, and one down."""
    for a in range(occupied):
        up = paths.occupied[a]
        square = _squared(cells, paths.filled, up, 1)
        if not square:
            continue
        for b in range(_move(paths, occupied, up, 1)):
            down = paths.occupied[b] - 1
            amplitude = np.sqrt(square * _squared(cells, paths.filled, down, -1))
            end = key + cells.key_change[up] - cells.key_change[down]
            fits = cells.cost_change[up] - cells.cost_change[down] <= room
            weight = 3 * (cells.class_[up] * weights.classes + cells.class_[down])
            count = _note(paths, count, end, weight, amplitude, fits)
            if weights.with_W:
                count = _note(paths, count, end, weight + 1, amplitude * cells.momentum[up], fits)
                count = _note(paths, count, end, weight + 2, amplitude * cells.momentum[down], fits)
        paths.filled[up] += 1
    return count


@inlined
def _leaps(
    cells: Cells,
    paths: Paths,
    occupied: int,
    sign: int,
    key: int,
    room: float,
    weight: int,
    so_far: float,
    count: int,
) -> int:
    """End a path with Z2 or its adjoint, which moves one box across two bonds."""
    filled = paths.filled
    for c in range(occupied):
        start = paths.occupied[c]
        first, own = _bond(start, sign), weight + cells.class_[start]
        fits = sign * (cells.cost_change[first] + cells.cost_change[first + sign]) <= room
        halfway = key + sign * cells.key_change[first]
        if cells.height[start] == 1:
            end = halfway + sign * cells.key_change[first + sign]
            square = _boxes(filled, start) * (_boxes(filled, start + 2 * sign) + 1)
            count = _note(paths, count, end, own, so_far * np.sqrt(square), fits)
        elif fits and _boxes(filled, start):
            for row in range(cells.height[start]):  # the second step can be in any of them
                middle = start + sign + (row - cells.level[start]) * cells.width
                if middle != start + sign and not _boxes(filled, middle):
                    continue
                second = _bond(middle, sign)
                amplitude = so_far * _leap(cells, filled, first, second, sign)
                end = halfway + sign * cells.key_change[second]
                count = _note(paths, count, end, own, amplitude, fits)
    return count


@inlined
def _triples(
    cells: Cells,
    classes: int,
    paths: Paths,
    occupied: int,
    sign: int,
    key: int,
    room: float,
    count: int,
) -> int:
    """Two boxes one step in the direction `sign`, and one box two steps back."""
    for a in range(occupied):
        one = _bond(paths.occupied[a], sign)
        first_square = _squared(cells, paths.filled, one, sign)
        if not first_square:
            continue
        after_one = _move(paths, occupied, paths.occupied[a], sign)
        for b in range(after_one):
            two = _bond(paths.occupied[b], sign)
            commute = abs(cells.place[one] - cells.place[two]) > 1
            square = 0.0 if commute and b < a else _squared(cells, paths.filled, two, sign)
            if not square:
                continue
            count = _leaps(
                cells,
                paths,
                _move(paths, after_one, paths.occupied[b], sign),
                -sign,
                key + sign * (cells.key_change[one] + cells.key_change[two]),
                room - sign * (cells.cost_change[one] + cells.cost_change[two]),
                classes * (3 * classes + classes * cells.class_[one] + cells.class_[two]),
                np.sqrt(first_square * square) * (2 if commute else 1),
                count,
            )
            paths.filled[two] += sign
        paths.filled[one] += sign
    return count


@inlined
def _begin(cells: Cells, states: States, state: int, paths: Paths) -> int:
    """Set `paths` to a state. Returns how many cells are occupied."""
    occupied, (_, rows, slots) = 0, states.boxes.shape
    for row in range(rows):
        total = -cells.level[row * cells.width]
        for slot in range(-MARGIN, slots + MARGIN):
            boxes = states.boxes[state, row, slot] if 0 <= slot < slots else 0
            cell, total = row * cells.width + MARGIN + slot, total + boxes
            paths.filled[cell], paths.occupied[occupied] = total, cell
            occupied += boxes > 0
    return occupied


@inlined
def _add_up(
    states: States, weights: Floats, paths: Paths, count: int, out: Matrices, row: int
) -> None:
    # In a loop of their own, many look-ups wait for memory at the same time.
    for path in range(count):
        paths.end[path] = states.table[_slot(states.table, paths.end[path]) + 1] - 1
    start = stop = np.int64(out.starts[row])
    for path in range(count):
        column = paths.end[path]
        if column >= 0:
            new = out.latest[column] < start
            at = out.latest[column] = stop if new else out.latest[column]
            out.columns[at], stop = column, stop + new
            own, weight = (
                np.uint64(OPERATORS * (at - start)),
                np.uint64(OPERATORS * paths.weight[path]),
            )
            amplitude = paths.amplitude[path]
            for t in range(np.uint64(OPERATORS)):
                paths.sums[own + t] += amplitude * weights[weight + t]
    out.starts[row + 1], operators = stop, out.entries.shape[1]
    for entry in range(stop - start):
        ratio = states.norm[row] / states.norm[out.columns[start + entry]]
        for u in range(OPERATORS):
            if u < operators:
                out.entries[start + entry, u] = ratio * paths.sums[OPERATORS * entry + u]
            paths.sums[OPERATORS * entry + u] = 0


@KERNELS.compiled(_CELLS, _STATES, _WEIGHTS, _PATHS, _MATRICES, int64)
def fill_rows(
    cells: Cells, states: States, weights: Weights, paths: Paths, out: Matrices, first: int
) -> int:
    """Fill the rows from `first` on, while there is room for a full one. Returns the next row."""
    size = len(states.representative)
    for row in range(first, size):
        if out.starts[row] + size > len(out.columns):
            return row
        state = states.representative[row]
        key, room = states.keys[state], states.room[state]
        occupied = _begin(cells, states, state, paths)
        paths.end[0], paths.weight[0], paths.amplitude[0] = key, 0, 0  # makes the diagonal entry
        count = _pairs(cells, weights, paths, occupied, key, room, 1)
        for sign in range(-1, 2 if weights.with_ZZZ else -1, 2):
            count = _triples(cells, weights.classes, paths, occupied, sign, key, room, count)
        _add_up(states, weights.rows, paths, count, out, row)
    return size
