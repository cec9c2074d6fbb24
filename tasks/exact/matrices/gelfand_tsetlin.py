"""The amplitudes with which one-body operators move a box of a Young tableau. All is compiled.

A *cell* is one momentum of one row of a diagram, and its *bond* joins it to the next momentum. A
state is held as its Gelfand-Tsetlin pattern: `filled[cell]` counts the row's boxes up to that
momentum, less the row's number. Moving a box across a bond changes that one count.
"""

from typing import NamedTuple

import numpy as np

from tasks.support.arrays import Floats, Ints
from tasks.support.compilation import inlined

MARGIN = 3  # empty cells at either end of a row, for a box to step out on


class Cells(NamedTuple):
    """Each array is flat (row × `width`). A change is that of a box that goes up the bond."""

    width: int
    class_: Ints
    row_index: Ints
    height: Ints
    place: Ints  # two moves commute unless their places differ by 1 at most
    momentum: Ints
    key_change: Ints
    cost_change: Floats


@inlined
def bond_from(cell: int, sign: int) -> int:
    """The bond that a box crosses to go up (+1) or down (−1) from a cell."""
    return cell - 1 if sign < 0 else cell


@inlined
def _counts(filled: Ints, cell: int) -> tuple[int, int, int]:
    """The counts before, at and after a cell. Unsigned indices spare Numba a test of the sign."""
    return filled[np.uint64(cell - 1)], filled[np.uint64(cell)], filled[np.uint64(cell + 1)]


@inlined
def boxes_in(filled: Ints, cell: int) -> int:
    before, here, _ = _counts(filled, cell)
    return here - before


@inlined
def squared_step(cells: Cells, filled: Ints, bond: int, sign: int) -> float:
    """The Gelfand-Tsetlin formula for moving a box of row i up a bond, or back down.

    With μ, ν and ρ the counts of the lower state before, at and after the bond, and x = ν_i:

        amplitude² = −Π_j (ρ_j − x + 1)(μ_j − x) / Π_{j≠i} (ν_j − x + 1)(ν_j − x)

    For a single row this is n_k (n_{k+m} + 1), as for bosons.
    """
    mu, nu, rho = _counts(filled, bond)
    x = nu + 1 if sign < 0 else nu
    square = float((rho - x + 1) * (x - mu))
    if cells.height[bond] == 1 or not square:
        return square
    j = bond - cells.row_index[bond] * cells.width  # the same bond in the diagram's top row
    divisor = 1.0
    for _ in range(cells.height[bond]):
        mu, nu, rho = _counts(filled, j)
        own = j == bond
        square *= 1 if own else (rho - x + 1) * (mu - x)
        divisor *= 1 if own else (nu - x + 1) * (nu - x)
        j += cells.width
    return square / divisor


@inlined
def leap(cells: Cells, filled: Ints, first: int, second: int, sign: int) -> float:
    """The amplitude of Z2 or its adjoint: the commutator of the steps across two bonds in a row.

    The two orders have amplitudes in the ratio |D + 1| : |D|, so only the larger one is needed.
    """
    D = sign * (filled[second] - filled[first])
    if D < 0:
        first, second = second, first
    square = squared_step(cells, filled, first, sign)
    if not square:
        return 0.0
    filled[first] -= sign
    square *= squared_step(cells, filled, second, sign)
    filled[first] += sign
    return float(np.sqrt(square) / (D if D < 0 else D + 1))
