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
        """The partition of the `kept` states alone, which must be whole orbits."""
        kept_orbits = kept[self.representative]
        new_state = kept.cumsum() - 1
        new_orbit = kept_orbits.cumsum() - 1
        return Orbits(
            orbit_of_state=new_orbit[self.orbit_of_state[kept]],
            representative=new_state[self.representative[kept_orbits]],
            keys=self.keys[kept_orbits],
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
    rows = basis.rows
    lowest = basis.keys
    for permutation in group:
        is_identity = permutation == tuple(sorted(permutation))
        if sign == 1 and is_identity:
            continue
        class_ = np.array(permutation)[rows.class_]
        moved = fingerprint(class_[:, None], rows.row_index[:, None], sign * rows.momenta)
        lowest = np.minimum(lowest, basis.total(moved))
    return lowest
