"""The basis of one block: semistandard Young tableaux filled with momenta.

A state says how many boxes of each row of each Young diagram hold each momentum k. For a
symmetric diagram, which has one row, these are the occupation numbers of bosons; for a class
of one particle, they say which plane wave it is in. The states are orthonormal: they are the
Gelfand-Tsetlin basis of the unitary group of the momenta.

An *orbital* is one of the momenta that a row can hold, and a *pile* is all boxes of a row in
one orbital.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tasks.errors import require_memory
from tasks.exact.basis.sectors import Sector
from tasks.exact.basis.truncation import Truncation, finite_cost
from tasks.support.arrays import Bools, Floats, Ints, Keys

Counts = NDArray[np.signedinteger[Any]]  # of 16 bits, where those are enough

# Keeps a state that is exactly on budget, in whatever order its costs were added.
_SLACK = 1e-9


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of a sector's diagrams, one diagram after the other."""

    m: int
    class_: Ints
    row_index: Ints  # position in its own diagram, 0 at the top
    height: Ints  # number of rows of its own diagram
    length: Ints
    momenta: Ints  # (row, orbital): the momenta that it can hold, rising in steps of m

    @staticmethod
    def of(sector: Sector, m: int, reach: int) -> "Rows":
        class_, row_index, height, length, residue = np.array(
            [
                (diagram.class_, row_index, len(diagram.shape), length, diagram.residue)
                for diagram in sector
                for row_index, length in enumerate(diagram.shape)
            ]
        ).T
        harmonics = np.arange(-(reach // m) - 1, reach // m + 1)
        return Rows(m, class_, row_index, height, length, residue[:, None] + m * harmonics)

    @cached_property
    def fingerprints(self) -> Keys:
        return fingerprint(self.class_[:, None], self.row_index[:, None], self.momenta)


@dataclass(frozen=True, eq=False)
class Basis:
    """States, sorted by their keys. `boxes` has the shape (state, row, orbital)."""

    rows: Rows
    boxes: Counts
    keys: Keys

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def piles(self) -> int:
        """Their number in all states together."""
        return int(np.count_nonzero(self.boxes))

    @cached_property
    def occupied(self) -> tuple[Ints, Ints, Counts]:
        """The state, the flat (row, orbital) and the size of each pile, state by state."""
        places = np.flatnonzero(self.boxes != 0)
        state, cell = np.divmod(places, self.rows.momenta.size)
        return state, cell, self.boxes.ravel()[places]

    def total(self, one_body: NDArray[Any]) -> NDArray[Any]:
        """Σ_i f(k_i) for each state, given f at `rows.momenta`, and in its type."""
        _, cell, count = self.occupied
        terms = one_body.ravel()[cell]
        terms *= count.astype(terms.dtype)
        return np.asarray(np.add.reduceat(terms, self._first_piles))

    @cached_property
    def _first_piles(self) -> Ints:
        """Where each state starts in the arrays of `occupied`."""
        return np.searchsorted(self.occupied[0], np.arange(len(self)))

    def room_in(self, truncation: Truncation) -> Floats:
        """What each state leaves of the budget; negative if the truncation drops it."""
        spent: Floats = self.total(finite_cost(truncation, self.rows.momenta))
        return truncation.budget + _SLACK - spent

    def among(self, kept: Bools) -> "Basis":
        return Basis(self.rows, self.boxes.compress(kept, axis=0), self.keys[kept])


def fingerprint(class_: Ints, row_index: Ints, momentum: Ints) -> Keys:
    """A pseudo-random 64-bit number for one box (the SplitMix64 mixer).

    A state's key is the sum over its boxes, so moving a box changes it by a known amount. Two of
    a million states share a key with a probability of 3e-8.
    """
    bits = ((class_ << 48) + (row_index << 32) + momentum + 2**31).astype(np.uint64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))


def find_keys(known: Keys, keys: Keys) -> Ints:
    """The place of each of `keys` among the sorted `known` ones, or −1 if it is not there."""
    if not len(known):
        return np.full(keys.shape, -1)
    places = known.searchsorted(keys)
    return np.where(known.take(places, mode="clip") == keys, places, -1)


def keys_of(boxes: Counts, fingerprints: Keys) -> Keys:
    """The key of each state: `boxes` (state, row, orbital) times `fingerprints`, modulo 2⁶⁴."""
    return np.asarray(np.einsum("srk,rk->s", boxes, fingerprints, dtype="u8", casting="unsafe"))


def enumerate_basis(sector: Sector, Q: int, m: int, truncation: Truncation, memory: float) -> Basis:
    """All states of the sector with Σ k_i = Q that the truncation keeps.

    They are built row by row, from the last. Each unfinished state has `spent` some of the budget,
    and some momentum is still `missing` from Q.
    """
    rows = Rows.of(sector, m, truncation.reach)
    budget = truncation.budget + _SLACK
    boxes = np.zeros((1, 0, rows.momenta.shape[1]), np.int16)
    spent = np.zeros(1)
    missing = np.full(1, Q)
    # The longest row comes last, where the total momentum leaves it few fillings.
    for row in reversed(range(len(rows.length))):
        required, window = None, None
        if row == 0:
            required = missing
            window = (missing.min(initial=Q), missing.max(initial=Q))
        fillings = _fillings(rows.length[row], rows.momenta[row], truncation, window, memory)
        state, filling = fillings.affordable(budget - spent, required, memory, 2 * boxes[:1].nbytes)
        spent = spent[state] + fillings.cost[filling]
        missing = missing[state] - fillings.momentum[filling]
        unplaced = rows.length[:row].sum()
        if unplaced:
            # The cost is convex, so sharing the missing momentum equally is the cheapest way.
            viable = spent + unplaced * truncation.cost(missing / unplaced) <= budget
            state, filling, spent, missing = (x[viable] for x in (state, filling, spent, missing))
        boxes = np.concatenate([fillings.boxes[filling, None], boxes[state]], axis=1)
        if rows.row_index[row] + 1 < rows.height[row]:
            # In a semistandard tableau, each box has a lower momentum than the one below it.
            upper, lower = boxes[:, 0], boxes[:, 1]
            columns_rise = (lower.cumsum(axis=1) <= upper.cumsum(axis=1) - upper).all(axis=1)
            boxes, spent, missing = (x[columns_rise] for x in (boxes, spent, missing))
    keys = keys_of(boxes, rows.fingerprints)
    order = np.argsort(keys)
    return Basis(rows, boxes[order], keys[order])


@dataclass(frozen=True, eq=False)
class _Fillings:
    """The ways to fill one row, by rising cost."""

    boxes: Counts
    cost: Floats
    momentum: Ints

    def affordable(
        self, allowance: Floats, momentum: Ints | None, memory: float, bytes_so_far: int
    ) -> tuple[Ints, Ints]:
        """Pair each unfinished state with the fillings in its allowance, of any or one momentum."""
        stop = np.searchsorted(self.cost, allowance, side="right")
        if momentum is None:
            order = np.arange(len(self.cost))
            start = np.zeros_like(stop)
        else:
            # One number ranks the fillings by momentum and then by cost, so each gets one range.
            order = np.argsort(self.momentum, kind="stable")
            stride = len(order) + 1
            ranks = self.momentum[order] * stride + order
            start = np.searchsorted(ranks, momentum * stride)
            stop = np.searchsorted(ranks, momentum * stride + stop)
        state, offset = _expand(stop - start, bytes_so_far + 2 * self.boxes[:1].nbytes, memory)
        return state, order[start[state] + offset]


def _fillings(
    length: int,
    momenta: Ints,
    truncation: Truncation,
    window: tuple[int, int] | None,
    memory: float,
) -> _Fillings:
    """Start with every box in the cheapest orbital, and move any number of them to each other.

    Fillings whose total momentum lies outside `window` may be left out.
    """
    costs = truncation.cost(momenta)
    budget = truncation.budget + _SLACK
    cheapest, *others = np.argsort(costs, kind="stable").tolist()
    if length * costs[cheapest] > budget:
        return _Fillings(np.zeros((0, len(momenta)), np.int16), np.zeros(0), np.zeros(0, np.int64))
    spent = length * costs[[cheapest]]
    total = length * momenta[[cheapest]]
    boxes = np.zeros((1, len(momenta)), np.int16 if length < 2**15 else np.int32)
    boxes[:, cheapest] = length
    others = [orbital for orbital in others if costs[orbital] <= budget]
    kicks = (momenta - momenta[cheapest]).tolist()  # what one moved box adds to the momentum
    while others:
        orbital = others.pop()
        extra, kick = costs[orbital] - costs[cheapest], kicks[orbital]
        # The range of the number of boxes that each filling can move here.
        least = np.zeros(len(total), np.int64)
        most = unmoved = boxes[:, cheapest].astype(np.int64)
        if extra > 0:
            most = np.minimum(unmoved, np.maximum(budget - spent, 0) // extra).astype(np.int64)
        if window:
            # Give up a filling that the orbitals still to come cannot bring into the window.
            to_come = [0, kick, *(kicks[each] for each in others)]
            too_high = total + min(to_come) * unmoved > window[1]
            too_low = total + max(to_come) * unmoved < window[0]
            most = np.where(too_high | too_low, -1, most)
        if window and not others:  # the last orbital must itself bring the total into the window
            ends = (np.array(window)[:, None] - total) / kick
            least = np.maximum(least, np.ceil(ends.min(axis=0)).astype(np.int64))
            most = np.minimum(most, np.floor(ends.max(axis=0)).astype(np.int64))
        source, moved = _expand(np.maximum(most + 1 - least, 0), 2 * boxes[:1].nbytes, memory)
        moved += least[source]
        boxes = boxes.take(source, axis=0)
        spent = spent[source] + moved * extra
        total = total[source] + moved * kick
        boxes[:, orbital] = moved
        boxes[:, cheapest] -= boxes[:, orbital]
    order = np.argsort(spent, kind="stable")
    return _Fillings(boxes[order], spent[order], total[order])


def _expand(counts: Ints, bytes_each: int, memory: float) -> tuple[Ints, Ints]:
    """All pairs (i, j) with j < counts[i], if as many states fit in memory."""
    total = int(counts.sum())
    # The matrices take far more than the list, so a list near the limit is already hopeless.
    needed = 4 * total * (bytes_each + 64)
    require_memory(needed, memory, f"a list of {total:.2g} states")
    owner = np.arange(len(counts)).repeat(counts)
    return owner, np.arange(total) - (counts.cumsum() - counts)[owner]
