"""One block of H: its name, and its basis and matrices at a truncation."""

from dataclasses import dataclass
from functools import cached_property

from tasks.classes import Classes
from tasks.exact.assembly import Terms, assemble
from tasks.exact.basis import Basis
from tasks.exact.forces import Operator
from tasks.exact.hamiltonian import Hamiltonian, hamiltonian_terms
from tasks.exact.orbits import Orbits
from tasks.exact.sectors import Sector, ground_sector, relabelled
from tasks.exact.truncation import Truncation


@dataclass(frozen=True)
class Label:
    """The quantum numbers of a block. `symmetric` keeps what no relabelling changes."""

    classes: Classes
    m: int
    sector: Sector
    K: int
    symmetric: bool
    mirror: bool = False

    @staticmethod
    def ground(classes: Classes, m: int) -> "Label":
        """The smallest block that holds the steady state."""
        return Label(classes, m, ground_sector(classes), 0, symmetric=True, mirror=True)


@dataclass(frozen=True, eq=False)
class Block:
    label: Label
    basis: Basis
    orbits: Orbits
    truncation: Truncation

    @staticmethod
    def of(label: Label, basis: Basis, truncation: Truncation) -> "Block":
        relabellings = label.classes.relabellings if label.symmetric else ()
        group = [p for p in relabellings if relabelled(label.sector, p) == label.sector]
        return Block(label, basis, Orbits.of(basis, group, mirror=label.mirror), truncation)

    @property
    def size(self) -> int:
        return self.orbits.count

    @cached_property
    def hamiltonian(self) -> Hamiltonian:
        terms = self.matrices(*hamiltonian_terms(self.label.classes, self.label.m))
        return Hamiltonian(self.orbits.keys, terms)

    def matrices(self, *operators: Operator) -> Terms:
        return assemble(operators, self.basis, self.orbits, self.truncation)

    def cut(self, truncation: Truncation) -> "Block":
        """The part that a smaller truncation keeps."""
        kept = self.basis.room_in(truncation) >= 0
        return Block(self.label, self.basis.among(kept), self.orbits.among(kept), truncation)

    def bytes_needed(self, bodies: int = 3) -> float:
        """The peak memory of building and solving a matrix whose terms join so many particles.

        Fitted to be some 1.5 times the measured peak.
        """
        piles = len(self.basis.occupied[0])
        lists = 3 * self.basis.boxes.nbytes + 100 * piles
        per_term = 45 if bodies == 2 else 27 if self.label.classes.pattern.any() else 21
        matrices = per_term * (piles / max(len(self.basis), 1) + 1) ** bodies
        return float(lists + self.size * (matrices + 2500))
