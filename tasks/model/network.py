"""Who acts on whom: the matrix M^k of each coupling c_k in Γ_ij = A_ij Σ_k c_k M^k_ij.

Γ̄ has the matrix 1, γ the pattern P, and a named coupling its own. No N × N array is made where a
few classes of particles, or the edges of a sparse graph, can stand for it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tasks.errors import InputError, TooLargeError
from tasks.model.couplings import Strengths
from tasks.model.matrix import Matrix
from tasks.model.particle_classes import Classes, find_classes
from tasks.model.patterns import (
    Graph,
    Pattern,
    adjacency,
    in_first_group,
    is_complete,
    pattern_at,
    require_graph_size,
)
from tasks.model.species import NamedCouplings, species_sizes
from tasks.model.terms import Equation, Symmetry
from tasks.support.arrays import Floats, Ints
from tasks.support.labels import Note, note_about
from tasks.support.validation import one_of, optional

Given = TypeVar("Given")  # a matrix, or what stands for many
Normalization = Literal["degree", "mean-degree"]
check_normalize = optional(one_of("degree", "mean-degree"))

# The most particles among which classes are sought by comparing all pairs.
LARGEST_MATRIX = 1024  # for any matrix
_LARGEST_CIRCULANT = 8192  # for the patterns "circulant" and "drift" on the complete graph


@dataclass(frozen=True)
class Network:
    """The matrices of all couplings for N particles. It refuses any that do not fit N."""

    N: int
    graph: Graph
    pattern: Pattern
    species: tuple[float, ...]
    couplings: NamedCouplings
    normalize: Normalization | None = None

    def __post_init__(self) -> None:
        require_graph_size(self.graph, self.N)
        species_sizes(self.species, self.N)  # which raises if a species would be empty
        given = {"graph": self.graph, "pattern": self.pattern, **dict(self.couplings)}
        matrices = {
            name: x
            for name, x in given.items()
            if isinstance(x, Matrix) and is_by_particle(name, x, self.species)
        }
        for name, matrix in matrices.items():
            self._require_size(name, len(matrix))
        require_same_order(matrices)

    def _require_size(self, name: str, size: int) -> None:
        N = self.N
        if size != N:
            by_species = "" if name in ("graph", "pattern") else f", or `species` {size} shares"
            raise InputError(
                f"{name} is a {size}×{size} matrix, but N is {N}; "
                f"set N = {size}, or give a {N}×{N} matrix{by_species}"
            )
        if N > LARGEST_MATRIX and name != "graph" and not self.is_sparse:
            raise InputError(
                f"{name} has {N} rows, and needs from 2 to {LARGEST_MATRIX} where all "
                "particles interact; give its edges as the `graph`, or use `species`"
            )

    @property
    def is_complete(self) -> bool:
        return is_complete(self.graph)

    @property
    def is_sparse(self) -> bool:
        """Whether the graph is best described by its edges, and not by classes of particles."""
        return not self.is_complete and (self.graph != "star" or self._divides_each_row)

    @property
    def scale(self) -> float:
        """The factor by which `normalize` multiplies all of Γ. `entries` leaves it out."""
        if self.normalize is None or self._divides_each_row:
            return 1.0
        mean_degree = float(self._degrees.mean())
        return 1 / mean_degree if mean_degree else 1.0

    @cached_property
    def _degrees(self) -> Floats:
        """Σ_j |A_ij| of each particle."""
        if self.is_complete:
            return np.full(self.N, self.N - 1.0)
        return np.asarray(abs(adjacency(self.graph, self.N).sparse).sum(axis=1))

    @cached_property
    def _divides_each_row(self) -> bool:
        """Where all degrees are equal, one factor serves, and the graph keeps its structure."""
        return self.normalize == "degree" and bool(np.ptp(self._degrees) > 0)

    @cached_property
    def _edges(self) -> Matrix:
        """A_ij of a graph that is not complete, with any factors of single rows in it."""
        A = adjacency(self.graph, self.N)
        if not self._divides_each_row:
            return A
        weights = A.sparse.data / np.repeat(self._degrees, np.diff(A.sparse.indptr))
        return Matrix(
            sparse.csr_array((weights, A.sparse.indices, A.sparse.indptr), A.sparse.shape)
        )

    @property
    def species_sizes(self) -> tuple[int, ...]:
        return species_sizes(self.species, self.N)

    def by_species(self, values: NDArray[Any]) -> list[NDArray[Any]]:
        """An array whose first axis is the particle, cut into one for each species."""
        return np.split(values, np.cumsum(self.species_sizes)[:-1])

    def species_of(self, particle: Ints) -> Ints:
        return np.searchsorted(np.cumsum(self.species_sizes), particle, side="right")

    def entries(self, name: str, i: Ints, j: Ints) -> Floats:
        """A_ij M_ij of one coupling, at arrays of particles that are broadcast."""
        if self.is_sparse:
            A = self._edges.at(i, j)
        elif self.is_complete:
            A = i != j
        else:  # a star, whose centre is particle 0
            A = (i == 0) != (j == 0)
        return np.asarray(A * self._without_graph(name, i, j), float)

    def on_edges(self, point: Strengths) -> sparse.csr_array:
        """Γ of a graph that is not complete."""
        A = self._edges.sparse.tocoo()
        parts = (c * self._without_graph(name, A.row, A.col) for name, c in point.items() if c)
        matrix = sparse.csr_array((A.data * sum(parts), A.coords), A.shape)
        matrix.eliminate_zeros()
        return matrix

    def classes(self, names: tuple[str, ...], equation: Equation) -> Classes:
        """The particles that are interchangeable if only Γ̄ and these couplings act."""
        return _classes(self, names, equation)

    def _without_graph(self, name: str, i: Ints, j: Ints) -> Floats | float:
        """M_ij of one coupling, at arrays of particles that are broadcast."""
        if name == "gamma_bar":
            return 1.0
        if name == "gamma":
            return pattern_at(self.pattern, self.N, i, j, self.graph)
        matrix = dict(self.couplings)[name]
        if is_by_particle(name, matrix, self.species):
            return matrix.at(i, j)
        if len(matrix) == 1:
            return float(np.asarray(matrix).item())
        return np.asarray(matrix)[self.species_of(i), self.species_of(j)]

    def evident_groups(self, names: tuple[str, ...]) -> Ints:
        """A label for each particle. Those with one label are interchangeable by construction."""
        particle = np.arange(self.N)
        named = {name: matrix for name, matrix in self.couplings if name in names}
        has_matrix = any(
            is_by_particle(name, matrix, self.species) for name, matrix in named.items()
        )
        has_matrix |= "gamma" in names and isinstance(self.pattern, Matrix)
        is_cyclic = "gamma" in names and self.pattern in ("circulant", "drift")
        if self.is_sparse or has_matrix or is_cyclic:
            if self.N > (LARGEST_MATRIX if self.is_sparse else _LARGEST_CIRCULANT):
                remedy = "simulate with `langevin`" if self.is_sparse else 'use "two-groups"'
                raise TooLargeError(
                    f"{self.N} particles that all differ are too many; lower N, or {remedy}"
                )
            return particle
        # Whether each particle but the first begins a new group.
        begins_group = np.zeros(self.N - 1, bool)
        if self.graph == "star":
            begins_group[0] = True
        if "gamma" in names:
            begins_group |= np.diff(in_first_group(self.N, particle)) != 0
        if named:
            begins_group |= np.diff(self.species_of(particle)) != 0
        return np.append(0, begins_group.cumsum())


def require_same_order(matrices: Mapping[str, Matrix]) -> None:
    """Refuse matrices between particles that have the same labels in different orders."""
    for (one, first), (other, second) in combinations(matrices.items(), 2):
        if first.names != second.names and sorted(first.names) == sorted(second.names):
            raise InputError(
                f"{one} and {other} name the same particles in different orders; give both in "
                "one order, which for an edge list or a graph's file `nodes` does"
            )


def is_by_particle(name: str, matrix: Matrix, species: tuple[float, ...]) -> bool:
    """Whether the matrix of this name is between particles, and not between species.

    One with a single entry acts between all pairs.
    """
    return name in ("graph", "pattern") or len(matrix) not in (1, len(species))


def without_self_couplings(
    couplings: tuple[tuple[str, Given], ...], species: tuple[float, ...], note: Note
) -> tuple[tuple[str, Given | Matrix], ...]:
    """Matrices between particles lose their diagonal. Between species it acts inside each."""
    kept: list[tuple[str, Given | Matrix]] = []
    for name, matrix in couplings:
        if isinstance(matrix, Matrix) and len(matrix) not in (1, len(species)):
            kept.append((name, matrix.without_diagonal(note_about(name, note))))
        else:
            kept.append((name, matrix))
    return tuple(kept)


@lru_cache(maxsize=16)
def _classes(network: Network, names: tuple[str, ...], equation: Equation) -> Classes:
    """Compare only the first and the last particle of each evident group, which stand for it."""
    group = network.evident_groups(names)
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    chosen = np.union1d(starts, np.append(starts[1:], network.N) - 1)
    uniform = "gamma_bar" if network.is_complete else ""
    varying = [name for name in ("gamma_bar", *names) if name != uniform]
    among = [network.entries(name, chosen[:, None], chosen) for name in varying]
    label, first, last = find_classes(among, len(chosen))
    # Pairing first with last members puts the coupling within a class on the diagonal.
    matrices = {uniform: np.broadcast_to(1.0, (len(first),) * 2)} if uniform else {}
    for name, matrix in zip(varying, among, strict=True):
        if name == "gamma_bar" or matrix.any():
            matrices[name] = matrix[first][:, last]
    gradients = {
        name: M if name == uniform else (M + M.T) / 2
        for name, M in matrices.items()
        if name != "gamma"
    }
    if "gamma" in matrices:  # the energy leaves γP out, as the paper does
        gradients["gamma"] = np.broadcast_to(0.0, matrices["gamma"].shape)
    of_group = label[np.searchsorted(chosen, starts)]
    return Classes(
        label=of_group[group],
        matrices=matrices,
        gradients=gradients,
        uniform=uniform,
        colour=(0,) * len(first),
        equation=equation,
        mirror=equation.keeps(Symmetry.MIRROR),
    )
