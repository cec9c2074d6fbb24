"""Where each particle of a lane group lies among the kernel's rows and lanes.

A row has room for LANES/width particles, in as many *columns* of `width` lanes. The particles of a
class fill its rows in the first column, then in the second, and so on. Most neighbours on a lattice
are then in the same column, and one term of the kernel serves a whole row of them.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil, inf
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tasks.ensemble.coupling import CouplingMatrix
from tasks.ensemble.kernel import END_OF_LIST, LANES, ROW, STRIP, Strips, Terms
from tasks.support.arrays import Floats, Ints, indices_by_value

# Rough costs, with the step of one row as 1. They decide the width, and so the random numbers,
# which is why they stay as they are when the kernel gets faster.
_TERM = 0.06  # adding a whole row to a field
_PART = 0.1  # adding some lanes of a row
_FOLD = 0.2  # halving the columns of a class's sum
# Up to so many rows, which count twice if coupled by edges, a step is slower by this factor: in the
# processor's cache, in memory, and where it would take much of that.
_SLOWDOWN = {2048: 1.0, 2**17: 2.5, inf: 4.0}
# A width is examined only if it may bring the cost below this share of the best so far.
_WORTH_TRYING = 0.95


@dataclass(frozen=True, eq=False)
class Arrangement:
    width: int  # the number of realizations in a lane group
    by_edges: bool  # whether Γ is given between particles, and not between classes
    row: Ints  # of each particle
    column: Ints  # of each particle
    label: Ints  # each row's class
    used: Ints  # lanes in each row

    @staticmethod
    def of(coupling: CouplingMatrix, width: int = LANES) -> "Arrangement":
        N = len(coupling.label)
        by_edges = sparse.issparse(coupling.between)
        zeros = np.zeros_like(coupling.label)
        label = zeros if by_edges else coupling.label
        if width == LANES:  # each particle has a row of its own
            return Arrangement(width, by_edges, np.arange(N), zeros, label, np.full(N, width))
        row, column = np.empty((2, N), np.int64)
        labels: list[int] = []
        for c, members in enumerate(indices_by_value(label)):
            rows = ceil(len(members) * width / LANES)
            column[members], place = np.divmod(np.arange(len(members)), rows)
            row[members] = len(labels) + place
            labels += [c] * rows
        return Arrangement(width, by_edges, row, column, np.array(labels), width * np.bincount(row))

    @staticmethod
    def in_order(N: int, width: int) -> "Arrangement":
        """One class, whose particles fill each row before the next, as moving ones need."""
        row, column = np.divmod(np.arange(N), LANES // width)
        used = width * np.bincount(row)
        return Arrangement(width, False, row, column, np.zeros_like(used), used)

    @staticmethod
    def fastest(coupling: CouplingMatrix, realizations: int) -> "Arrangement":
        """The one whose lane groups take the least time for so many realizations."""
        widest = min(LANES, 1 << (realizations - 1).bit_length())  # a power of two
        narrower = [widest >> k for k in range(widest.bit_length()) if widest >> k != LANES]
        best, least = Arrangement.of(coupling), inf
        for width in (LANES, *narrower):
            trial = Arrangement.of(coupling, width)
            groups = ceil(realizations / width)
            # The terms of a large graph take a while to sort, so first suppose that all are whole.
            fewest = coupling.between.size * width // LANES if trial.by_edges else 0
            if groups * trial._cost(fewest, 0) < _WORTH_TRYING * least:
                terms = trial._terms_and_parts(coupling)
                cost = groups * trial._cost(len(terms.source), len(terms.part))
                if cost < least:
                    best, least = trial, cost
        return best

    @property
    def place(self) -> Ints:
        """Each particle's first lane, counted through all rows."""
        return LANES * self.row + self.width * self.column

    def coupling_terms(self, coupling: CouplingMatrix) -> Terms:
        """Γ as the kernel applies it to rows in this arrangement."""
        return self._with_strips(self._terms_and_parts(coupling))

    def _with_strips(self, terms: Terms) -> Terms:
        has_strips = self.width >= STRIP and len(terms.part)
        return terms._replace(strips=_strips_of(terms)) if has_strips else terms

    def _terms_and_parts(self, coupling: CouplingMatrix) -> Terms:
        matrix = coupling.in_few_terms()
        if not self.by_edges or self.width == LANES:
            return _terms(matrix, *_no_parts(matrix.shape[0]))
        edges = matrix.tocoo()
        target = self.row[edges.row], self.column[edges.row]
        return self._gathering(edges.col, *target, edges.data, self.used)

    def stacked_terms(self, couplings: Iterable[CouplingMatrix]) -> Terms:
        """Several matrices, with the rows of each after those of the one before."""
        each = [self._terms_and_parts(coupling) for coupling in couplings]

        def starts(firsts: Iterable[Ints]) -> Ints:
            return np.cumsum(np.concatenate([[0], *map(np.diff, firsts)]))

        stacked = Terms(
            starts(terms.first_term for terms in each),
            np.concatenate([terms.source for terms in each]),
            np.concatenate([terms.strength for terms in each]),
            starts(terms.first_part for terms in each),
            np.concatenate([terms.part for terms in each]),
            np.concatenate([terms.part_strength for terms in each]),
            _no_strips(),
        )
        return self._with_strips(stacked)

    def by_column(self, values: NDArray[Any]) -> NDArray[Any]:
        """One value for each particle as (row, column), with 0 where there is no particle."""
        placed = np.zeros((len(self.label), LANES // self.width), values.dtype)
        placed[self.row, self.column] = values
        return placed

    def sums_over(self, group: Ints) -> Terms:
        """Row a adds up the z of the particles in group a, once it is folded."""
        particles = np.arange(len(group))
        full = np.full(group.max() + 1, LANES)
        return self._gathering(particles, group, self.column, np.ones(len(group)), full)

    def _gathering(
        self, source: Ints, row: Ints, column: Ints, weight: Floats, used: Ints
    ) -> Terms:
        """Add each `source` particle to a row and column. Columns side by side make one part."""
        shift = self.column[source] - column
        keys = np.stack([row, self.row[source], shift])
        # Sort by the target's row, the source's row, the shift, and last by the target's column.
        order = np.argsort(((row * len(self.used) + keys[1]) * 2 * LANES + shift) * LANES + column)
        keys, column, weight = keys[:, order], column[order], weight[order]
        goes_on = ~np.diff(keys).any(axis=0) & (np.diff(column) == 1) & (np.diff(weight) == 0)
        starts = np.flatnonzero(np.append(True, ~goes_on)[: len(column)])
        (row, source, shift), weight = keys[:, starts], weight[starts]
        first = self.width * column[starts]
        stop = first + self.width * np.diff(starts, append=len(column))
        # Lanes that are not used hold 0, and what is added to them has no effect.
        whole = (shift == 0) & (first == 0) & (stop == np.minimum(used[row], self.used[source]))
        rest = ~whole
        shape = len(used), len(self.used)
        return _terms(
            sparse.csr_array((weight[whole], (row[whole], source[whole])), shape),
            np.searchsorted(row[rest], np.arange(len(used) + 1)),
            np.column_stack([source, first, stop, self.width * shift])[rest],
            weight[rest],
        )

    def _cost(self, terms: int, parts: int) -> float:
        """The time of one step of a lane group, in units of that of one row."""
        rows = len(self.label)
        folds = (LANES // self.width).bit_length() - 1
        cost = rows + _TERM * terms + _PART * parts + _FOLD * folds * (self.label.max() + 1)
        size = 2 * rows if self.by_edges else rows
        return float(cost * next(factor for most, factor in _SLOWDOWN.items() if size <= most))


def _no_parts(rows: int) -> tuple[Ints, Ints, Floats]:
    return np.zeros(rows + 1, np.int64), np.zeros((0, 4), np.int64), np.zeros(0)


def _terms(whole: sparse.csr_array, first_part: Ints, part: Ints, strength: Floats) -> Terms:
    return Terms(
        whole.indptr.astype(np.int64),
        whole.indices.astype(np.int64),
        whole.data.astype(np.float32),
        first_part,
        np.ascontiguousarray(part, np.int64),
        strength.astype(np.float32),
        _no_strips(),
    )


def _no_strips() -> Strips:
    return Strips(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.float32))


def _strips_of(terms: Terms) -> Strips:
    """The rows that have parts, all of which must consist of whole strips."""
    rows = np.arange(len(terms.first_term) - 1)
    term_row = np.repeat(rows, np.diff(terms.first_term))
    part_row = np.repeat(rows, np.diff(terms.first_part))
    # The terms of those rows become parts that take all lanes, and come before the others.
    is_taken = np.diff(terms.first_part)[term_row] > 0
    whole = np.zeros((is_taken.sum(), 4), np.int64)
    whole[:, 0], whole[:, 2] = terms.source[is_taken], LANES
    source, first, stop, shift = np.concatenate([whole, terms.part]).T
    row = np.concatenate([term_row[is_taken], part_row])
    strength = np.concatenate([terms.strength[is_taken], terms.part_strength])

    lanes = np.arange(0, LANES, STRIP)
    part, strip = np.nonzero((first[:, None] <= lanes) & (lanes < stop[:, None]))
    # After the sources come the ends of all lists, which a stable sort leaves last in each.
    all_lists = (len(lanes) * np.unique(part_row)[:, None] + np.arange(len(lanes))).ravel()
    target = np.concatenate([len(lanes) * row[part] + strip, all_lists])
    order = np.argsort(target, kind="stable")
    places, ends = ROW * source[part] + lanes[strip] + shift[part], (0, len(all_lists))
    return Strips(
        first=np.searchsorted(target[order], len(lanes) * rows),
        source=np.pad(places, ends, constant_values=END_OF_LIST)[order],
        strength=np.pad(strength[part], ends)[order],
    )
