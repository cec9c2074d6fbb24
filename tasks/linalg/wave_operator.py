"""The lowest one or two eigenpairs of many small matrices at once, side by side in SIMD lanes.

LAPACK spends its time on the levels that a mass does not need. Here the states are split into P,
the k of least kinetic energy, and Q, the rest. The columns of V = [1; X] span an invariant space if

    H_QP + H_QQ X = X Λ,    where Λ = H_PP + H_PQ X,

and Λ then has k levels of H (Bloch's wave operator). Iteration finds X at moderate coupling. The
other levels are those of H_QQ − X H_PQ, whose real parts its symmetric part bounds from below. A
Cholesky factorization of that so proves that no lower level was missed. Where either step fails,
the error is infinite, and the caller falls back on LAPACK.
"""

from typing import Annotated, NamedTuple

import numpy as np

from tasks.support import vectors
from tasks.support.arrays import Bools, Complexes, FloatRows, Floats, Ints, aligned_zeros
from tasks.support.compilation import Kernels, inlined
from tasks.support.vectors import Vector, store, where

LANES = 32  # matrices that are solved side by side
_MOST_ITERATIONS = 60
# The shift of the linear systems is moved to the levels once they are roughly known.
_SECOND_FACTORIZATION = 3
_RESIDUAL = 2e-13  # the iteration ends here, a little above what rounding leaves
_CLEARANCE = 1e-3  # all other levels must be proved to lie this far above those that were found
_LAPACK_SECONDS = 2e-7  # for each entry of such a matrix

KERNELS = Kernels(vectors, seconds=8, is_rare=True)


class _Pattern(NamedTuple):
    """The entries of a matrix and of its LU factors that can be non-zero, in the columns of Q.

    Those of row i are in `columns[starts[i] : starts[i + 1]]`, which rise.
    """

    starts: Ints
    columns: Ints
    diagonal: Ints  # for each row of Q, the place of its own column


class _Side(NamedTuple):
    """H or its transpose, and its wave operator.

    All work arrays are (row, LANES). Entry (i, j) of a matrix with c columns is row i c + j.
    """

    H: FloatRows
    V: FloatRows  # (state, k)
    Lambda: FloatRows  # (k, k)
    residual: FloatRows  # one row


class _Work(NamedTuple):
    mixtures: Annotated[Complexes, 3]  # u and w of `_mix`, each (entry, lane)
    LU: FloatRows
    source: FloatRows  # (state, k): the right side of the linear systems
    row: FloatRows  # one row, for a value whose lanes are needed one by one
    products: FloatRows  # VᵀV and then YᵀV, each (k, k)


class _Pairs(NamedTuple):
    """The results. Points come last, which also makes NumPy's later loops over them long."""

    values: Annotated[Complexes, 2]  # (level, point)
    right: Annotated[Complexes, 3]  # (level, state, point)
    left: Annotated[Complexes, 3]  # (state, level, point)
    residual: Floats
    condition: FloatRows  # (level, point)


def lowest_pairs(
    terms: Floats, coefficients: Floats
) -> tuple[Complexes, Complexes, Complexes, Floats, Floats] | None:
    """The lowest eigenpairs of Σ_t coefficients[t, point] × terms[t]; terms[0] is kinetic.

    Returns values (point, k), unit right vectors (point, state, k), their duals (point, k, state),
    the lengths of those (point, k) and residuals (point); or None if more than two states have the
    least kinetic energy, or if there has been too little work so far to compile this for.
    """
    kinetic = terms[0].diagonal()
    order = np.argsort(kinetic, kind="stable")
    k = int((kinetic == kinetic.min()).sum())
    n = len(order)
    points = coefficients.shape[1]
    if k > 2 or not KERNELS.pay_off(points * n**2 * _LAPACK_SECONDS):
        return None
    padded = coefficients.take(np.arange(points + -points % LANES), axis=1, mode="clip")
    size = padded.shape[1]
    found = _Pairs(
        values=np.empty((k, size), complex),
        right=np.empty((k, n, size), complex),
        left=np.empty((n, k, size), complex),
        residual=np.empty(size),
        condition=np.empty((k, size)),
    )
    ordered = np.ascontiguousarray(terms[:, order][:, :, order])
    used = (ordered != 0).any(axis=0)
    used |= used.T
    right, left = (_Side(*_rows(n * n, n * k, k * k, 1)) for _ in range(2))
    work = _Work(np.zeros((2, 4, LANES), complex), *_rows(n * n, n * k, 1, 2 * k * k))
    _solve(ordered, padded, used, _pattern(used, k), order, right, left, work, found)
    return (
        found.values.T[:points],
        found.right.T[:points],
        found.left.T[:points],
        found.condition.T[:points],
        found.residual[:points],
    )


def _rows(*counts: int) -> list[Floats]:
    return [aligned_zeros(float, count, LANES) for count in counts]


def _pattern(used: Bools, k: int) -> _Pattern:
    """From the entries of H that can be non-zero, which must lie symmetrically."""
    filled = used | np.eye(len(used), dtype=bool)
    filled[:, :k] = False
    for p in range(k, len(used)):
        later = filled[p, p + 1 :]
        filled[p + 1 :, p + 1 :] |= later & later[:, None]
    starts = np.append(0, filled.sum(axis=1).cumsum())
    diagonal = starts[:-1] + np.tril(filled, -1).sum(axis=1)
    return _Pattern(starts, np.nonzero(filled)[1].copy(), diagonal)


_load = vectors.loading(LANES)
_repeated = vectors.repeating(LANES)


@inlined
def _get(rows: Floats, row: int) -> Vector:
    return _load(rows, row * LANES)


@inlined
def _put(rows: Floats, row: int, value: Vector) -> None:
    store(rows, row * LANES, value)


@inlined
def _magnitude(x: Vector) -> Vector:
    return where(x < 0.0, 0.0 - x, x)


@inlined
def _times_V(side: _Side, pattern: _Pattern, k: int, i: int, b: int) -> Vector:
    """Entry (i, b) of HV."""
    n = len(pattern.diagonal)
    total = _get(side.H, i * n + b)
    for j in pattern.columns[pattern.starts[i] : pattern.starts[i + 1]]:
        total += _get(side.H, i * n + j) * _get(side.V, j * k + b)
    return total


@inlined
def _times_Lambda(side: _Side, k: int, i: int, b: int) -> Vector:
    """Entry (i, b) of VΛ."""
    total = _get(side.V, i * k) * _get(side.Lambda, b)
    if k == 2:
        total += _get(side.V, i * k + 1) * _get(side.Lambda, k + b)
    return total


@inlined
def _factorize(H: Floats, shift: Vector, pattern: _Pattern, k: int, LU: Floats) -> None:
    """LU of H_QQ − shift, without pivoting. The diagonal gets the inverse pivots."""
    starts, columns, diagonal = pattern
    n = len(diagonal)
    for i in range(k, n):
        for j in columns[starts[i] : starts[i + 1]]:
            _put(LU, i * n + j, _get(H, i * n + j))
        for p in columns[starts[i] : diagonal[i]]:
            factor = _get(LU, i * n + p) * _get(LU, p * n + p)
            _put(LU, i * n + p, factor)
            for j in columns[diagonal[p] + 1 : starts[p + 1]]:
                _put(LU, i * n + j, _get(LU, i * n + j) - factor * _get(LU, p * n + j))
        _put(LU, i * n + i, 1.0 / (_get(LU, i * n + i) - shift))


@inlined
def _substitute(LU: Floats, pattern: _Pattern, k: int, source: Floats, V: Floats) -> None:
    """Solve LU X = `source`."""
    starts, columns, diagonal = pattern
    n = len(diagonal)
    for i in range(k, n):
        for b in range(k):
            total = _get(source, i * k + b)
            for j in columns[starts[i] : diagonal[i]]:
                total -= _get(LU, i * n + j) * _get(V, j * k + b)
            _put(V, i * k + b, total)
    for i in range(n - 1, k - 1, -1):
        for b in range(k):
            total = _get(V, i * k + b)
            for j in columns[diagonal[i] + 1 : starts[i + 1]]:
                total -= _get(LU, i * n + j) * _get(V, j * k + b)
            _put(V, i * k + b, total * _get(LU, i * n + i))


@KERNELS.compiled
def _wave_operator(side: _Side, pattern: _Pattern, k: int, work: _Work) -> None:
    """Find V, Λ and the residual Σ |XΛ − H_QP − H_QQ X|.

    Each step solves (H_QQ − μ) X' = X (Λ − μ) − H_QP, where μ is about the mean of the levels.
    The change of that right side is the residual of the last X.
    """
    n = len(pattern.diagonal)
    zero = shift = _repeated(0.0)
    for row in range(n * k):
        _put(side.V, row, _repeated(1.0) if row in (0, k * k - 1) else zero)
    for iteration in range(_MOST_ITERATIONS):
        for a in range(k):
            for b in range(k):
                _put(side.Lambda, a * k + b, _times_V(side, pattern, k, a, b))
        has_new_shift = iteration in (0, _SECOND_FACTORIZATION)
        if has_new_shift:
            shift = 0.5 * (_get(side.Lambda, 0) + _get(side.Lambda, k * k - 1))
            _factorize(side.H, shift, pattern, k, work.LU)
        change = zero
        for i in range(k, n):
            for b in range(k):
                row = i * k + b
                source = _times_Lambda(side, k, i, b) - shift * _get(side.V, row)
                source -= _get(side.H, i * n + b)
                change += _magnitude(source - _get(work.source, row))
                _put(work.source, row, source)
        _put(work.row, 0, change)
        unfinished = 0
        for lane in range(LANES):
            unfinished += work.row[0, lane] > _RESIDUAL
        if not (unfinished or has_new_shift) or iteration == _MOST_ITERATIONS - 1:
            break
        _substitute(work.LU, pattern, k, work.source, side.V)
    # From the equation itself, since a shift that has run away freezes the iteration anywhere.
    residual = zero
    for i in range(k, n):
        for b in range(k):
            residual += _magnitude(_times_Lambda(side, k, i, b) - _times_V(side, pattern, k, i, b))
    _put(side.residual, 0, residual)


@inlined
def _penalty_for_lower_levels(side: _Side, k: int, bound: Vector, S: Floats) -> Vector:
    """0 if the symmetric part of H_QQ − X H_PQ − bound is positive definite, and else infinite.

    It is factorized as L D Lᵀ. `S` gets L below its diagonal, 1/D on it, and D Lᵀ above.
    """
    H, V = side.H, side.V
    n = len(V) // k
    penalty = _repeated(0.0)
    for i in range(k, n):
        for j in range(k, i + 1):
            entry = _get(H, i * n + j) + _get(H, j * n + i)
            for a in range(k):
                entry -= _get(V, i * k + a) * _get(H, a * n + j)
                entry -= _get(V, j * k + a) * _get(H, a * n + i)
            for p in range(k, j):
                entry -= _get(S, i * n + p) * _get(S, p * n + j)
            if j < i:
                _put(S, j * n + i, entry)
                _put(S, i * n + j, entry * _get(S, j * n + j))
            else:
                pivot = entry - 2.0 * bound
                _put(S, i * n + i, 1.0 / pivot)
                penalty = where(0.0 < pivot, penalty, _repeated(np.inf))
    return penalty


@inlined
def _small_eigenpairs(Lambda: Floats, lane: int, k: int, values: Complexes, u: Complexes) -> None:
    """Λ's eigenvalues by rising real and then imaginary part, and its vectors as columns of u."""
    if k == 1:
        values[0], u[0] = Lambda[0, lane], 1
        return
    a, b, c, d = Lambda[0, lane], Lambda[1, lane], Lambda[2, lane], Lambda[3, lane]
    half = (a - d) / 2
    square = half * half + b * c
    root = complex(np.sqrt(max(square, 0.0)), np.sqrt(max(-square, 0.0)))
    for level in range(2):
        offset = (2 * level - 1) * root
        values[level] = (a + d) / 2 + offset
        # Either row of Λ − E gives the vector, and the longer one gives it more exactly.
        if abs(b) + abs(offset.real - half) > abs(c) + abs(offset.real + half):
            u[level], u[2 + level] = b, offset - half
        else:
            u[level], u[2 + level] = offset + half, c


@inlined
def _mix(products: Floats, lane: int, k: int, u: Complexes, w: Complexes) -> None:
    """Scale the columns of u so that those of Vu have unit length, and find w = (YᵀVu)⁻ᵀ.

    Both are flat (k, k). The duals are then the columns of Yw.
    """
    for level in range(k):
        square = 0.0
        for a in range(k):
            for b in range(k):
                overlap = u[a * k + level].conjugate() * u[b * k + level]
                square += products[a * k + b, lane] * overlap.real
        for a in range(k):
            u[a * k + level] *= 1 / np.sqrt(square)
        for a in range(k):
            w[a * k + level] = 0
            for b in range(k):
                w[a * k + level] += products[(k + a) * k + b, lane] * u[b * k + level]
    p, q, r, s = w[0], w[1], w[2], w[3]
    determinant = p if k == 1 else p * s - q * r
    inverse = determinant.conjugate() * (1 / (determinant.real**2 + determinant.imag**2))
    if k == 1:
        w[0] = inverse
    else:
        w[0], w[1], w[2], w[3] = inverse * s, -inverse * r, -inverse * q, inverse * p


@inlined
def _mixed(V: Floats, k: int, i: int, u: Complexes, level: int, lane: int) -> complex:
    """Entry (i, level) of Vu."""
    first, second = V[i * k, lane], V[i * k + k - 1, lane] * (k - 1)
    x, y = u[level, lane], u[(k - 1) * k + level, lane]
    return complex(first * x.real + second * y.real, first * x.imag + second * y.imag)


@inlined
def _write_pairs(
    right: _Side, left: _Side, order: Ints, work: _Work, found: _Pairs, first: int
) -> None:
    """The values and vectors of the points from `first` on, with the states in their old order."""
    n, k = len(order), len(found.values)
    for a in range(k):
        for b in range(k):
            own = crossed = _repeated(0.0)
            for i in range(n):
                own += _get(right.V, i * k + a) * _get(right.V, i * k + b)
                crossed += _get(left.V, i * k + a) * _get(right.V, i * k + b)
            _put(work.products, a * k + b, own)
            _put(work.products, (k + a) * k + b, crossed)
    u, w = work.mixtures[0], work.mixtures[1]
    for lane in range(LANES):
        _small_eigenpairs(right.Lambda, lane, k, found.values[:, first + lane], u[:, lane])
        _mix(work.products, lane, k, u[:, lane], w[:, lane])
    for level in range(k):
        _put(work.row, 0, _repeated(0.0))
        for i in range(n):
            vector, dual = found.right[level, order[i], first:], found.left[order[i], level, first:]
            for lane in range(LANES):
                vector[lane] = _mixed(right.V, k, i, u, level, lane)
            for lane in range(LANES):
                dual[lane] = entry = _mixed(left.V, k, i, w, level, lane)
                work.row[0, lane] += entry.real**2 + entry.imag**2
        for lane in range(LANES):
            found.condition[level, first + lane] = np.sqrt(work.row[0, lane])


@KERNELS.compiled
def _solve(
    terms: Annotated[Floats, 3],
    coefficients: FloatRows,
    used: Annotated[Bools, 2],
    pattern: _Pattern,
    order: Ints,
    right: _Side,
    left: _Side,
    work: _Work,
    found: _Pairs,
) -> None:
    """Fill `found`. The `terms` are sorted by `order`, and have only the `used` entries."""
    n, k = len(order), len(found.values)
    for first in range(0, len(found.residual), LANES):
        for i in range(n):
            for j in range(n):
                if used[i, j]:
                    entry = _repeated(0.0)
                    for t in range(len(terms)):
                        entry += terms[t, i, j] * _load(coefficients[t], first)
                    _put(right.H, i * n + j, entry)
                    _put(left.H, j * n + i, entry)
        _wave_operator(right, pattern, k, work)
        _wave_operator(left, pattern, k, work)
        _write_pairs(right, left, order, work, found, first)
        # Both sides must have found the same levels.
        mismatch = _get(right.Lambda, 0) - _get(left.Lambda, 0)
        mismatch += _get(right.Lambda, k * k - 1) - _get(left.Lambda, k * k - 1)
        residual = _get(right.residual, 0) + _get(left.residual, 0) + _magnitude(mismatch)
        for lane in range(LANES):
            work.row[0, lane] = found.values[k - 1, first + lane].real + _CLEARANCE
        residual += _penalty_for_lower_levels(right, k, _get(work.row, 0), work.LU)
        store(found.residual, first, residual)
