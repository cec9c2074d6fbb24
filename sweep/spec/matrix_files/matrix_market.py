"""Matrix Market files, dense ("array") or sparse ("coordinate")."""

import io
import re
from typing import Any

from scipy import sparse
from scipy.io import mminfo, mmread

from sweep.spec.matrix_files.binary import as_sparse_array, refusing_damage
from sweep.spec.matrix_files.lines import Line, is_number
from sweep.spec.matrix_files.request import Request
from tasks.errors import InputError
from tasks.support.square_matrix import require_square

BANNER = re.compile(r"^[ \t]*%%? ?MatrixMarket[ \t]+((?:matrix|vector)\b.*)", re.I | re.M)


def read_matrix_market(banner: str, lines: list[Line], request: Request) -> Any:
    """`banner` is the first line after its first word, and `lines` begin with that of the size."""
    request.keys.allow_only("repeated", "directed", holding="one matrix")
    # SciPy would cut off the decimals of a value that the banner calls an integer.
    words = re.sub(r"\S*integer", "real", banner.lower()).split()
    rows = [(number, text.split()) for number, text in lines]
    body = "".join(" ".join(cell.lstrip("+") for cell in cells) + "\n" for _, cells in rows)
    content = f"%%MatrixMarket {' '.join(words)}\n{body}".encode()
    with refusing_damage("Matrix Market file", "write it again, as with scipy.io.mmwrite"):
        height, width, count, layout, field, symmetry = mminfo(io.BytesIO(content))
        require_square((height, width), request.largest)
        if field == "complex":
            raise InputError("holds complex numbers; save a real N×N matrix")
        if layout == "array" and symmetry == "skew-symmetric":  # a triangle without the diagonal
            count = height * (height - 1) // 2
        elif layout == "array" and symmetry != "general":  # a triangle with it
            count = height * (height + 1) // 2
        if count != len(rows) - 1:
            raise InputError(
                f"announces {count} entries and has {len(rows) - 1}; "
                f"copy it again, or correct line {rows[0][0]}"
            )
        indices = 2 if layout == "coordinate" else 0
        values = 0 if field == "pattern" else 1
        for number, cells in rows[1:]:
            _require_entry(number, cells, indices, values)
        matrix = mmread(io.BytesIO(content), **as_sparse_array(mmread))
    return _without_repeats(matrix, request) if sparse.issparse(matrix) else matrix


def _require_entry(number: int, cells: list[str], indices: int, values: int) -> None:
    """Raise unless line `number` has so many whole `indices`, and then so many `values`.

    SciPy stops at the first character that it does not expect, and so reads 1,5 as 1.
    """
    is_plain = all(map(str.isdecimal, cells[:indices])) and all(map(is_number, cells))
    if len(cells) != indices + values or not is_plain:
        expected = []
        if indices:
            expected.append("a row and a column")
        if values:
            expected.append("one plain number")
        raise InputError(
            f"line {number} has {' '.join(cells)[:40]!r}; write {', then '.join(expected)}"
        )


def _without_repeats(matrix: Any, request: Request) -> Any:
    written = matrix.nnz
    matrix.sum_duplicates()
    if matrix.nnz < written and not request.keys.repeated:
        raise InputError(
            "gives an entry more than once (a symmetric file lists only one triangle); "
            'remove the repeats, or add them up with repeated = "sum"'
        )
    return matrix
