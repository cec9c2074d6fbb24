"""Turn an exact method into outcomes, each with an honest error and a status."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tasks.arrays import Floats
from tasks.errors import TooLargeError
from tasks.exact.boxes import Method, box_and_error
from tasks.exact.eigensystem import WORST_ROUNDING
from tasks.exact.ground import Ground
from tasks.exact.problem import Ell, Problem, alike
from tasks.model import Model
from tasks.outcome import Outcome, Status

_SMALLER = "give the workers more memory, or lower N, ell or the coupling"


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
    `next_box_tells` is for `box_and_error`.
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
    box, error = box_and_error(method, problem, next_box_tells)
    outcome = _done(box.values, error)
    unsolved = box.error > np.maximum(problem.tolerance, WORST_ROUNDING)
    outcome.flag(unsolved, Status.UNCONVERGED, "the solver did not converge; lower the coupling")
    return outcome


def _done(values: dict[str, NDArray[Any]], error: Floats) -> Outcome:
    outcome = Outcome.uniform(len(error), Status.DONE)
    outcome.values = values | {"truncation_error": error}
    return outcome


def _all_nan(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(np.isnan(values).reshape(len(values), -1).all(axis=1))
