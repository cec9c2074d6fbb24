"""Turn an exact method into outcomes, each with an honest error and a status."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tasks.arrays import Floats, Ints
from tasks.errors import TooLargeError
from tasks.exact.eigensystem import WORST_ROUNDING
from tasks.exact.estimate import Estimate
from tasks.exact.ground import Ground
from tasks.exact.problem import Ell, Problem, alike
from tasks.model import Model
from tasks.outcome import Outcome, Status

Method = Callable[[Ground], Estimate]

_CONVERGED = 1e-6
_SMALLER = "give the workers more memory, or lower N, ell or the coupling"
# The reference for an integer `ell` gets this much memory, and a few times that of the box.
_REFERENCE_BYTES = 4e7


def solve_exactly(
    method: Method,
    model: Model,
    ell: Ell,
    gamma_bar: Floats,
    gamma: Floats,
    tolerance: float,
    memory: float,
    units: Mapping[str, float],
    *,
    next_box_tells: bool = False,
) -> Outcome:
    """Apply a method to every point, and add `truncation_error` and a status.

    The method works at D = 1, and `units` has the factors that restore D in its variables.
    The error of an integer `ell` is its distance from an "auto" result or, if the method converges
    as fast as eigenvalues do and so `next_box_tells`, from that of the next larger box.
    """
    outcome = Outcome.uniform(len(gamma), Status.PENDING)
    for points in alike(gamma):
        try:
            problem = Problem.of(model, ell, gamma_bar[points], gamma[points], tolerance, memory)
            part = (
                _solve_box(method, problem, next_box_tells)
                if problem.ell
                else _solve_auto(method, problem)
            )
        except TooLargeError as error:
            part = Outcome.uniform(len(points), Status.SKIPPED, f"{error}; {_SMALLER}")
        outcome.insert(points, part)
    for name in outcome.values.keys() & units.keys():
        outcome.values[name] *= units[name]
    return outcome


def _solve_auto(method: Method, problem: Problem) -> Outcome:
    estimate = method(Ground(problem))
    outcome = _done(estimate.values, estimate.error)
    missed = ~(estimate.error <= problem.tolerance)
    outcome.flag(
        missed,
        Status.UNCONVERGED,
        "rounding errors exceed the tolerance, as they do next to an exceptional point and at "
        "extreme coupling; raise `tolerance`",
    )
    nothing = np.all([_all_nan(values) for values in estimate.values.values()], axis=0)
    for obstacle in set(estimate.obstacle[missed]) - {""}:
        stopped = missed & (estimate.obstacle == obstacle)
        reason = f"to meet the tolerance, {obstacle}; raise `tolerance`, {_SMALLER}"
        outcome.flag(stopped, Status.UNCONVERGED, reason)
        outcome.flag(stopped & nothing, Status.SKIPPED, f"{obstacle}; {_SMALLER}")
    outcome.values["truncation_error"][outcome.status == Status.SKIPPED] = np.nan
    return outcome


def _solve_box(method: Method, problem: Problem, next_box_tells: bool) -> Outcome:
    ground = Ground(problem)
    box, energy = method(ground), np.abs(ground.at(0, np.arange(len(problem))).energy)
    error = np.full(len(problem), np.inf)
    # Only for two particles is the next box about as cheap as this one.
    if next_box_tells and problem.N == 2 and len(close := np.flatnonzero(energy < _CONVERGED)):
        error[close] = _error_by_next_box(method, problem.among(close), box, close) + energy[close]
    if len(rest := np.flatnonzero(~(error < _CONVERGED))):
        # The reference need only be good to a fraction of the distance, which E_0 hints at.
        memory = _REFERENCE_BYTES + 4 * problem.block(ground.label, 0).bytes_needed()
        loose = replace(
            problem.among(rest),
            ell=None,
            tolerance=np.maximum(problem.tolerance, energy / 4)[rest],
            memory=min(problem.memory, memory),
        )
        error[rest] = _distance_to_reference(method, loose, box, rest)
    outcome = _done(box.values, error + box.error)
    unsolved = box.error > np.maximum(problem.tolerance, WORST_ROUNDING)
    outcome.flag(unsolved, Status.UNCONVERGED, "the solver did not converge; lower the coupling")
    return outcome


def _error_by_next_box(method: Method, problem: Problem, box: Estimate, points: Ints) -> Floats:
    """Once a box is that close, one more harmonic removes all but a few percent of its error."""
    larger = replace(problem, ell=problem.ladder[0].reach + problem.m)
    lacking = [
        np.isnan(x[points]).reshape(len(points), -1).any(axis=1) for x in box.values.values()
    ]
    distance = _distance_to_reference(method, larger, box, points)
    return np.where(np.any(lacking, axis=0), np.inf, 1.5 * distance)


def _distance_to_reference(method: Method, problem: Problem, box: Estimate, points: Ints) -> Floats:
    """With the reference's own error added."""
    try:
        reference = method(Ground(problem))
    except TooLargeError:
        return np.full(len(problem), np.inf)
    distances = [
        _distance(values[points], reference.values[name], name in box.optional)
        for name, values in box.values.items()
    ]
    return np.asarray(np.max(distances, axis=0) + reference.error)


def _done(values: dict[str, NDArray[Any]], error: Floats) -> Outcome:
    outcome = Outcome.uniform(len(error), Status.DONE)
    outcome.values = values | {"truncation_error": error}
    return outcome


def _distance(values: NDArray[Any], reference: NDArray[Any], optional: bool) -> Floats:
    differences = np.abs(values - reference)
    if not optional:
        differences[np.isnan(values) != np.isnan(reference)] = np.inf
    return np.asarray(np.fmax.reduce(differences.reshape(len(values), -1), axis=1, initial=0.0))


def _all_nan(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(np.isnan(values).reshape(len(values), -1).all(axis=1))
