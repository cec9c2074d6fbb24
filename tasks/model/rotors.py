"""The model, and its force and energy in plain NumPy:

    dθ_i = Σ_j Γ_ij sin m(θ_j − θ_i) dt + √(2D) dW_i,     Γ_ij = A_ij (Γ̄ + γ P_ij + Σ_a c_a M^a_ij)

A is the `graph`, P the `pattern`, and M^a the matrix of each of the named `couplings`.
Each may come from a source, such as a function, which gives a matrix for every point.
That sum is one term, in `pair_coupling`. `further_terms` has frequencies, fields, a lag, other
harmonics and unequal noise. `settings` has what all points share, and lists the terms of a model.
This file has the `Model` at one point.
"""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import sparse

from tasks.errors import require_memory
from tasks.model.couplings import Couplings, Strengths
from tasks.model.distributions import Distribution
from tasks.model.further_terms import Coefficients
from tasks.model.matrix_source import Disorder, MatrixSource
from tasks.model.network import Network
from tasks.model.number_or_axis import number_at
from tasks.model.pair_coupling import PairCoupling
from tasks.model.parameters import check_m, check_N
from tasks.model.particle_classes import Classes
from tasks.model.patterns import Graph, Pattern, check_graph, check_pattern
from tasks.model.settings import NOISE, ModelSettings
from tasks.model.shapes import NamedShapes, length_of, listed_values
from tasks.model.species import NamedCouplings, check_couplings
from tasks.model.terms import Symmetry
from tasks.support.allocation import memory_limit
from tasks.support.arrays import Floats, Ints
from tasks.support.validation import setting

__all__ = ["NOISE", "Model", "ModelSettings", "PairCoupling"]

Value = TypeVar("Value", float, Floats)

# Of a full matrix, its temporaries and its sparse form together.
_BYTES_PER_PAIR = 48


@dataclass(frozen=True)
class Model(ModelSettings):
    """All that defines the system, apart from the `Strengths` of the couplings at a point."""

    N: int = setting(2, check_N)
    m: int = setting(1, check_m)
    _: KW_ONLY
    # A model has its matrices themselves.
    pattern: Pattern = setting("circulant", check_pattern)
    graph: Graph = setting("complete", check_graph)
    couplings: NamedCouplings = setting((), check_couplings)
    disorder: Disorder = field(default_factory=Disorder)

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self.network  # which raises if the matrices do not fit N
        self._require_shapes_fit(self.N)

    @cached_property
    def network(self) -> Network:
        """With motion it has all pairs that could meet, whose degrees `normalize` must not use."""
        normalize = None if self.motion else self.normalize
        return Network(self.N, self.graph, self.pattern, self.species, self.couplings, normalize)

    @property
    def has_complete_graph(self) -> bool:
        return self.network.is_complete and "graph" not in dict(self.disorder.fingerprints)

    @property
    def coupling_scale(self) -> float:
        """The factor on every coupling in the equation of motion."""
        return self.network.scale / self.N if self.kac else self.network.scale

    def strengths_by_harmonic(self, point: Strengths) -> dict[int, Strengths]:
        """For m, and then for each other harmonic that acts, the value of every coupling in it."""
        names = self.coupling_names
        given = {name: value for name, value in point.items() if name in names}
        own = {name: int(number_at(k, point)) for name, k in self.harmonics if given.get(name)}
        return {
            k: {name: x if own.get(name, self.m) == k else 0.0 for name, x in given.items()}
            for k in [self.m, *sorted(own.values())]
        }

    def matrix_of(self, strengths: Strengths) -> Floats:
        """The sum of these couplings' matrices, (N, N), as it stands in the equation of motion."""
        i, j = np.arange(self.N)[:, None], np.arange(self.N)
        total = np.zeros((self.N, self.N))
        for name, value in strengths.items():
            total += value * self.network.entries(name, i, j)
        return self.coupling_scale * total

    def coupling_matrix(self, point: Strengths) -> Floats:
        """Γ_ij of the couplings whose harmonic is m, of shape (N, N)."""
        return self.matrix_of(self.strengths_by_harmonic(point)[self.m])

    def sparse_coupling_matrix(self, point: Strengths) -> sparse.csr_array:
        """The same matrix, at a cost in proportion to the edges of the graph."""
        if not self.network.is_complete:
            strengths = self.strengths_by_harmonic(point)[self.m]
            return sparse.csr_array(self.coupling_scale * self.network.on_edges(strengths))
        require_memory(
            _BYTES_PER_PAIR * self.N**2,
            memory_limit(),
            "Γ on the complete graph",
            "or work with sums over particles",
        )
        return sparse.csr_array(self.coupling_matrix(point))

    def shape_values(self, name: str, point: Strengths) -> Floats:
        """One of the `shapes`, as a number for each particle."""
        shape, sizes = self.shapes[name], self.network.species_sizes
        assert not isinstance(shape, MatrixSource)
        if isinstance(shape, Distribution):
            return shape.drawn(sizes, name, self.disorder.sample, self.seed)
        values = listed_values(shape, point)
        if length_of(shape) == len(self.species):
            return np.repeat(values, sizes)
        return np.broadcast_to(values, self.N)

    def coefficients(self, point: Strengths) -> Coefficients:
        """The numbers of all built-in terms at a point. It leaves out any `extra_terms`."""

        def total(shapes: NamedShapes) -> Floats:
            parts = (point[name] * self.shape_values(name, point) for name, _ in shapes)
            return sum(parts, np.zeros(self.N))

        return Coefficients(
            frequency=total(self.frequencies),
            field=total(self.fields),
            noise=np.ones(self.N) if self.noise == 1 else self.shape_values(NOISE, point),
            lag=number_at(self.lag, point),
            harmonics=self.strengths_by_harmonic(point),
        )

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
        return self.coupling_classes(couplings)

    def coupling_classes(self, couplings: Couplings) -> Classes:
        """The particles that no coupling tells apart at these points, although other terms may."""
        optional = self.coupling_names[1:]
        acting = tuple(name for name in optional if np.any(couplings.by_name.get(name, 0)))
        return self.network.classes(acting, self.equation)
