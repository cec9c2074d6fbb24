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

This needs detailed balance, for the form; a conserved M, for the blocks; and the mirror symmetry
θ → −θ, for the matrix to be real. `choice` must admit no model that lacks one of them.
"""

import math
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
# Nodes and degrees are rounded up to multiples of these, so that the next matrix shares the tables.
_NODE_STEP = 8
_DEGREE_STEP = 4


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
        self.form = form
        self.states = states
        self.shape = (len(states), len(states))
        radial_count = int(states.radial.max()) + 1
        windings = np.abs(form.winding - states.occupations.momentum)[states.product]
        nodes = _nodes_needed(radial_count, windings.max())
        highest_degree = _rounded_up(states.occupations.counts.shape[2] // 2, _DEGREE_STEP)
        self._field = field(form.N, form.K, nodes)
        self._one = one_particle(self._field, highest_degree)
        # Each row has one R and then its slope, at all nodes. State j has the row `_row[j]`.
        radial = self._field.radial_functions(windings.max() + 1, radial_count)
        self._radial = radial.reshape(-1, 2 * nodes)
        self._row = windings * radial_count + states.radial
        self._gradient, self._square = self._factors()

    def __matmul__(self, vectors: Floats) -> Floats:
        """The matrix times `vectors`, which is (state, column) or one vector."""
        columns = np.ascontiguousarray(vectors.reshape(len(vectors), -1).T)
        images = np.empty_like(columns)
        nodes = len(self._field.h)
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
        """The diagonal of the matrix, approximately, to guide the iteration and the basis."""
        return self._diagonal

    def moment(self, family: int, n: int) -> tuple[Floats, float]:
        """Σ exp(inθ) over a family, without its twist, in these states; and its whole square."""
        occupations = self.states.occupations
        size = self.form.sizes[family]
        parts = self._one.harmonic(n) * np.sqrt(self._field.weight)
        square = size + size * (size - 1.0) * parts[0] @ parts[0]
        parts[0] *= np.sqrt(size)
        places = occupations.find(function_keys(len(self.form.sizes), len(parts))[family])
        F = np.zeros((len(occupations), 2, parts.shape[1]))
        F[places[places >= 0], 0] = np.sqrt(size) * parts[places >= 0]
        return self._projected(self._radial, F), float(square)

    def _factors(self) -> tuple[OneBody, OneBody]:
        """What G_± have beside ∂F/∂|h|, and the 3 × 3 matrix between the G."""
        form = self.form
        h = self._field.h
        occupations = self.states.occupations
        moves = occupations.moves()
        kappa = form.K / form.N
        tables = np.stack([self._one.derivatives] * len(form.sizes))
        own = np.outer([-1, 1], form.winding / h)
        gradient = _summed(occupations, moves.lowering(), tables, own)

        tables = np.stack([self._one.products(twist, kappa) for twist in form.twists])
        own = np.zeros((3, 3, len(h)))
        own[1, 1] = own[2, 2] = form.penalty * kappa / 2
        if form.potential:
            own[0, 0] = form.potential(self._one)
        return gradient, _summed(occupations, moves, tables, own)

    @cached_property
    def _diagonal(self) -> Floats:
        nodes = len(self._field.h)
        gradient = self._gradient
        # The 3 × 3 matrix between the G, and the parts of G_±: within a product, and for a move.
        stays = self._square.stays.reshape(-1, 3, 3, nodes)
        table = self._square.table.reshape(-1, 3, 3, nodes)
        own = gradient.stays.reshape(-1, 2, nodes)
        step = gradient.table.reshape(-1, 2, nodes)
        factors = np.empty((len(own), 3, nodes))  # on R², R R′ and R′²
        pull = _product(stays[:, 1:, 1:], own)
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
        """For each state, its row of `functions` times its product's row of F."""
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
    """Matrices (row, 2, 2, node) times vectors (row, 2, node)."""
    return matrices[:, :, 0] * vectors[:, :1] + matrices[:, :, 1] * vectors[:, 1:]


def _nodes_needed(radial_count: int, highest_winding: int) -> int:
    """Enough for Gauss's rule to hold the products of so many radial functions."""
    nodes = _rounded_up(radial_count + highest_winding // 2 + _SPARE_NODES, _NODE_STEP)
    if nodes > MOST_NODES:
        raise TooLargeError(f"a level of so high a momentum is out of reach; {SMALLER}")
    return nodes


def _rounded_up(value: int, step: int) -> int:
    """The least positive multiple of `step` that is not below `value`."""
    return max(math.ceil(value / step), 1) * step
