"""How many tiles each group has written: the only trace of a tile whose chunks are all gone.

A group goes by its `label`, so that a count never outlives a recomputation.
"""

import json
from collections.abc import Mapping

from sweep.store.format.manifest import read_json
from sweep.store.storage.base import WORKSPACE, Storage

_KEY = f"{WORKSPACE}/tiles.json"


def recorded_tiles(storage: Storage) -> dict[str, int]:
    """The number of tiles by each group's label, or nothing if the record is missing or damaged.

    A count is never more than were written, as the record is made afterwards.
    """
    try:
        return {label: int(count) for label, count in read_json(storage, _KEY).items()}
    except (AttributeError, TypeError, ValueError):
        return {}


def record_tiles(storage: Storage, counts: Mapping[str, int]) -> None:
    """Replace the record with these numbers of tiles, by each group's label."""
    storage.write(_KEY, json.dumps(counts).encode())


def forget_tiles(storage: Storage, label: str) -> None:
    """Take one group's count out of the record."""
    counts = recorded_tiles(storage)
    forgotten = counts.pop(label, 0)
    if forgotten != 0:
        record_tiles(storage, counts)
