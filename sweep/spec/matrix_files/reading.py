"""Tell the format of a matrix file, and call its reader."""

import re
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from numpy.lib.format import MAGIC_PREFIX

from sweep.spec.matrix_files.direction import with_direction
from sweep.spec.matrix_files.edge_lines import konect_kind
from sweep.spec.matrix_files.edges import read_edges
from sweep.spec.matrix_files.graph_files import graph_format, read_graph_file
from sweep.spec.matrix_files.lines import content_lines
from sweep.spec.matrix_files.matlab import is_mat, read_mat
from sweep.spec.matrix_files.matrix_market import BANNER, read_matrix_market
from sweep.spec.matrix_files.nauty import is_graph_code, read_graph_code
from sweep.spec.matrix_files.numpy_files import read_npy, read_npz
from sweep.spec.matrix_files.packing import SMALLER, ZIP_START, unpacked
from sweep.spec.matrix_files.request import EDGE_KEYS, FileKeys, Request
from sweep.spec.matrix_files.table_or_edges import read_table_or_edges
from sweep.spec.matrix_files.tables import read_table, table_matrix
from sweep.support.paths import user_path
from sweep.support.text_files import decode, read_bytes
from tasks.errors import InputError
from tasks.support.labels import Note, note_about
from tasks.support.square_matrix import SquareMatrix
from tasks.support.validation import known_entries

_EDGE_ENDING = re.compile(
    r"\.(edges|edgelist)(\.(txt|csv|tsv))?(\.(gz|bz2|xz|zip))?$", re.IGNORECASE
)


def read_matrix(
    table: Mapping[Any, Any], folder: Path, *, largest: int, N: int | None, note: Note
) -> SquareMatrix:
    """The matrix of at most `largest` rows that `{ file = …, … }` stands for.

    `N` is the number of particles, if there is only one, which an edge list cannot tell.
    """
    path, given = path_and_keys(table, folder, FileKeys.checks(), example="pattern.csv")
    keys = FileKeys(**given)
    content = read_bytes(path, SMALLER)
    place = f"file {path}:"
    request = Request(keys, largest, N, note_about(place, note))
    try:
        return _read(unpacked(content), path.name, request)
    except InputError as error:
        raise InputError(f"{place} {error}") from None


def path_and_keys(
    table: Mapping[Any, Any], folder: Path, keys: Iterable[str], *, example: str
) -> tuple[Path, dict[str, Any]]:
    """The path in `{ file = …, … }`, and the other entries, which must be among `keys`."""
    given = known_entries(table, ["file", *keys])
    file = given.pop("file", None)
    if not isinstance(file, str | PathLike):
        raise InputError(f'needs a path, as in {{ file = "{example}" }}')
    return folder / user_path(file), given


def _read(content: bytes, file_name: str, request: Request) -> SquareMatrix:
    if content.startswith(MAGIC_PREFIX):
        return with_direction(read_npy(content, request), request)
    if content.startswith(ZIP_START):
        return with_direction(read_npz(content, request), request)
    if is_mat(content):
        return with_direction(read_mat(content, request), request)
    decoded = decode(content)
    format_name = graph_format(decoded)
    if format_name:
        return read_graph_file(format_name, content, request)
    return _read_text(decoded, file_name, request)


def _read_text(decoded: str, file_name: str, request: Request) -> SquareMatrix:
    keys = request.keys
    text = content_lines(decoded, keys)
    banner = BANNER.search(decoded)
    if banner:
        return with_direction(read_matrix_market(banner[1], text.lines, request), request)
    if keys.format == "matrix":
        return table_matrix(read_table(text, request), text, request)
    if keys.format == "graph6" or all(is_graph_code(line) for _, line in text.lines):
        return SquareMatrix(read_graph_code(text.lines, request))
    has_edge_keys = keys.format == "edges" or keys.given & set(EDGE_KEYS)
    if has_edge_keys or _EDGE_ENDING.search(file_name) or konect_kind(text):
        return read_edges(text, request)
    return read_table_or_edges(text, request)
