"""The relaxation rates as a quadratic form, between functions of the angles and a mean field.

The rates are the stationary values of ⟨Σ_i |∂_i f|²⟩/⟨|f|²⟩, with averages in the Boltzmann state.
Add a vector ξ that is independent of the angles, and Gaussian with the variance κ = K/N, and give
it the term Λκ⟨|∇f|²⟩. The levels below Λ are then still those of the rotors; all others are these
plus a multiple of Λ. Now take the field h = κ Σ_i (cos θ_i, sin θ_i) + ξ as a variable in place of
ξ. Given h, the angles are independent, so that the functions

    F = R(|h|) exp(iMφ) × (a product of the χ(θ_i − φ) of `one_particle`)

are orthonormal, where φ is the direction of h, and M the total momentum. With G_0 = F and with
G_± = (∂/∂|h| ± (i/|h|) ∂/∂φ) F for the gradient, the form is

    Σ_i ⟨|o_0 G_0 + o_+ G_+ + o_− G_−|²⟩ + (Λκ/2) ⟨|G_+|² + |G_−|²⟩,

in which the o act on particle i, and are listed in `OneParticle._products`. Any set of such F thus
gives a real symmetric matrix, whose levels lie above the true ones by the square of what it lacks.
The matrix is never built, but applied factor by factor, at the nodes of a `Field`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from tasks.errors import SMALLER, TooLargeError
from tasks.exact.collective import kernels
from tasks.exact.collective.field import MOST_NODES, field
from tasks.exact.collective.kernels import OneBody
from tasks.exact.collective.occupations import Moves, Occupations, function_keys
from tasks.exact.collective.one_particle import OneParticle, one_particle
from tasks.support.arrays import Floats, Ints

# The form is no polynomial in r², so it needs more nodes than the products of the R alone.
_SPARE_NODES = 10


@dataclass(frozen=True)
class QuadraticForm:
    """All that defines one block, apart from its states."""

    K: float
    sizes: tuple[int, ...]  # of the families
    twists: tuple[float, ...]  # their residues over m, between −1/2 and 1/2
    winding: int  # M, less the twists of all particles
    penalty: float  # Λ
    potential: Callable[[OneParticle], Floats] | None = None  # a further term, at each node

    @property
    def N(self) -> int:
        return sum(self.sizes)


@dataclass(frozen=True, eq=False)
class ProductStates:
    """State j is `occupations[product[j]]` times the radial function number `radial[j]`.

    They are sorted by `product`. The occupations include all that G_± reach from these states.
    """

    occupations: Occupations
    product: Ints
    radial: Ints

    def __len__(self) -> int:
        return len(self.product)


class FormMatrix:
    """The matrix of a form between some states."""

    def __init__(self, form: QuadraticForm, states: ProductStates) -> None:
        kernels.KERNELS.load()
        self.form, self.states, self.shape = form, states, (len(states), len(states))
        occupations, count = states.occupations, int(states.radial.max()) + 1
        windings = np.abs(form.winding - occupations.momentum)[states.product]
        nodes = _rounded_up(count + windings.max() // 2 + _SPARE_NODES, 8)
        if nodes > MOST_NODES:
            raise TooLargeError(f"a level of so high a momentum is out of reach; {SMALLER}")
        self._field = field(form.N, form.K, nodes)
        self._one = one_particle(self._field, _rounded_up(occupations.counts.shape[2] // 2, 4))
        radial = self._field.radial_functions(windings.max() + 1, count)
        self._radial, self._row = radial.reshape(-1, 2 * nodes), windings * count + states.radial
        self._gradient, self._square = self._factors()

    def __matmul__(self, vectors: Floats) -> Floats:
        """For columns, or for one vector."""
        columns = np.ascontiguousarray(vectors.reshape(len(vectors), -1).T)
        images, nodes = np.empty_like(columns), len(self._field.h)
        F = np.empty((len(self.states.occupations), 2 * nodes))  # and ∂F/∂|h|
        G, pulled = np.empty((2, len(F), 3 * nodes))
        for column, image in zip(columns, images, strict=True):
            kernels.expand(self.states.product, self._row, self._radial, column, F)
            kernels.gradient(self._gradient, F, G)
            kernels.square(self._square, G, pulled)
            kernels.gradient_transposed(self._gradient, pulled, F)
            kernels.project(self.states.product, self._row, self._radial, image, F)
        return images.T.reshape(vectors.shape)

    def diagonal(self) -> Floats:
        """Only approximately, as a guide."""
        return self._diagonal

    def moment(self, family: int, n: int) -> tuple[Floats, float]:
        """Σ exp(inθ) over a family, without its twist, in these states; and its whole square."""
        occupations, size = self.states.occupations, self.form.sizes[family]
        parts = self._one.harmonic(n) * np.sqrt(self._field.weight)
        square = size + size * (size - 1.0) * parts[0] @ parts[0]
        parts[0] *= np.sqrt(size)
        places = occupations.find(function_keys(len(self.form.sizes), len(parts))[family])
        F = np.zeros((len(occupations), 2, parts.shape[1]))
        F[places[places >= 0], 0] = np.sqrt(size) * parts[places >= 0]
        return self._projected(self._radial, F), float(square)

    def _factors(self) -> tuple[OneBody, OneBody]:
        """What G_± have beside ∂F/∂|h|, and the 3 × 3 matrix between the G."""
        form, h, occupations = self.form, self._field.h, self.states.occupations
        moves, kappa = occupations.moves(), form.K / form.N
        tables = np.stack([self._one.derivatives] * len(form.sizes))
        own = np.outer([-1, 1], form.winding / h)
        gradient = _summed(occupations, moves.lowering(), tables, own)

        tables = np.stack([self._one.products(twist, kappa) for twist in form.twists])
        own = np.zeros((3, 3, len(h)))
        own[1, 1] = own[2, 2] = form.penalty * kappa / 2
        own[0, 0] = form.potential(self._one) if form.potential else 0
        return gradient, _summed(occupations, moves, tables, own)

    @cached_property
    def _diagonal(self) -> Floats:
        nodes, gradient = len(self._field.h), self._gradient
        stays, table = (
            x.reshape(-1, 3, 3, nodes) for x in (self._square.stays, self._square.table)
        )
        own, step = (x.reshape(-1, 2, nodes) for x in (gradient.stays, gradient.table))
        # The factors on R², R R′ and R′².
        factors, pull = np.empty((len(own), 3, nodes)), _product(stays[:, 1:, 1:], own)
        factors[:, 0] = stays[:, 0, 0] + (own * (pull + 2 * stays[:, 1:, 0])).sum(axis=1)
        factors[:, 1] = 2 * (pull + stays[:, 1:, 0]).sum(axis=1)
        factors[:, 2] = stays[:, 1:, 1:].sum(axis=(1, 2))
        # Where G_± reach another state, that is taken to be the unexcited one.
        pull = _product(stays[:1, 1:, 1:], step) + 2 * table[:, 1:, 0]
        source, _, row = gradient.moves.T
        ways = csr_array((gradient.amplitude**2, (source, row)), shape=(len(own), len(step)))
        factors[:, 0] += ways @ (step * pull).sum(axis=1)
        R, slope = np.hsplit(self._radial, 2)
        return np.abs(self._projected(np.hstack([R * R, R * slope, slope * slope]), factors))

    def _projected(self, functions: Floats, F: Floats) -> Floats:
        vector = np.empty(len(self.states))
        kernels.project(self.states.product, self._row, functions, vector, F.reshape(len(F), -1))
        return vector


def _summed(occupations: Occupations, moves: Moves, tables: Floats, own: Floats) -> OneBody:
    """`own` plus the sum over particles of `tables`, which is (family, new, old, …)."""
    row = np.ravel_multi_index((moves.family, moves.new, moves.old), tables.shape[:3])
    counts = occupations.counts
    diagonals = np.einsum("faa...->fa...", tables)[:, : counts.shape[2]].reshape(-1, own.size)
    stays = counts.reshape(len(counts), -1).astype(float) @ diagonals
    stays += own.ravel()
    listed = np.column_stack([moves.source, moves.target, row])
    return OneBody(stays, listed, moves.amplitude, tables.reshape(-1, own.size))


def _product(matrices: Floats, vectors: Floats) -> Floats:
    """Of size 2, at each node."""
    return matrices[:, :, 0] * vectors[:, :1] + matrices[:, :, 1] * vectors[:, 1:]


def _rounded_up(value: int, step: int) -> int:
    """So that the next operator can share the tables."""
    return int(max(-(-value // step), 1) * step)
