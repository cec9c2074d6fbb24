"""How far the result of an integer `ell` is from converged."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tasks.errors import TooLargeError
from tasks.exact.operators.standard_form import standard_form
from tasks.exact.solver.estimate import Estimate
from tasks.exact.solver.ground_state import GroundStates
from tasks.exact.solver.problem import Effort, Problem
from tasks.support.arrays import Floats, Ints

Solve = Callable[[GroundStates], Estimate]

_CONVERGED = 1e-6  # below this error, the next cutoff is reference enough
# So close to convergence, one more harmonic removes all but a few percent of the error. The
# distance to the next cutoff, times this, is then a safe bound.
_NEXT_CUTOFF_MARGIN = 1.5
# The reference for an integer `ell` gets this much memory, and a few times the cutoff's own.
_REFERENCE_BYTES = 4e7


def solve_with_error(
    solve: Solve, problem: Problem, error_from_next_cutoff: bool
) -> tuple[Estimate, Floats]:
    """The result at the problem's cutoff, and its distance from an "auto" result.

    A method that converges as fast as eigenvalues do sets `error_from_next_cutoff`. For two
    particles, it is then compared with the next larger cutoff, which is much cheaper.
    """
    ground = GroundStates(problem)
    result = solve(ground)
    energy = np.abs(ground.at(0, np.arange(len(problem))).energy)  # zero without a cutoff
    error = np.full(len(problem), np.inf)
    # Only for two particles is the next cutoff about as cheap as this one.
    has_cheap_reference = error_from_next_cutoff and problem.N == 2
    close = np.flatnonzero(energy < _CONVERGED)
    if has_cheap_reference and len(close):
        distance = _error_by_next_cutoff(solve, problem.among(close), result, close)
        error[close] = distance + energy[close]
    rest = np.flatnonzero(~(error < _CONVERGED))
    if len(rest):
        # The reference need only be good to a fraction of the distance, which E_0 hints at.
        memory = _REFERENCE_BYTES + 4 * problem.block(ground.label, 0).bytes_needed()
        loose = replace(
            problem.among(rest).in_form(standard_form(problem.written)),
            ell=None,
            tolerance=np.maximum(problem.tolerance, energy / 4)[rest],
            memory=min(problem.memory, memory),
        )
        error[rest] = _distance_to_reference(solve, loose, result, rest)
    return result, error + result.error


def _error_by_next_cutoff(solve: Solve, problem: Problem, result: Estimate, points: Ints) -> Floats:
    """The error of `result` at `points`, which are those of `problem`; infinite if it has a NaN."""
    larger = replace(problem, ell=problem.truncations[0].reach + problem.m)
    lacks_a_value = np.zeros(len(points), bool)
    for values in result.values.values():
        lacks_a_value |= np.isnan(values[points]).reshape(len(points), -1).any(axis=1)
    distance = _distance_to_reference(solve, larger, result, points)
    return np.where(lacks_a_value, np.inf, _NEXT_CUTOFF_MARGIN * distance)


def _distance_to_reference(
    solve: Solve, problem: Problem, result: Estimate, points: Ints
) -> Floats:
    """How far `result` at `points` is from the solution of `problem`, plus the latter's error."""
    try:
        reference = solve(GroundStates(replace(problem, effort=Effort())))
    except TooLargeError:
        return np.full(len(problem), np.inf)
    distances = [
        largest_distance(values[points], reference.values[name], name in result.optional)
        for name, values in result.values.items()
    ]
    return np.asarray(np.max(distances, axis=0) + reference.error)


def largest_distance(values: NDArray[Any], reference: NDArray[Any], optional: bool) -> Floats:
    """The largest difference at each point. A NaN on one side is infinite, unless `optional`."""
    differences = np.abs(values - reference)
    if not optional:
        differences[np.isnan(values) != np.isnan(reference)] = np.inf
    return np.asarray(np.fmax.reduce(differences.reshape(len(values), -1), axis=1, initial=0.0))
