"""The states that are unchanged when whole classes are relabelled: sums over orbits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tasks.exact.basis.tableaux import Basis, fingerprint
from tasks.model.particle_classes import Permutation
from tasks.support.arrays import Bools, Floats, Ints, Keys, Vectors


@dataclass(frozen=True, eq=False)
class Orbits:
    """A partition of a basis. Each part stands for the normalized sum of its states."""

    orbit_of_state: Ints
    representative: Ints  # one state of each orbit
    keys: Keys  # the least in each orbit, rising

    @staticmethod
    def of(basis: Basis, group: Sequence[Permutation], *, mirror: bool = False) -> "Orbits":
        """The orbits under a group of relabellings and, with `mirror`, under k → −k."""
        lowest = _lowest_image(basis, group, sign=1)
        if mirror:
            lowest = np.minimum(lowest, _lowest_image(basis, group, sign=-1))
        # The basis is sorted by its keys, and holds whole orbits.
        representative = np.flatnonzero(lowest == basis.keys)
        keys = basis.keys[representative]
        return Orbits(np.searchsorted(keys, lowest), representative, keys)

    def among(self, kept: Bools) -> "Orbits":
        """Of those states only, which must be whole orbits."""
        orbits = kept[self.representative]
        state, orbit = kept.cumsum() - 1, orbits.cumsum() - 1
        return Orbits(
            orbit[self.orbit_of_state[kept]], state[self.representative[orbits]], self.keys[orbits]
        )

    @property
    def count(self) -> int:
        return len(self.representative)

    @cached_property
    def norms(self) -> Floats:
        """The root of each orbit's size."""
        return np.sqrt(np.bincount(self.orbit_of_state))

    def on_states(self, vector: Vectors) -> Vectors:
        """From amplitudes of the orbits' sums to those of the single states."""
        return np.asarray((vector / self.norms)[self.orbit_of_state])


def _lowest_image(basis: Basis, group: Sequence[Permutation], sign: int) -> Keys:
    """For each state, the least key that the group makes of it, after k → sign × k."""
    rows, lowest = basis.rows, basis.keys
    for permutation in group:
        if sign == 1 and permutation == tuple(sorted(permutation)):
            continue
        class_ = np.array(permutation)[rows.class_]
        moved = fingerprint(class_[:, None], rows.row_index[:, None], sign * rows.momenta)
        lowest = np.minimum(lowest, basis.total(moved))
    return lowest
