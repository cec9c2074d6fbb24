"""Coupling patterns from files: text tables, NumPy's .npy, and lists of tournaments."""

import io
import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from sweep.paths import user_path
from sweep.spec.tables import read_table
from sweep.spec.text import decode, read_bytes
from sweep.spec.tournaments import is_tournament, read_tournament
from tasks.checks import named, suggestion, whole
from tasks.errors import InputError

# Not the #DIV/0! or #N/A of a spreadsheet, which stands for a number.
_COMMENT = re.compile(r'\s*"?(#(?!(DIV/0|VALUE|REF|NUM|NULL)!|NAME\?|N/A)|%|//|```)')


def read_pattern(table: Mapping[Any, Any], folder: Path) -> Any:
    """The rows that `{ file = …, line = … }` stands for. The file's content tells its format."""
    given = {str(key).lower(): value for key, value in table.items()}
    if unknown := given.keys() - {"file", "line"}:
        key = min(unknown)
        raise InputError(f"has the unknown key {key}; {suggestion(key, ['file', 'line'])}")
    if not isinstance(given.get("file"), str | PathLike):
        raise InputError('needs a path, as in { file = "pattern.csv" }')
    line = named("line", whole(1, 10**9), given["line"]) if "line" in given else None
    path = folder / user_path(given["file"])
    content = read_bytes(path)
    return named(f"file {path}:", lambda _: _parse(content, line), None)


def _parse(content: bytes, line: int | None) -> Any:
    if content.startswith(np.lib.format.MAGIC_PREFIX):
        rows = _read_npy(content)
    elif content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError("is a workbook or an archive; save the matrix as CSV or .npy")
    else:
        numbered = [
            (number, text)
            for number, text in enumerate(decode(content).split("\n"), 1)
            if text.strip() and not _COMMENT.match(text)
        ]
        if not numbered:
            raise InputError("is empty; write one row of the matrix on each line")
        if all(is_tournament(text) for _, text in numbered):
            return read_tournament(dict(numbered), line)
        rows = read_table(numbered)
    if line is not None:
        raise InputError("holds one matrix; remove `line`, which picks from a list of tournaments")
    return rows


def _read_npy(content: bytes) -> Any:
    try:
        matrix = np.load(io.BytesIO(content), allow_pickle=False)
    except Exception as error:  # a damaged header fails in many ways
        raise InputError(f"is no readable .npy file ({error}); write it with numpy.save") from None
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise InputError(f"holds {matrix.dtype} of shape {matrix.shape}; save a real N×N matrix")
    return matrix.astype(float)
