"""Tell a store from a copy that xarray has written.

Such a copy has the store's manifest among its attributes, but other chunks under other keys, in
another order, and perhaps only a selection. Read by that manifest, it would seem never computed.
"""

from collections.abc import Collection

from sweep.store.format.group import Group
from sweep.store.format.manifest import COPY_KEY, CopyError, read_json
from sweep.store.storage.base import Storage


def require_original(storage: Storage, groups: Collection[Group]) -> None:
    """Raise a `CopyError` if xarray has written what is here, or one of its groups."""
    if storage.read(COPY_KEY) is None:
        # xarray never copies the coordinator's files, but a user may have deleted them.
        is_copy = not any(_has_an_original_array(storage, group) for group in groups)
    else:
        is_copy = any(_was_written_over(storage, group) for group in groups)
    if is_copy:
        raise CopyError.at(storage)


def _has_an_original_array(storage: Storage, group: Group) -> bool:
    """Whether any array of a group has exactly the metadata that a run gives it."""
    return any(
        read_json(storage, f"{array.path}/zarr.json") == array.metadata
        for array in group.arrays.values()
    )


def _was_written_over(storage: Storage, group: Group) -> bool:
    """Whether a group has chunks in a folder `c`, which is where xarray puts them."""
    status = group.arrays["status"]
    return bool(storage.names(f"{status.path}/c"))
