"""The lowest eigenpair of the symmetric matrix diag(d) + Σ_t c_t M_t, at many points c.

This is Davidson's iteration, in one space for all points. The space knows its image under each
term, so a point whose vector it already holds needs no product with a matrix. A point that does
need some leaves its vector behind, and a dozen such vectors span those of a whole range of c.

Each level is the lowest within that space. A lower one would be missed if nothing mixed it with
the others, so this is only for matrices without a symmetry.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tasks.support import vectors
from tasks.support.arrays import FloatRows, Floats, Indices, aligned
from tasks.support.compilation import Kernels, inlined
from tasks.support.vectors import store

_WIDTH = 32  # vectors are padded to a multiple of this
_MOST_KEPT = 24  # vectors from earlier points
_MOST_DIRECTIONS = 20  # for the present point; they are then merged into one
_MOST_ITERATIONS = 300
_MOST_SHIFTS = 40  # in the search for the lowest level within the space
# A vector that is left behind is so much more exact than it need be, to serve the points near it.
_MARGIN = 10
_EPSILON = float(np.finfo(float).eps)

KERNELS = Kernels(vectors, seconds=3, is_rare=True)


class _Matrix(NamedTuple):
    """The M_t in CSR form. Unsigned indices spare Numba a test of the sign."""

    starts: NDArray[np.uint32]
    columns: NDArray[np.uint32]
    entries: FloatRows  # (term, entry)
    d: Floats
    diagonals: FloatRows  # (state, term)


class _Space(NamedTuple):
    """In the first index of `images` and `projected`, 0 is for diag(d) and 1 + t for M_t."""

    basis: FloatRows  # orthonormal rows
    images: Annotated[Floats, 3]
    projected: Annotated[Floats, 3]
    small: FloatRows  # the matrix of the present point, within the space
    factor: FloatRows  # the Cholesky factor of that, less a shift
    y: Floats  # its lowest eigenvector
    weights: Floats
    x: Floats  # the same vector in all states
    new: Floats  # its residual, and then the next direction
    lanes: Floats


class Lowest(NamedTuple):
    values: Floats
    vectors: FloatRows  # (point, state), of unit length
    residuals: Floats  # infinite where the iteration has failed


def lowest_pair(
    d: Floats,
    terms: tuple[Indices, Indices, Floats],
    coefficients: Floats,
    residual: float,
    guess: Floats | None = None,
) -> Lowest:
    """Iterate until each residual is below `residual`, or as small as rounding allows.

    `terms` are the starts, the columns and the entries (entry, term) of CSR matrices whose rows
    start with their diagonal. `coefficients` is (term, point). Points that lie far apart should
    come first, and the `guess` is for the very first.
    """
    starts, columns, entries = terms
    size, points = len(d), coefficients.shape[1]
    if points == 1:  # one matrix is applied faster than its terms
        entries, coefficients = entries @ coefficients, np.ones((1, 1))
    by_term = np.ascontiguousarray(entries.T)
    matrix = _Matrix(starts.view("u4"), columns.view("u4"), by_term, d, entries[starts[:-1]])
    padded = size + -size % _WIDTH
    room = min(points, _MOST_KEPT) + _MOST_DIRECTIONS
    long = aligned((2 + len(by_term), room + 1, padded), float)
    long[:, :, size:] = 0
    long[:2, room] = 0
    x, new = long[:2, room]
    small = np.empty((3 + len(by_term), room, room))
    y, weights = np.zeros((2, room))
    space = _Space(
        long[0], long[1:], small[2:], small[0], small[1], y, weights, x, new, np.empty(_WIDTH)
    )
    new[:size] = (d - d.min() + 1) ** -4 if guess is None else guess
    found = Lowest(np.empty(points), np.empty((points, size)), np.empty(points))
    attainable = 20 * _EPSILON * d.max()
    enough = max(residual, _MARGIN * attainable)
    aim = enough / _MARGIN if points > 1 else enough
    _solve(matrix, np.ascontiguousarray(coefficients.T), enough, aim, space, found)
    return found


_load = vectors.loading(_WIDTH)
_repeated = vectors.repeating(_WIDTH)


@inlined
def _dot(a: Floats, b: Floats, lanes: Floats) -> float:
    sums = _repeated(0.0)
    for i in range(0, len(a), _WIDTH):
        sums += _load(a, i) * _load(b, i)
    store(lanes, 0, sums)
    total = 0.0
    for i in range(0, _WIDTH, 4):
        total += (lanes[i] + lanes[i + 1]) + (lanes[i + 2] + lanes[i + 3])
    return total


@inlined
def _combine(out: Floats, own: float, factor: float, weights: Floats, rows: Floats) -> None:
    """out = own × out + factor × Σ_j weights[j] × rows[j]. `out` may be one of the rows."""
    for i in range(0, len(out), _WIDTH):
        total = _repeated(0.0)
        for j in range(len(weights)):
            total += weights[j] * _load(rows, j * len(out) + i)
        store(out, i, own * _load(out, i) + factor * total)


@inlined
def _apply(matrix: _Matrix, term: int, x: Floats, out: Floats) -> None:
    """out = M_term x. Four sums need not wait for each other."""
    entries, columns = matrix.entries[term], matrix.columns
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    for row in range(len(matrix.d)):
        at, stop = np.uint64(matrix.starts[row]), np.uint64(matrix.starts[row + 1])
        a, b, c, d = 0.0, 0.0, 0.0, 0.0
        while at + three < stop:
            a += entries[at] * x[columns[at]]
            b += entries[at + one] * x[columns[at + one]]
            c += entries[at + two] * x[columns[at + two]]
            d += entries[at + three] * x[columns[at + three]]
            at += four
        while at < stop:
            a += entries[at] * x[columns[at]]
            at += one
        out[row] = (a + b) + (c + d)


@inlined
def _project(space: _Space, last: int) -> None:
    """Fill the row and the column of `projected` that belong to the `last` vector."""
    for t in range(len(space.images)):
        for j in range(last + 1):
            entry = _dot(space.basis[j], space.images[t, last], space.lanes)
            space.projected[t, j, last] = space.projected[t, last, j] = entry


@inlined
def _extend(matrix: _Matrix, space: _Space, used: int) -> bool:
    """Add `new` to the `used` vectors. Returns whether it had anything to add."""
    new, overlaps = space.new, space.weights[:used]
    first = square = _dot(new, new, space.lanes)
    for _ in range(2):
        for j in range(used):
            overlaps[j] = _dot(space.basis[j], new, space.lanes)
        _combine(new, 1.0, -1.0, overlaps, space.basis)
        before, square = square, _dot(new, new, space.lanes)
        if square > before / 4:  # or else cancellation has left errors to remove
            break
    if not square > 1e-20 * first:
        return False
    scale = 1 / np.sqrt(square)
    for i in range(len(matrix.d)):
        space.basis[used, i] = scale * new[i]
        space.images[0, used, i] = scale * new[i] * matrix.d[i]
    for term in range(len(matrix.entries)):
        _apply(matrix, term, space.basis[used], space.images[1 + term, used])
    _project(space, used)
    space.y[used] = 0.0 if used else 1.0
    return True


@inlined
def _merge(space: _Space, first: int, used: int) -> int:
    """Replace the vectors from `first` on by their part of y. Returns how many are then used."""
    y = space.y[first:used]
    square = 0.0
    for weight in y:
        square += weight * weight
    if not square:
        return first
    length = np.sqrt(square)
    _combine(space.basis[first], 0.0, 1 / length, y, space.basis[first:])
    for t in range(len(space.images)):
        _combine(space.images[t, first], 0.0, 1 / length, y, space.images[t, first:])
    _project(space, first)
    y[0] = length
    return first + 1


@inlined
def _inverse_iteration(space: _Space, used: int, shift: float) -> bool:
    """y ← (small − shift)⁻¹ y at unit length, if all levels lie above the shift. Says whether."""
    L, y = space.factor, space.y  # the diagonal of L has the inverse pivots
    for i in range(used):
        for j in range(i + 1):
            entry = space.small[i, j]
            for p in range(j):
                entry -= L[i, p] * L[j, p]
            if j < i:
                L[i, j] = entry * L[j, j]
            elif entry > shift:
                L[i, i] = 1 / np.sqrt(entry - shift)
            else:
                return False
    for i in range(used):
        for j in range(i):
            y[i] -= L[i, j] * y[j]
        y[i] *= L[i, i]
    square = 0.0
    for i in range(used - 1, -1, -1):
        y[i] *= L[i, i]
        square += y[i] * y[i]
        for j in range(i):
            y[j] -= L[i, j] * y[i]
    for i in range(used):
        y[i] /= np.sqrt(square)
    return True


@inlined
def _lowest_within(space: _Space, c: Floats, used: int) -> float:
    """Turn y into the lowest eigenvector within the space, and return its level or else NaN.

    A level lies within the residual of y's mean. That the matrix can be factorized with a shift
    just below this proves that none is lower. LAPACK would take ten times as long.
    """
    small, y, image = space.small, space.y, space.weights
    rounding = 0.0
    for i in range(used):
        for j in range(used):
            entry = space.projected[0, i, j]
            for term in range(len(c)):
                entry += c[term] * space.projected[1 + term, i, j]
            small[i, j] = entry
        rounding = max(rounding, 100 * _EPSILON * (1 + abs(small[i, i])))
    for _ in range(_MOST_SHIFTS):
        level, square = 0.0, 0.0
        for i in range(used):
            entry = 0.0
            for j in range(used):
                entry += small[i, j] * y[j]
            image[i] = entry
            level += y[i] * entry
        for i in range(used):
            square += (image[i] - level * y[i]) ** 2
        distance = np.sqrt(square) + rounding
        is_final = distance < 2 * rounding
        while not _inverse_iteration(space, used, level - distance):
            distance *= 4
            is_final = False
            if not distance < np.inf:
                return np.nan
        if is_final:
            return level
    return np.nan


@inlined
def _residual(space: _Space, c: Floats, used: int, level: float) -> float:
    """Put the vector into `x` and its residual into `new`, and return the length of that."""
    y = space.y[:used]
    _combine(space.x, 0.0, 1.0, y, space.basis)
    for i in range(0, len(space.x), _WIDTH):
        store(space.new, i, -level * _load(space.x, i))
    for t in range(len(space.images)):
        _combine(space.new, 1.0, c[t - 1] if t else 1.0, y, space.images[t])
    return float(np.sqrt(_dot(space.new, space.new, space.lanes)))


@KERNELS.compiled
def _solve(
    matrix: _Matrix,
    coefficients: FloatRows,
    enough: float,
    aim: float,
    space: _Space,
    found: Lowest,
) -> None:
    """Fill `found`. A point whose residual is not `enough` at once iterates down to `aim`."""
    used = 0
    for point in range(len(coefficients)):
        c = coefficients[point]
        kept = used if used < _MOST_KEPT else 0
        level, residual = np.nan, np.inf
        for iteration in range(_MOST_ITERATIONS):
            if iteration or not used:
                if used - kept >= _MOST_DIRECTIONS:
                    used = _merge(space, kept, used)
                if not _extend(matrix, space, used):
                    break
                used += 1
            level = _lowest_within(space, c, used)
            residual = _residual(space, c, used, level)
            if not residual > (aim if iteration else enough):
                break
            # Kept positive, as in LOBPCG, so that the search runs downhill and cannot stall.
            for i in range(len(matrix.d)):
                diagonal = matrix.d[i]
                for term in range(len(c)):
                    diagonal += c[term] * matrix.diagonals[i, term]
                space.new[i] /= max(diagonal - level, 0.0) + 1.0
        found.values[point] = level
        found.residuals[point] = residual if residual < np.inf else np.inf
        for i in range(len(matrix.d)):
            found.vectors[point, i] = space.x[i]
        if iteration and point + 1 < len(coefficients):
            used = _merge(space, kept, used)
