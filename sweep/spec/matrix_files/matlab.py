"""MATLAB's .mat files, up to version 7."""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import Any

from scipy.io import loadmat, whosmat

from sweep.spec.matrix_files.binary import (
    LARGEST_UNPACKED,
    as_sparse_array,
    chosen_variable,
    real_entries,
    refusing_damage,
    require_small_unpacked,
)
from sweep.spec.matrix_files.request import Request
from tasks.errors import InputError
from tasks.support.square_matrix import require_square

_HEADER_SIZE = 128
# The header ends with the version and the byte order.
_BYTE_ORDER = {b"\0\1IM": "<", b"\1\0MI": ">"}
_HDF5_VERSION = (b"\0\2IM", b"\2\0MI")
_COMPRESSED = 15
_NUMERIC_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16}
_NUMERIC_CLASSES = ("double", "single", "int", "uint", "logical", "sparse")
_REMEDY = "write it with save('p.mat', 'P', '-v7')"


def is_mat(content: bytes) -> bool:
    """Version 4 has no header, and begins with a number of two digits that gives the type."""
    is_version_4 = len(content) > 20 and int.from_bytes(content[:4], "little") <= 52
    return is_version_4 or content[124:_HEADER_SIZE] in (*_BYTE_ORDER, *_HDF5_VERSION)


def read_mat(content: bytes, request: Request) -> Any:
    request.keys.allow_only("name", "directed", holding="MATLAB variables")
    version = content[124:_HEADER_SIZE]
    if version in _HDF5_VERSION:
        raise InputError(f"is a .mat file of version 7.3, which SciPy cannot read; {_REMEDY}")
    with refusing_damage(".mat file", _REMEDY):
        order = _BYTE_ORDER.get(version)
        shapes, file_of = {}, {}
        for file in _unpacked_variables(content, order) if order else [content]:
            for name, shape, kind in _listing(file):
                if kind.startswith(_NUMERIC_CLASSES):
                    shapes[name], file_of[name] = tuple(map(int, shape)), file
        name = chosen_variable(shapes, request.keys.name)
        require_square(shapes[name], request.largest)
        if order:
            _require_numeric_parts(file_of[name], order)
        found = loadmat(
            io.BytesIO(file_of[name]), variable_names=[name], **as_sparse_array(loadmat)
        )
        return real_entries(found[name])


def _listing(file: bytes) -> list[tuple[str, Any, str]]:
    try:
        return list(whosmat(io.BytesIO(file)))
    except TypeError:  # SciPy finds no shape for an object, such as a string or a table
        return []


def _unpacked_variables(content: bytes, order: str) -> Iterator[bytes]:
    """Each as a file of its own. SciPy would unpack them without any limit."""
    start, total = _HEADER_SIZE, 0
    while start < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, start)
        variable = content[start : start + 8 + size]
        if kind == _COMPRESSED:
            variable = zlib.decompressobj().decompress(variable[8:], LARGEST_UNPACKED + 1 - total)
        start, total = start + 8 + size, total + len(variable)
        require_small_unpacked(total)
        yield content[:_HEADER_SIZE] + variable


def _require_numeric_parts(file: bytes, order: str) -> None:
    """SciPy trusts the type and the size of each part of a variable, and may crash on them."""
    start = _HEADER_SIZE + 8
    while start < len(file):
        kind, size = struct.unpack_from(f"{order}II", file, start)
        if kind >> 16:  # a part of up to four bytes is packed into its tag
            kind, size = kind & 0xFFFF, 0
        if kind not in _NUMERIC_TYPES or start + 8 + size > len(file):
            raise ValueError("a variable is damaged")
        start += 8 + size + -size % 8
