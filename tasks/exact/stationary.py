"""The `stationary` kind: the steady state, solved for and never assumed."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from tasks.arrays import Floats, Ints
from tasks.checks import Checked, real, setting, several
from tasks.exact.estimate import Estimate
from tasks.exact.forces import Forces
from tasks.exact.ground import Ground
from tasks.exact.moments import moment_labels, moment_space
from tasks.exact.problem import Ell, check_tolerance
from tasks.exact.propagator import propagate
from tasks.exact.refinement import Piece, Refinement, with_checkpoints
from tasks.exact.solving import solve_exactly
from tasks.model import Model, check_mode
from tasks.outcome import Outcome
from tasks.recording import MOST_TIMES

_AVERAGES = ("entropy_production", "pair_correlation", "boltzmann_distance")


@dataclass(frozen=True)
class StationarySettings(Checked):
    times: tuple[float, ...] = setting((), several(real(least=0), most=MOST_TIMES, empty=True))
    modes: tuple[int, ...] = setting((1, 2), several(check_mode, most=100))
    tolerance: float = setting(1e-8, check_tolerance)


def solve_stationary(
    model: Model,
    ell: Ell,
    gamma_bar: Floats,
    gamma: Floats,
    settings: StationarySettings,
    memory: float,
) -> Outcome:
    """Averages in the steady state and, if there are `times`, its time correlations."""
    times = model.D * np.array(settings.times)

    def method(ground: Ground) -> Estimate:
        found = steady_averages(ground)
        parts = [found.estimate(dict(zip(_AVERAGES, found.values.real.T, strict=True)))]
        if settings.times:
            parts.append(Estimate.stacked([_correlation(ground, n, times) for n in settings.modes]))
        return Estimate.joined(parts)

    # The error is that of a rate and of pure numbers at once, and must not shrink for either.
    units = {"entropy_production": model.D, "truncation_error": max(model.D, 1)}
    return solve_exactly(method, model, ell, gamma_bar, gamma, settings.tolerance, memory, units)


def steady_averages(ground: Ground) -> Refinement:
    problem, first_rung = ground.problem, ground.first_rung(0)
    found = Refinement(problem, [ground.label], partial(_averages, ground), 3, first_rung)
    return found.converge(problem.tolerance)


def _averages(ground: Ground, rung: int, points: Ints) -> Iterator[Piece]:
    """The `_AVERAGES`. With the force F = a + e, of which a is a gradient and does no net work,

        σ = ⟨|F|²⟩ + ⟨∇·F⟩ = ⟨e·F⟩ + ⟨∇·e⟩,

    which is exactly zero for γ = 0. The distance is χ² = ∫ P²/P_Boltzmann − 1.
    """
    problem, state = ground.problem, ground.at(rung, points)
    forces, P = Forces(problem.classes, problem.m), problem.classes.pattern
    gamma_bar, gamma = problem.gamma_bar[points], problem.gamma[points]
    work = [forces.product(P, P), forces.product(forces.uniform, P), forces.divergence(P)]
    terms = problem.block(ground.label, rung).matrices(forces.order(), *work * bool(P.any()))
    order, *means = (state.average(terms.sum(unit)) for unit in np.eye(terms.entries.shape[1]))
    entropy = gamma * (gamma * means[0] + gamma_bar * means[1] + means[2]) if means else 0 * gamma
    pairs = order / (problem.N * (problem.N - 1))
    excess = state.right / state.overlap[:, None] - state.left
    distance = (excess**2).sum(axis=1) if P.any() else np.zeros(len(points))
    values = np.stack([entropy, pairs, distance], axis=1)
    yield points, values.astype(complex), state.noise[:, None] * np.maximum(np.abs(values), 1)


def _correlation(ground: Ground, mode: int, times: Floats) -> Estimate:
    """C(t) = ⟨ρ(t) ρ*(0)⟩ = Oφ^L · exp(−Ht) Oφ^R / N², for ρ = Σ_j exp(−i mode θ_j)/N."""
    problem, (times, wanted) = ground.problem, with_checkpoints(times)

    def evaluate(rung: int, points: Ints) -> Iterator[Piece]:
        H, operator = moment_space(ground, mode, rung)
        for point in points:
            state = ground.at(rung, np.array([point]))
            left, right = (operator @ side[0] / problem.N for side in (state.left, state.right))
            matrix = H.sparse(problem.gamma_bar[point], problem.gamma[point])
            accuracy = problem.tolerance[point] / 1000
            curve, noise = propagate(-matrix, right / state.overlap, left[None], times, accuracy)
            yield (
                np.array([point]),
                curve.astype(complex),
                np.full(curve.shape, noise + state.noise),
            )

    labels, first_rung = moment_labels(problem, mode), ground.first_rung(problem.cost(mode))
    found = Refinement(problem, labels, evaluate, len(times), first_rung, jointly=True)
    return found.converge(problem.tolerance).estimate({"correlation": found.values.real[:, wanted]})
