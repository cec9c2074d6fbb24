"""Build blocks within a limit of memory, and keep the small ones for the next point."""

from collections.abc import Sequence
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
# A block that is built ahead of need takes at most so many bytes, and serves so many stages.
_SOURCE_BYTES = 1e8
_MOST_CUTS = 4


# Every block that is still in use, and the small ones that were used last, with their weights.
_alive = WeakValueDictionary[tuple[BlockLabel, Truncation], Block]()
_kept = LRU[Block, int](_CACHED_STATES, {}, weight=lambda _block, weight: weight)


def build(
    label: BlockLabel,
    truncation: Truncation,
    memory: float,
    bodies: int = 3,
    source: Block | None = None,
) -> Block:
    """The block, if it can be solved within `memory` bytes.

    A `source` is the same block at a truncation that is no smaller. H is then cut from that.
    """
    block = _alive.get((label, truncation))
    if block is None:
        if source:
            block = source.cut_with_hamiltonian(truncation)
        elif small := _small_block_around(label, truncation):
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


def source_for(label: BlockLabel, truncations: Sequence[Truncation], memory: float) -> Block | None:
    """A block from which to cut the first of some growing `truncations`, and if possible all.

    None if they are so large that building one in vain would hurt.
    """
    allowed = min(memory / 4, _SOURCE_BYTES)
    small = _small_block_around(label, truncations[0])
    if small:
        return small if small.bytes_needed() <= allowed else None
    if len(truncations) > 1:
        with suppress(TooLargeError):
            return build(label, truncations[:_MOST_CUTS][-1], allowed)
    return None


def _small_block_around(label: BlockLabel, truncation: Truncation) -> Block | None:
    """The small block, if it has all states of this truncation."""
    if not isinstance(truncation, AutoTruncation):
        return None
    small = _small_block(label, truncation.N)
    return small if small and truncation.budget <= small.truncation.budget else None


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
