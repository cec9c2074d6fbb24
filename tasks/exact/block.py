"""One block of H: its name, and its basis and matrices at a truncation."""

from collections import OrderedDict
from dataclasses import dataclass
from functools import cached_property
from threading import Lock

import numpy as np

from tasks.classes import Classes
from tasks.errors import TooLargeError, require_memory
from tasks.exact.basis import Basis, enumerate_basis
from tasks.exact.forces import Forces
from tasks.exact.hamiltonian import Hamiltonian, assemble
from tasks.exact.orbits import Orbits
from tasks.exact.sectors import Sector, ground_sector, relabelled
from tasks.exact.truncation import Truncation

_MOST_CLASSES = 20
_CACHED_STATES = 30_000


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

    @property
    def size(self) -> int:
        return self.orbits.count

    @cached_property
    def hamiltonian(self) -> Hamiltonian:
        return assemble(self.forces(), self.label.classes.pattern, self.label.m)

    def forces(self) -> Forces:
        return Forces(self.basis, self.orbits, self.label.classes, self.label.m)

    @cached_property
    def bytes_needed(self) -> float:
        """The peak memory of assembling and solving, fitted to measurements."""
        occupied = np.count_nonzero(self.basis.boxes) / max(len(self.basis), 1)
        entries = self.size * (occupied + 1) ** 3
        lists = len(self.basis) * occupied * (self.basis.boxes[:1].nbytes + 80 * occupied)
        per_entry = 70 if self.label.classes.pattern.any() else 45
        return float(per_entry * entries + lists + 3000 * self.size)


def require_few_classes(classes: Classes) -> None:
    if len(classes.sizes) > _MOST_CLASSES:
        raise TooLargeError(
            f"{len(classes.sizes)} particles that cannot be interchanged "
            f"need over 3^{len(classes.sizes)} plane waves"
        )


_recent: OrderedDict[tuple[Label, Truncation], Block] = OrderedDict()
_recent_lock = Lock()


def build(label: Label, truncation: Truncation, memory: float) -> Block:
    """The block, if it can be solved within `memory` bytes. Small ones are built only once."""
    with _recent_lock:
        block = _recent.pop((label, truncation), None)
    if block is None:
        basis = enumerate_basis(label.sector, label.K, label.m, truncation, memory)
        relabellings = label.classes.relabellings if label.symmetric else ()
        group = [p for p in relabellings if relabelled(label.sector, p) == label.sector]
        block = Block(label, basis, Orbits.of(basis, group, mirror=label.mirror))
    if len(block.basis) < _CACHED_STATES / 4:
        _remember((label, truncation), block)
    require_memory(block.bytes_needed, memory, f"a block of {block.size:,} states")
    return block


def _remember(key: tuple[Label, Truncation], block: Block) -> None:
    with _recent_lock:
        _recent[key] = block
        # Even an empty block has a price, or a long sweep would pile them up.
        while sum(len(kept.basis) + 30 for kept in _recent.values()) > _CACHED_STATES:
            _recent.popitem(last=False)
