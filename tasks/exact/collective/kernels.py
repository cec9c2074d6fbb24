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


KERNELS = Kernels(seconds=2, is_rare=True)


@KERNELS.compiled
def expand(product: Ints, row: Ints, functions: FloatRows, vector: Floats, F: FloatRows) -> None:
    """F[s] = Σ vector[j] × functions[row[j]], over the states j whose product is s."""
    for s in range(len(F)):
        for i in range(F.shape[1]):
            F[s, i] = 0.0
    for j in range(len(vector)):
        into = F[product[j]]
        function = functions[row[j]]
        factor = vector[j]
        for i in range(len(into)):
            into[i] += factor * function[i]


@KERNELS.compiled
def project(product: Ints, row: Ints, functions: FloatRows, vector: Floats, F: FloatRows) -> None:
    """vector[j] = F[product[j]] · functions[row[j]]. A row's length must be a multiple of 4."""
    for j in range(len(vector)):
        given = F[product[j]]
        function = functions[row[j]]
        a, b, c, d = 0.0, 0.0, 0.0, 0.0  # four sums need not wait for each other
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
        f, slope = _halves(F[s])
        up, down = _halves(B.stays[s])
        zero, plus, minus = _thirds(G[s])
        for q in range(len(f)):
            zero[q], plus[q], minus[q] = f[q], slope[q] + up[q] * f[q], slope[q] + down[q] * f[q]
    for move in range(len(B.moves)):
        f = F[B.moves[move, 0]]
        _, plus, minus = _thirds(G[B.moves[move, 1]])
        factor = B.amplitude[move]
        up, down = _halves(B.table[B.moves[move, 2]])
        for q in range(len(up)):
            scaled = factor * f[q]
            plus[q], minus[q] = plus[q] + up[q] * scaled, minus[q] + down[q] * scaled


@KERNELS.compiled
def gradient_transposed(B: OneBody, G: FloatRows, F: FloatRows) -> None:
    """From (G_0, G_+, G_−) to (G_0 + B_+ᵀ G_+ + B_−ᵀ G_−, G_+ + G_−)."""
    for s in range(len(F)):
        f, slope = _halves(F[s])
        up, down = _halves(B.stays[s])
        zero, plus, minus = _thirds(G[s])
        for q in range(len(f)):
            f[q], slope[q] = zero[q] + up[q] * plus[q] + down[q] * minus[q], plus[q] + minus[q]
    for move in range(len(B.moves)):
        f = F[B.moves[move, 0]]
        _, plus, minus = _thirds(G[B.moves[move, 1]])
        factor = B.amplitude[move]
        up, down = _halves(B.table[B.moves[move, 2]])
        for q in range(len(up)):
            f[q] += factor * (up[q] * plus[q] + down[q] * minus[q])


@inlined
def _add_product(into: Floats, factor: float, entries: Floats, given: Floats) -> None:
    """Add `factor` times one row of a 3 × 3 matrix times the `given` vector, at each node."""
    a, b, c = _thirds(entries)
    x, y, z = _thirds(given)
    for q in range(len(into)):
        into[q] += factor * (a[q] * x[q] + b[q] * y[q] + c[q] * z[q])


@inlined
def _add_block(into: Floats, factor: float, entries: Floats, given: Floats) -> None:
    """Add `factor` times a 3 × 3 matrix times the `given` vector, at each node."""
    rows = _thirds(entries)
    components = _thirds(into)
    for a in range(3):
        _add_product(components[a], factor, rows[a], given)


@KERNELS.compiled
def square(matrix: OneBody, G: FloatRows, out: FloatRows) -> None:
    """out = matrix × G, where each entry of the matrix is 3 × 3, between G_0, G_+ and G_−."""
    for s in range(len(G)):
        for i in range(G.shape[1]):
            out[s, i] = 0.0
    for s in range(len(G)):
        _add_block(out[s], 1.0, matrix.stays[s], G[s])
    for move in range(len(matrix.moves)):
        source, target = matrix.moves[move, 0], matrix.moves[move, 1]
        entries = matrix.table[matrix.moves[move, 2]]
        _add_block(out[target], matrix.amplitude[move], entries, G[source])
