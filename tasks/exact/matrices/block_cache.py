"""Build blocks within a limit of memory, and keep the small ones for the next point."""

from contextlib import suppress
from functools import lru_cache
from weakref import WeakValueDictionary

from zict import LRU

from tasks.errors import TooLargeError, require_memory
from tasks.exact.basis.tableaux import enumerate_basis
from tasks.exact.basis.truncation import AutoTruncation, Truncation
from tasks.exact.matrices.block import Block, BlockLabel

_CACHED_STATES = 30_000
_EMPTY_WEIGHT = 30  # in states: even an empty block has a price, or a long sweep would pile them up
# A block is small up to so many states. It is sought within so many bytes, from these stages down.
_SMALL_STATES = 450
_SMALL_BYTES = 2e6
_SMALL_STAGES = (9, 5, 2)


# Every block that is still in use, and the small ones that were used last, with their weights.
_alive = WeakValueDictionary[tuple[BlockLabel, Truncation], Block]()
_kept = LRU[Block, int](_CACHED_STATES, {}, weight=lambda _block, weight: weight)


def build(label: BlockLabel, truncation: Truncation, memory: float, bodies: int = 3) -> Block:
    """The block, if it can be solved within `memory` bytes."""
    block = _alive.get((label, truncation))
    if block is None:
        small = (
            _small_block(label, truncation.N) if isinstance(truncation, AutoTruncation) else None
        )
        if small and truncation.budget <= small.truncation.budget:
            block = small.cut(truncation)
        else:
            basis = enumerate_basis(label.sector, label.Q, label.m, truncation, memory)
            block = Block.of(label, basis, truncation)
        _alive[label, truncation] = block
    weight = len(block.basis) + _EMPTY_WEIGHT
    if weight < _CACHED_STATES / 4:
        _kept[block] = weight
    require_memory(block.bytes_needed(bodies), memory, f"a block of {block.size:,} states")
    return block


@lru_cache(maxsize=48)
def _small_block(label: BlockLabel, N: int) -> Block | None:
    """The last of the first stages that is still small.

    Any small block takes much the same time to build, so the stages below are cut from this one.
    """
    for top in _SMALL_STAGES:
        with suppress(TooLargeError):
            basis = enumerate_basis(
                label.sector, label.Q, label.m, AutoTruncation(top, N, label.m), _SMALL_BYTES
            )
            for stage in range(top, -1, -1):
                truncation = AutoTruncation(stage, N, label.m)
                kept = basis.room_in(truncation) >= 0
                if kept.sum() <= _SMALL_STATES:
                    return Block.of(label, basis.among(kept), truncation)
    return None
