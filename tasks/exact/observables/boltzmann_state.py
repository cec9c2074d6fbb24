"""The averages of `stationary` where one aligning coupling joins all pairs, in closed form."""

import numpy as np

from tasks.exact.collective.choice import scaled_coupling
from tasks.exact.solver.estimate import Estimate
from tasks.exact.solver.problem import Problem
from tasks.model.complete_graph import log_partition, pair_correlation
from tasks.support.arrays import Bools

# With fewer particles, a batch of small matrices is faster than an integral for each point.
_LEAST_N = 4
_LARGEST_K = 1e8
_ROUNDING = 1e-15  # the relative error of a few operations


def has_closed_form(problem: Problem) -> Bools:
    """Whether `closed_form` holds at each point, and is worth using."""
    K = scaled_coupling(problem)
    return np.asarray((K >= 0) & (K <= _LARGEST_K) & (problem.N >= _LEAST_N))


def closed_form(problem: Problem) -> Estimate:
    """The averages in the Boltzmann state exp(κ|Z|²/2), for a problem of one point."""
    N = problem.N
    kappa = float(scaled_coupling(problem)[0]) / N
    problem.effort.note(1, "closed form")
    # The logarithm of the weight is of order N, and has its rounding error.
    return Estimate.of(
        error=_ROUNDING * (4 + np.sqrt(N)),
        entropy_production=0.0,
        pair_correlation=pair_correlation(N, kappa),
        boltzmann_distance=0.0 if problem.form.keeps_energy else _distance(problem, kappa),
    )


def _distance(problem: Problem, kappa: float) -> float:
    """χ², if part of the coupling was given as γP, which the Boltzmann state leaves out.

    With κ_B for the rest, χ² + 1 = Z(2κ − κ_B) Z(κ_B)/Z(κ)², where Z is the partition function.
    """
    N = problem.N
    point = problem.given.at(0)
    own = sum(point[name] * each[0, 0] for name, each in problem.written.gradients.items())
    own /= problem.m
    logs = [log_partition(N, each) for each in (2 * kappa - own, own, kappa)]
    distance = np.expm1(max(logs[0] + logs[1] - 2 * logs[2], 0))
    is_precise = _ROUNDING * (N + np.abs(logs).max()) < problem.tolerance[0]
    return float(distance) if is_precise and np.isfinite(distance) else np.nan
