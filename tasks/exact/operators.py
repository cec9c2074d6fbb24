"""One-body operators, as sparse matrices from one basis to another."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from tasks.arrays import Floats, Ints, Keys
from tasks.exact.basis import Basis, fingerprint


@dataclass(frozen=True, eq=False)
class Raising:
    """Every way to raise the momentum of one particle by m, from the states of a basis.

    The targets are not truncated. Products of these operators are therefore exact, and H is
    projected only as a whole.
    """

    basis: Basis
    source: Ints
    row: Ints
    slot: Ints
    amplitude: Floats
    target: Ints
    target_keys: Keys  # rising
    example: Ints  # for each target, one of the moves that lead to it

    @staticmethod
    def of(basis: Basis) -> "Raising":
        source, row, slot = np.nonzero(basis.boxes)
        squared = _squared_amplitudes(basis, source, row, slot)
        allowed = squared > 0
        source, row, slot = source[allowed], row[allowed], slot[allowed]
        keys = basis.keys[source] + np.diff(basis.rows.fingerprints)[row, slot]
        distinct, target = np.unique(keys, return_inverse=True)
        example = np.empty(len(distinct), np.int64)
        example[target] = np.arange(len(target))
        return Raising(
            basis, source, row, slot, np.sqrt(squared[allowed]), target, distinct, example
        )

    def targets(self) -> Basis:
        rows = self.basis.rows
        source, row, slot = (x[self.example] for x in (self.source, self.row, self.slot))
        boxes, state = self.basis.boxes[source], np.arange(len(source))
        boxes[state, row, slot] -= 1
        boxes[state, row, slot + 1] += 1
        return Basis(rows, boxes, self.target_keys)

    def Z(self, weights: Floats) -> csr_array:
        """Σ_j w_j exp(imθ_j), where w_j is the weight of the class of particle j."""
        return self._matrix(weights[self.basis.rows.class_[self.row]])

    def Z2(self, weights: Floats, second: "Raising") -> csr_array:
        """Σ_j w_j exp(2imθ_j), into the targets of `second`, the raising of these targets."""
        rows, boxes = self.basis.rows, self.basis.boxes
        if rows.height.max() > 1:  # Z2 = [W, Z]/m holds for any diagram
            m = rows.momenta[0, 1] - rows.momenta[0, 0]
            commutator = self.Z(weights) @ second.W(weights) - self.W(weights) @ second.Z(weights)
            # The two-body parts cancel up to rounding, and would only fill the matrix.
            commutator.data[np.abs(commutator.data) < 1e-9] = 0
            commutator.eliminate_zeros()
            return commutator / m
        source, row, slot = self.source, self.row, self.slot
        change = rows.fingerprints[row, slot + 2] - rows.fingerprints[row, slot]
        target = np.searchsorted(second.target_keys, self.basis.keys[source] + change)
        amplitude = np.sqrt(boxes[source, row, slot] * (boxes[source, row, slot + 2] + 1.0))
        return self._assembled(weights[rows.class_[row]] * amplitude, target, len(second.example))

    def W(self, weights: Floats) -> csr_array:
        """Σ_j w_j exp(imθ_j) k_j, where k_j = −i∂_j."""
        rows = self.basis.rows
        return self._matrix(weights[rows.class_[self.row]] * rows.momenta[self.row, self.slot])

    def _matrix(self, factors: Floats) -> csr_array:
        return self._assembled(factors * self.amplitude, self.target, len(self.example))

    def _assembled(self, entries: Floats, target: Ints, targets: int) -> csr_array:
        """The transpose is stored, (source, target), as the moves are already in that order."""
        kept = np.flatnonzero(entries)
        starts = np.searchsorted(self.source[kept], np.arange(len(self.basis) + 1))
        return csr_array(
            (entries[kept], target[kept].astype("i4"), starts.astype("i4")),
            shape=(len(self.basis), targets),
        )


def _squared_amplitudes(basis: Basis, state: Ints, row: Ints, slot: Ints) -> Floats:
    """The Gelfand-Tsetlin formula for moving a box of row i from a slot to the next.

    With μ, ν and ρ the diagram's shapes filled up to the previous, this and the next slot, each
    less its row's number, and x = ν_i:

        amplitude² = −Π_j (ρ_j − x + 1)(μ_j − x) / Π_{j≠i} (ν_j − x + 1)(ν_j − x)

    For a single row this is n_k (n_{k+m} + 1), as for bosons.
    """
    boxes, rows = basis.boxes, basis.rows
    squared = boxes[state, row, slot] * (boxes[state, row, slot + 1] + 1.0)
    if rows.height.max() == 1:
        return np.asarray(squared)
    filled = boxes.cumsum(axis=2, dtype=np.int16) - rows.level[:, None].astype(np.int16)
    for shift in range(1, rows.height.max()):
        tall = np.flatnonzero(rows.height[row] > shift)
        s, i, k = state[tall], row[tall], slot[tall]
        j = i - rows.level[i] + (rows.level[i] + shift) % rows.height[i]
        gap = (filled[s, j, k] - filled[s, i, k]).astype(float)
        above, below = gap + boxes[s, j, k + 1] + 1, gap - boxes[s, j, k]
        squared[tall] *= above * below / ((gap + 1) * gap)
    return np.asarray(squared)


def harmonic_sum(
    source: Basis, target: Basis, mode: int, m: int, weights: Floats
) -> tuple[Floats, Ints, Ints]:
    """Σ_j w_j exp(i mode θ_j), with a weight for each class: entries, their targets and sources.

    `source` must be in the ground sector, and `target` in one with single rows.
    """
    rows = source.rows
    state, row, slot = np.nonzero(source.boxes)
    change = fingerprint(rows.class_[:, None], rows.level[:, None], rows.momenta + mode)
    keys = source.keys[state] + (change - rows.fingerprints)[row, slot]
    already_there = np.zeros(len(state))
    if mode % m == 0:
        inside = slot + mode // m < source.boxes.shape[2]
        already_there[inside] = source.boxes[state[inside], row[inside], slot[inside] + mode // m]
    amplitude = weights[rows.class_[row]] * np.sqrt(
        source.boxes[state, row, slot] * (already_there + 1)
    )
    place = np.searchsorted(target.keys, keys)
    kept = np.flatnonzero(place < len(target))
    kept = kept[target.keys[place[kept]] == keys[kept]]
    return amplitude[kept], place[kept], state[kept]
