"""The matrix of an edge list. An edge from i to j gives entry (i, j), the effect of j on i."""

import re
from typing import Any

import numpy as np
from scipy import sparse

from sweep.spec.matrix_files.edge_lines import parse_edges
from sweep.spec.matrix_files.edge_list import EdgeList, place_of
from sweep.spec.matrix_files.edge_nodes import particles_of
from sweep.spec.matrix_files.lines import Text
from sweep.spec.matrix_files.request import EDGE_KEYS, TABLE_KEYS, FileKeys, Request
from tasks.errors import InputError
from tasks.support.square_matrix import SquareMatrix


def read_edges(text: Text, request: Request) -> SquareMatrix:
    keys = request.keys
    keys.allow_only("format", *TABLE_KEYS, *EDGE_KEYS, holding="an edge list")
    edges = parse_edges(text, keys)
    notes = list(edges.notes)
    number, first_line = text.lines[0]
    if keys.header is None and re.fullmatch(r"0([,;])1(\1[2])?", first_line.strip()):
        notes.append(
            f"line {number} is taken for an edge, though pandas writes such a header too; "
            "say which it is with header = false or header = true"
        )
    for note in notes:
        request.note(note)
    try:
        particle, names = particles_of(edges, request)
    except InputError as error:
        # What was assumed about a line may be the cause, and a refusal hides the notes.
        raise InputError(". Note: ".join([str(error), *notes])) from None
    return SquareMatrix(edge_matrix(edges, particle, len(names), keys), names)


def edge_matrix(edges: EdgeList, particle: dict[str, int], size: int, keys: FileKeys) -> Any:
    """The sparse matrix of shape (size, size), given the particle of each node."""
    sources = np.array([particle[node] for node in edges.sources], np.int64)
    targets = np.array([particle[node] for node in edges.targets], np.int64)
    # Each entry that an edge sets is known by its place in the flattened matrix.
    places, first_edge, entry_of_edge = np.unique(
        sources * size + targets, return_index=True, return_inverse=True
    )
    is_repeat = (first_edge[entry_of_edge] != np.arange(len(sources))) & (sources != targets)
    if is_repeat.any() and not keys.repeated:
        k = int(is_repeat.argmax())
        raise InputError(
            f"{place_of(k, edges.lines)} repeats the edge from {edges.sources[k]} to "
            f'{edges.targets[k]}; remove it, or add up the weights with repeated = "sum"'
        )
    weights = np.bincount(entry_of_edge, edges.weights).astype(float)
    i, j = np.divmod(places, size)
    # The index of entry (j, i) for each entry (i, j), which means something only if it has one.
    mirror = np.searchsorted(places, j * size + i).clip(max=len(places) - 1)
    has_mirror = places[mirror] == j * size + i
    is_unequal = has_mirror & (weights[mirror] != weights)
    # Only a directed graph has unequal weights each way, and a list that has every edge both
    # ways gives the same matrix in either reading.
    if edges.directed is None and not is_unequal.any() and not has_mirror.all():
        raise InputError(
            "does not say whether its edges have a direction; add directed = false, or "
            'directed = true if the line "i j" sets only entry (i, j), the effect of j on i'
        )
    matrix = sparse.coo_array((weights, (i, j)), shape=(size, size))
    if edges.directed is not False:
        return matrix
    if is_unequal.any() and not keys.repeated:
        k = int(first_edge[is_unequal].min())
        raise InputError(
            f"{place_of(k, edges.lines)} joins {edges.sources[k]} and {edges.targets[k]}, and "
            "another does with another weight; remove one, or set directed = true"
        )
    # Each edge also acts the other way. One that is listed both ways counts twice only in a sum.
    added = (i != j) if keys.repeated else ~has_mirror
    return matrix + sparse.coo_array((weights[added], (j[added], i[added])), shape=(size, size))
