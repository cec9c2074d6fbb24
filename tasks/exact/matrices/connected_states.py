"""The states that an operator joins to a given one. All is compiled.

Every term moves a few boxes of a state, one step of momentum at a time. A row has an entry for
each such *path* that ends in the basis. The states on the way are not truncated, so the products
are exact, and an operator is projected only as a whole.
"""

from typing import NamedTuple

import numpy as np

from tasks.exact.matrices.gelfand_tsetlin import Cells, bond_from, boxes_in, leap, squared_step
from tasks.support.arrays import Bools, Floats, Ints
from tasks.support.compilation import inlined


class Weights(NamedTuple):
    """`rows` has the coefficients of several operators: those of ZZ, WZ and ZW for each pair of
    classes, and then those of ZZZ for each triple.
    """

    rows: Floats
    used: Bools  # for each row, whether it has any coefficient; on a sparse graph few have
    joined: Bools  # for each pair of classes, whether any triple that starts with them is used
    width: int  # of a row: the number of operators, padded with zeros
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
    sums: Floats  # flat (entry, operator), and zero between rows


@inlined
def _move(paths: Paths, cells: int, cell: int, sign: int) -> int:
    """Move a box, and list its new cell among so many `cells`. Returns their new number."""
    paths.filled[bond_from(cell, sign)] -= sign
    paths.occupied[cells] = cell + sign
    new = True
    for index in range(cells):
        new &= paths.occupied[index] != cell + sign
    return cells + new


@inlined
def _note(paths: Paths, count: int, key: int, weight: int, amplitude: float, fits: bool) -> int:
    """Add a path if it `fits` and has an amplitude. Returns the new number of paths.

    It is written in any case, and only then counted or not, since a branch could not be predicted.
    """
    at = np.uint64(count)
    paths.end[at], paths.weight[at], paths.amplitude[at] = key, weight, amplitude
    return count + (fits & (amplitude != 0))


@inlined
def find_pairs(
    cells: Cells, weights: Weights, paths: Paths, occupied: int, key: int, room: float, count: int
) -> int:
    """Add the paths that move one box up, and one down. Returns the new `count` of paths.

    They start at the state with this `key`, which has so many `occupied` cells, and so much `room`
    in the truncation's budget.
    """
    for a in range(occupied):
        up = paths.occupied[a]
        square = squared_step(cells, paths.filled, up, 1)
        if not square:
            continue
        for b in range(_move(paths, occupied, up, 1)):
            down = paths.occupied[b] - 1
            amplitude = np.sqrt(square * squared_step(cells, paths.filled, down, -1))
            end = key + cells.key_change[up] - cells.key_change[down]
            fits = cells.cost_change[up] - cells.cost_change[down] <= room
            weight = 3 * (cells.class_[up] * weights.classes + cells.class_[down])
            fits &= weights.used[weight] | weights.used[weight + 1] | weights.used[weight + 2]
            count = _note(paths, count, end, weight, amplitude, fits)
            if weights.with_W:
                count = _note(paths, count, end, weight + 1, amplitude * cells.momentum[up], fits)
                count = _note(paths, count, end, weight + 2, amplitude * cells.momentum[down], fits)
        paths.filled[up] += 1
    return count


@inlined
def _leaps(
    cells: Cells,
    used: Bools,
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
        first = bond_from(start, sign)
        own = weight + cells.class_[start]
        fits = sign * (cells.cost_change[first] + cells.cost_change[first + sign]) <= room
        fits &= used[own]
        halfway = key + sign * cells.key_change[first]
        if cells.height[start] == 1:
            end = halfway + sign * cells.key_change[first + sign]
            square = boxes_in(filled, start) * (boxes_in(filled, start + 2 * sign) + 1)
            count = _note(paths, count, end, own, so_far * np.sqrt(square), fits)
        elif fits and boxes_in(filled, start):
            for row in range(cells.height[start]):  # the second step can be in any of them
                middle = start + sign + (row - cells.row_index[start]) * cells.width
                if middle != start + sign and not boxes_in(filled, middle):
                    continue
                second = bond_from(middle, sign)
                amplitude = so_far * leap(cells, filled, first, second, sign)
                end = halfway + sign * cells.key_change[second]
                count = _note(paths, count, end, own, amplitude, fits)
    return count


@inlined
def find_triples(
    cells: Cells,
    weights: Weights,
    paths: Paths,
    occupied: int,
    sign: int,
    key: int,
    room: float,
    count: int,
) -> int:
    """Add the paths that move two boxes one step along `sign`, and one box two steps back.

    Two steps that commute are taken in one order, and count twice. Returns the new `count`.
    """
    classes = weights.classes
    for a in range(occupied):
        one = bond_from(paths.occupied[a], sign)
        first_square = squared_step(cells, paths.filled, one, sign)
        if not first_square:
            continue
        after_one = _move(paths, occupied, paths.occupied[a], sign)
        for b in range(after_one):
            two = bond_from(paths.occupied[b], sign)
            commute = abs(cells.place[one] - cells.place[two]) > 1
            pair = classes * cells.class_[one] + cells.class_[two]
            skipped = (commute and b < a) or not weights.joined[pair]
            square = 0.0 if skipped else squared_step(cells, paths.filled, two, sign)
            if not square:
                continue
            count = _leaps(
                cells,
                weights.used,
                paths,
                _move(paths, after_one, paths.occupied[b], sign),
                -sign,
                key + sign * (cells.key_change[one] + cells.key_change[two]),
                room - sign * (cells.cost_change[one] + cells.cost_change[two]),
                classes * (3 * classes + pair),
                np.sqrt(first_square * square) * (2 if commute else 1),
                count,
            )
            paths.filled[two] += sign
        paths.filled[one] += sign
    return count
