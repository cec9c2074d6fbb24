"""Short names for array types, and arrays that suit SIMD loops."""

from math import prod
from typing import Annotated, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]
Indices = NDArray[np.int32]
Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Singles = NDArray[np.float32]
Phases = NDArray[np.int32]
Keys = NDArray[np.uint64]
Vectors = NDArray[Any]  # real for a symmetric matrix, otherwise complex
# A compiled function must know the number of dimensions too, where that is more than one.
FloatRows = Annotated[Floats, 2]
SingleRows = Annotated[Singles, 2]
IntRows = Annotated[Ints, 2]
IndexRows = Annotated[Indices, 2]

COMPLEX_NAN = complex(np.nan, np.nan)

_CACHE_LINE = 64  # bytes


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """As `np.empty`, but no vector of it straddles two cache lines, which would slow its loads."""
    size = prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE  # the first byte at which a cache line begins
    return memory[start : start + size].view(dtype).reshape(shape)


def aligned_zeros(dtype: DTypeLike, *shape: int) -> NDArray[Any]:
    zeros = aligned(shape, dtype)
    zeros[...] = 0
    return zeros


def indices_by_value(values: NDArray[Any]) -> list[Ints]:
    """For each distinct value, in rising order, the places that have it."""
    if len(values) and (values == values[0]).all():  # the usual case, in grids of millions
        return [np.arange(len(values))]
    order = np.argsort(values, kind="stable")
    return np.split(order, 1 + np.flatnonzero(np.diff(values[order])))
