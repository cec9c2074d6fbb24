"""The compiled loops that find the period of a trace, and average over it.

Places in a trace are counted in steps, and the signals between two steps are cubic.
"""

from typing import Annotated

import numpy as np

from tasks.self_consistent import kernel
from tasks.self_consistent.kernel import CHANGE, DRIFT, ORDER, SIGNALS, Stack, State
from tasks.support.arrays import Floats
from tasks.support.compilation import Kernels, inlined

KERNELS = Kernels(kernel, seconds=4, is_rare=True)

Table = Annotated[Floats, 2]
# The first rows of the sums. One row for each species follows, with its alignment with the others.
# r is counted from its last value, so that a small variance keeps its digits.
WEIGHT, RADIUS, RADIUS_SQUARED, NORM, TURNING, MEAN_DRIFT, ALIGNMENT = range(7)

_GAUSS_POINT = 0.5 / 3**0.5
# Where Z passes near 0, |Z| has a kink and arg Z a jump. So a piece of the integral may change Z by
# only this share of its modulus, down to the shortest piece.
_LARGEST_CHANGE, _SHORTEST_PIECE = 0.15, 1e-8
_BISECTIONS = 40


@inlined
def _modulus(value: complex) -> float:
    return float(np.sqrt(value.real**2 + value.imag**2))


@KERNELS.compiled
def _interpolate(trace: Stack, place: float, row: State) -> None:
    i = min(max(int(place), 1), len(trace) - 3)
    x = place - i
    a, b = -x * (x - 1) * (x - 2) / 6, (x + 1) * (x - 1) * (x - 2) / 2
    c, d = -(x + 1) * x * (x - 2) / 2, (x + 1) * x * (x - 1) / 6
    for signal in range(SIGNALS):
        for s in range(trace.shape[2]):
            early = a * trace[i - 1, signal, s] + b * trace[i, signal, s]
            row[signal, s] = early + c * trace[i + 1, signal, s] + d * trace[i + 2, signal, s]


@KERNELS.compiled
def _add(row: State, weight: float, last: Floats, sums: Table) -> None:
    for s in range(row.shape[1]):
        Z = row[ORDER, s]
        r = _modulus(Z)
        sums[WEIGHT, s] += weight
        sums[RADIUS, s] += weight * (r - last[s])
        sums[RADIUS_SQUARED, s] += weight * (r - last[s]) ** 2
        sums[NORM, s] += weight * r * r
        sums[TURNING, s] += weight * (Z.conjugate() * row[CHANGE, s]).imag
        sums[MEAN_DRIFT, s] += weight * row[DRIFT, s].real
        for other in range(1, s):
            product = Z.conjugate() * row[ORDER, other]
            if product != 0:
                sums[ALIGNMENT + other - 1, s] += weight * product.real / _modulus(product)


@KERNELS.compiled
def _integrate(
    trace: Stack,
    step: float,
    span: tuple[float, float],
    is_tapered: bool,
    floor: float,
    last: Floats,
    row: State,
    sums: Table,
) -> None:
    begin, end = span
    place = begin
    _interpolate(trace, place, row)
    while place < end:
        piece = min(1.0, end - place)
        for s in range(trace.shape[2]):
            change = step * _modulus(row[CHANGE, s])
            if change > floor * step:
                allowed = _LARGEST_CHANGE * _modulus(row[ORDER, s]) / change
                piece = min(piece, max(allowed, _SHORTEST_PIECE))
        for side in (-_GAUSS_POINT, _GAUSS_POINT):
            node = place + (0.5 + side) * piece
            weight = piece
            if is_tapered:
                x = (node - begin) / (end - begin)
                weight *= np.exp(-1 / max(x * (1 - x), 1e-3))
            _interpolate(trace, node, row)
            _add(row, weight, last, sums)
        place += piece


@inlined
def _height(row: State) -> float:
    """A signal that no rotation changes. Its weights tell the species apart."""
    total = 0.0
    for s in range(row.shape[1]):
        total += (row[ORDER, s].real ** 2 + row[ORDER, s].imag ** 2) / (1 + s)
    return total


@KERNELS.compiled
def _find_crossings(trace: Stack, places: Floats, rows: Stack) -> int:
    lowest, highest = np.inf, -np.inf
    for i in range(len(trace) // 2, len(trace)):
        lowest, highest = min(lowest, _height(trace[i])), max(highest, _height(trace[i]))
    middle, count = (lowest + highest) / 2, 0
    for i in range(len(trace) - 2, -1, -1):
        if count < len(places) and _height(trace[i]) < middle <= _height(trace[i + 1]):
            place, width = i + 0.5, 0.25
            for _ in range(_BISECTIONS):
                _interpolate(trace, place, rows[count])
                place += width if _height(rows[count]) < middle else -width
                width /= 2
            places[count] = place
            count += 1
    return count


def last_crossings(trace: Stack, most: int) -> tuple[Floats, Stack]:
    """Where the order last rose through the middle of its range, latest first, and the signals."""
    KERNELS.load()
    places, rows = np.empty(most), np.empty((most, *trace.shape[1:]), complex)
    count = _find_crossings(trace, places, rows)
    return places[:count], rows[:count]


def means_over(
    trace: Stack, step: float, span: tuple[float, float], is_tapered: bool, floor: float
) -> Table:
    """The means of the rows above, over a span of places. A trace of one row is a steady state.

    The taper exp(−1/x(1 − x)) makes the mean of a quasi-periodic signal converge faster than any
    power of the span. A Z that changes more slowly than `floor` is not followed through 0.
    """
    KERNELS.load()
    columns = trace.shape[2]
    sums, last = np.zeros((ALIGNMENT + columns - 1, columns)), np.abs(trace[-1, ORDER])
    if len(trace) == 1:
        _add(trace[0], 1.0, last, sums)
    else:
        _integrate(trace, step, span, is_tapered, floor, last, np.empty_like(trace[0]), sums)
    means = sums / sums[WEIGHT]
    means[RADIUS_SQUARED] -= means[RADIUS] ** 2  # from here on it is the variance
    means[RADIUS] += last
    return np.asarray(means)
