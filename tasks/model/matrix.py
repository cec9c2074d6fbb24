"""A user's matrix: a graph, a pattern or a coupling. It is kept sparse, and never changes."""

from functools import cached_property
from hashlib import sha256
from os import PathLike
from typing import Any

import numpy as np
from scipy import sparse

from tasks.errors import InputError
from tasks.model.parameters import LARGEST_N, check_coupling
from tasks.support.arrays import Floats, Ints
from tasks.support.labels import Labels, Note, listed, warn_about
from tasks.support.square_matrix import SquareMatrix, as_number, is_matrix, square_matrix
from tasks.support.validation import Check, named, one_of, refuse, several

_LARGEST_ENTRY = 1e12  # as for any coupling


class Matrix:
    """A square matrix that is compared and hashed by a `digest` of its entries.

    `names` are those of its rows, if it had labels.
    """

    def __init__(self, entries: Any, names: Labels = ()) -> None:
        self.names = names
        self.sparse = sparse.csr_array(entries, dtype=float, copy=True)
        self.sparse.sum_duplicates()
        self.sparse.eliminate_zeros()
        self.digest = _digest(self.sparse)

    def __len__(self) -> int:
        return int(self.sparse.shape[0])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Matrix) and other.digest == self.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.asarray(self.sparse.toarray(), dtype)

    def __repr__(self) -> str:
        return f"<{len(self)}×{len(self)} matrix with {self.sparse.nnz} entries>"

    @cached_property
    def is_complete_graph(self) -> bool:
        full = self.sparse.nnz == len(self) * (len(self) - 1) and not self.sparse.diagonal().any()
        return bool(full and (self.sparse.data == 1).all())

    @cached_property
    def fingerprint(self) -> int:
        """A number by which to tell that a function has given this matrix before. It is never 0.

        It ignores the last digits of the entries, in which processors can differ, and is short
        enough to survive as a float.
        """
        rounded = sparse.csr_array(self.sparse, dtype=np.float32)
        return int(_digest(rounded)[:12], 16) + 1

    def at(self, i: Ints, j: Ints) -> Floats:
        """The entries at arrays of rows and columns, which are broadcast."""
        i, j = np.broadcast_arrays(i, j)
        # A dense copy is faster to index, and is made if it is not much larger than the result.
        if len(self) ** 2 <= 4 * i.size + 1000:
            return np.asarray(self)[i, j]
        if i.size == 0:
            return np.zeros(i.shape)
        return np.asarray(self.sparse[i.ravel(), j.ravel()]).reshape(i.shape)

    def without_diagonal(self, note: Note) -> "Matrix":
        """Between particles the diagonal has no effect, since sin m(θ_i − θ_i) = 0."""
        diagonal = self.sparse.diagonal()
        particles = np.flatnonzero(diagonal)
        if not len(particles):
            return self
        names = [self.names[i] if self.names else str(i) for i in particles]
        note(
            f"couples {len(names)} of its {len(self)} nodes to themselves ({listed(names)}); this "
            "diagonal is dropped, as a rotor exerts no torque on itself"
        )
        return Matrix(self.sparse - sparse.diags_array(diagonal), self.names)


def _digest(matrix: sparse.csr_array) -> str:
    """A name for the entries that is the same on any machine. Stores keep it."""
    places = np.concatenate([[matrix.shape[0]], matrix.indptr, matrix.indices], dtype="<i8")
    return sha256(places.tobytes() + matrix.data.astype("<f8").tobytes()).hexdigest()[:20]


def check_matrix(value: Any, key: str, expected: str = "a matrix") -> Matrix:
    if isinstance(value, Matrix):
        return value
    if isinstance(value, PathLike) or (isinstance(value, str) and "." in value):
        raise InputError(
            f'is no name of a {key}; in a spec, a file is {{ file = "{str(value)[:60]}" }}, '
            "and `tasks` takes the matrix itself"
        )
    if not isinstance(value, SquareMatrix):
        if not is_matrix(value):
            raise refuse(value, expected)
        value = square_matrix(value, LARGEST_N, warn_about(key))
    return Matrix(_numbers(value.entries), value.names)


def name_or_matrix(key: str, *names: str) -> Check[Any]:
    """The check of a matrix between particles that also has built-in choices."""

    def check(value: Any) -> str | Matrix:
        if isinstance(value, str) and "." not in value:
            return str(one_of(*names)(value))
        matrix = check_matrix(value, key, ", ".join(f'"{name}"' for name in names) + " or a matrix")
        return matrix.without_diagonal(warn_about(key))

    return check


def _numbers(rows: Any) -> Any:
    """An array of real numbers is checked whole, and anything else entry by entry."""
    entries = several(lambda entry: check_coupling(as_number(entry)), most=LARGEST_N, as_set=False)
    is_real_array = isinstance(rows, np.ndarray) and rows.dtype == float and rows.ndim == 2
    if not (is_real_array or sparse.issparse(rows)):
        return [named(f"row {i}:", entries, row) for i, row in enumerate(rows)]
    rows = sparse.coo_array(rows)
    if rows.dtype == np.float32:  # a 0.1 stands for the decimal that it prints as
        rows = sparse.coo_array((rows.data.astype(str).astype(float), rows.coords), rows.shape)
    # The check of single entries words the refusal of those that are complex, too large or NaN.
    is_suspect = ~(np.abs(rows.data) <= _LARGEST_ENTRY) | (rows.dtype.kind == "c")
    for k in np.flatnonzero(is_suspect):
        named(f"row {rows.row[k]}:", entries, rows.data[k])
    return rows
