"""The model, and its force and energy in plain NumPy:

    dθ_i = Σ_j Γ_ij sin m(θ_j − θ_i) dt + √(2D) dW_i,     Γ_ij = A_ij (Γ̄ + γ P_ij + Σ_a c_a M^a_ij)

A is the `graph`, P the `pattern`, and M^a the matrix of each of the named `couplings`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from tasks.model.couplings import Couplings, Strengths
from tasks.model.network import Network
from tasks.model.parameters import check_m, check_N
from tasks.model.particle_classes import Classes
from tasks.model.patterns import Graph, Pattern, check_graph, check_pattern, is_complete
from tasks.model.species import NamedCouplings, check_couplings, check_species
from tasks.support.arrays import Floats, Ints
from tasks.support.validation import Checked, boolean, positive, setting

Value = TypeVar("Value", float, Floats)


@dataclass(frozen=True, kw_only=True)
class ModelSettings(Checked):
    """The section [model] of a spec: what all points of a sweep have in common."""

    D: float = setting(1.0, positive())
    pattern: Pattern = setting("circulant", check_pattern)
    kac: bool = setting(False, boolean)
    graph: Graph = setting("complete", check_graph)
    species: tuple[float, ...] = setting((), check_species)  # their shares of N
    couplings: NamedCouplings = setting((), check_couplings)

    @property
    def coupling_names(self) -> tuple[str, ...]:
        return "gamma_bar", "gamma", *dict(self.couplings)

    @property
    def has_complete_graph(self) -> bool:
        return is_complete(self.graph)

    def model(self, N: int, m: int, D: float) -> "Model":
        values: dict[str, Any] = self.values() | {"N": N, "m": m, "D": D}
        return Model(**values)

    def network_of(self, N: int) -> Network:
        """Raises an InputError if something does not fit so many particles."""
        return Network(N, self.graph, self.pattern, self.species, self.couplings)


@dataclass(frozen=True)
class Model(ModelSettings):
    """All that defines the system, apart from the `Strengths` of the couplings at a point."""

    N: int = setting(2, check_N)
    m: int = setting(1, check_m)

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self.network

    @cached_property
    def network(self) -> Network:
        return self.network_of(self.N)

    @property
    def coupling_scale(self) -> float:
        """The factor on every coupling in the equation of motion."""
        return 1 / self.N if self.kac else 1.0

    def coupling_matrix(self, point: Strengths) -> Floats:
        """Γ_ij, of shape (N, N)."""
        i, j = np.arange(self.N)[:, None], np.arange(self.N)
        terms = (value * self.network.entries(name, i, j) for name, value in point.items())
        return np.asarray(self.coupling_scale * sum(terms))

    def force(self, theta: Floats, point: Strengths) -> Floats:
        """F_i = Σ_j Γ_ij sin m(θ_j − θ_i), for angles of shape (..., N)."""
        return pair_force(self.coupling_matrix(point), self.m, theta)

    def energy(self, theta: Floats, point: Strengths) -> Floats:
        """βE = −Σ_{i<j} (S_ij/mD) cos m(θ_i − θ_j), for angles of shape (..., N).

        S is the symmetric part of Γ, without γP as in the paper. The rest cancels in the sum.
        """
        cosines = np.cos(self.m * (theta[..., None, :] - theta[..., :, None]))
        total = (self.coupling_matrix({**point, "gamma": 0.0}) * cosines).sum(axis=(-2, -1))
        return np.asarray(-total / (2 * self.m * self.D))

    def kappa(self, point: Mapping[str, Value]) -> Value:
        """κ = Γ̄/mD on the complete graph, where Γ̄ acts on all pairs alike, and otherwise 0."""
        return (
            point["gamma_bar"] * self.coupling_scale / (self.m * self.D) * self.network.is_complete
        )

    def symmetry_codes(self, couplings: Couplings) -> Ints:
        """A number for each point, which is equal where the points have the same `classes`."""
        codes = np.zeros(len(couplings), np.int64)
        for name in self.coupling_names[1:]:
            codes = 2 * codes + (couplings.by_name.get(name, 0) != 0)
        return codes

    def classes(self, couplings: Couplings) -> Classes:
        """The particles that are interchangeable at all of these points."""
        names = self.coupling_names[1:]
        return self.network.classes(tuple(x for x in names if np.any(couplings.by_name.get(x, 0))))


def pair_force(matrix: Floats, m: int, theta: Floats) -> Floats:
    """Σ_j matrix_ij sin m(θ_j − θ_i), for angles of shape (..., N)."""
    differences = theta[..., None, :] - theta[..., :, None]
    return np.asarray((matrix * np.sin(m * differences)).sum(axis=-1))
