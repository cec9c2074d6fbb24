"""Read the file of a shape, which has one number for each particle or species."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.format import MAGIC_PREFIX
from scipy import sparse

from sweep.spec.matrix_files.lines import content_lines
from sweep.spec.matrix_files.matlab import is_mat, mat_variable
from sweep.spec.matrix_files.numpy_files import npy_array, npz_array
from sweep.spec.matrix_files.packing import ZIP_START, unpacked
from sweep.spec.matrix_files.reading import path_and_keys
from sweep.spec.matrix_files.request import FileKeys
from sweep.spec.shape_files.tables import ListedValues, read_shape_table
from sweep.support.text_files import decode, read_bytes
from tasks.errors import InputError
from tasks.model.parameters import LARGEST_N
from tasks.support.labels import Labels, Note, listed, note_about
from tasks.support.validation import optional, refuse, setting, suggestion

_KEYS = ("column", "header", "comments", "name")


def _check_column(value: Any) -> str | int:
    if isinstance(value, str) or (type(value) is int and value >= 1):
        return value
    raise refuse(value, "the name of a column in quotes, or its number from 1")


@dataclass(frozen=True)
class _ShapeKeys(FileKeys):
    column: str | int | None = setting(None, optional(_check_column))


def read_shape(
    table: Mapping[Any, Any], folder: Path, orders: Sequence[Labels], note: Note
) -> ListedValues:
    """What `{ file = …, … }` stands for. `orders` are the labels of the spec's matrices."""
    path, given = path_and_keys(table, folder, _KEYS, example="values.csv")
    keys = _ShapeKeys(**given)
    content = read_bytes(path, "save the values as .npy")
    place = f"file {path}:"
    try:
        return _read(unpacked(content), keys, orders, note_about(place, note))
    except InputError as error:
        raise InputError(f"{place} {error}") from None


def _read(content: bytes, keys: _ShapeKeys, orders: Sequence[Labels], note: Note) -> ListedValues:
    choose = partial(_chosen_variable, keys.name)
    if content.startswith(MAGIC_PREFIX):
        keys.allow_only(holding="one array")
        array: Any = npy_array(content, _require_real_list)
    elif content.startswith(ZIP_START):
        keys.allow_only("name", holding="NumPy arrays")
        array = npz_array(content, choose)
    elif is_mat(content):
        keys.allow_only("name", holding="MATLAB variables")
        array = mat_variable(content, choose)
    else:
        keys.allow_only("column", "header", "comments", holding="text")
        decoded = decode(content)
        if not decoded.strip():
            raise InputError("is empty; write one number on each line")
        text = content_lines(decoded, keys)
        return read_shape_table(text, keys, keys.column, orders, note)
    return ListedValues(np.ravel(array.toarray() if sparse.issparse(array) else array), ())


def _is_list(shape: tuple[int, ...]) -> bool:
    """Whether an array is a row or a column of several values."""
    return prod(shape) == max(shape, default=0) > 1


def _require_list(shape: tuple[int, ...]) -> None:
    if not _is_list(shape) or prod(shape) > LARGEST_N:
        raise InputError(
            f"holds an array of shape {shape}; save one number for each particle or species"
        )


def _require_real_list(shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "biuf":
        raise InputError(f"holds {dtype}; save real numbers")
    _require_list(shape)


def _chosen_variable(name: str | None, shapes: Mapping[str, tuple[int, ...]]) -> str:
    """The variable to read: `name`, or else the only list of numbers among these `shapes`."""
    lists = [key for key, shape in shapes.items() if _is_list(shape)]
    if name is None:
        if not lists:
            raise InputError("holds no list of numbers; save one as a variable of its own")
        if len(lists) > 1:
            raise InputError(
                f'holds the lists {listed(lists)}; pick one, as in name = "{lists[0]}"'
            )
        name = lists[0]
    if name not in shapes:
        raise InputError(f"has no numeric variable {name}; {suggestion(name, lists)}")
    _require_list(shapes[name])
    return name
