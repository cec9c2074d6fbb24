"""Tell the format of a matrix file, and call its reader."""

import gzip
import io
import re
from collections.abc import Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from numpy.lib.format import MAGIC_PREFIX

from sweep.spec.matrix_files.binary import refusing_damage
from sweep.spec.matrix_files.edge_lines import is_edge_header
from sweep.spec.matrix_files.edges import could_be_edges, read_edges
from sweep.spec.matrix_files.lines import Line, content_lines
from sweep.spec.matrix_files.matlab import is_mat, read_mat
from sweep.spec.matrix_files.matrix_market import BANNER, read_matrix_market
from sweep.spec.matrix_files.nauty import is_graph_code, read_graph_code
from sweep.spec.matrix_files.numpy_files import NO_MATRIX_ARCHIVE, read_npy, read_npz
from sweep.spec.matrix_files.request import EDGE_KEYS, FileKeys, Request
from sweep.spec.matrix_files.tables import Table, read_table
from sweep.support.paths import user_path
from sweep.support.text_files import LARGEST_FILE, decode, read_bytes
from tasks.errors import InputError
from tasks.support.labels import Note, are_numbers
from tasks.support.square_matrix import SquareMatrix, aligned, square_matrix
from tasks.support.validation import known_entries, named

_EDGE_ENDING = re.compile(r"\.(edges|edgelist)(\.(txt|csv|tsv))?(\.gz)?$", re.IGNORECASE)
_SMALLER = "save the matrix as a compressed .npz"


def read_matrix(
    table: Mapping[Any, Any], folder: Path, *, largest: int, N: int | None, note: Note
) -> SquareMatrix:
    """The matrix of at most `largest` rows that `{ file = …, … }` stands for.

    `N` is the number of particles, if there is only one, which an edge list cannot tell.
    """
    given = known_entries(table, ["file", *FileKeys.checks()])
    if not isinstance(file := given.pop("file", None), str | PathLike):
        raise InputError('needs a path, as in { file = "pattern.csv" }')
    keys, path = FileKeys(**given), folder / user_path(file)
    content, place = read_bytes(path, _SMALLER), f"file {path}:"
    request = Request(keys, largest, N, lambda text: note(f"{place} {text}"))
    return named(place, lambda _: _read(content, path.name, request), None)


def _read(content: bytes, file_name: str, request: Request) -> SquareMatrix:
    if content.startswith(b"\x1f\x8b"):
        content = _gunzipped(content)
    if content.startswith(MAGIC_PREFIX):
        return SquareMatrix(read_npy(content, request))
    if content.startswith(b"PK\3\4"):
        return SquareMatrix(read_npz(content, request))
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(NO_MATRIX_ARCHIVE)
    if is_mat(content):
        return SquareMatrix(read_mat(content, request))
    return _read_text(decode(content), file_name, request)


def _gunzipped(content: bytes) -> bytes:
    with refusing_damage("gzip file", "copy it again"):
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(LARGEST_FILE + 1)
    if len(content) > LARGEST_FILE:
        raise InputError(f"unpacks to more than {LARGEST_FILE / 1e6:.0f} MB; {_SMALLER}")
    return content


def _read_text(text: str, file_name: str, request: Request) -> SquareMatrix:
    keys, (lines, comment) = request.keys, content_lines(text)
    if banner := BANNER.search(text):
        return SquareMatrix(read_matrix_market(banner[1], lines, request))
    if keys.format == "matrix":
        return _table_matrix(read_table(lines, comment), request)
    if keys.format == "graph6" or all(is_graph_code(line) for _, line in lines):
        return SquareMatrix(read_graph_code(lines, request))
    if keys.format or keys.given & set(EDGE_KEYS) or _EDGE_ENDING.search(file_name):
        return read_edges(lines, comment, request)
    return _table_or_edges(lines, comment, request)


def _table_or_edges(lines: list[Line], comment: Line, request: Request) -> SquareMatrix:
    """A square table is a matrix, and is taken for an edge list only if its header says so."""
    header = re.findall(r"\w+", lines[0][1])
    try:
        table = read_table(lines, comment)
        square_matrix(table.entries, request.largest, request.note)
    except InputError as no_matrix:
        if is_edge_header(header):
            return read_edges(lines, comment, request)
        if not could_be_edges(lines, comment):
            raise InputError(f'{no_matrix} (for an edge list, add format = "edges")') from None
        cause = f"is no matrix ({str(no_matrix).partition(';')[0]})"
        request.note(f'{cause}, and is read as an edge list; format = "edges" confirms that')
        read = partial(read_edges, lines, comment)
        return named(f"{cause}, and as an edge list it", read, request)
    # Below `source,target,weight`, the sources would pass for the labels of a 2 × 2 matrix.
    if len(header) > 2 and is_edge_header(header) and are_numbers(table.rows):
        return read_edges(lines, comment, request)
    if _reads_both_ways(table, lines, comment):
        choice = 'say which it is with format = "matrix" or format = "edges"'
        if any(row[i] for i, row in enumerate(table.entries)):
            raise InputError(f"may be an edge list, or a matrix whose diagonal is not 0; {choice}")
        if (size := len(table.entries)) != (request.N or size):
            raise InputError(
                f"may be an edge list, or a {size}×{size} matrix, but N is {request.N}; {choice}"
            )
        request.note(f"is read as a matrix, but could be an edge list too; {choice}")
    return _table_matrix(table, request)


def _reads_both_ways(table: Table, lines: list[Line], comment: Line) -> bool:
    if table.entries == [[0, 1], [1, 0]]:  # as an edge list, it gives the same matrix
        return False
    return len(table.entries) <= 3 and are_numbers(table.rows) and could_be_edges(lines, comment)


def _table_matrix(table: Table, request: Request) -> SquareMatrix:
    request.keys.allow_only(holding="one matrix")
    entries = square_matrix(table.entries, request.largest, request.note).entries
    return aligned(entries, table.rows, table.columns, request.note)
