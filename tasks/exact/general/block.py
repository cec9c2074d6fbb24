"""The equations of the moments x_k = ⟨exp(ik·θ)⟩, in one truncation.

With the force F_i = Σ_q c_qi exp(iq·θ) and the noise d_i they are dx/dt = −Hx, where

    (Hx)_k = Σ_i [ d_i k_i² x_k − i k_i Σ_q c_qi x_{k+q} ].

This H has the levels of the Fokker-Planck operator. Its row for k = 0 is empty, since x_0 = 1.
Without that row and its column, it has all levels but the steady one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from tasks.errors import SMALLER, TooLargeError, require_memory
from tasks.exact.basis.truncation import Truncation
from tasks.exact.general.dynamics import Dynamics
from tasks.support.arrays import Bools, Complexes, Ints

MOST_STATES = 600_000  # beyond this, one block takes many minutes
# For each state: of an entry while H is assembled, and of the vectors of an iterative solver.
_BYTES_PER_ENTRY = 64
_BYTES_OF_VECTORS = 3000


def bytes_per_state(dynamics: Dynamics) -> float:
    return _BYTES_OF_VECTORS + _BYTES_PER_ENTRY * len(dynamics.waves)


def is_kept(truncation: Truncation, waves: Ints) -> Bools:
    return np.asarray(truncation.cost(waves).sum(axis=-1) <= truncation.budget)


@dataclass(frozen=True, eq=False)
class Block:
    """Some plane waves that the equations connect to no others within the truncation."""

    dynamics: Dynamics
    truncation: Truncation
    waves: Ints  # (state, particle), in lexical order

    @staticmethod
    def around(seeds: Ints, dynamics: Dynamics, truncation: Truncation, memory: float) -> "Block":
        """All waves that have the conserved quantities of one of the `seeds`."""
        momenta = seeds.sum(axis=1) * dynamics.conserves_momentum
        labels = np.unique(np.column_stack([momenta, seeds % dynamics.period]), axis=0)
        parts = []
        for Q, *residues in labels.tolist():
            parts.append(_waves_with(Q, residues, dynamics, truncation, memory))
            _require_room(sum(map(len, parts)), dynamics, memory)
        waves = np.vstack(parts)
        return Block(dynamics, truncation, waves[np.lexsort(waves.T[::-1])])

    def __len__(self) -> int:
        return len(self.waves)

    def find(self, waves: Ints) -> Ints:
        """The place of each of these waves (…, particle), or −1 if the block lacks it."""
        if not len(self):
            return np.full(waves.shape[:-1], -1)
        keys = self._keys_of(waves)
        places = np.minimum(np.searchsorted(self._keys, keys), len(self) - 1)
        return np.where(self._keys[places] == keys, places, -1)

    def read(self, vectors: Complexes, waves: Ints) -> Complexes:
        """The entries of (state, …) at these waves, with 0 for those that the block lacks."""
        beyond = np.zeros((1, *vectors.shape[1:]), complex)
        return np.concatenate([vectors, beyond])[self.find(waves)]

    def probes(self, waves: Ints) -> csr_array:
        """The matrix (wave, state) that does what `read` does."""
        places = self.find(waves)
        rows = np.flatnonzero(places >= 0)
        return csr_array((np.ones(len(rows)), (rows, places[rows])), shape=(len(waves), len(self)))

    @cached_property
    def matrix(self) -> csr_array:
        return self.matrix_for(self.dynamics)

    def matrix_for(self, dynamics: Dynamics) -> csr_array:
        """H of an equation that conserves all that the block's own does."""
        states = np.arange(len(self), dtype=np.int32)
        rows, columns, entries = [states], [states], [self.waves**2 @ dynamics.noise + 0j]
        for wave, amplitudes in zip(dynamics.waves, dynamics.amplitudes, strict=True):
            entry = -1j * (self.waves @ amplitudes)
            target = self.find(self.waves + wave).astype(np.int32)
            kept = (target >= 0) & (entry != 0)
            rows.append(states[kept])
            columns.append(target[kept])
            entries.append(entry[kept])
        places = np.concatenate(rows), np.concatenate(columns)
        return csr_array((np.concatenate(entries), places), shape=(len(self), len(self)))

    def decaying_states(self, *, symmetric: bool, linked_to: Ints | None = None) -> csr_array:
        """Orthonormal columns that span the block without k = 0.

        If `symmetric`, each is the sum over all relabellings of one wave. With `linked_to`, they
        leave out the waves that no chain of entries of H joins to one of those.
        """
        kept = self.waves.any(axis=1)
        if linked_to is not None:
            without_steady = sparse.diags_array(kept.astype(float))
            _, part = connected_components(abs(self.matrix) @ without_steady, directed=False)
            places = self.find(linked_to)
            kept &= np.isin(part, part[places[places >= 0]])
        rows = np.flatnonzero(kept)
        first_image = self._keys[rows]
        if symmetric:
            digits = self.waves[rows] + self._reach
            for order in self.dynamics.relabellings:
                first_image = np.minimum(first_image, digits @ self._place_values[order])
        _, orbit, sizes = np.unique(first_image, return_inverse=True, return_counts=True)
        return csr_array((sizes[orbit] ** -0.5, (rows, orbit)), shape=(len(self), len(sizes)))

    @cached_property
    def _reach(self) -> int:
        """One more than any |k_i| in the block, and so a stand-in for all that lie outside."""
        return int(np.abs(self.waves).max(initial=0)) + 1

    @cached_property
    def _place_values(self) -> Ints:
        return np.asarray((2 * self._reach + 1) ** np.arange(self.dynamics.N)[::-1])

    @cached_property
    def _keys(self) -> Ints:
        return self._keys_of(self.waves)

    def _keys_of(self, waves: Ints) -> Ints:
        """Numbers that have the k_i for their digits, and so rise in lexical order."""
        digits = np.clip(waves, -self._reach, self._reach) + self._reach
        return np.asarray(digits @ self._place_values)


def _waves_with(
    Q: int, residues: list[int], dynamics: Dynamics, truncation: Truncation, memory: float
) -> Ints:
    """The waves with these residues and, if that is conserved, with the total momentum Q."""
    momenta = np.arange(-truncation.reach, truncation.reach + 1)
    waves = np.zeros((1, 0), np.int64)
    # A conserved Q settles the last particle's momentum.
    for residue in residues[:-1] if dynamics.conserves_momentum else residues:
        own = momenta[momenta % dynamics.period == residue]
        spare = truncation.budget - truncation.cost(waves).sum(axis=1)
        fits = truncation.cost(own) <= spare[:, None]
        # Fewer than half of these can be lost to the last particle at any but the largest Q.
        _require_room(int(fits.sum()) // 2, dynamics, memory)
        old, new = np.nonzero(fits)
        waves = np.column_stack([waves[old], own[new]])
    if dynamics.conserves_momentum:
        waves = np.column_stack([waves, Q - waves.sum(axis=1)])
        waves = waves[is_kept(truncation, waves)]
    return waves


def _require_room(states: int, dynamics: Dynamics, memory: float) -> None:
    if states > MOST_STATES:
        raise TooLargeError(f"a block needs over {MOST_STATES} plane waves; {SMALLER}")
    require_memory(states * bytes_per_state(dynamics), memory, f"a block of {states} plane waves")
