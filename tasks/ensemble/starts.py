"""Draw the initial angles of realizations."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import ceil

import numpy as np
from numpy.random import Generator
from scipy.special import i0e

from tasks.arrays import COMPLEX_NAN, Floats, Ints, Phases
from tasks.ensemble.elementary import to_phases
from tasks.ensemble.kernel import LANES
from tasks.errors import InputError, TooLargeError
from tasks.exact.eigensystem import eigensystems
from tasks.exact.fields import Series, distinguishable, ground_series
from tasks.exact.ground import Ground
from tasks.exact.perturbation import Perturbation
from tasks.exact.problem import Problem
from tasks.exact.refinement import Piece, Refinement
from tasks.model import Model
from tasks.recording import Initial

# Fixed, so that the samples do not depend on the worker that draws them.
_MEMORY = 1e9
# The burn-in leaves exp(−14) ≈ 1e-6 of the Boltzmann state's distance from the steady one.
_RELAXATION_TIMES = 14
_NEGATIVE_WEIGHT = 1e-5
_MOST_REJECTIONS = 2000


@dataclass(frozen=True)
class Start:
    model: Model
    gamma_bar: float
    gamma: float
    initial: Initial

    def draw(self, rng: Generator, relax: Callable[[Phases, float], None]) -> Phases:
        """(particle, LANES). `relax` runs the dynamics on them for a time."""
        initial, shape = self.initial, (self.model.N, LANES)
        if initial.state == "angles":
            if initial.concentration is None:
                return self._centres.copy()
            return self._centres + to_phases(rng.vonmises(0, initial.concentration, shape))
        if initial.state == "uniform":
            return to_phases(rng.uniform(0, 2 * np.pi, shape))
        phase = to_phases(self._boltzmann(rng))
        relax(phase, self._burn_in)
        if initial.state == "eigenmode":
            phase += to_phases(self._biased_turn(rng, phase.T.astype(float) * (2 * np.pi / 2**32)))
        return phase

    @cached_property
    def _centres(self) -> Phases:
        return np.repeat(to_phases(self.initial.centres(self.model.N))[:, None], LANES, axis=1)

    def _boltzmann(self, rng: Generator) -> Floats:
        """Exact samples of exp(κ|Z|²/2), where Z = Σ_j exp(imθ_j) and κ = Γ̄/mD."""
        N, m = self.model.N, self.model.m
        kappa = self.gamma_bar * self.model.coupling_scale / (m * self.model.D)
        if kappa > 0:
            # Given a Gaussian field that couples to Z, the particles are independent.
            strength = np.interp(rng.random(LANES), *_field_distribution(N, kappa))
            angles = rng.vonmises(rng.uniform(-np.pi, np.pi, LANES), strength, (N, LANES))
        elif -kappa * N > _MOST_REJECTIONS:
            raise InputError(
                f"the steady state cannot be sampled at N Γ̄/mD below −{_MOST_REJECTIONS}; "
                'start from state = "uniform", and record from a later time'
            )
        else:
            angles = np.empty((N, 0))
            while angles.shape[1] < LANES:
                trial = rng.uniform(0, 2 * np.pi, (N, LANES))
                weight = np.exp(kappa / 2 * np.abs(np.exp(1j * trial).sum(axis=0)) ** 2)
                angles = np.hstack([angles, trial[:, rng.random(LANES) < weight]])
        return (angles[:, :LANES] + 2 * np.pi * rng.integers(m, size=(N, LANES))) / m

    @cached_property
    def _burn_in(self) -> float:
        if self.initial.burn_in is not None:
            return self.initial.burn_in
        pairs, triples = self.model.classes(reciprocal=self.gamma == 0).imbalance()
        if pairs == 0 and triples * self.gamma_bar == 0:
            return 0.0
        return ceil(_RELAXATION_TIMES / _steady_gap(self)) / self.model.D

    def _biased_turn(self, rng: Generator, angles: Floats) -> Floats:
        """An angle for each realization to turn by, which adds the eigenmode to the steady state.

        Relative to the steady state the density is 1 + Re g(θ), and a turn by α multiplies g by
        exp(inα). So α is drawn from 1 + Re(g exp(inα)), which is normalized for every θ.
        """
        mode, steady, excited = _eigenmode(self)
        g = 2 * excited(angles) / steady(angles).real
        if np.maximum(np.abs(g) - 1, 0).mean() > _NEGATIVE_WEIGHT:
            raise InputError(
                f"[initial] amplitude = {self.initial.amplitude:g} makes the density negative in "
                "places, so it cannot be sampled; lower it"
            )
        turn, waiting = np.zeros(LANES), np.ones(LANES, bool)
        while waiting.any():
            turn[waiting] = rng.uniform(0, 2 * np.pi, LANES)[waiting]
            waiting &= 2 * rng.random(LANES) > 1 + (g * np.exp(1j * mode * turn)).real
        return turn

    def problem(self, tolerance: float) -> Problem:
        couplings = np.array([[self.gamma_bar], [self.gamma]])
        return Problem.of(self.model, "auto", couplings[0], couplings[1], tolerance, _MEMORY)


@lru_cache(maxsize=8)
def _field_distribution(N: int, kappa: float) -> tuple[Floats, Floats]:
    """The cumulative distribution of h, whose density is ∝ h exp(−h²/2κ) I₀(h)^N, and h."""
    low, high = 0.0, N * kappa + 10 * kappa**0.5
    for _ in range(2):  # the second pass resolves the peak that the first has found
        h = np.linspace(low, high, 50_001)
        exponent = N * (np.log(i0e(h)) + h) - h**2 / (2 * kappa)
        low, high = h[exponent > exponent.max() - 40][[0, -1]]
    density = h * np.exp(exponent - exponent.max())
    cumulative = np.append(0, (density[1:] + density[:-1]).cumsum())
    return cumulative / cumulative[-1], h


@lru_cache(maxsize=64)
def _steady_gap(start: Start) -> float:
    """A lower bound, in units of D, on the rate at which a symmetric state becomes steady."""
    remedy = "set [initial] burn_in to many relaxation times"
    try:
        ground = Ground(start.problem(tolerance=0.03))
    except TooLargeError as error:
        raise TooLargeError(
            f"the time to reach the steady state is unknown, as {error}; {remedy}"
        ) from None
    problem = ground.problem

    def evaluate(rung: int, points: Ints) -> Iterator[Piece]:
        (system,) = eigensystems(problem.block(ground.label, rung).hamiltonian, problem, points, 2)
        gap = system.values[0, 1].real if system.values.size > 1 else COMPLEX_NAN
        yield points, np.array([[gap]], complex), system.noise[:, :1]

    found = Refinement(problem, [ground.label], evaluate, 1, ground.first_rung(0))
    gap = found.converge(problem.tolerance).values[0, 0].real - found.error[0, 0]
    if not gap > 0.01:
        cause = found.obstacle[0] or "the system relaxes very slowly"
        raise TooLargeError(f"the time to reach the steady state is unknown, as {cause}; {remedy}")
    return float(gap)


@lru_cache(maxsize=8)
def _eigenmode(start: Start) -> tuple[int, Series, Series]:
    """The mode, φ^R, and ψ."""
    ground = distinguishable(start.problem(tolerance=1e-9))
    perturbation = Perturbation(ground, start.initial)
    found = perturbation.refinement().converge(ground.problem.tolerance)
    if not found.error.max() < 1e-6:
        cause = found.obstacle[0] or "it is too close to an exceptional point"
        raise TooLargeError(
            f"the eigenmode cannot be sampled, as {cause}; choose another [initial] state"
        )
    rung = int(found.rung[0])
    excited = Series.of(
        ground.problem.block(perturbation.label, rung), perturbation.at(rung, 0).vector
    )
    return perturbation.mode, ground_series(ground, rung)[1], excited
