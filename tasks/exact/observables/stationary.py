"""The `stationary` kind: the steady state, solved for and never assumed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from tasks.exact.collective.choice import is_cheaper
from tasks.exact.collective.moments import Moment
from tasks.exact.general import steady
from tasks.exact.general.driver import GeneralMethod, has_further_terms
from tasks.exact.observables.boltzmann_distance import boltzmann_distance
from tasks.exact.observables.boltzmann_state import closed_form, has_closed_form
from tasks.exact.observables.moment_operator import moment_labels, moment_space
from tasks.exact.operators.force_sums import Forces
from tasks.exact.operators.hamiltonian import Term, collected, nonzero
from tasks.exact.solver.convergence import Piece, Refinement, with_extra_times
from tasks.exact.solver.driver import Alternative, Method, Quantity
from tasks.exact.solver.estimate import Estimate
from tasks.exact.solver.ground_state import GroundStates
from tasks.exact.solver.problem import Calculation, Problem, check_tolerance
from tasks.linalg.expm_action import ARNOLDI, propagate
from tasks.model.parameters import check_mode
from tasks.model.rotors import Model, PairCoupling
from tasks.model.time_series import MOST_TIMES
from tasks.outcome import Outcome, Status
from tasks.support.arrays import Bools, Floats, Ints
from tasks.support.validation import Checked, real, setting, several


@dataclass(frozen=True)
class StationarySettings(Checked):
    times: tuple[float, ...] = setting((), several(real(least=0), most=MOST_TIMES, empty=True))
    modes: tuple[int, ...] = setting((1, 2), several(check_mode, most=100))
    tolerance: float = setting(1e-8, check_tolerance)

    def needs_no_plane_waves(self, problem: Problem) -> Bools:
        return is_cheaper(problem, self.modes) if self.times else has_closed_form(problem)


def solve_stationary(calculation: Calculation, settings: StationarySettings) -> Outcome:
    """Averages in the steady state and, if there are `times`, its time correlations.

    A model with further terms also gets its `velocity`.
    """
    model = calculation.model
    times = model.D * np.array(settings.times)

    def with_pair_coupling(plain: Calculation) -> Outcome:
        outcome = _with_pair_coupling(plain, settings)
        if has_further_terms(model):
            # The pair coupling alone is symmetric under θ → −θ.
            outcome.values["velocity"] = np.where(outcome.status == Status.SKIPPED, np.nan, 0.0)
        return outcome

    in_general = partial(steady.stationary, modes=settings.modes, times=times)
    method = GeneralMethod(in_general, _variables(model), settings.tolerance)
    return method.apply(calculation, with_pair_coupling)


def _variables(model: Model) -> dict[str, Quantity]:
    return {
        "entropy_production": Quantity(unit=model.D, least=0),
        "pair_correlation": Quantity(least=-1 / (model.N - 1), most=1),
        "velocity": Quantity(unit=model.D),
        "correlation": Quantity(most=1),
        # The error is that of a rate and of pure numbers at once, and must not shrink for either.
        "truncation_error": Quantity(unit=max(model.D, 1)),
    }


def _with_pair_coupling(calculation: Calculation, settings: StationarySettings) -> Outcome:
    model = calculation.model
    times = model.D * np.array(settings.times)

    def in_plane_waves(ground: GroundStates) -> Estimate:
        parts = [_with_distance(steady_averages(ground), ground.problem.tolerance)]
        if settings.times:
            parts.append(Estimate.stacked([_correlation(ground, n, times) for n in settings.modes]))
        return replace(Estimate.joined(parts), optional=frozenset({"boltzmann_distance"}))

    def without_plane_waves(problem: Problem) -> Estimate:
        if not settings.times:
            return closed_form(problem)
        curves = [Moment(problem, n).correlation(times) for n in settings.modes]
        return Estimate.joined([closed_form(problem), Estimate.stacked(curves)])

    alternative = Alternative(settings.needs_no_plane_waves, without_plane_waves)
    method = Method(in_plane_waves, _variables(model), alternative)
    return method.apply(calculation, settings.tolerance)


def steady_averages(ground: GroundStates) -> Refinement:
    """The entropy production, the pair correlation, and χ² or, above 1, 1 + ln χ²."""
    problem = ground.problem
    evaluate = partial(_averages, ground)
    found = Refinement(problem, problem.blocks(ground.label), evaluate, 3, ground.first_stage(0))
    return found.converge(optional=1)


def _with_distance(found: Refinement, tolerance: Floats) -> Estimate:
    """The variables from `steady_averages`, with NaN for a χ² that is less precise than the rest.

    χ² depends on how Γ is split into Γ̄ and γP, and can be huge. It must not decide a status.
    """
    entropy, pairs, distance = found.values.real.T
    error = found.error[:, :2].max(axis=1)
    kept = found.error[:, 2] <= np.maximum(tolerance, error)
    distance = np.where(distance > 1, np.exp(distance - 1), distance)
    distance[~(kept & np.isfinite(distance))] = np.nan
    error = np.where(kept, found.error.max(axis=1), error)
    averages = {"entropy_production": entropy, "pair_correlation": pairs}
    return Estimate.of(error, found.stop_reason, **averages, boltzmann_distance=distance)


def _averages(ground: GroundStates, stage: int, points: Ints) -> Iterator[Piece]:
    """The three values of `steady_averages` in one truncation, as (point, 3).

    With the force F = a + e, of which a is a gradient and does no net work, entropy is made at

        σ = ⟨|F|²⟩ + ⟨∇·F⟩ = ⟨e·F⟩ + ⟨∇·e⟩,

    which is exactly zero with detailed balance.
    """
    problem = ground.problem
    problem.classes.equation.only(PairCoupling, method="the exact entropy production")
    state = ground.at(stage, points)
    f = Forces(problem.classes, problem.m)
    F, e = problem.classes.matrices, nonzero(problem.classes.rests)
    work = collected(
        (Term(f.product(e[k], F[n]), (k, n)) for k, n in product(e, F)),
        (Term(f.divergence(e[k]), (k,)) for k in e),
    )
    both = problem.block(ground.label, stage).polynomial([Term(f.order()), *work])
    means = np.array([state.average(both.matrices.sum(unit)) for unit in np.eye(len(both.terms))])
    entropy = (both.coefficients(problem.couplings.take(points)) * means)[1:].sum(axis=0)
    pairs = means[0] / (problem.N * (problem.N - 1))
    distance, sensitivity = boltzmann_distance(ground, stage, points)
    values = np.stack([entropy, pairs, np.where(distance > 1, 1 + np.log(distance), distance)], 1)
    factors = np.column_stack([np.maximum(np.abs(values[:, :2]), 1), sensitivity])
    yield points, values, state.solver_error[:, None] * factors


def _correlation(ground: GroundStates, mode: int, times: Floats) -> Estimate:
    """C(t) = ⟨ρ(t) ρ*(0)⟩ = Oφ^L · exp(−Ht) Oφ^R / N², for ρ = Σ_j exp(−i mode θ_j)/N."""
    problem = ground.problem
    times, wanted = with_extra_times(times)

    def evaluate(stage: int, points: Ints) -> Iterator[Piece]:
        H, operator = moment_space(ground, mode, stage)
        problem.effort.note(H.size, ARNOLDI)
        for point in points:
            state = ground.at(stage, np.array([point]))
            left, right = (operator @ side[0] / problem.N for side in (state.left, state.right))
            matrix = H.sparse(problem.couplings.at(point))
            accuracy = problem.tolerance[point] / 1000  # so that the truncation sets the error
            curve, error = propagate(-matrix, right / state.overlap, left[None], times, accuracy)
            yield np.array([point]), curve, error + state.solver_error

    blocks = problem.blocks(*moment_labels(problem, mode))
    first_stage = ground.first_stage(problem.budget_of(mode))
    found = Refinement(problem, blocks, evaluate, len(times), first_stage, jointly=True)
    return found.converge().estimate(correlation=found.values.real[:, wanted])
