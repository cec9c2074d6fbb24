"""The compiled search for the neighbours of moving particles, and the sum of their forces.

It takes a *block* of 16 particles at a time, one in each lane of a vector, and runs over a few
ranges of *candidates*. It keeps no list of neighbours, so no crowd can overflow anything.

- With few particles, a block is one particle in 16 realizations, and all others are candidates.
- Otherwise the particles of one realization are sorted into cells, strip by strip. A block is 16
  that follow each other in a strip, and the candidates are those in the cells around them.

A coordinate is a 32-bit integer in units of box/2³², so a difference wraps to the nearest image.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint64 as u64

from tasks.ensemble.kernel import LANES
from tasks.support import vectors
from tasks.support.arrays import Indices, IntRows, Phases, SingleRows, Singles
from tasks.support.compilation import Kernels, inlined
from tasks.support.vectors import WIDTH, Vector, load, repeated, single, store, where

UNITS = 2.0**32  # of a coordinate, in the side of the box
COLUMNS_PER_STRIP = 2  # cells are half as wide as high, which leaves fewer candidates
MOST_TABLED = 32  # classes; with more, the couplings of a block are looked up for each candidate
_SPREAD_OUT = -1  # in place of the slot at the centre of a block


class Cells(NamedTuple):
    strips: int  # 0 if all pairs are searched
    margin: float  # by how much, in boxes, a distance can have changed since the sorting
    start: Indices  # the first slot of each cell, and then N
    cell: Indices  # of each slot, when it was sorted
    ranges: IntRows  # room for the first and the stop of each range of candidates
    close_columns: int  # a block within so many may take `_sums_close_by`
    local: SingleRows  # room for three numbers of each of its candidates


class Neighbourhood(NamedTuple):
    """The arrays with one entry for each particle are flat, and have room for one more block."""

    N: int
    squared_radius: f32
    nearest: int  # how many neighbours each has; 0 if the radius decides
    cos_lag: f32
    sin_lag: f32
    harmonics: Indices
    coupling: Annotated[Singles, 3]  # (harmonic, class of j, class of i): Γ_ij, in turns
    cells: Cells
    x: Phases
    y: Phases
    label: Indices  # the class
    cos: SingleRows  # (harmonic)
    sin: SingleRows
    # What the search finds: the pair force, its derivative, and the number of neighbours.
    force: Singles
    slope: Singles
    degree: Singles
    weights: SingleRows  # (harmonic): room for the couplings of a block, for each class of j
    least: Singles  # room for the `nearest` least squared distances of a block, and one more
    lane: Indices  # 0 … WIDTH − 1


KERNELS = Kernels(vectors, seconds=5, is_rare=True)


@inlined
def _candidate(values: Singles | Phases, j: int, by_cells: bool) -> Vector:
    return repeated(values[u64(j)]) if by_cells else load(values, j)


@inlined
def _squared_distance(x: Vector, y: Vector, j: int, by_cells: bool, near: Neighbourhood) -> Vector:
    dx = single(_candidate(near.x, j, by_cells) - x)
    dy = single(_candidate(near.y, j, by_cells) - y)
    return dx * dx + dy * dy


@inlined
def _is_itself(first: int, j: int, by_cells: bool, near: Neighbourhood) -> Vector:
    lanes = load(near.lane, 0) if by_cells else repeated(i32(0))
    return lanes == repeated(i32(j - first))


@inlined
def _look_up_weights(first: int, k: int, source: int, row: int, near: Neighbourhood) -> None:
    """Put the couplings of one class on a block in a row of `weights`."""
    for lane in range(WIDTH):
        target = near.label[u64(first + lane)]
        near.weights[k, u64(WIDTH * row + lane)] = near.coupling[k, u64(source), u64(target)]


@inlined
def _tabulate_weights(first: int, near: Neighbourhood) -> None:
    classes = near.coupling.shape[1]
    for k in range(len(near.harmonics) if classes <= MOST_TABLED else 0):
        for source in range(classes):
            _look_up_weights(first, k, source, source, near)


@inlined
def _weights(first: int, j: int, k: int, near: Neighbourhood) -> Vector:
    """Γ_ij of the k-th harmonic, for each i in a block."""
    source = near.label[u64(j)]
    if near.coupling.shape[1] <= MOST_TABLED:
        return load(near.weights[k], WIDTH * source)
    _look_up_weights(first, k, source, 0, near)
    return load(near.weights[k], 0)


@inlined
def _find_least(first: int, ranges: int, by_cells: bool, near: Neighbourhood) -> None:
    """Put the least squared distances of a block in `least`, in rising order, by insertion."""
    x, y, far = load(near.x, first), load(near.y, first), repeated(f32(np.inf))
    for rank in range(near.nearest):
        store(near.least, WIDTH * rank, far)
    for start, stop in near.cells.ranges[:ranges]:
        for j in range(start, stop, 1 if by_cells else LANES):
            new = _squared_distance(x, y, j, by_cells, near)
            new = where(_is_itself(first, j, by_cells, near), far, new)
            for rank in range(near.nearest):
                old = load(near.least, WIDTH * rank)
                store(near.least, WIDTH * rank, where(new < old, new, old))
                new = where(old < new, new, old)


@inlined
def _field_of_nearest(
    first: int, ranges: int, k: int, by_cells: bool, near: Neighbourhood
) -> tuple[Vector, Vector, Vector]:
    """Like `_field_within_radius`. Of those at the last distance, the first ones count."""
    x, y, zero, one = load(near.x, first), load(near.y, first), repeated(f32(0)), repeated(f32(1))
    limit, ties = load(near.least, WIDTH * (near.nearest - 1)), zero
    for rank in range(near.nearest):
        ties = ties + where(load(near.least, WIDTH * rank) == limit, one, zero)
    real = imaginary = zero
    for start, stop in near.cells.ranges[:ranges]:
        for j in range(start, stop, 1 if by_cells else LANES):
            distance = _squared_distance(x, y, j, by_cells, near)
            distance = where(_is_itself(first, j, by_cells, near), repeated(f32(np.inf)), distance)
            is_near = (distance < limit) | ((distance == limit) & (zero < ties))
            ties = ties - where(distance == limit, one, zero)
            weight = where(is_near, _weights(first, j, k, near), zero)
            real = real + weight * _candidate(near.cos[k], j, by_cells)
            imaginary = imaginary + weight * _candidate(near.sin[k], j, by_cells)
    return real, imaginary, repeated(f32(near.nearest))


@inlined
def _sums_in_any_box(
    first: int, ranges: int, k: int, by_cells: bool, near: Neighbourhood
) -> tuple[Vector, Vector, Vector]:
    """Σ_j Γ_ij z_j over the candidates within the radius, as two parts, and how many those are."""
    x, y, zero, one = load(near.x, first), load(near.y, first), repeated(f32(0)), repeated(f32(1))
    limit, cos, sin = repeated(near.squared_radius), near.cos[k], near.sin[k]
    real = imaginary = count = zero
    # One loop for each way to find Γ_ij, since one that may write to memory is far slower.
    is_tabled, table, step = (
        near.coupling.shape[1] <= MOST_TABLED,
        near.weights[k],
        1 if by_cells else LANES,
    )
    for each in range(ranges):
        j, stop = near.cells.ranges[each, 0], near.cells.ranges[each, 1]
        while j < stop and is_tabled:
            is_near = _squared_distance(x, y, j, by_cells, near) <= limit
            weight = where(is_near, load(table, WIDTH * near.label[u64(j)]), zero)
            real = real + weight * _candidate(cos, j, by_cells)
            imaginary = imaginary + weight * _candidate(sin, j, by_cells)
            count = where(is_near, count + one, count)
            j += step
        while j < stop:
            is_near = _squared_distance(x, y, j, by_cells, near) <= limit
            weight = where(is_near, _weights(first, j, k, near), zero)
            real = real + weight * _candidate(cos, j, by_cells)
            imaginary = imaginary + weight * _candidate(sin, j, by_cells)
            count = where(is_near, count + one, count)
            j += step
    return real, imaginary, count


@inlined
def _sums_close_by(
    first: int, centre: int, ranges: int, k: int, near: Neighbourhood
) -> tuple[Vector, Vector, Vector]:
    """The same sums in half the operations, for one class and a block that is close together.

    With a and b counted from a particle at its `centre`, |a − b|² ≤ R² is |b|² − 2a·b ≤ R² − |a|².
    """
    x0, y0, bounds = repeated(near.x[centre]), repeated(near.y[centre]), near.cells.ranges
    bx, by, bb = near.cells.local[0], near.cells.local[1], near.cells.local[2]
    slot = 0
    for each in range(ranges):
        start, stop = bounds[each, 0], bounds[each, 1]
        for j in range(start, stop, WIDTH):
            x, y = single(load(near.x, j) - x0), single(load(near.y, j) - y0)
            store(bx, slot + j - start, x)
            store(by, slot + j - start, y)
            store(bb, slot + j - start, x * x + y * y)
        slot += stop - start
    x, y = single(load(near.x, first) - x0), single(load(near.y, first) - y0)
    limit, one = repeated(near.squared_radius) - x * x - y * y, repeated(i32(1))
    x, y, cos, sin = repeated(f32(-2)) * x, repeated(f32(-2)) * y, near.cos[k], near.sin[k]
    # Two sums of each part take turns, so that an addition need not wait for the one before.
    real = imaginary = last_real = last_imaginary = repeated(f32(0))
    count, slot = repeated(i32(0)), 0
    for each in range(ranges):
        for j in range(bounds[each, 0], bounds[each, 1]):
            b = u64(slot)
            is_near = repeated(bb[b]) + x * repeated(bx[b]) + y * repeated(by[b]) <= limit
            real = where(is_near, real + repeated(cos[u64(j)]), real)
            imaginary = where(is_near, imaginary + repeated(sin[u64(j)]), imaginary)
            real, last_real, imaginary, last_imaginary = last_real, real, last_imaginary, imaginary
            count = where(is_near, count + one, count)
            slot += 1
    weight = load(near.weights[k], 0)
    return weight * (real + last_real), weight * (imaginary + last_imaginary), single(count)


@inlined
def _field_within_radius(
    first: int, centre: int, ranges: int, k: int, by_cells: bool, near: Neighbourhood
) -> tuple[Vector, Vector, Vector]:
    """The two parts of Σ_j Γ_ij z_j over the neighbours of a block, and how many those are."""
    if by_cells and centre != _SPREAD_OUT:
        real, imaginary, count = _sums_close_by(first, centre, ranges, k, near)
    else:
        real, imaginary, count = _sums_in_any_box(first, ranges, k, by_cells, near)
    if not by_cells:
        return real, imaginary, count
    # Each has met itself, which is cheaper to undo than to prevent.
    own, cos, sin = _own_weights(first, k, near), load(near.cos[k], first), load(near.sin[k], first)
    return real - own * cos, imaginary - own * sin, count - repeated(f32(1))


@inlined
def _own_weights(first: int, k: int, near: Neighbourhood) -> Vector:
    if near.coupling.shape[1] == 1:
        return load(near.weights[k], 0)
    for lane in range(WIDTH):
        own = u64(near.label[u64(first + lane)])
        near.least[lane] = near.coupling[k, own, own]
    return load(near.least, 0)


@inlined
def _sum_forces(first: int, centre: int, ranges: int, by_cells: bool, near: Neighbourhood) -> None:
    """The force Im(exp(−iα) h z̄) on a block, summed over the harmonics, and its derivative."""
    cos_lag, sin_lag = repeated(near.cos_lag), repeated(near.sin_lag)
    force = slope = count = repeated(f32(0))
    for k, harmonic in enumerate(near.harmonics):
        if near.nearest:
            real, imaginary, count = _field_of_nearest(first, ranges, k, by_cells, near)
        else:
            real, imaginary, count = _field_within_radius(first, centre, ranges, k, by_cells, near)
        cos, sin = load(near.cos[k], first), load(near.sin[k], first)
        along, across = real * cos + imaginary * sin, imaginary * cos - real * sin
        force = force + cos_lag * across - sin_lag * along
        slope = slope - repeated(f32(harmonic)) * (cos_lag * along + sin_lag * across)
    store(near.force, first, force)
    store(near.slope, first, slope)
    store(near.degree, first, count)


@inlined
def _search_all_pairs(near: Neighbourhood) -> None:
    ranges = near.cells.ranges
    for row in range(near.N):
        if row == 0 or near.coupling.shape[1] > 1:
            _tabulate_weights(LANES * row, near)
        for lane in range(0, LANES, WIDTH):
            first = LANES * row + lane
            ranges[0, 0], ranges[0, 1] = lane, first
            ranges[1, 0], ranges[1, 1] = first + LANES, LANES * near.N
            if near.nearest:
                _find_least(first, 2, False, near)
            _sum_forces(first, _SPREAD_OUT, 2, False, near)


@inlined
def _find_ranges(strip: int, left: int, right: int, reach: int, cells: Cells) -> int:
    """List the slots within `reach` strips of some columns, each once. Returns how many ranges."""
    strips, columns = cells.strips, COLUMNS_PER_STRIP * cells.strips
    left, right = left - COLUMNS_PER_STRIP * reach, right + COLUMNS_PER_STRIP * reach + 1
    if right - left >= columns:
        left, right = 0, columns
    elif left < 0:
        left, right = left + columns, right + columns
    other = strip - reach if 2 * reach < strips else 0
    other += strips if other < 0 else 0
    count = 0
    for _ in range(min(2 * reach + 1, strips)):
        base = other * columns
        cells.ranges[count, 0] = cells.start[u64(base + left)]
        cells.ranges[count, 1] = cells.start[u64(base + min(right, columns))]
        count += 1
        if right > columns:  # across the edge of the box
            cells.ranges[count, 0] = cells.start[u64(base)]
            cells.ranges[count, 1] = cells.start[u64(base + right - columns)]
            count += 1
        other = other + 1 if other + 1 < strips else 0
    return count


@inlined
def _reach_needed(size: int, reach: int, near: Neighbourhood) -> int:
    """How many strips hold the nearest neighbours of a block, as far as `least` can tell."""
    farthest = f32(0)
    for lane in range(size):
        farthest = max(farthest, near.least[u64(WIDTH * (near.nearest - 1) + lane)])
    if farthest == np.inf:
        return 2 * reach
    return int((np.sqrt(farthest) / UNITS + near.cells.margin) * near.cells.strips) + 1


@inlined
def _search_cells(near: Neighbourhood) -> None:
    """The last block of a strip spills into the next, whose own first block then overwrites it."""
    cells, columns = near.cells, COLUMNS_PER_STRIP * near.cells.strips
    _tabulate_weights(0, near)
    for strip in range(cells.strips):
        base, stop = strip * columns, cells.start[(strip + 1) * columns]
        for first in range(cells.start[base], stop, WIDTH):
            size = min(WIDTH, stop - first)
            left, right = cells.cell[first] - base, cells.cell[first + size - 1] - base
            reach, needed, ranges = 0, 1, 0
            while reach < min(needed, cells.strips):
                reach = needed
                ranges = _find_ranges(strip, left, right, reach, cells)
                if near.nearest:
                    _find_least(first, ranges, True, near)
                    needed = _reach_needed(size, reach, near)
            if near.coupling.shape[1] > 1:
                _tabulate_weights(first, near)
            centre = first + size // 2 if right - left < cells.close_columns else _SPREAD_OUT
            _sum_forces(first, centre, ranges, True, near)
    for slot in range(near.N, len(near.force)):
        near.force[slot] = near.slope[slot] = near.degree[slot] = 0


@KERNELS.compiled
def search(near: Neighbourhood) -> None:
    """Fill `force`, `slope` and `degree` from the coordinates and the z."""
    if near.cells.strips:
        _search_cells(near)
    else:
        _search_all_pairs(near)
