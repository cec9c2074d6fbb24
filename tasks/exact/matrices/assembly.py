"""The matrices of operators in a block.

Every operator here conserves Q, and has real coefficients. Forces without the mirror symmetry
θ → −θ, such as those of a phase lag, would need complex entries.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from tasks.errors import SMALLER, TooLargeError
from tasks.exact.basis.orbits import Orbits
from tasks.exact.basis.tableaux import Basis, Rows, fingerprint
from tasks.exact.basis.truncation import Truncation, finite_cost
from tasks.exact.matrices import csr_kernel
from tasks.exact.matrices.connected_states import Paths, Weights
from tasks.exact.matrices.csr_kernel import GROUP, KERNELS, Matrices, States
from tasks.exact.matrices.gelfand_tsetlin import MARGIN, Cells
from tasks.exact.operators.force_sums import Operator
from tasks.support.arrays import Bools, Floats, Indices
from tasks.support.compilation import interpreted

_INTERPRETED_SECONDS = 2.3e-5  # for one path
_INTERPRETED_COPY_SECONDS = 2e-6  # for one entry
_FIRST_ENTRIES = 100_000  # the room to start with, before the length of a row is known


@dataclass(frozen=True, eq=False)
class TermMatrices:
    """Real matrices that share the places of their entries (CSR). `entries` is (entry, term)."""

    starts: Indices
    columns: Indices
    entries: Floats

    @staticmethod
    def direct_sum(parts: Sequence["TermMatrices"]) -> "TermMatrices":
        rows = np.cumsum([0, *(part.size for part in parts)], dtype=np.int32)
        lengths = np.concatenate([[0], *(np.diff(part.starts) for part in parts)])
        return TermMatrices(
            lengths.cumsum(dtype=np.int32),
            np.concatenate([part.columns + row for part, row in zip(parts, rows, strict=False)]),
            np.concatenate([part.entries for part in parts]),
        )

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    @property
    def rows(self) -> Indices:
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.starts))

    def among(self, kept: Bools) -> "TermMatrices":
        """The `kept` rows and columns."""
        rows = np.flatnonzero(kept)
        place = np.full(self.size, -1, np.int32)
        place[rows] = np.arange(len(rows))
        most = int((self.starts[rows + 1] - self.starts[rows]).sum())
        starts = np.zeros(len(rows) + 1, np.int32)
        columns, entries = np.empty(most, np.int32), np.empty((most, self.entries.shape[1]))
        copy_rows = csr_kernel.copy_rows
        if not KERNELS.pay_off(most * _INTERPRETED_COPY_SECONDS):
            copy_rows = interpreted(copy_rows)
        copy_rows(self.starts, self.columns, self.entries, rows, place, starts, columns, entries)
        return TermMatrices(starts, columns[: starts[-1]], entries[: starts[-1]])

    def sum(self, coefficients: ArrayLike) -> csr_array:
        """The sum of the matrices, each times its coefficient."""
        entries = self.entries @ np.asarray(coefficients, float)
        # SciPy sorts the columns in place whenever it sees fit, so it gets its own.
        return csr_array(
            (entries, self.columns.copy(), self.starts.copy()), shape=(self.size, self.size)
        )

    @cached_property
    def dense(self) -> Floats:
        """The matrices in full, as (term, row, column)."""
        matrices = np.zeros((self.entries.shape[1], self.size, self.size))
        matrices[:, self.rows, self.columns] = self.entries.T
        return matrices


def assemble(
    operators: Sequence[Operator], basis: Basis, orbits: Orbits, truncation: Truncation
) -> TermMatrices:
    """The matrices between the sums over `orbits`, whose symmetries the operators must have."""
    size = orbits.count
    cells = _cells(basis.rows, truncation)
    fill_table, fill_rows = _kernels(basis, size)
    states = _states(basis, orbits, truncation)
    fill_table(states.table, states.keys, orbits.orbit_of_state)
    weights = _weights(operators, classes=int(basis.rows.class_.max()) + 1)
    scratch = _scratch(basis.rows, cells, weights.width)

    starts = np.zeros(size + 1, np.int32)
    latest = np.full(size, -1, np.int32)
    columns = np.empty(0, np.int32)
    entries = np.empty((0, len(operators)))
    done = 0  # rows
    room = 0  # for entries
    while done < size:
        # States come in a random order, so the first rows are a fair sample.
        expected = 1.1 * size / done * starts[done] if done else min(size**2, _FIRST_ENTRIES)
        room = size + int(expected)
        if room >= 2**31:
            raise TooLargeError(f"a block of {size:,} states has more than 2³¹ entries; {SMALLER}")
        columns = _extended(columns[: starts[done]], room)
        entries = _extended(entries[: starts[done]], room)
        out = Matrices(starts, columns, entries, latest)
        done = fill_rows(cells, states, weights, scratch, out, done)
    columns, entries = columns[: starts[-1]], entries[: starts[-1]]
    if starts[-1] < room / 2:  # or a small block would keep all that room in the cache
        columns, entries = columns.copy(), entries.copy()

    # Each row starts with its diagonal entry, which gets the terms that move no particle.
    energy = basis.total(basis.rows.momenta**2)[orbits.representative, None]
    constant, kinetic = np.transpose([(each.constant, each.kinetic) for each in operators])
    entries[starts[:-1]] += constant + kinetic * energy
    return TermMatrices(starts, columns, entries)


def _kernels(basis: Basis, size: int) -> tuple[Callable[..., None], Callable[..., int]]:
    """`fill_table` and `fill_rows`: compiled, or interpreted if compiling does not yet pay off."""
    # A state has about one path for each choice of three of its piles of boxes.
    piles = basis.piles / max(len(basis), 1)
    if KERNELS.pay_off(size * (piles + 1) ** 3 * _INTERPRETED_SECONDS):
        return csr_kernel.fill_table, csr_kernel.fill_rows
    wrapping = np.errstate(over="ignore")  # keys are sums modulo 2⁶⁴
    return wrapping(interpreted(csr_kernel.fill_table)), wrapping(interpreted(csr_kernel.fill_rows))


def _extended(array: NDArray[Any], length: int) -> NDArray[Any]:
    longer = np.empty((length, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


def _cells(rows: Rows, truncation: Truncation) -> Cells:
    width = rows.momenta.shape[1] + 2 * MARGIN
    orbitals = np.arange(width + 1)  # and the end of the last bond
    momenta = rows.momenta[:, :1] + rows.m * (orbitals - MARGIN)
    keys = fingerprint(rows.class_[:, None], rows.row_index[:, None], momenta).view(np.int64)
    costs = finite_cost(truncation, momenta)
    top_row = np.arange(len(momenta)) - rows.row_index
    return Cells(
        width,
        class_=rows.class_.repeat(width),
        row_index=rows.row_index.repeat(width),
        height=rows.height.repeat(width),
        place=(top_row[:, None] * width + orbitals[:-1]).ravel(),
        momentum=momenta[:, :-1].ravel(),
        key_change=np.diff(keys).ravel(),
        cost_change=np.diff(costs).ravel(),
    )


def _states(basis: Basis, orbits: Orbits, truncation: Truncation) -> States:
    """The basis as the kernels take it, with a `table` that is still to be filled."""
    keys = basis.keys.view(np.int64)
    # Two numbers for each place, and a power of two of places, less than half of which get used.
    table = np.zeros(4 << len(basis).bit_length(), np.int64)
    room = basis.room_in(truncation) + 1e-6  # too much only costs a look-up in vain
    boxes = basis.boxes.astype(np.int32)
    return States(boxes, keys, room, orbits.representative, orbits.norms, table)


def _weights(operators: Sequence[Operator], classes: int) -> Weights:
    """The coefficients of the operators, as the kernels take them."""
    width = GROUP * math.ceil(len(operators) / GROUP)
    rows = np.zeros((classes**2 * (3 + classes), width))
    pairs = rows[: 3 * classes**2].reshape(classes, classes, 3, -1)
    triples = rows[3 * classes**2 :].reshape(classes, classes, classes, -1)
    for t, operator in enumerate(operators):
        pairs[..., 0, t] = operator.ZZ
        pairs[..., 1, t] = operator.WZ
        pairs[..., 2, t] = operator.ZW
        triples.transpose(2, 0, 1, 3)[..., t] = operator.ZZZ  # a path has Z2 last
    return Weights(
        rows=rows.ravel(),
        used=np.asarray(rows.any(axis=1)),
        joined=triples.any(axis=(2, 3)).ravel(),
        width=width,
        classes=classes,
        with_W=bool(pairs[:, :, 1:].any()),
        with_ZZZ=bool(triples.any()),
    )


def _scratch(rows: Rows, cells: Cells, width: int) -> Paths:
    """Work arrays with room for all paths from any one state."""
    occupied = np.minimum(rows.length, rows.momenta.shape[1]).sum() + 2
    most = int(occupied**2 * (3 + 2 * occupied * rows.height.max()))
    return Paths(
        filled=np.empty_like(cells.row_index),
        occupied=np.empty_like(cells.row_index),
        end=np.empty(most, np.int64),
        weight=np.empty(most, np.int64),
        amplitude=np.empty(most),
        sums=np.zeros(most * width),
    )
