"""A sparse matrix times several vectors. SciPy takes nearly as long as for each on its own."""

import numpy as np
from numba import float64, uint32
from numpy.typing import NDArray
from scipy.sparse import csr_array, sparray

from tasks.support.arrays import Floats
from tasks.support.compilation import Kernels

KERNELS = Kernels()


def times(matrix: sparray, vectors: Floats) -> Floats:
    """`matrix @ vectors`, for real columns."""
    count = vectors.shape[1]
    is_suited = count > 1 and isinstance(matrix, csr_array) and matrix.indices.dtype == np.int32
    if not (is_suited and KERNELS.pay_off(1e-9 * count * matrix.nnz)):
        return np.asarray(matrix @ vectors)
    starts, columns = matrix.indptr.view(np.uint32), matrix.indices.view(np.uint32)
    four, image = np.zeros((len(vectors), 4)), np.empty((count + 3, matrix.shape[0]))
    for first in range(0, count, 4):
        four[:, : count - first] = vectors[:, first : first + 4]
        _times_four(starts, columns, matrix.data, four.ravel(), image[first : first + 4])
    return image[:count].T


@KERNELS.compiled(uint32[::1], uint32[::1], float64[::1], float64[::1], float64[:, ::1])
def _times_four(
    starts: NDArray[np.uint32], columns: NDArray[np.uint32], entries: Floats, x: Floats, out: Floats
) -> None:
    """`x` is flat (column, 4), and `out` is (4, row)."""
    for row in range(len(starts) - 1):
        a = b = c = d = 0.0
        for at in range(starts[row], starts[row + 1]):
            entry, j = entries[at], 4 * columns[at]
            a, b = a + entry * x[j], b + entry * x[j + 1]
            c, d = c + entry * x[j + 2], d + entry * x[j + 3]
        out[0, row], out[1, row], out[2, row], out[3, row] = a, b, c, d
