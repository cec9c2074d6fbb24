"""Open a store with xarray."""

import warnings

import xarray as xr

from sweep.kinds.revisions import OutdatedWarning, outdated, outdated_notes
from sweep.store.format.manifest import CopyError
from sweep.store.reading.tree import tree_of, tree_of_copy
from sweep.store.storage.location import Location, storage_at
from sweep.store.store import Store


def open_tree(store: Location) -> xr.DataTree:
    """Open a store lazily. It works during a run too, and after one that was killed.

    It warns if a kind has been corrected since its values were computed.

    Args:
        store: A folder, an s3:// URL, a zip file, or a copy that xarray has written.

    Returns:
        A tree with one child for each kind, with sorted axes and in the units of the spec. No
        data is read until it is needed.

    >>> sweep.open("scan.zarr")["ed"].mass.dims
    ('N', 'm', 'gamma_bar', 'gamma', 'ell', 'mode')
    """
    try:
        tree = tree_of(Store.open(store))
    except CopyError:
        tree = tree_of_copy(storage_at(store))
    attributes = {name: child.attrs for name, child in tree.children.items()}
    revisions = {name: each["revision"] for name, each in attributes.items() if "revision" in each}
    for note in outdated_notes(outdated(revisions)):
        warnings.warn(note, OutdatedWarning, stacklevel=2)
    return tree
