"""The compiled factors of `FormMatrix`.

Each row of an array belongs to one product of one-particle functions. It holds some components,
one after the other, each at all nodes of the field.
"""

from typing import NamedTuple

from tasks.support.arrays import FloatRows, Floats, IntRows, Ints
from tasks.support.compilation import Kernels, inlined


class OneBody(NamedTuple):
    """A sum over particles."""

    stays: FloatRows  # its diagonal
    moves: IntRows  # the others: each has a source, a target and a row of `table`
    amplitude: Floats
    table: FloatRows


KERNELS = Kernels(seconds=2)


@KERNELS.compiled
def expand(product: Ints, row: Ints, functions: FloatRows, vector: Floats, F: FloatRows) -> None:
    for s in range(len(F)):
        for i in range(F.shape[1]):
            F[s, i] = 0.0
    for j in range(len(vector)):
        into, function, factor = F[product[j]], functions[row[j]], vector[j]
        for i in range(len(into)):
            into[i] += factor * function[i]


@KERNELS.compiled
def project(product: Ints, row: Ints, functions: FloatRows, vector: Floats, F: FloatRows) -> None:
    """The transpose of `expand`. Four sums need not wait for each other."""
    for j in range(len(vector)):
        given, function, a, b, c, d = F[product[j]], functions[row[j]], 0.0, 0.0, 0.0, 0.0
        for quarter in range(len(given) // 4):
            i = 4 * quarter
            a, b = a + given[i] * function[i], b + given[i + 1] * function[i + 1]
            c, d = c + given[i + 2] * function[i + 2], d + given[i + 3] * function[i + 3]
        vector[j] = (a + b) + (c + d)


@inlined
def _halves(row: Floats) -> tuple[Floats, Floats]:
    return row[: len(row) // 2], row[len(row) // 2 :]


@inlined
def _thirds(row: Floats) -> tuple[Floats, Floats, Floats]:
    n = len(row) // 3
    return row[:n], row[n : 2 * n], row[2 * n :]


@KERNELS.compiled
def gradient(B: OneBody, F: FloatRows, G: FloatRows) -> None:
    """From (F, F′) to (F, F′ + B_+ F, F′ + B_− F)."""
    for s in range(len(F)):
        (f, slope), (up, down) = _halves(F[s]), _halves(B.stays[s])
        zero, plus, minus = _thirds(G[s])
        for q in range(len(f)):
            zero[q], plus[q], minus[q] = f[q], slope[q] + up[q] * f[q], slope[q] + down[q] * f[q]
    for move in range(len(B.moves)):
        f, (_, plus, minus) = F[B.moves[move, 0]], _thirds(G[B.moves[move, 1]])
        factor, (up, down) = B.amplitude[move], _halves(B.table[B.moves[move, 2]])
        for q in range(len(up)):
            scaled = factor * f[q]
            plus[q], minus[q] = plus[q] + up[q] * scaled, minus[q] + down[q] * scaled


@KERNELS.compiled
def gradient_transposed(B: OneBody, G: FloatRows, F: FloatRows) -> None:
    for s in range(len(F)):
        (f, slope), (up, down) = _halves(F[s]), _halves(B.stays[s])
        zero, plus, minus = _thirds(G[s])
        for q in range(len(f)):
            f[q], slope[q] = zero[q] + up[q] * plus[q] + down[q] * minus[q], plus[q] + minus[q]
    for move in range(len(B.moves)):
        f, (_, plus, minus) = F[B.moves[move, 0]], _thirds(G[B.moves[move, 1]])
        factor, (up, down) = B.amplitude[move], _halves(B.table[B.moves[move, 2]])
        for q in range(len(up)):
            f[q] += factor * (up[q] * plus[q] + down[q] * minus[q])


@inlined
def _add_product(into: Floats, factor: float, entries: Floats, given: Floats) -> None:
    """Of one row of a 3 × 3 matrix."""
    (a, b, c), (x, y, z) = _thirds(entries), _thirds(given)
    for q in range(len(into)):
        into[q] += factor * (a[q] * x[q] + b[q] * y[q] + c[q] * z[q])


@KERNELS.compiled
def square(matrix: OneBody, G: FloatRows, out: FloatRows) -> None:
    for s in range(len(G)):
        for i in range(G.shape[1]):
            out[s, i] = 0.0
    for move in range(-len(G), len(matrix.moves)):
        if move < 0:
            source, target, factor, entries = ~move, ~move, 1.0, matrix.stays[~move]
        else:
            source, target = matrix.moves[move, 0], matrix.moves[move, 1]
            factor, entries = matrix.amplitude[move], matrix.table[matrix.moves[move, 2]]
        rows, into = _thirds(entries), _thirds(out[target])
        for a in range(3):
            _add_product(into[a], factor, rows[a], G[source])
