"""Find the metadata and coordinates that are not as the manifest says, and mend them."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.errors import DamageError
from sweep.schema.grid import are_same
from sweep.store.format.array import Array
from sweep.store.format.manifest import read_json
from sweep.store.storage.base import Storage
from tasks.outcome import blank

# A key that is not as the manifest says, and the call that puts it right.
Fault = tuple[str, Callable[[], None]]


def node_faults(storage: Storage, path: str, metadata: dict[str, Any]) -> Iterator[Fault]:
    """In the metadata of one array or group."""
    key = f"{path}/zarr.json"
    if read_json(storage, key) != metadata:
        yield key, partial(storage.write, key, json.dumps(metadata, indent=1).encode())


def coordinate_faults(array: Array, values: NDArray[Any]) -> Iterator[Fault]:
    """In the chunks of an array that should have these values."""
    (size,) = array.chunks
    for index, start in enumerate(range(0, len(values), size)):
        expected = (
            np.full(size, "", object) if values.dtype == object else blank((size,), array.dtype)
        )
        part = values[start : start + size]
        expected[: len(part)] = part
        try:
            found = array.read((index,))
        except DamageError:
            found = None
        if found is None or not are_same(found, expected).all():
            yield array.key((index,)), partial(array.write, (index,), expected)
