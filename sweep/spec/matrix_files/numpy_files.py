"""NumPy's .npy and .npz, and the .npz of a SciPy sparse matrix. Nothing is unpickled."""

import io
from collections.abc import Callable
from math import prod
from typing import IO, Any
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from sweep.spec.matrix_files.binary import (
    ChooseVariable,
    chosen_variable,
    real_entries,
    refusing_damage,
    require_small_unpacked,
)
from sweep.spec.matrix_files.request import LARGEST_DENSE, Request
from tasks.errors import InputError
from tasks.support.arrays import Floats
from tasks.support.square_matrix import require_square

_LONGEST_HEADER = 2**16  # bytes that are read to learn the shape and type of an array


def read_npy(content: bytes, request: Request) -> Any:
    request.keys.allow_only("directed", holding="one matrix")
    with refusing_damage(".npy file", "write it with numpy.save"):
        return _array(io.BytesIO(content), request.largest)


def read_npz(content: bytes, request: Request) -> Any:
    remedy = "write it with numpy.savez, or save the matrix as CSV or .npy"
    with refusing_damage(".npz file", remedy), ZipFile(io.BytesIO(content)) as archive:
        headers = _headers(archive)
        if {"format", "shape", "data"} <= headers.keys():  # as `scipy.sparse.save_npz` writes
            request.keys.allow_only("directed", holding="one sparse matrix")
            require_small_unpacked(
                sum(abs(prod(shape)) * max(kind.itemsize, 1) for shape, kind in headers.values())
            )
            matrix = sparse.load_npz(io.BytesIO(content))
            require_square(matrix.shape, request.largest)
            return real_entries(matrix)
        request.keys.allow_only("name", "directed", holding="NumPy arrays")
        shapes = {key: shape for key, (shape, kind) in headers.items() if kind.kind in "biufc"}
        name = chosen_variable(shapes, request.keys.name)
        return _array(archive.open(f"{name}.npy"), request.largest)


def npy_array(content: bytes, require: Callable[[tuple[int, ...], np.dtype[Any]], None]) -> Floats:
    """The array in a .npy file. `require` checks its shape and type before any entry is read."""
    with refusing_damage(".npy file", "write it with numpy.save"):
        require(*_header(io.BytesIO(content)))
        return _decimals(npy.read_array(io.BytesIO(content), allow_pickle=False))


def npz_array(content: bytes, choose: ChooseVariable) -> Floats:
    """One of the real arrays in a .npz file."""
    remedy = "write it with numpy.savez"
    with refusing_damage(".npz file", remedy), ZipFile(io.BytesIO(content)) as archive:
        headers = _headers(archive)
        name = choose({key: shape for key, (shape, kind) in headers.items() if kind.kind in "biuf"})
        return _decimals(npy.read_array(archive.open(f"{name}.npy"), allow_pickle=False))


def _decimals(array: Any) -> Floats:
    """A float32 0.1 stands for the decimal that it prints as."""
    return np.asarray(array.astype(str) if array.dtype == np.float32 else array, float)


def _headers(archive: ZipFile) -> dict[str, tuple[tuple[int, ...], np.dtype[Any]]]:
    members = archive.infolist()
    return {each.filename.removesuffix(".npy"): _header(archive.open(each)) for each in members}


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """The shape and type of the array in a .npy file, without reading its entries."""
    start = io.BytesIO(file.read(_LONGEST_HEADER))
    is_first_version = npy.read_magic(start) == (1, 0)
    read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read(start)
    return shape, dtype


def _array(file: IO[bytes], largest: int) -> Any:
    shape, dtype = _header(file)
    if len(shape) != 2 or dtype.kind not in "biuf":
        raise InputError(f"holds {dtype} of shape {shape}; save a real N×N matrix")
    require_square(shape, min(largest, LARGEST_DENSE))
    file.seek(0)
    return npy.read_array(file, allow_pickle=False).astype(float)
