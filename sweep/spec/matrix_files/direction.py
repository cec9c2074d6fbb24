"""What `directed` does to a matrix, of which people often publish only one triangle."""

from typing import Any

from scipy import sparse

from sweep.spec.matrix_files.request import Request
from tasks.errors import InputError
from tasks.model.matrix import check_matrix
from tasks.support.labels import Labels
from tasks.support.square_matrix import SquareMatrix


def with_direction(entries: Any, request: Request, names: Labels = ()) -> SquareMatrix:
    """The matrix as it stands, or mirrored if `directed` is false."""
    matrix = check_matrix(SquareMatrix(entries), "matrix").sparse
    if request.keys.directed is False:
        return SquareMatrix(_mirrored(matrix), names)
    has_upper = sparse.triu(matrix, 1).nnz > 0
    has_lower = sparse.tril(matrix, -1).nnz > 0
    if request.keys.directed is None and has_upper != has_lower:
        request.note(
            f"has entries only {'above' if has_upper else 'below'} its diagonal, so each acts one "
            "way; directed = false mirrors them, and directed = true confirms that they do"
        )
    return SquareMatrix(matrix, names)


def _mirrored(matrix: Any) -> Any:
    """Each entry that is 0 takes the value of its mirror image."""
    paired = matrix.multiply(matrix.T != 0)  # the entries whose mirror image is given too
    rows, columns = (paired != paired.T).nonzero()
    if len(rows):
        i, j = rows[0], columns[0]
        raise InputError(
            f"has {matrix[i, j]:g} at ({i}, {j}) and {matrix[j, i]:g} at ({j}, {i}); "
            "make them equal, or set directed = true"
        )
    return matrix + (matrix - paired).T
