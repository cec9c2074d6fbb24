"""The matrices in a store's settings. A small one is written out there, and a large one is named by
its digest and kept in three arrays.
"""

import json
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

_LARGEST_INLINE = 64
_CHUNK = 2**20
_PARTS = {"row": "int32", "column": "int32", "value": "float64"}


def as_setting(matrix: Matrix) -> Any:
    if len(matrix) <= _LARGEST_INLINE:
        return np.asarray(matrix).tolist()
    sizes = {"size": len(matrix), "entries": matrix.sparse.nnz}
    return {STORED: matrix.digest, **sizes, "complete": matrix.is_complete_graph}


def comparable(setting: Any) -> Any:
    """A store of format 1 has even its large matrices written out."""
    is_large = isinstance(setting, list) and len(setting) > _LARGEST_INLINE
    return as_setting(Matrix(setting)) if is_large and isinstance(setting[0], list) else setting


def resolved(settings: Any, find: Callable[[Reference], Matrix]) -> Any:
    """With the matrices in place of their references."""
    if not isinstance(settings, dict):
        return settings
    if STORED in settings:
        return find(settings)
    return {key: resolved(each, find) for key, each in settings.items()}


def load(storage: Storage, reference: Reference) -> Matrix:
    with suppress(DamageError, ValueError, TypeError):
        row, column, value = map(_read_whole, _arrays(storage, reference))
        matrix = Matrix(sparse.coo_array((value, (row, column)), (reference["size"],) * 2))
        if matrix.digest == reference[STORED]:
            return matrix
    raise DamageError(
        f"{storage}/{MATRICES}/{reference[STORED]} is damaged or missing; "
        "run the spec into this store again, which restores that matrix"
    )


def damaged(storage: Storage, settings: Any) -> Iterator[Reference]:
    """Those of the settings' matrices that cannot be read from the store."""
    for reference in {each[STORED]: each for each in references(settings)}.values():
        try:
            load(storage, reference)
        except DamageError:
            yield reference


def save(storage: Storage, matrix: Matrix) -> None:
    entries, arrays = matrix.sparse.tocoo(), _arrays(storage, as_setting(matrix))
    for array, values in zip(arrays, (entries.row, entries.col, entries.data), strict=True):
        (size,) = array.chunks
        for k in _chunk_numbers(array):
            part = values[k * size : (k + 1) * size]
            array.write((k,), np.pad(part, (0, size - len(part))))
    nodes = {array.path: array.metadata for array in arrays}
    nodes[f"{MATRICES}/{matrix.digest}"] = group_metadata({"size": len(matrix)})
    for path, metadata in (nodes | {MATRICES: group_metadata({})}).items():
        storage.write(f"{path}/zarr.json", json.dumps(metadata, indent=1).encode())


def _arrays(storage: Storage, reference: Reference) -> list[Array]:
    count, path = reference["entries"], f"{MATRICES}/{reference[STORED]}"
    chunks = (min(max(count, 1), _CHUNK),)
    return [
        Array(storage, f"{path}/{name}", ("entry",), (count,), chunks, dtype)
        for name, dtype in _PARTS.items()
    ]


def _read_whole(array: Array) -> Any:
    return np.concatenate([array.read((k,)) for k in _chunk_numbers(array)])[: array.shape[0]]


def _chunk_numbers(array: Array) -> range:
    return range(max(1, -(-array.shape[0] // array.chunks[0])))
