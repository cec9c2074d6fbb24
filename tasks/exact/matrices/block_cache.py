"""Build blocks within a limit of memory, and keep the small ones for the next point."""

from collections import OrderedDict
from contextlib import suppress
from functools import lru_cache
from threading import Lock
from weakref import WeakValueDictionary

from tasks.errors import TooLargeError, require_memory
from tasks.exact.basis.tableaux import enumerate_basis
from tasks.exact.basis.truncation import Rung, Truncation
from tasks.exact.matrices.block import Block, BlockLabel

_CACHED_STATES = 30_000
_SMALL_STATES, _SMALL_BYTES = 450, 2e6
_SMALL_RUNGS = (9, 5, 2)


class _Cache:
    """Finds every block that is still in use, and keeps the small ones that were used last."""

    def __init__(self) -> None:
        self.alive: WeakValueDictionary[tuple[BlockLabel, Truncation], Block] = (
            WeakValueDictionary()
        )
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


def build(label: BlockLabel, truncation: Truncation, memory: float, bodies: int = 3) -> Block:
    """The block, if it can be solved within `memory` bytes."""
    block = _cache.alive.get((label, truncation))
    if block is None:
        small = _small_block(label, truncation.N) if isinstance(truncation, Rung) else None
        if small and truncation.budget <= small.truncation.budget:
            block = small.cut(truncation)
        else:
            basis = enumerate_basis(label.sector, label.K, label.m, truncation, memory)
            block = Block.of(label, basis, truncation)
        _cache.alive[label, truncation] = block
    _cache.touch(block)
    require_memory(block.bytes_needed(bodies), memory, f"a block of {block.size:,} states")
    return block


@lru_cache(maxsize=48)
def _small_block(label: BlockLabel, N: int) -> Block | None:
    """The last of the first rungs that is still small.

    Any small block takes much the same time to build, so the rungs below are cut from this one.
    """
    for top in _SMALL_RUNGS:
        with suppress(TooLargeError):
            basis = enumerate_basis(
                label.sector, label.K, label.m, Rung(top, N, label.m), _SMALL_BYTES
            )
            for rung in (Rung(index, N, label.m) for index in range(top, -1, -1)):
                if (kept := basis.room_in(rung) >= 0).sum() <= _SMALL_STATES:
                    return Block.of(label, basis.among(kept), rung)
    return None
