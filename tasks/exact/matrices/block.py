"""One block of H: its name, and its basis and matrices at a truncation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from tasks.exact.basis.orbits import Orbits
from tasks.exact.basis.sectors import Sector, ground_sector, relabelled
from tasks.exact.basis.tableaux import Basis
from tasks.exact.basis.truncation import Truncation
from tasks.exact.matrices.assembly import assemble
from tasks.exact.matrices.polynomial import Polynomial
from tasks.exact.operators.hamiltonian import Term, hamiltonian_terms
from tasks.model.particle_classes import Classes
from tasks.support.arrays import Bools, Floats

_terms_of_H = lru_cache(maxsize=64)(hamiltonian_terms)


@dataclass(frozen=True)
class BlockLabel:
    """The quantum numbers of a block. `symmetric` keeps what no relabelling changes.

    `mirror` keeps only what is even under k → −k. That needs Q = 0 and `classes.mirror`.
    """

    classes: Classes
    m: int
    sector: Sector
    Q: int
    symmetric: bool
    mirror: bool = False

    @staticmethod
    def ground(classes: Classes, m: int) -> "BlockLabel":
        """The smallest block that holds the steady state."""
        return BlockLabel(
            classes, m, ground_sector(classes), 0, symmetric=True, mirror=classes.mirror
        )


@dataclass(frozen=True, eq=False)
class Block:
    """A block in plane waves. Its states are the sums over the `orbits` of the `basis`."""

    label: BlockLabel
    basis: Basis
    orbits: Orbits
    truncation: Truncation

    @staticmethod
    def of(label: BlockLabel, basis: Basis, truncation: Truncation) -> "Block":
        relabellings = label.classes.relabellings if label.symmetric else ()
        group = [p for p in relabellings if relabelled(label.sector, p) == label.sector]
        return Block(label, basis, Orbits.of(basis, group, mirror=label.mirror), truncation)

    @property
    def size(self) -> int:
        return self.orbits.count

    @cached_property
    def constant(self) -> int:
        """In the ground block, the index of the state that does not depend on the angles."""
        energies = self.basis.total(self.basis.rows.momenta**2)
        return int(self.orbits.orbit_of_state[energies.argmin()])

    @cached_property
    def hamiltonian(self) -> Polynomial:
        return self.polynomial(_terms_of_H(self.label.classes, self.label.m))

    def polynomial(self, terms: Sequence[Term]) -> Polynomial:
        """The matrices of any terms that have the block's symmetries."""
        operators = [term.operator for term in terms]
        matrices = assemble(operators, self.basis, self.orbits, self.truncation)
        return Polynomial(self.orbits.keys, terms, matrices)

    def cut(self, truncation: Truncation) -> "Block":
        """The part that an earlier stage keeps."""
        return self._among(self._kept_by(truncation), truncation)

    def cut_with_hamiltonian(self, truncation: Truncation) -> "Block":
        """That part, whose H is taken from this block's rather than computed anew."""
        if truncation == self.truncation:
            return self
        kept = self._kept_by(truncation)
        part = self._among(kept, truncation)
        if part.size:  # this fills its cached property
            vars(part)["hamiltonian"] = self.hamiltonian.among(kept[self.orbits.representative])
        return part

    def _kept_by(self, truncation: Truncation) -> Bools:
        """The states of the basis at an earlier stage. All stages have the same costs."""
        return np.asarray(self._room >= self.truncation.budget - truncation.budget)

    @cached_property
    def _room(self) -> Floats:
        return self.basis.room_in(self.truncation)

    def _among(self, kept: Bools, truncation: Truncation) -> "Block":
        return Block(self.label, self.basis.among(kept), self.orbits.among(kept), truncation)

    def bytes_needed(self, bodies: int = 3) -> float:
        """The peak memory of building and solving a matrix whose terms join so many particles.

        Fitted to be some 1.5 times the measured peak.
        """
        piles = self.basis.piles
        lists = 3 * self.basis.boxes.nbytes + 100 * piles
        terms = len(_terms_of_H(self.label.classes, self.label.m))
        per_entry = 45 if bodies == 2 else 12 + 3 * terms
        # A term joins one particle to others, which on a sparse graph can only be its neighbours.
        starts = piles / max(len(self.basis), 1) + 1
        partners = min(starts, self.label.classes.degree + 2)
        per_row = per_entry * starts * partners ** (bodies - 1)
        solver_per_state = 2500
        return float(lists + self.size * (per_row + solver_per_state))
