"""How many tiles each group has written: the only trace of a tile whose chunks are all gone."""

import json
from collections.abc import Mapping

from sweep.store.group import Group
from sweep.store.manifest import read_json
from sweep.store.storage import WORKSPACE, Storage

_KEY = f"{WORKSPACE}/tiles.json"


def recorded_tiles(group: Group) -> int:
    """Never more than were written, as the record is made afterwards."""
    try:
        return int(read_json(group.storage, _KEY)[_name(group)])
    except (TypeError, KeyError, ValueError):
        return 0


def record_tiles(storage: Storage, counts: Mapping[Group, int]) -> None:
    storage.write(_KEY, json.dumps({_name(group): n for group, n in counts.items()}).encode())


def forget_tiles(storage: Storage) -> None:
    storage.delete(_KEY)


def _name(group: Group) -> str:
    return f"{group.name} {group.entry.generation}"
