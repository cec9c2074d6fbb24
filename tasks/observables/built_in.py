"""The observables that a spec can ask for by name. Each is also an example of a user's own.

A function takes the `state`, whose `angles` have the shape (copy, N), and returns an array whose
first axis is the copy. Throughout, z_j = exp(imθ_j). On the square lattice, particle j is in row
j // L and column j % L.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from math import isqrt
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from tasks.errors import InputError
from tasks.model.couplings import Couplings
from tasks.model.patterns import Graph, adjacency, is_complete
from tasks.model.rotors import Model, PairCoupling
from tasks.observables.state import State
from tasks.support.arrays import Complexes, Floats, Ints

# The couplings at a point as pairs of name and value, which can be the key of a cache.
CouplingValues = tuple[tuple[str, float], ...]

# The axes of an array of shape (copy, L, L) along which one goes down, and to the right.
_DOWN = 1
_RIGHT = 2
# Γ counts as symmetric up to this share of its largest entry, which allows for rounding alone.
_ROUNDING = 1e-12
# A worker measures one point at a time, and threads may add a few more.
_CACHED_POINTS = 4


def order(state: State) -> Floats:
    """r = |Σ_j z_j|/N, of shape (copy,)."""
    z = _unit_vectors(state)
    return np.asarray(np.abs(z.mean(axis=1)))


def order_squared(state: State) -> Floats:
    """r² = |Σ_j z_j|²/N², of shape (copy,)."""
    return order(state) ** 2


def staggered_order(state: State) -> Floats:
    """|Σ_j ε_j z_j|/N, of shape (copy,). The sign ε_j = ±1 differs between any two neighbours."""
    signs = _alternating_signs(state.model.graph, state.model.N)
    z = _unit_vectors(state)
    return np.asarray(np.abs((signs * z).mean(axis=1)))


def energy(state: State) -> Floats:
    """βE = −Σ_{i<j} (S_ij/mD) cos m(θ_i − θ_j), of shape (copy,).

    S is the symmetric part of Γ without its term in γ. With Z_a for the sum of z_j over a class a
    of interchangeable particles, the sum over all i and j is Re Σ_ab Z_a* S_ab Z_b. The terms with
    i = j are then taken off.
    """
    members, between, own_terms = _energy_by_class(state.model, _coupling_values(state))
    z = _unit_vectors(state)
    all_terms = np.zeros(len(z))
    for part in (z.real, z.imag):
        Z = members @ part.T  # (class, copy)
        all_terms += np.einsum("ac,ac->c", Z, between @ Z)
    return np.asarray(-(all_terms - own_terms) / (2 * state.m * state.D))


def helicity(state: State) -> Floats:
    """[Σ_b κ_b cos δ_b − (Σ_b κ_b sin δ_b)²]/N, averaged over both directions, of shape (copy,).

    The sums run over the bonds b of one direction, with κ_b = Γ_b/mD, and δ_b is the difference of
    mθ along the bond. The mean in the steady state is the helicity modulus in units of the
    temperature: ∂²βF/∂φ² per site, for a twist that adds φ to each δ_b.
    """
    z = _on_lattice(_unit_vectors(state))
    total = np.zeros(len(z))
    for axis, bonds in _lattice_bonds(state.model, _coupling_values(state)).items():
        kappa = bonds / (state.m * state.D)
        along_bonds = np.roll(z, -1, axis) * z.conj()  # exp(iδ)
        summed = np.einsum("crs,rs->c", along_bonds, kappa)
        total += summed.real - summed.imag**2
    return np.asarray(total / (2 * state.model.N))


def vortex_density(state: State) -> Floats:
    """The number of vortices and antivortices of mθ per site, of shape (copy,).

    Around each square, the four differences of mθ are brought into [−π, π], and then add up to 2π
    times its winding number. Before that they add up to 0, so only the whole turns that were taken
    off need to be counted.
    """
    turns = _on_lattice(state.m * state.angles / (2 * np.pi))
    right = np.rint(np.roll(turns, -1, _RIGHT) - turns)
    down = np.rint(np.roll(turns, -1, _DOWN) - turns)
    winding = right + np.roll(down, -1, _RIGHT) - np.roll(right, -1, _DOWN) - down
    return np.asarray(np.abs(winding).mean(axis=(_DOWN, _RIGHT)))


def structure_factor(state: State) -> Floats:
    """S(k) = |Σ_j z_j exp(−ik·x_j)|²/N at k = 0 and at |k| = 2π/L, of shape (copy, 2).

    The second is the mean over the four such wave vectors. The correlation length follows from the
    averages of the two, as ξ = √(S(0)/S(2π/L) − 1) / (2 sin(π/L)).
    """
    z = _on_lattice(_unit_vectors(state))
    # A wave along one direction needs only the sums across it.
    profiles = np.stack([z.sum(axis=_DOWN), z.sum(axis=_RIGHT)], axis=1)  # (copy, direction, L)
    waves: Complexes = np.fft.fft(profiles)
    power = (np.abs(waves) ** 2).mean(axis=1) / state.model.N
    return np.stack([power[:, 0], (power[:, 1] + power[:, -1]) / 2], axis=1)


def _unit_vectors(state: State) -> Complexes:
    """z = exp(imθ), of shape (copy, N).

    Sines and cosines have single precision, like the simulation's own, which is several times as
    fast as `np.exp`. Sums of them are taken in double precision.
    """
    phases = (state.m * state.angles).astype(np.float32)
    z = np.empty(phases.shape, complex)
    z.real = np.cos(phases)
    z.imag = np.sin(phases)
    return z


def _on_lattice(values: Any) -> Any:
    """An array of shape (copy, N), with the shape (copy, L, L)."""
    L = isqrt(values.shape[1])
    return values.reshape(-1, L, L)


def _coupling_values(state: State) -> CouplingValues:
    """Γ̄, γ and the named couplings at the state's point, without its other axes."""
    return tuple((name, state.point.get(name, 0.0)) for name in state.model.coupling_names)


@lru_cache(maxsize=_CACHED_POINTS)
def _energy_by_class(
    model: Model, couplings: CouplingValues
) -> tuple[sparse.csr_array, Floats | sparse.csr_array, float]:
    """Who belongs to each class (class, N), Γ without γP (class, class), and Σ_i of its diagonal.

    On a sparse graph, each particle is a class. The antisymmetric part of Γ cancels in the energy.
    """
    model.equation.only(PairCoupling, method="the energy")
    point = dict(couplings) | {"gamma": 0.0}
    particles = np.arange(model.N)
    label: Ints
    if model.network.is_sparse:
        label = particles
        between = model.coupling_scale * model.network.on_edges(point)
    else:
        classes = model.classes(Couplings.of(**point))
        label = classes.label
        between = model.coupling_scale * classes.total(point)
    members = sparse.csr_array((np.ones(model.N), (label, particles)))
    return members, between, float(between.diagonal()[label].sum())


@lru_cache(maxsize=_CACHED_POINTS)
def _lattice_bonds(model: Model, couplings: CouplingValues) -> dict[int, Floats]:
    """For each axis of the lattice, Γ between each site and the next one, of shape (L, L)."""
    model.equation.only(PairCoupling, method="the helicity modulus")
    point = dict(couplings)
    matrix = model.coupling_scale * model.network.on_edges(point)
    if abs(matrix - matrix.T).max() > _ROUNDING * abs(matrix).max():
        acting = [name for name, value in couplings if value and name != "gamma_bar"]
        raise InputError(
            "the helicity modulus needs a free energy, and so a symmetric Γ, which this point "
            f"does not have with {' and '.join(acting)}; set the non-reciprocal couplings to 0, or "
            "leave this observable out"
        )
    sites = _on_lattice(np.arange(model.N)[None])
    bonds = {}
    for axis in (_DOWN, _RIGHT):
        following = np.roll(sites, -1, axis)
        bonds[axis] = matrix[sites.ravel(), following.ravel()].reshape(sites.shape[1:])
    return bonds


@lru_cache(maxsize=_CACHED_POINTS)
def _alternating_signs(graph: Graph, N: int) -> Floats:
    """ε_j, of shape (N,), which is +1 at an even distance from particle 0 and otherwise −1."""
    if is_complete(graph):
        if N == 2:
            return np.array([1.0, -1.0])
        raise _no_sublattices("all particles are neighbours")
    edges = abs(adjacency(graph, N).sparse)
    distance = shortest_path(edges, directed=False, unweighted=True, indices=0)
    if np.isinf(distance).any():
        raise _no_sublattices("this graph falls into parts, whose signs would be arbitrary")
    signs = np.where(distance % 2 == 0, 1.0, -1.0)
    first, second = edges.nonzero()
    if (signs[first] == signs[second]).any():
        raise _no_sublattices(f"at N = {N} this graph has a loop of odd length")
    return signs


def _no_sublattices(cause: str) -> InputError:
    return InputError(
        f"staggered_order needs a graph of two sublattices, but {cause}; use a chain, a ring or a "
        "square lattice of even N, or write an observable with signs of your own"
    )


def _fits_any_model(model: Model) -> None:
    """Refuse nothing."""


def _require_sublattices(model: Model) -> None:
    _alternating_signs(model.graph, model.N)


def _require_square_lattice(model: Model) -> None:
    if model.graph != "square":
        raise InputError(
            'this observable is defined on the square lattice alone; set graph = "square", or '
            "leave it out"
        )


@dataclass(frozen=True)
class BuiltIn:
    """An observable that comes with the package."""

    function: Callable[[State], Floats]
    description: str
    shape: tuple[int, ...]  # of the value of one copy
    require: Callable[[Model], None]  # raises an InputError if the model does not fit


BUILT_IN: dict[str, BuiltIn] = {
    "order": BuiltIn(order, "r = |Σ exp(imθ)|/N", (), _fits_any_model),
    "order_squared": BuiltIn(order_squared, "r² = |Σ exp(imθ)|²/N²", (), _fits_any_model),
    "energy": BuiltIn(energy, "the energy βE of all particles", (), _fits_any_model),
    "staggered_order": BuiltIn(
        staggered_order,
        "|Σ ±exp(imθ)|/N, with opposite signs on the two sublattices",
        (),
        _require_sublattices,
    ),
    "helicity": BuiltIn(
        helicity, "the helicity modulus in units of the temperature", (), _require_square_lattice
    ),
    "vortex_density": BuiltIn(
        vortex_density, "vortices and antivortices per site", (), _require_square_lattice
    ),
    "structure_factor": BuiltIn(
        structure_factor,
        "the structure factor at k = 0 and at |k| = 2π/L",
        (2,),
        _require_square_lattice,
    ),
}
