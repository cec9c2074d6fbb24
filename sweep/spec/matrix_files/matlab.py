"""MATLAB's .mat files, up to version 7."""

import io
import struct
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

from scipy.io import loadmat, whosmat

from sweep.spec.matrix_files.binary import (
    LARGEST_UNPACKED,
    ChooseVariable,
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
_VERSION = slice(124, _HEADER_SIZE)
_BYTE_ORDER = {b"\0\1IM": "<", b"\1\0MI": ">"}
_HDF5_VERSION = (b"\0\2IM", b"\2\0MI")
# Version 4 has only a short header for each variable, which begins with a code for its type.
_VERSION_4_HEADER_SIZE = 20
_VERSION_4_LARGEST_TYPE = 52
# From version 5, each element begins with a tag of two 32-bit numbers: its type and its size.
_TAG_SIZE = 8
_ALIGNMENT = 8  # the parts of a variable are padded to a multiple of so many bytes
_COMPRESSED = 15
_NUMERIC_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16}
_NUMERIC_CLASSES = ("double", "single", "int", "uint", "logical", "sparse")
_REMEDY = "write it with save('p.mat', 'P', '-v7')"


def is_mat(content: bytes) -> bool:
    """Whether these are the bytes of a .mat file of any version."""
    type_code = int.from_bytes(content[:4], "little")
    is_version_4 = len(content) > _VERSION_4_HEADER_SIZE and type_code <= _VERSION_4_LARGEST_TYPE
    return is_version_4 or content[_VERSION] in (*_BYTE_ORDER, *_HDF5_VERSION)


def read_mat(content: bytes, request: Request) -> Any:
    request.keys.allow_only("name", "directed", holding="MATLAB variables")

    def square_one(shapes: Mapping[str, tuple[int, ...]]) -> str:
        name = chosen_variable(shapes, request.keys.name)
        require_square(shapes[name], request.largest)
        return name

    return mat_variable(content, square_one)


def mat_variable(content: bytes, choose: ChooseVariable) -> Any:
    """One variable as a dense or sparse array of floats."""
    version = content[_VERSION]
    if version in _HDF5_VERSION:
        raise InputError(f"is a .mat file of version 7.3, which SciPy cannot read; {_REMEDY}")
    with refusing_damage(".mat file", _REMEDY):
        order = _BYTE_ORDER.get(version)
        shapes, file_of = {}, {}
        files = _unpacked_variables(content, order) if order else [content]
        for file in files:
            for name, shape, kind in _listing(file):
                if kind.startswith(_NUMERIC_CLASSES):
                    shapes[name] = tuple(map(int, shape))
                    file_of[name] = file
        name = choose(shapes)
        if order:
            _require_numeric_parts(file_of[name], order)
        found = loadmat(
            io.BytesIO(file_of[name]), variable_names=[name], **as_sparse_array(loadmat)
        )
        return real_entries(found[name])


def _listing(file: bytes) -> list[tuple[str, Any, str]]:
    """The name, the shape and MATLAB's class of each variable."""
    try:
        return list(whosmat(io.BytesIO(file)))
    except TypeError:  # SciPy finds no shape for an object, such as a string or a table
        return []


def _unpacked_variables(content: bytes, order: str) -> Iterator[bytes]:
    """Each variable as a .mat file of its own. SciPy would unpack them without any limit."""
    start = _HEADER_SIZE
    total = 0  # bytes unpacked so far
    while start < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, start)
        end = start + _TAG_SIZE + size
        variable = content[start:end]
        if kind == _COMPRESSED:
            room = LARGEST_UNPACKED + 1 - total
            variable = zlib.decompressobj().decompress(variable[_TAG_SIZE:], room)
        start = end
        total += len(variable)
        require_small_unpacked(total)
        yield content[:_HEADER_SIZE] + variable


def _require_numeric_parts(file: bytes, order: str) -> None:
    """SciPy trusts the type and the size of each part of a variable, and may crash on them."""
    start = _HEADER_SIZE + _TAG_SIZE
    while start < len(file):
        kind, size = struct.unpack_from(f"{order}II", file, start)
        if kind >> 16:  # a part of up to four bytes is packed into its tag
            kind, size = kind & 0xFFFF, 0
        if kind not in _NUMERIC_TYPES or start + _TAG_SIZE + size > len(file):
            raise ValueError("a variable is damaged")
        padding = -size % _ALIGNMENT
        start += _TAG_SIZE + size + padding
