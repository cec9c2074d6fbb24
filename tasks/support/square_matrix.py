"""A square matrix from whatever holds it: lists, arrays, labelled tables or a networkx graph."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from tasks.errors import InputError
from tasks.support.labels import (
    Labels,
    Note,
    are_numbers,
    as_labels,
    column_order,
    labels_of,
    listed,
    particle_names,
)
from tasks.support.validation import is_list, named, real


@dataclass(frozen=True)
class SquareMatrix:
    """Row i and column i belong to particle i. The entries' values are not yet checked."""

    entries: Any  # rows of numbers, or a SciPy sparse array
    names: Labels = ()  # of the particles, if they have any


def is_matrix(value: Any) -> bool:
    return is_list(value) or sparse.issparse(value)


def square_matrix(value: Any, largest: int, note: Note) -> SquareMatrix:
    """What is sparse stays sparse, and labelled columns are put in the order of the rows."""
    if hasattr(value, "is_multigraph"):
        return _adjacency(value, largest, note)
    if sparse.issparse(value):
        require_square(value.shape, largest)
        return SquareMatrix(value)
    require_size(len(value), largest)
    labels = labels_of(value) or _labels_of_rows(value)
    if np.ma.isMaskedArray(value) and np.any(value.data[np.ma.getmaskarray(value)]):
        raise InputError("has masked entries; say what they stand for, as with .filled(0)")
    if hasattr(value, "__array__"):  # the rows of a DataFrame or a numpy.matrix are no lists
        value = np.asarray(value)
    for i, row in enumerate(value):
        if not is_list(row) or len(row) != len(value):
            found = f"has {len(row)} entries" if is_list(row) else "is no list"
            raise InputError(f"must be square: it has {len(value)} rows, but row {i} {found}")
    return aligned(value, labels[0], labels[1], note) if labels else SquareMatrix(value)


def aligned(entries: Any, rows: Labels, columns: Labels, note: Note) -> SquareMatrix:
    """The matrix with its labelled columns put in the order of its rows."""
    order = column_order(rows, columns, note)
    if order:
        entries = [[row[column] for column in order] for row in map(list, entries)]
    return SquareMatrix(entries, particle_names(rows, columns))


def require_size(size: int, largest: int) -> None:
    if not 2 <= size <= largest:
        raise InputError(
            f"has {size} rows, and a matrix needs from 2 to {largest} here; "
            "give one row to each of the N particles"
        )


def require_square(shape: tuple[int, ...], largest: int) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"must be square, but has the shape {shape}; give an N×N matrix")
    require_size(shape[0], largest)


def _labels_of_rows(rows: Any) -> list[Labels]:
    """The labels of the rows and of the columns, if the rows are pandas Series."""
    if not all(hasattr(row, "iloc") and row.ndim == 1 for row in rows):
        return []
    columns = {as_labels(row.index) for row in rows}
    if len(columns) > 1:
        raise InputError("has rows whose labels differ; join them with pandas.DataFrame(rows)")
    names = [row.name for row in rows]
    return [() if None in names else as_labels(names), columns.pop()]


def _adjacency(graph: Any, largest: int, note: Note) -> SquareMatrix:
    """Entry (i, j) is the `weight` of the edge from i to j, or 1 if it has none."""
    require_size(len(graph), largest)
    nodes = list(graph)
    if are_numbers(map(str, nodes)):
        nodes.sort(key=lambda node: int(str(node)))
    particle = {node: index for index, node in enumerate(nodes)}
    weights: dict[tuple[int, int], float] = {}
    unread: set[str] = set()
    for source, target, data in graph.edges(data=True):
        i, j = particle[source], particle[target]
        edge = f"edge from {source} to {target}"
        if (i, j) in weights:
            raise InputError(f"has more than one {edge}; join them into one, with a weight")
        weights[i, j] = named(f"{edge}: weight", real(), as_number(data.get("weight", 1)))
        if not graph.is_directed():
            weights[j, i] = weights[i, j]
        if "weight" not in data:
            unread |= {str(key) for key, value in data.items() if isinstance(value, Real)}
    if unread:
        note(
            f'has edges with {listed(sorted(unread))} but no "weight", and these count as 1; '
            'name an attribute "weight" to have it read'
        )
    places = np.array(list(weights), int).reshape(-1, 2).T
    entries = sparse.coo_array((list(weights.values()), tuple(places)), shape=(len(nodes),) * 2)
    return SquareMatrix(entries, as_labels(nodes))


def as_number(entry: Any) -> Any:
    """In a matrix, true and false stand for 1 and 0."""
    return float(entry) if isinstance(entry, bool | np.bool_) else entry
