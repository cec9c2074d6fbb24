"""What the readers share that hand a file to a library."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from inspect import signature
from typing import Any

from scipy import sparse

from tasks.errors import InputError
from tasks.support.labels import listed
from tasks.support.validation import suggestion

# From the shapes of a file's numeric variables to the name of the one that is to be read.
ChooseVariable = Callable[[Mapping[str, tuple[int, ...]]], str]

LARGEST_UNPACKED = 128_000_000  # bytes
_CHARACTERS_SHOWN = 200  # of a library's error


def require_small_unpacked(size: int) -> None:
    if size > LARGEST_UNPACKED:
        raise InputError(
            f"unpacks to more than {LARGEST_UNPACKED / 1e6:.0f} MB; "
            "save the matrix alone, and as a sparse one if it is large"
        )


@contextmanager
def refusing_damage(what: str, remedy: str) -> Iterator[None]:
    """Make an `InputError` of the many ways, warnings too, in which a library meets damage."""
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            yield
    except InputError:
        raise
    except Exception as error:
        cause = str(error)[:_CHARACTERS_SHOWN]
        raise InputError(f"is no readable {what} ({cause}); {remedy}") from None


def as_sparse_array(reader: Callable[..., Any]) -> dict[str, bool]:
    """The keywords that make a reader of `scipy.io` return sparse arrays, where it has them.

    SciPy has `spmatrix` since 1.15, and since 1.18 warns if it is not given.
    """
    return {"spmatrix": False} if "spmatrix" in signature(reader).parameters else {}


def chosen_variable(shapes: Mapping[str, tuple[int, ...]], name: str | None) -> str:
    """The variable to read: `name`, or else the only square matrix among these `shapes`."""
    square = [key for key, shape in shapes.items() if len(shape) == 2 and shape[0] == shape[1] > 1]
    if name is not None:
        if name not in shapes:
            raise InputError(f"has no numeric variable {name}; {suggestion(name, square)}")
        return name
    if not square:
        raise InputError("holds no square matrix of numbers; save one as a variable of its own")
    if len(square) > 1:
        raise InputError(
            f'holds the matrices {listed(square)}; pick one, as in name = "{square[0]}"'
        )
    return square[0]


def real_entries(matrix: Any) -> Any:
    """A dense or sparse matrix of booleans, integers or floats, as one of floats."""
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"holds {matrix.dtype} of shape {matrix.shape}; save a real N×N matrix")
    if sparse.issparse(matrix) and hasattr(matrix, "check_format"):
        # SciPy trusts the indices, and would write out of bounds if they were damaged.
        matrix.check_format(full_check=True)
        if (matrix.indptr[1:] < matrix.indptr[:-1]).any():
            raise ValueError("its index pointers decrease")
    return matrix.astype(float)
