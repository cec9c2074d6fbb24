"""The states that are unchanged when whole classes are relabelled: sums over orbits."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from tasks.arrays import Bools, Floats, Ints, Keys
from tasks.classes import Permutation
from tasks.exact.basis import Basis, fingerprint, keys_of


@dataclass(frozen=True, eq=False)
class Orbits:
    """A partition of a basis. Each part stands for the normalized sum of its states."""

    orbit_of_state: Ints
    representative: Ints  # one state of each orbit
    keys: Keys  # the least in each orbit, rising
    # One state of each orbit of the relabellings alone, and the sizes of those orbits.
    samples: Ints
    sample_sizes: Ints

    @staticmethod
    def of(basis: Basis, group: Sequence[Permutation], *, mirror: bool = False) -> "Orbits":
        """The orbits under a group of relabellings and, with `mirror`, under k → −k."""
        lowest = _lowest_image(basis, group, sign=1)
        _, samples, sizes = np.unique(lowest, return_index=True, return_counts=True)
        if mirror:
            lowest = np.minimum(lowest, _lowest_image(basis, group, sign=-1))
        keys, representative, orbit = np.unique(lowest, return_index=True, return_inverse=True)
        return Orbits(orbit, representative, keys, samples, sizes)

    def among(self, kept: Bools) -> "Orbits":
        """Of those states only, which must be whole orbits."""
        orbits, samples = kept[self.representative], kept[self.samples]
        state, orbit = kept.cumsum() - 1, orbits.cumsum() - 1
        return Orbits(
            orbit[self.orbit_of_state[kept]],
            state[self.representative[orbits]],
            self.keys[orbits],
            state[self.samples[samples]],
            self.sample_sizes[samples],
        )

    @property
    def count(self) -> int:
        return len(self.representative)

    @cached_property
    def sums(self) -> csr_array:
        """The isometry, of shape (state, orbit)."""
        return self._normalized(self.orbit_of_state, np.ones(len(self.orbit_of_state)))

    @cached_property
    def weights(self) -> Floats:
        """The amplitude of each state in its orbit's sum."""
        return np.asarray(np.bincount(self.orbit_of_state) ** -0.5)[self.orbit_of_state]

    def bracket(self, pairs: Iterable[tuple[csr_array, csr_array]]) -> csr_array:
        """The matrix of Σ A†B between the orbits, for pairs (A, B) stored as (source, target).

        The sum must commute with the relabellings: then samples will do on its left.
        """
        trivial = self.count == len(self.orbit_of_state)
        lefts, rights = zip(
            *((A if trivial else A[self.samples], B) for A, B in pairs), strict=True
        )
        left, right = (s[0] if len(s) == 1 else sparse.hstack(s, "csr") for s in (lefts, rights))
        if trivial:
            return left @ right.T
        return (self._sample_sums @ left) @ (right.T.tocsr() @ self.sums)

    @cached_property
    def _sample_sums(self) -> csr_array:
        weights = self.sample_sizes.astype(float)
        return self._normalized(self.orbit_of_state[self.samples], weights).T.tocsr()

    def _normalized(self, orbit: Ints, weights: Floats) -> csr_array:
        norms = np.sqrt(np.bincount(self.orbit_of_state))
        return csr_array(
            (weights / norms[orbit], orbit.astype("i4"), np.arange(len(orbit) + 1, dtype="i4")),
            shape=(len(orbit), self.count),
        )


def _lowest_image(basis: Basis, group: Sequence[Permutation], sign: int) -> Keys:
    """For each state, the least key that the group makes of it, after k → sign × k."""
    rows, lowest = basis.rows, basis.keys
    for permutation in group:
        class_ = np.array(permutation)[rows.class_]
        moved = fingerprint(class_[:, None], rows.level[:, None], sign * rows.momenta)
        lowest = np.minimum(lowest, keys_of(basis.boxes, moved))
    return lowest
