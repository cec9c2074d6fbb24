"""The matrix of an edge list. An edge from i to j gives entry (i, j), the effect of j on i."""

import re

import numpy as np
from scipy import sparse

from sweep.spec.matrix_files.edge_lines import Edge, parse_edges
from sweep.spec.matrix_files.lines import Line, is_number
from sweep.spec.matrix_files.request import EDGE_KEYS, FileKeys, Request
from tasks.errors import InputError
from tasks.support.labels import Labels, listed
from tasks.support.square_matrix import SquareMatrix, require_size

Weights = dict[tuple[int, int], float]


def read_edges(lines: list[Line], comment: Line, request: Request) -> SquareMatrix:
    keys = request.keys
    keys.allow_only("format", *EDGE_KEYS, holding="an edge list")
    edges = parse_edges(lines, comment, keys)
    if keys.header is None and re.fullmatch(r"0([,;])1(\1[2])?", lines[0][1].strip()):
        request.note(
            f"line {lines[0][0]} is taken for an edge, though pandas writes such a header too; "
            "say which it is with header = false or header = true"
        )
    particle, names = _particles(edges, request)
    weights = _weights(edges, particle, keys)
    places = np.array(list(weights)).T
    entries = sparse.coo_array((list(weights.values()), tuple(places)), shape=(len(names),) * 2)
    return SquareMatrix(entries, names)


def could_be_edges(lines: list[Line], comment: Line) -> bool:
    """Whether the lines join distinct nodes, which either all have names or all have numbers."""
    try:
        edges = parse_edges(lines, comment, FileKeys(weight=False))
        numbers = _numbers(_first_lines(edges))
    except InputError:
        return False
    return all(numbers.get(e.source, e.source) != numbers.get(e.target, e.target) for e in edges)


def _first_lines(edges: list[Edge]) -> dict[str, int]:
    """The nodes in the order in which they appear, each with the line where it does."""
    lines: dict[str, int] = {}
    for edge in edges:
        lines.setdefault(edge.source, edge.line)
        lines.setdefault(edge.target, edge.line)
    return lines


def _numbers(nodes: dict[str, int]) -> dict[str, int]:
    """The number of each node, or nothing if they have names."""
    if not any(is_number(node) and not node.isalpha() for node in nodes):  # Nan is a name
        return {}
    for node, line in nodes.items():
        if not (is_number(node) and float(node).is_integer() and float(node) >= 0):
            raise InputError(
                f"line {line} has the node {node[:20]!r}; number all nodes 0, 1, 2, …, "
                'or list their names in order, as in nodes = ["a", "b"]'
            )
    return {node: int(float(node)) for node in nodes}


def _particles(edges: list[Edge], request: Request) -> tuple[dict[str, int], Labels]:
    """The particle that each node stands for, and the names of all particles."""
    nodes, names = _first_lines(edges), request.keys.nodes
    if names is None and (numbers := _numbers(nodes)):
        return _numbered_particles(numbers, request)
    if request.keys.first is not None:
        raise InputError("has its nodes taken by name; remove `first`, which is for numbers")
    if names is None:
        names = tuple(nodes)
        request.note(
            f"names its nodes, and {listed(names)} become particles 0, 1, … as they appear; "
            "`nodes` beside `file` sets another order"
        )
    require_size(len(names), request.largest)
    if len(names) != (request.N or len(names)):
        raise InputError(
            f"has the {len(names)} nodes {listed(names)}, but N is {request.N}; check N and the "
            "spelling, mark a header with header = true, or list nodes without edges in `nodes`"
        )
    particle = {name: index for index, name in enumerate(names)}
    for node, line in nodes.items():
        if node not in particle:
            raise InputError(f"line {line} has the node {node[:20]!r}; add it to `nodes`")
    return particle, names


def _numbered_particles(numbers: dict[str, int], request: Request) -> tuple[dict[str, int], Labels]:
    low, high = min(numbers.values()), max(numbers.values())
    first, N = request.keys.first, request.N
    if N is not None and high > N:
        raise InputError(
            f"has the node {high}, but N is {N}; raise N, or if the numbers are only names, "
            "list them in order with `nodes`"
        )
    if first is None and low > 0 and high != N:
        raise InputError(
            f"has nodes from {low} to {high}, which may be counted from 0 or from 1; "
            "add first = 0 or first = 1"
        )
    first = min(low, 1) if first is None else first
    if low < first:
        raise InputError("has a node 0; remove first = 1")
    size = max(high + 1 - first, N or 0)
    require_size(size, request.largest)
    names = tuple(str(first + index) for index in range(size))
    joined = set(numbers.values())
    if lonely := [name for name in names if int(name) not in joined]:
        request.note(f"has no edge at {len(lonely)} of the {size} nodes: {listed(lonely)}")
    return {node: number - first for node, number in numbers.items()}, names


def _weights(edges: list[Edge], particle: dict[str, int], keys: FileKeys) -> Weights:
    weights: Weights = {}
    for line, source, target, weight in edges:
        i, j = particle[source], particle[target]
        if (i, j) in weights and not keys.repeated:
            raise InputError(
                f"line {line} repeats the edge from {source} to {target}; "
                'remove it, or add up the weights with repeated = "sum"'
            )
        weights[i, j] = weights.get((i, j), 0.0) + weight
    mirrored = {(j, i): weight for (i, j), weight in weights.items()}
    unequal = {place for place, weight in weights.items() if mirrored.get(place, weight) != weight}
    # Only a directed graph has unequal weights each way, and a list that has every edge both
    # ways gives the same matrix in either reading.
    if keys.directed is None and not unequal and mirrored != weights:
        raise InputError(
            "does not say whether its edges have a direction; add directed = false, or "
            'directed = true if the line "i j" sets only entry (i, j), the effect of j on i'
        )
    if keys.directed is not False:
        return weights
    if keys.repeated:
        return {
            (i, j): weights.get((i, j), 0.0) + (weights.get((j, i), 0.0) if i != j else 0.0)
            for i, j in weights | mirrored
        }
    for line, source, target, _ in edges:
        if (particle[source], particle[target]) in unequal:
            raise InputError(
                f"line {line} joins {source} and {target}, and another does with another weight; "
                "remove one, or set directed = true"
            )
    return mirrored | weights
