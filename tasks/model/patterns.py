"""The built-in patterns P and graphs A, in Γ_ij = A_ij (Γ̄ + γ P_ij + …)."""

from functools import lru_cache
from math import isqrt
from typing import Literal

import numpy as np
from scipy import sparse

from tasks.errors import InputError
from tasks.model.matrix import Matrix, name_or_matrix
from tasks.support.arrays import Floats, Ints

Pattern = Literal["circulant", "two-groups", "drift"] | Matrix
Graph = Literal["complete", "ring", "chain", "star", "square"] | Matrix

check_pattern = name_or_matrix("pattern", "circulant", "two-groups", "drift")
check_graph = name_or_matrix("graph", "complete", "ring", "chain", "star", "square")


def pattern_at(pattern: Pattern, N: int, i: Ints, j: Ints, graph: Graph = "complete") -> Floats:
    """P_ij at arrays of particles, which are broadcast. Only "drift" follows the graph."""
    if isinstance(pattern, Matrix):
        return pattern.at(i, j)
    if pattern == "two-groups" or N == 2:
        return np.asarray(in_first_group(N, i) - in_first_group(N, j))
    if pattern == "drift":
        length = isqrt(N) if graph == "square" else N  # of a row, whose ends are neighbours
        ahead = np.where(i // length == j // length, (j - i) % length, 0)
        return np.asarray((ahead == 1).astype(float) - (ahead == length - 1))
    # The circulant pattern is −1 towards the half of a circle that lies ahead, and +1 behind.
    steps = np.arange(N)
    return np.asarray(np.where(steps == 0, 0.0, np.sign(2 * steps - N))[j - i])


def in_first_group(N: int, particle: Ints) -> Floats:
    """1 for the first half of the particles, rounded up, and 0 for the others."""
    return (particle < (N + 1) // 2).astype(float)


def pattern_matrix(pattern: Pattern, N: int) -> Floats:
    """P_ij, of shape (N, N)."""
    return pattern_at(pattern, N, np.arange(N)[:, None], np.arange(N))


def is_complete(graph: Graph) -> bool:
    return graph.is_complete_graph if isinstance(graph, Matrix) else graph == "complete"


def broken_symmetry(pattern: Pattern, graph: Graph, N: int) -> str | None:
    """A note if a built-in pattern tells apart edges of the graph that are otherwise alike.

    It continues a sentence that begins with "pattern", and matters only where γ is not 0.
    """
    if isinstance(pattern, Matrix) or is_complete(graph) or N == 2:
        return None
    if pattern == "two-groups":
        if isinstance(graph, Matrix):  # whose author has chosen which particles come first
            return None
        effect = f"γ acts only on the bonds between the first {(N + 1) // 2} particles and the rest"
    elif pattern == "drift":
        if graph in ("ring", "chain", "square"):
            return None
        if isinstance(graph, Matrix) and _follows_numbering(graph):
            return None
        effect = "γ acts only on the edges between particles with neighbouring numbers"
    elif graph == "square":
        effect = "the bond that wraps each row gets the other sign than the rest of that row"
    elif graph == "star":
        effect = "half of the leaves get one sign, and half the other"
    elif isinstance(graph, Matrix) and not _follows_numbering(graph):
        effect = "the sign of γ on an edge changes if the nodes are numbered otherwise"
    else:
        return None
    return (
        f'"{pattern}" follows the numbers of the particles and not the graph, so {effect}; '
        "give a matrix as the pattern to choose the sign on each edge"
    )


def _follows_numbering(graph: Matrix) -> bool:
    """Whether the graph is a chain in the order of its nodes, or stays the same if they shift."""
    edges = graph.sparse.tocoo()
    if (np.abs(edges.row - edges.col) == 1).all():
        return True
    shifted = (edges.row + 1) % len(graph), (edges.col + 1) % len(graph)
    return Matrix(sparse.coo_array((edges.data, shifted), edges.shape)) == graph


def require_graph_size(graph: Graph, N: int) -> None:
    if graph == "ring" and N < 3:
        raise InputError('graph = "ring" needs at least 3 particles; raise N, or use "chain"')
    L = max(isqrt(N), 3)
    if graph == "square" and L**2 != N:
        raise InputError(
            f'graph = "square" needs N = L² with L ≥ 3, but N is {N}; try {L**2} or {(L + 1) ** 2}'
        )


@lru_cache(maxsize=4)
def adjacency(graph: Graph, N: int) -> Matrix:
    """A_ij of any graph but the complete one, whose edges are never listed."""
    if isinstance(graph, Matrix):
        return graph
    site = np.arange(N)
    if graph == "square":
        L = isqrt(N)
        row, column = np.divmod(site, L)
        right, below = row * L + (column + 1) % L, (site + L) % N
        edges = np.tile(site, 2), np.append(right, below)
    elif graph == "ring":
        edges = site, (site + 1) % N
    elif graph == "chain":
        edges = site[1:], site[:-1]
    else:  # a star
        edges = site[1:], np.zeros_like(site[1:])
    one_way = sparse.coo_array((np.ones(len(edges[0])), edges), shape=(N, N))
    return Matrix(one_way + one_way.T)
