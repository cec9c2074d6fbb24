"""The lowest one or two eigenpairs of many small matrices at once, side by side in SIMD lanes.

LAPACK spends its time on the levels that a mass does not need. Here the states are split into P,
the k of least kinetic energy, and Q, the rest. The columns of V = [1; X] span an invariant space if

    H_QP + H_QQ X = X Λ,    where Λ = H_PP + H_PQ X,

and Λ then has k levels of H (Bloch's wave operator). Iteration finds X at moderate coupling. The
other levels are those of H_QQ − X H_PQ, whose real parts its symmetric part bounds from below. A
Cholesky factorization of that so proves that no lower level was missed. Where either step fails,
the error is infinite, and the caller falls back on LAPACK.
"""

from typing import Annotated

import numpy as np

from tasks.support.arrays import Bools, Complexes, FloatRows, Floats, Ints
from tasks.support.compilation import Kernels, inlined

LANES = 64  # matrices that are solved side by side
_MOST_ITERATIONS = 60
# The shift of the linear systems is moved to the levels once they are roughly known.
_SECOND_FACTORIZATION = 3
_RESIDUAL = 2e-13  # the iteration ends here, a little above what rounding leaves
_CLEARANCE = 1e-3  # all other levels must be proved to lie this far above those that were found
_LAPACK_SECONDS = 2e-7  # for each entry of such a matrix
_SHIFT_ROW, _RESIDUAL_ROW = 4, 5  # after the entries of Λ

_Pattern = Annotated[Bools, 2]  # the entries of a matrix that can be non-zero

KERNELS = Kernels(seconds=10)


def lowest_pairs(
    terms: Floats, coefficients: Floats
) -> tuple[Complexes, Complexes, Complexes, Floats] | None:
    """The lowest eigenpairs of Σ_t coefficients[t, point] × terms[t]; terms[0] is kinetic.

    Returns values (point, k), unit right vectors (point, state, k), their duals (point, k, state)
    and residuals (point); or None if more than two states have the least kinetic energy, or if
    there has been too little work so far to compile this for.
    """
    kinetic = terms[0].diagonal()
    order = np.argsort(kinetic, kind="stable")
    k = int((kinetic == kinetic.min()).sum())
    n = len(order)
    points = coefficients.shape[1]
    if k > 2 or not KERNELS.pay_off(points * n**2 * _LAPACK_SECONDS):
        return None
    padded = np.pad(coefficients, [(0, 0), (0, -points % LANES)], mode="edge")
    size = padded.shape[1]
    values = np.empty((size, k), complex)
    right = np.empty((size, n, k), complex)
    left = np.empty((size, k, n), complex)
    residual = np.empty(size)
    ordered = np.ascontiguousarray(terms[:, order][:, :, order])
    pattern = (ordered != 0).any(axis=0)
    _solve(ordered, padded, pattern | pattern.T, order, values, right, left, residual)
    return values[:points], right[:points], left[:points], residual[:points]


# All work arrays are (row, LANES). Entry (i, j) of a matrix with c columns is row i c + j.


@KERNELS.allocating
def _rows(count: int) -> Floats:
    """Zeros, placed so that no vector straddles two cache lines."""
    memory = np.zeros(count * LANES + 8)
    first = 8 - np.int64(memory.ctypes.data) // 8 % 8
    return memory[first : first + count * LANES].reshape(count, LANES)


@inlined
def _subtract_product(out: Floats, o: int, x: Floats, a: int, y: Floats, b: int) -> None:
    """out[o] −= x[a] y[b], in every lane."""
    for lane in range(LANES):
        out[o, lane] -= x[a, lane] * y[b, lane]


@inlined
def _copy(out: Floats, o: int, x: Floats, a: int, factor: float) -> None:
    """out[o] = factor × x[a], in every lane."""
    for lane in range(LANES):
        out[o, lane] = factor * x[a, lane]


@KERNELS.compiled
def _factorize(A: FloatRows, filled: _Pattern, k: int) -> None:
    """LU of the Q block in place, without pivoting; the diagonal gets the inverse pivots."""
    n = len(filled)
    for p in range(k, n):
        for lane in range(LANES):
            A[p * n + p, lane] = 1 / A[p * n + p, lane]
        for i in range(p + 1, n):
            if filled[i, p]:
                for lane in range(LANES):
                    A[i * n + p, lane] *= A[p * n + p, lane]
                for j in range(p + 1, n):
                    if filled[p, j]:
                        _subtract_product(A, i * n + j, A, i * n + p, A, p * n + j)


@inlined
def _minus_lambda(H: Floats, filled: Bools, k: int, V: Floats, small: Floats) -> None:
    """Put −Λ = −H_PP − H_PQ X into `small`. The sign suits `_subtract_product`."""
    n = len(filled)
    for a in range(k):
        for b in range(k):
            _copy(small, a * k + b, H, a * n + b, -1.0)
            for j in range(k, n):
                if filled[a, j]:
                    _subtract_product(small, a * k + b, H, a * n + j, V, j * k + b)


@inlined
def _shifted_factors(H: Floats, filled: Bools, k: int, small: Floats, LU: Floats) -> None:
    """Move μ to the mean of the levels, and factorize H_QQ − μ."""
    n = len(filled)
    shift = _SHIFT_ROW
    for lane in range(LANES):
        small[shift, lane] = -(small[0, lane] + small[k * k - 1, lane]) / 2
    for i in range(k, n):
        for j in range(k, n):
            if filled[i, j]:
                _copy(LU, i * n + j, H, i * n + j, 1.0)
        for lane in range(LANES):
            LU[i * n + i, lane] -= small[shift, lane]
    _factorize(LU, filled, k)


@inlined
def _substitute(LU: Floats, filled: Bools, k: int, source: Floats, V: Floats) -> None:
    """Solve LU X = `source`, which is overwritten."""
    n = len(filled)
    for i in range(k, n):
        for j in range(k, i):
            if filled[i, j]:
                for b in range(k):
                    _subtract_product(source, i * k + b, LU, i * n + j, source, j * k + b)
    for i in range(n - 1, k - 1, -1):
        for b in range(k):
            for j in range(i + 1, n):
                if filled[i, j]:
                    _subtract_product(source, i * k + b, LU, i * n + j, V, j * k + b)
            for lane in range(LANES):
                V[i * k + b, lane] = source[i * k + b, lane] * LU[i * n + i, lane]


@inlined
def _add_residual(
    H: Floats, filled: Bools, k: int, V: Floats, small: Floats, source: Floats
) -> None:
    """Add Σ |XΛ − H_QP − H_QQ X| to the residual in `small`. `source` is overwritten."""
    n = len(filled)
    residual = _RESIDUAL_ROW
    for row in range(k * k, n * k):
        i, b = divmod(row, k)
        _copy(source, row, H, i * n + b, -1.0)
        for j in range(k, n):
            if filled[i, j]:
                _subtract_product(source, row, H, i * n + j, V, j * k + b)
        for lane in range(LANES):
            for a in range(k):
                source[row, lane] += V[i * k + a, lane] * small[a * k + b, lane]
            small[residual, lane] += abs(source[row, lane])


@KERNELS.allocating
def _wave_operator(H: FloatRows, filled: _Pattern, k: int, V: FloatRows, small: FloatRows) -> None:
    """V (state, k), and in `small` Λ (k, k), the shift μ, and the residual.

    Each step solves (H_QQ − μ) X' = X (Λ − μ) − H_QP. The change of that right side is the
    residual of the last X.
    """
    n = len(filled)
    shift, residual = _SHIFT_ROW, _RESIDUAL_ROW
    LU, source, before = _rows(len(H)), _rows(len(V)), _rows(len(V))
    V[:] = 0
    for a in range(k):
        V[a * k + a] = 1
    for iteration in range(_MOST_ITERATIONS):
        _minus_lambda(H, filled, k, V, small)
        refactorize = iteration in (0, _SECOND_FACTORIZATION)
        if refactorize:
            _shifted_factors(H, filled, k, small, LU)
        small[residual] = np.inf if refactorize and n > k else 0.0
        for row in range(k * k, n * k):
            i, b = divmod(row, k)
            for lane in range(LANES):
                source[row, lane] = -H[i * n + b, lane] - V[row, lane] * small[shift, lane]
            for a in range(k):
                _subtract_product(source, row, V, i * k + a, small, a * k + b)
            for lane in range(LANES):
                small[residual, lane] += abs(source[row, lane] - before[row, lane])
                before[row, lane] = source[row, lane]
        unfinished = 0
        for lane in range(LANES):
            unfinished += small[residual, lane] > _RESIDUAL
        if not unfinished or iteration == _MOST_ITERATIONS - 1:
            break
        _substitute(LU, filled, k, source, V)
    small[: k * k] *= -1
    # From the equation itself, since a shift that has run away freezes the iteration anywhere.
    small[residual] = 0
    _add_residual(H, filled, k, V, small, source)


@KERNELS.allocating
def _factorize_rest(H: FloatRows, V: FloatRows, k: int, bound: Floats, S: FloatRows) -> None:
    """The inverse pivots of the symmetric part of H_QQ − X H_PQ − bound, on the diagonal of S."""
    n = len(V) // k
    for i in range(k, n):
        for j in range(k, n):
            for lane in range(LANES):
                S[i * n + j, lane] = H[i * n + j, lane] + H[j * n + i, lane]
            for a in range(k):
                _subtract_product(S, i * n + j, V, i * k + a, H, a * n + j)
                _subtract_product(S, i * n + j, V, j * k + a, H, a * n + i)
        for lane in range(LANES):
            S[i * n + i, lane] -= 2 * bound[lane]
    _factorize(S, np.ones((n, n), np.bool_), k)


@inlined
def _small_eigenpairs(small: Floats, lane: int, k: int, values: Complexes, u: Complexes) -> None:
    """Λ's eigenvalues by rising real and then imaginary part, and its vectors as columns of u."""
    if k == 1:
        values[0], u[0, 0] = small[0, lane], 1
        return
    a, b, c, d = small[0, lane], small[1, lane], small[2, lane], small[3, lane]
    half = (a - d) / 2
    square = (a - d) ** 2 / 4 + b * c
    root = complex(np.sqrt(max(square, 0.0)), np.sqrt(max(-square, 0.0)))
    for level in range(2):
        offset = (2 * level - 1) * root
        values[level] = (a + d) / 2 + offset
        # Either row of Λ − E gives the vector, and the longer one gives it more exactly.
        if abs(b) + abs(offset.real - half) > abs(c) + abs(offset.real + half):
            u[0, level], u[1, level] = b, offset - half
        else:
            u[0, level], u[1, level] = offset + half, c


@inlined
def _vectors(
    V: Floats, Y: Floats, lane: int, u: Complexes, order: Ints, right: Complexes, left: Complexes
) -> None:
    """right = V u at unit length, and left = (Yᵀ right)⁻¹ Yᵀ, with the states in the old order."""
    n, k = right.shape
    for level in range(k):
        norm = 0.0
        for i in range(n):
            entry = 0j
            for a in range(k):
                entry += V[i * k + a, lane] * u[a, level]
            right[order[i], level] = entry
            norm += entry.real**2 + entry.imag**2
        scale = 1 / np.sqrt(norm)
        for a in range(k):
            u[2 + a, level] = 0
        for i in range(n):
            right[order[i], level] *= scale
            for a in range(k):
                u[2 + a, level] += Y[i * k + a, lane] * right[order[i], level]
    # Rows 2 and 3 of u now hold Yᵀ right.
    p, q, r, s = u[2, 0], u[2, 1], u[3, 0], u[3, 1]
    determinant = p if k == 1 else p * s - q * r
    inverse = determinant.conjugate() * (1 / (determinant.real**2 + determinant.imag**2))
    for i in range(n):
        if k == 1:
            left[0, order[i]] = inverse * Y[i, lane]
        else:
            left[0, order[i]] = inverse * (s * Y[2 * i, lane] - q * Y[2 * i + 1, lane])
            left[1, order[i]] = inverse * (p * Y[2 * i + 1, lane] - r * Y[2 * i, lane])


@KERNELS.allocating
def _solve(
    terms: Annotated[Floats, 3],
    coefficients: FloatRows,
    pattern: _Pattern,
    order: Ints,
    values: Annotated[Complexes, 2],
    right: Annotated[Complexes, 3],
    left: Annotated[Complexes, 3],
    residual: Floats,
) -> None:
    """Fill the last four arrays, as `lowest_pairs` returns them. `terms` are sorted by `order`."""
    n = len(order)
    k = values.shape[1]
    filled = pattern.copy()  # the entries of H and of its LU factors that can be non-zero
    for p in range(n):
        filled[p, p] = True
    for p in range(k, n):
        for i in range(p + 1, n):
            if filled[i, p]:
                for j in range(p + 1, n):
                    filled[i, j] |= filled[p, j]
    H, transposed, rest = _rows(n * n), _rows(n * n), _rows(n * n)
    V, Y = _rows(n * k), _rows(n * k)
    small, small_left = _rows(_RESIDUAL_ROW + 1), _rows(_RESIDUAL_ROW + 1)
    bound = np.empty(LANES)
    u = np.zeros((LANES, 4, 2), np.complex128)
    for first in range(0, len(values), LANES):
        for i in range(n):
            for j in range(n):
                if filled[i, j]:
                    H[i * n + j] = 0
                    for t in range(len(terms)):
                        for lane in range(LANES):
                            H[i * n + j, lane] += terms[t, i, j] * coefficients[t, first + lane]
                    _copy(transposed, j * n + i, H, i * n + j, 1.0)
        _wave_operator(H, filled, k, V, small)
        _wave_operator(transposed, filled, k, Y, small_left)
        for lane in range(LANES):
            _small_eigenpairs(small, lane, k, values[first + lane], u[lane])
            bound[lane] = values[first + lane, k - 1].real + _CLEARANCE
        _factorize_rest(H, V, k, bound, rest)
        for lane in range(LANES):
            point = first + lane
            _vectors(V, Y, lane, u[lane], order, right[point], left[point])
            # Both sides must have found the same levels.
            mismatch = small[0, lane] - small_left[0, lane]
            mismatch += small[k * k - 1, lane] - small_left[k * k - 1, lane]
            residual[point] = (
                small[_RESIDUAL_ROW, lane] + small_left[_RESIDUAL_ROW, lane] + abs(mismatch)
            )
            for i in range(k, n):
                if not rest[i * n + i, lane] > 0:
                    residual[point] = np.inf
