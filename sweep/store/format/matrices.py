"""The matrices in a store's settings.

A small one is written out there as a list of rows. A large one is kept in three arrays, which hold
the row, the column and the value of each entry. The settings then have only a *reference* to it,
which names it by its digest. So it is with each matrix of a path that has placeholders.
"""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from sweep.errors import DamageError
from sweep.store.format.array import Array
from sweep.store.format.entry import MATRICES, STORED, references
from sweep.store.format.manifest import group_metadata
from sweep.store.storage.base import Storage
from tasks.model.matrix import Matrix

Reference = Mapping[str, Any]

# These are part of the format: stores that exist were written with them.
_LARGEST_INLINE = 64  # rows
_ENTRIES_PER_CHUNK = 2**20
_ARRAY_TYPES = {"row": "int32", "column": "int32", "value": "float64"}


def as_setting(matrix: Matrix) -> Any:
    """What stands for a matrix in the settings: its rows, or a reference if it is large."""
    if len(matrix) <= _LARGEST_INLINE:
        return np.asarray(matrix).tolist()
    return as_reference(matrix)


def as_reference(matrix: Matrix) -> dict[str, Any]:
    return {
        STORED: matrix.digest,
        "size": len(matrix),
        "entries": matrix.sparse.nnz,
        "complete": matrix.is_complete_graph,
    }


def comparable(setting: Any) -> Any:
    """A setting as it would be written today, so that two can be compared.

    A store of format 1 has even its large matrices written out. These become references.
    """
    is_long_list = isinstance(setting, list) and len(setting) > _LARGEST_INLINE
    if is_long_list and isinstance(setting[0], list):
        return as_setting(Matrix(setting))
    return setting


def resolved(settings: Any, find: Callable[[Reference], Matrix]) -> Any:
    """The settings, with each reference replaced by the matrix that `find` gives for it."""
    if not isinstance(settings, dict):
        return settings
    if STORED in settings:
        return find(settings)
    return {key: resolved(each, find) for key, each in settings.items()}


def load(storage: Storage, reference: Reference) -> Matrix:
    """Read a large matrix. Raises a `DamageError` unless it has the digest of its reference."""
    with suppress(DamageError, ValueError, TypeError):
        row, column, value = map(_read_whole, _arrays(storage, reference))
        size = reference["size"]
        matrix = Matrix(sparse.coo_array((value, (row, column)), shape=(size, size)))
        if matrix.digest == reference[STORED]:
            return matrix
    raise DamageError(
        f"{storage}/{MATRICES}/{reference[STORED]} is damaged or missing; "
        "run the spec into this store again, which restores that matrix"
    )


def damaged(storage: Storage, settings: Any) -> Iterator[Reference]:
    """Those of the settings' matrices that cannot be read from the store."""
    by_digest = {reference[STORED]: reference for reference in references(settings)}
    for reference in by_digest.values():
        try:
            load(storage, reference)
        except DamageError:
            yield reference


def save(storage: Storage, matrix: Matrix) -> None:
    """Write a large matrix: first its chunks, and then the metadata from the arrays upwards."""
    entries = matrix.sparse.tocoo()
    arrays = _arrays(storage, as_reference(matrix))
    for array, values in zip(arrays, (entries.row, entries.col, entries.data), strict=True):
        _write_whole(array, values)
    nodes = {array.path: array.metadata for array in arrays}
    nodes[f"{MATRICES}/{matrix.digest}"] = group_metadata({"size": len(matrix)})
    nodes[MATRICES] = group_metadata({})
    for path, metadata in nodes.items():
        storage.write(f"{path}/zarr.json", json.dumps(metadata, indent=1).encode())


def _arrays(storage: Storage, reference: Reference) -> list[Array]:
    """The arrays of a matrix's rows, columns and values, each of the shape (entry,)."""
    count = reference["entries"]
    path = f"{MATRICES}/{reference[STORED]}"
    chunk_length = min(max(count, 1), _ENTRIES_PER_CHUNK)
    return [
        Array(storage, f"{path}/{name}", ("entry",), (count,), (chunk_length,), dtype)
        for name, dtype in _ARRAY_TYPES.items()
    ]


def _write_whole(array: Array, values: Any) -> None:
    """Write all values of an array. Zeros fill up the last chunk."""
    (length,) = array.chunks
    for k in _chunk_numbers(array):
        part = values[k * length : (k + 1) * length]
        array.write((k,), np.pad(part, (0, length - len(part))))


def _read_whole(array: Array) -> Any:
    """All values of an array, without what fills up its last chunk."""
    chunks = []
    for k in _chunk_numbers(array):
        chunk = array.read((k,))
        if chunk is None:
            raise DamageError(f"a chunk of {array.path} is missing")
        chunks.append(chunk)
    return np.concatenate(chunks)[: array.shape[0]]


def _chunk_numbers(array: Array) -> range:
    """The numbers of an array's chunks. Even an empty array has one."""
    count = math.ceil(array.shape[0] / array.chunks[0])
    return range(max(1, count))
