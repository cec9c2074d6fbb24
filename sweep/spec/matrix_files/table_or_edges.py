"""Read text of which neither the file's name nor a key says whether it is a matrix or edges."""

import re
from dataclasses import replace
from typing import NamedTuple

from sweep.spec.matrix_files.edge_lines import is_edge_header, parse_edges
from sweep.spec.matrix_files.edge_nodes import node_numbers
from sweep.spec.matrix_files.edges import read_edges
from sweep.spec.matrix_files.lines import Text
from sweep.spec.matrix_files.request import FileKeys, Request
from sweep.spec.matrix_files.tables import Table, read_table, table_matrix
from tasks.errors import InputError
from tasks.support.labels import are_numbers, matching_order
from tasks.support.square_matrix import SquareMatrix

_MOST_TITLES = 100  # lines that a table may have beside its rows
_USUAL_COLUMNS = 3  # of an edge list: two nodes and a weight
_CHOICE = 'say which it is with format = "matrix" or format = "edges"'
_READ_AS_EDGES = 'is no square matrix, and is read as an edge list; format = "edges" confirms that'


class _EdgeShape(NamedTuple):
    """What the lines would be as an edge list."""

    edges: int
    columns: int
    has_loops: bool
    has_repeats: bool


def read_table_or_edges(text: Text, request: Request) -> SquareMatrix:
    """A square table is a matrix, unless its header or the keys speak for an edge list."""
    keys = request.keys
    # A row has more characters than the matrix has rows. This spares a long list the attempt.
    if len(text.lines) > _MOST_TITLES + max(len(line) for _, line in text.lines):
        return _edges_with_note(text, request)
    first_words = re.findall(r"\w+", text.lines[0][1])
    try:
        table = read_table(text, request)
    except InputError as no_matrix:
        if is_edge_header(first_words):
            return read_edges(text, request)
        return _edges_instead(no_matrix, text, request)
    # Below `source,target,weight`, the sources would pass for the labels of a 2 × 2 matrix.
    names_edge_columns = is_edge_header(first_words) and are_numbers(table.rows)
    if names_edge_columns and (len(first_words) > 2 or _has_keys(keys)):
        return read_edges(text, request)
    if _has_keys(keys) and not _has_names_on_both_sides(table):
        size = len(table.entries)
        if size <= _USUAL_COLUMNS and not request.fits(size):
            misfit = InputError(f"is {size}×{size}, but N is {request.N}")
            return _edges_instead(misfit, text, request)
        if _reads_as_edges(text, request):
            return read_edges(text, request)
    _tell_if_ambiguous(table, text, request)
    return table_matrix(table, text, request)


def _has_keys(keys: FileKeys) -> bool:
    """Whether a key is given that makes a table an edge list if it can be either."""
    return keys.directed is not None or keys.header is not None


def _has_names_on_both_sides(table: Table) -> bool:
    return not are_numbers(table.rows) and bool(matching_order(table.columns, table.rows))


def _reads_as_edges(text: Text, request: Request) -> bool:
    """Whether the lines make an edge list that has no fault and joins no node to itself."""
    try:
        read_edges(text, replace(request, note=lambda _text: None))
    except InputError:
        return False
    shape = _edge_shape(text, request.keys)
    return shape is not None and not shape.has_loops


def _edges_with_note(text: Text, request: Request) -> SquareMatrix:
    if not _has_keys(request.keys):
        request.note(_READ_AS_EDGES)
    return read_edges(text, request)


def _edges_instead(no_matrix: InputError, text: Text, request: Request) -> SquareMatrix:
    """If it is no edge list either, the refusal speaks of what the file may have been meant as."""
    shape = _edge_shape(text, replace(request.keys, weight=False))
    if shape and shape.edges > shape.columns + 1:  # too tall for a matrix with a header
        return _edges_with_note(text, request)
    if (not shape or shape.has_loops) and not _has_keys(request.keys):
        raise InputError(f'{no_matrix} (for an edge list, add format = "edges")') from None
    try:
        return _edges_with_note(text, request)
    except InputError as no_edges:
        raise InputError(
            f"is not read either way. As a matrix: {no_matrix}. As an edge list: {no_edges}"
        ) from None


def _tell_if_ambiguous(table: Table, text: Text, request: Request) -> None:
    """Two or three edges between numbered nodes also make a square table."""
    size = len(table.entries)
    is_same_either_way = table.entries == [[0, 1], [1, 0]]
    if size > _USUAL_COLUMNS or is_same_either_way or not are_numbers(table.rows):
        return
    shape = _edge_shape(text, replace(request.keys, weight=False))
    has_diagonal = any(row[i] for i, row in enumerate(table.entries))
    if not shape or (shape.has_loops and (shape.has_repeats or not has_diagonal)):
        return
    if has_diagonal:
        raise InputError(f"may be an edge list, or a matrix whose diagonal is not 0; {_CHOICE}")
    if not request.fits(size):
        raise InputError(
            f"may be an edge list, or a {size}×{size} matrix, but N is {request.N}; {_CHOICE}"
        )
    request.note(f"is read as a matrix, but could be an edge list too; {_CHOICE}")


def _edge_shape(text: Text, keys: FileKeys) -> _EdgeShape | None:
    """None unless the lines join nodes that either all have names or all have numbers."""
    try:
        edges = parse_edges(text, keys)
        numbers = node_numbers(edges)
    except InputError:
        return None
    pairs = [
        (numbers.get(source, source), numbers.get(target, target))
        for source, target in zip(edges.sources, edges.targets, strict=True)
    ]
    has_loops = any(source == target for source, target in pairs)
    return _EdgeShape(len(pairs), edges.columns, has_loops, len(set(pairs)) < len(pairs))
