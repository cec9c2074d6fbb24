"""One block of H: its name, and its basis and matrices at a truncation."""

from collections import OrderedDict
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from threading import Lock
from weakref import WeakValueDictionary

import numpy as np

from tasks.classes import Classes
from tasks.errors import TooLargeError, require_memory
from tasks.exact.basis import Basis, enumerate_basis
from tasks.exact.forces import Forces
from tasks.exact.hamiltonian import Hamiltonian
from tasks.exact.orbits import Orbits
from tasks.exact.sectors import Sector, ground_sector, relabelled
from tasks.exact.truncation import Rung, Truncation

_MOST_CLASSES = 20
_CACHED_STATES = 30_000
_SMALL_STATES, _SMALL_BYTES = 450, 2e6
_SMALL_RUNGS = (9, 5, 2)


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
    whole: "Block | None" = None  # that this one was cut from

    @property
    def size(self) -> int:
        return self.orbits.count

    @cached_property
    def hamiltonian(self) -> Hamiltonian:
        keys = self.orbits.keys
        if self.whole:
            return Hamiltonian.cut_from(self.whole.hamiltonian, keys)
        # Not through `self`: such a cycle would keep a large block alive after its last use.
        forces = partial(Forces, self.basis, self.orbits, self.label.classes, self.label.m)
        return Hamiltonian.of(forces, self.label.classes.pattern, self.label.m, keys)

    def cut(self, truncation: Truncation) -> "Block":
        """The part that a smaller truncation keeps."""
        kept = self.basis.kept_by(truncation)
        return Block(self.label, self.basis.among(kept), self.orbits.among(kept), self)

    def forces(self) -> Forces:
        return Forces(self.basis, self.orbits, self.label.classes, self.label.m)

    def bytes_needed(self, bodies: int = 3) -> float:
        """The peak memory of building and solving a matrix whose terms join so many particles.

        Fitted to be some 1.5 times the measured peak.
        """
        lists = (
            len(self.basis) * self._occupied * (self.basis.boxes[:1].nbytes + 50 * self._occupied)
        )
        entries = self.size * (self._occupied + 1) ** bodies
        per_entry = 45 if self.label.classes.pattern.any() else 25
        return per_entry * entries + (lists if bodies == 3 else lists / 3) + 2000 * self.size

    @cached_property
    def _occupied(self) -> float:
        """How many different momenta the particles of a state have, on average."""
        return int(np.count_nonzero(self.basis.boxes)) / max(len(self.basis), 1)


def require_few_classes(classes: Classes) -> None:
    if len(classes.sizes) > _MOST_CLASSES:
        raise TooLargeError(
            f"{len(classes.sizes)} particles that cannot be interchanged "
            f"need over 3^{len(classes.sizes)} plane waves"
        )


class _Cache:
    """Finds every block that is still in use, and keeps the small ones that were used last."""

    def __init__(self) -> None:
        self.alive: WeakValueDictionary[tuple[Label, Truncation], Block] = WeakValueDictionary()
        self._kept: OrderedDict[Block, int] = OrderedDict()
        self._weight, self._lock = 0, Lock()

    def touch(self, block: Block) -> None:
        # Even an empty block has a price, or a long sweep would pile them up.
        weight = len(block.basis) + 30
        if weight < _CACHED_STATES / 4:
            with self._lock:
                self._weight += weight - self._kept.pop(block, 0)
                self._kept[block] = weight
                while self._weight > _CACHED_STATES:
                    self._weight -= self._kept.popitem(last=False)[1]


_cache = _Cache()


def build(label: Label, truncation: Truncation, memory: float, bodies: int = 3) -> Block:
    """The block, if it can be solved within `memory` bytes."""
    block = _cache.alive.get((label, truncation))
    if block is None:
        small = _small_block(label, truncation.N) if isinstance(truncation, Rung) else None
        if small and truncation.budget <= small[0]:
            block = small[1].cut(truncation)
        else:
            block = _block_of(
                label, enumerate_basis(label.sector, label.K, label.m, truncation, memory)
            )
        _cache.alive[label, truncation] = block
    _cache.touch(block)
    require_memory(block.bytes_needed(bodies), memory, f"a block of {block.size:,} states")
    return block


def _block_of(label: Label, basis: Basis) -> Block:
    relabellings = label.classes.relabellings if label.symmetric else ()
    group = [p for p in relabellings if relabelled(label.sector, p) == label.sector]
    return Block(label, basis, Orbits.of(basis, group, mirror=label.mirror))


@lru_cache(maxsize=48)
def _small_block(label: Label, N: int) -> tuple[float, Block] | None:
    """The last of the first rungs that is still small, with its budget.

    Any small block takes much the same time to build, so the rungs below are cut from this one.
    """
    for top in _SMALL_RUNGS:
        with suppress(TooLargeError):
            basis = enumerate_basis(
                label.sector, label.K, label.m, Rung(top, N, label.m), _SMALL_BYTES
            )
            for rung in (Rung(index, N, label.m) for index in range(top, -1, -1)):
                if (kept := basis.kept_by(rung)).sum() <= _SMALL_STATES:
                    return rung.budget, _block_of(label, basis.among(kept))
    return None
