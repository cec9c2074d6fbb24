"""Tell a store from a copy that xarray has written.

Such a copy has the store's manifest among its attributes, but other chunks under other keys, in
another order, and perhaps only a selection. Read by that manifest, it would seem never computed.
"""

from collections.abc import Collection

from sweep.store.format.group import Group
from sweep.store.format.manifest import COPY_KEY, CopyError, read_json
from sweep.store.storage.base import Storage


def require_original(storage: Storage, groups: Collection[Group]) -> None:
    if storage.read(COPY_KEY) is None:
        # xarray never copies the coordinator's files, but a user may have deleted them.
        arrays = (array for group in groups for array in group.arrays.values())
        is_copy = all(read_json(storage, f"{a.path}/zarr.json") != a.metadata for a in arrays)
    else:
        # A group may have been written over. xarray puts its chunks in a folder `c`.
        is_copy = any(storage.names(f"{group.arrays['status'].path}/c") for group in groups)
    if is_copy:
        raise CopyError.at(storage)
