"""The model, and its force and energy in plain NumPy:

    dθ_i = Σ_j Γ_ij sin m(θ_j − θ_i) dt + √(2D) dW_i,     Γ_ij = A_ij (Γ̄ + γ P_ij + Σ_a c_a M^a_ij)

A is the `graph`, P the `pattern`, and M^a the matrix of each of the named `couplings`.
That sum is one term, the `PairCoupling`. `ModelSettings.equation` lists all terms of a model.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from tasks.errors import InputError
from tasks.model.couplings import Couplings, Strengths
from tasks.model.network import Network
from tasks.model.parameters import check_m, check_N
from tasks.model.particle_classes import Classes
from tasks.model.patterns import Graph, Pattern, check_graph, check_pattern, is_complete
from tasks.model.species import NamedCouplings, check_couplings, check_species
from tasks.model.terms import Equation, ModelTerm, Parameter, Symmetry
from tasks.support.arrays import Floats, Ints
from tasks.support.validation import Checked, boolean, positive, setting

Value = TypeVar("Value", float, Floats)


@dataclass(frozen=True)
class PairCoupling(ModelTerm):
    """The force Σ_j Γ_ij sin m(θ_j − θ_i). The model's `network` has each coupling's matrix."""

    named: tuple[str, ...] = ()  # the user's couplings, beside Γ̄ and γ

    name = "pair coupling"
    # Listed one by one, so that a symmetry which is added later is not claimed by accident.
    symmetries = frozenset(
        {
            Symmetry.REAL,
            Symmetry.MIRROR,
            Symmetry.ROTATION,
            Symmetry.PERMUTATION,
            Symmetry.ONE_HARMONIC,
            Symmetry.GRADIENT,
            Symmetry.UNIFORM_NOISE,
        }
    )

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Γ̄ may be left out only if there are named couplings to take its place."""
        gamma_bar = Parameter(default=0.0 if self.named else None)
        built_in = {"gamma_bar": gamma_bar, "gamma": Parameter(default=0.0)}
        return built_in | dict.fromkeys(self.named, Parameter())

    def matrix(self, model: "Model", point: Strengths) -> Floats:
        """Γ_ij, of shape (N, N). A coupling that the point lacks counts as 0."""
        i, j = np.arange(model.N)[:, None], np.arange(model.N)
        own = self.parameters
        total = np.zeros((model.N, model.N))
        for name, value in point.items():
            if name in own:
                total += value * model.network.entries(name, i, j)
        return model.coupling_scale * total

    def force(self, model: "Model", theta: Floats, point: Strengths) -> Floats:
        return pair_force(self.matrix(model, point), model.m, theta)

    def energy(self, model: "Model", theta: Floats, point: Strengths) -> Floats:
        """βE = −Σ_{i<j} (S_ij/mD) cos m(θ_i − θ_j), for angles of shape (..., N).

        S is the symmetric part of Γ, without γP as in the paper. The rest cancels in the sum.
        """
        cosines = np.cos(model.m * (theta[..., None, :] - theta[..., :, None]))
        total = (self.matrix(model, {**point, "gamma": 0.0}) * cosines).sum(axis=(-2, -1))
        return np.asarray(-total / (2 * model.m * model.D))


@dataclass(frozen=True, kw_only=True)
class ModelSettings(Checked):
    """The section [model] of a spec: what all points of a sweep have in common."""

    D: float = setting(1.0, positive())
    pattern: Pattern = setting("circulant", check_pattern)
    kac: bool = setting(False, boolean)
    graph: Graph = setting("complete", check_graph)
    species: tuple[float, ...] = setting((), check_species)  # their shares of N
    couplings: NamedCouplings = setting((), check_couplings)
    # Terms that are given as objects. This is no key of a spec.
    extra_terms: tuple[ModelTerm, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        for term in self.extra_terms:
            if not isinstance(term, ModelTerm):
                raise InputError(
                    f'the term "{term}" is known only by its name; give the term itself'
                )

    @cached_property
    def pair_coupling(self) -> PairCoupling:
        return PairCoupling(tuple(name for name, _ in self.couplings))

    @cached_property
    def equation(self) -> Equation:
        """All terms of the equation of motion. A new term is to be listed here."""
        return Equation((self.pair_coupling, *self.extra_terms))

    @property
    def parameters(self) -> dict[str, Parameter]:
        """What a point gives the terms, by name: Γ̄, γ, the named couplings, and then any others."""
        return self.equation.parameters

    @property
    def coupling_names(self) -> tuple[str, ...]:
        """The parameters of the pair coupling alone."""
        return "gamma_bar", "gamma", *self.pair_coupling.named

    @property
    def has_complete_graph(self) -> bool:
        return is_complete(self.graph)

    def values(self) -> dict[str, Any]:
        """The keys, and the names of any `extra_terms`, so that results say that they had them."""
        if not self.extra_terms:
            return super().values()
        return super().values() | {"extra_terms": tuple(term.name for term in self.extra_terms)}

    def model(self, N: int, m: int, D: float) -> "Model":
        own: dict[str, Any] = {"N": N, "m": m, "D": D, "extra_terms": self.extra_terms}
        model = Model(**(self.values() | own))
        if model.equation != self.equation:
            raise TypeError("a `Model` would lose the terms of this subclass; use `extra_terms`")
        return model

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
        _ = self.network  # which raises if the matrices do not fit N

    @cached_property
    def network(self) -> Network:
        return self.network_of(self.N)

    @property
    def coupling_scale(self) -> float:
        """The factor on every coupling in the equation of motion."""
        return 1 / self.N if self.kac else 1.0

    def coupling_matrix(self, point: Strengths) -> Floats:
        """Γ_ij of the pair coupling, of shape (N, N)."""
        return self.pair_coupling.matrix(self, point)

    def force(self, theta: Floats, point: Strengths) -> Floats:
        """F_i, the sum of all terms' forces, for angles of shape (..., N)."""
        return np.asarray(sum(term.force(self, theta, point) for term in self.equation.terms))

    def energy(self, theta: Floats, point: Strengths) -> Floats:
        """βE, for angles of shape (..., N); see `PairCoupling.energy`."""
        return self.equation.only(PairCoupling, method="the energy").energy(self, theta, point)

    def kappa(self, point: Mapping[str, Value]) -> Value:
        """κ = Γ̄/mD on the complete graph, where Γ̄ acts on all pairs alike, and otherwise 0.

        The Boltzmann state of that coupling is exp(κ|Z|²/2), with Z = Σ_j exp(imθ_j).
        """
        self.equation.only(PairCoupling, method="the Boltzmann state")
        kappa = point["gamma_bar"] * self.coupling_scale / (self.m * self.D)
        return kappa if self.network.is_complete else 0.0 * kappa

    def symmetry_codes(self, couplings: Couplings) -> Ints:
        """A number for each point, which is equal where the points have the same `classes`.

        It has one bit for each parameter but Γ̄, which says whether that is other than 0.
        """
        codes = np.zeros(len(couplings), np.int64)
        for name in self.parameters:
            if name != "gamma_bar":
                codes = 2 * codes + (couplings.by_name.get(name, 0) != 0)
        return codes

    def classes(self, couplings: Couplings) -> Classes:
        """The particles that are interchangeable at all of these points."""
        self.equation.require(Symmetry.PERMUTATION, method="sorting particles into classes")
        optional = ("gamma", *self.pair_coupling.named)
        acting = tuple(name for name in optional if np.any(couplings.by_name.get(name, 0)))
        return self.network.classes(acting, self.equation)


def pair_force(matrix: Floats, m: int, theta: Floats) -> Floats:
    """Σ_j matrix_ij sin m(θ_j − θ_i), for angles of shape (..., N)."""
    differences = theta[..., None, :] - theta[..., :, None]
    return np.asarray((matrix * np.sin(m * differences)).sum(axis=-1))
