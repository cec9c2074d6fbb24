"""Eigenmodes and the steady state of one point, as functions of all N angles.

These use plain plane waves, with no particles interchangeable, so N is small. A function is
good to about the square root of the tolerance that its eigenvalue meets.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tasks.errors import InputError, TooLargeError
from tasks.exact.basis.sectors import momenta_alike
from tasks.exact.matrices.block import Block
from tasks.exact.observables.spectrum import LevelSearch
from tasks.exact.solver.eigensystem import eigensystems
from tasks.exact.solver.estimate import Estimate
from tasks.exact.solver.ground_state import GroundStates
from tasks.exact.solver.level_order import level_order
from tasks.exact.solver.problem import MOST_CLASSES, ONLY_POINT, Problem
from tasks.model.further_terms import pair_force
from tasks.model.rotors import Model
from tasks.support.arrays import Complexes, Floats, Ints, Vectors

_WAVES_AT_ONCE = 2**20  # values of exp(ik·θ) in one work array: 16 MB


@dataclass(frozen=True, eq=False)
class Series:
    """Σ_k c_k exp(ik·θ), with `waves` (wave, N) and `coefficients` (wave, ...)."""

    waves: Ints
    coefficients: Vectors

    @staticmethod
    def of(block: Block, vector: Vectors) -> "Series":
        """A vector of a block in which every particle is a class."""
        by_class = np.einsum("srk,rk->sr", block.basis.boxes, block.basis.rows.momenta)
        return Series(by_class[:, block.label.classes.label], block.orbits.on_states(vector))

    def __call__(self, angles: ArrayLike) -> Complexes:
        """The values at angles of the shape (..., N)."""
        theta = np.asarray(angles, float)
        N = self.waves.shape[1]
        if theta.shape[-1:] != (N,):
            raise InputError(f"angles must have the shape (..., {N}), not {theta.shape}")
        flat = theta.reshape(-1, N)
        parts = np.array_split(flat, 1 + len(flat) * len(self.waves) // _WAVES_AT_ONCE)
        values = np.concatenate(
            [np.exp(1j * (part @ self.waves.T)) @ self.coefficients for part in parts]
        )
        return values.reshape(theta.shape[:-1] + self.coefficients.shape[1:])

    def gradient(self) -> "Series":
        """The N derivatives of a series with one value, along a last axis."""
        return Series(self.waves, 1j * self.waves * self.coefficients[:, None])

    def reflected(self) -> "Series":
        """The function θ ↦ f(−θ)."""
        return Series(-self.waves, self.coefficients)


@dataclass(frozen=True, eq=False)
class Eigenmode:
    """L right = −E right and L† left = −E left, with ∫ left × right = 1, and no conjugate.

    Both take angles of the shape (..., N). The mode with E = 0 has the steady state for `right`.
    """

    eigenvalue: complex
    momentum: int  # Q: turning all angles by α multiplies `right` by exp(iQα)
    _boltzmann_root: Series
    _right: Series
    _left: Series

    def right(self, angles: ArrayLike) -> Complexes:
        volume = (2 * np.pi) ** self._right.waves.shape[1]
        return np.asarray(self._boltzmann_root(angles).real * self._right(angles) / volume)

    def left(self, angles: ArrayLike) -> Complexes:
        return self._left(angles) / self._boltzmann_root(angles).real


@dataclass(frozen=True, eq=False)
class SteadyState:
    """Its functions take angles of the shape (..., N)."""

    _model: Model
    _rest: Floats  # the part of Γ_ij that the transformation to H has not absorbed
    _left: Series
    _right: Series  # scaled so that ∫ left × right = 1

    def density(self, angles: ArrayLike) -> Floats:
        """P, of the shape (...)."""
        return self._left(angles).real * self._right(angles).real

    def current(self, angles: ArrayLike) -> Floats:
        """J_i = F_i P − D ∂_i P, of the shape (..., N). The other part of F is 2D ∇ ln left."""
        theta = np.asarray(angles, float)
        left = self._left(theta).real[..., None]
        right = self._right(theta).real[..., None]
        left_slope = self._left.gradient()(theta).real
        right_slope = self._right.gradient()(theta).real
        force = pair_force(self._rest, self._model.m, theta)
        diffusion = self._model.D * (right * left_slope - left * right_slope)
        return np.asarray(force * left * right + diffusion)


def distinguishable(problem: Problem, remedy: str) -> GroundStates:
    """With every particle a class of its own, as it takes to write down a function of angles."""
    if problem.N > MOST_CLASSES:
        raise TooLargeError(
            f"a function of all {problem.N} angles is expanded in plain plane waves, and needs "
            f"over 3^{problem.N} of them; lower N, or {remedy}"
        )
    return GroundStates(problem.with_classes(problem.classes.tagged(range(problem.N))))


def ground_series(ground: GroundStates, stage: int) -> tuple[Series, Series]:
    """φ^L, positive and of unit length, and φ^R with φ^L·φ^R = 1."""
    block = ground.problem.block(ground.label, stage)
    state = ground.at(stage, ONLY_POINT)
    return Series.of(block, state.left[0]), Series.of(block, state.right[0] / state.overlap)


def find_steady_state(model: Model, ground: GroundStates, stage: int) -> SteadyState:
    left, right = ground_series(ground, stage)
    classes = ground.problem.classes
    point = ground.problem.couplings.at(0)
    rest = np.sum([model.D * point[name] * each for name, each in classes.rests.items()], axis=0)
    scaled = Series(right.waves, right.coefficients / (2 * np.pi) ** model.N)
    return SteadyState(model, rest[np.ix_(classes.label, classes.label)], left, scaled)


def find_eigenmodes(
    model: Model, ground: GroundStates, count: int
) -> tuple[list[Eigenmode], Estimate]:
    """The `count` slowest modes of the one point, and the estimate of their levels at D = 1."""
    problem = ground.problem
    search = LevelSearch(ground, count, symmetric=False)
    search.run()
    sources = list(search.sources(0))
    root, steady = ground_series(ground, max(stage for _, stage, _ in sources))
    modes = []
    for label, stage, levels in sources:
        block = problem.block(label, stage)
        (system,) = eigensystems(block.hamiltonian, problem, ONLY_POINT, levels + 2)
        for i in level_order(system.values)[0, :levels]:
            level = model.D * complex(system.values[0, i])
            right = Series.of(block, system.right[0, :, i])
            left = Series.of(block, system.left[0, i])
            if i == 0 and (label.sector, label.Q) == (ground.label.sector, 0):
                right, left = steady, root
            for Q in momenta_alike(problem.classes, label.Q):
                # A left vector holds the coefficients of exp(−ik·θ), and the mirror turns both.
                if Q == label.Q:
                    modes.append(Eigenmode(level, Q, root, right, left.reflected()))
                else:
                    modes.append(Eigenmode(level, Q, root, right.reflected(), left))
    order = level_order(np.array([[mode.eigenvalue / model.D for mode in modes]]))[0]
    return [modes[i] for i in order[:count]], search.result()
