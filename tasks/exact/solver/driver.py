"""Turn an exact method into outcomes, each with an estimate of its error and a status."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tasks.errors import SMALLER, TooLargeError
from tasks.exact.solver.eigensystem import WORST_ROUNDING
from tasks.exact.solver.estimate import Estimate
from tasks.exact.solver.fixed_cutoff_error import Method, solve_with_error
from tasks.exact.solver.ground_state import GroundStates
from tasks.exact.solver.problem import Problem
from tasks.model.couplings import Couplings
from tasks.model.parameters import Ell
from tasks.model.rotors import Model
from tasks.outcome import Outcome, Status, blank
from tasks.support.arrays import Bools, Floats, Ints, indices_by_value

# Enough to make the overhead per point small, and few enough to keep work arrays small.
_MOST_POINTS = 4096
# With an error above this, no digit is known and no tolerance would be of use.
_USELESS_ERROR = 0.1


@dataclass(frozen=True)
class Quantity:
    """The unit of a variable, and its possible range: of the real part, and of the modulus."""

    unit: float = 1.0
    least: float = -np.inf
    most: float = np.inf


@dataclass(frozen=True)
class Alternative:
    """A method without plane waves, which gets the points that it `suits`, one at a time."""

    suits: Callable[[Problem], Bools]
    method: Callable[[Problem], Estimate]


def solve_exactly(
    method: Method,
    model: Model,
    ell: Ell,
    couplings: Couplings,
    tolerance: float,
    memory: float,
    variables: Mapping[str, Quantity],
    *,
    error_from_next_cutoff: bool = False,
    alternative: Alternative | None = None,
) -> Outcome:
    """Apply a method to every point, and add `truncation_error` and a status.

    The method works at D = 1, and the units of its `variables` restore D.
    `error_from_next_cutoff` is for `solve_with_error`.
    """
    outcome = Outcome.uniform(len(couplings), Status.PENDING)
    for points in _alike(model, couplings):
        with _skipping(outcome, points):
            whole = Problem.of(model, ell, couplings.take(points), tolerance, memory)
            for share, solve in _shares(whole, method, None if whole.ell else alternative):
                # A truncation that is far too small can overflow. Its error says so.
                with _skipping(outcome, points[share]), np.errstate(all="ignore"):
                    problem = whole.among(share)
                    if problem.ell:
                        part = _solve_at_cutoff(method, problem, error_from_next_cutoff)
                    else:
                        part = _with_status(solve(problem), problem, variables)
                    outcome.insert(points[share], part)
            outcome.details = asdict(whole.effort)
    for name in outcome.values.keys() & variables.keys():
        outcome.values[name] *= variables[name].unit
    return outcome


def _alike(model: Model, couplings: Couplings) -> Iterator[Ints]:
    """Split points into sets that can each be one `Problem`."""
    for points in indices_by_value(model.symmetry_codes(couplings)):
        for start in range(0, len(points), _MOST_POINTS):
            yield points[start : start + _MOST_POINTS]


def _shares(
    problem: Problem, method: Method, alternative: Alternative | None
) -> Iterator[tuple[Ints, Callable[[Problem], Estimate]]]:
    """Sets of points, each with the method that is to solve it."""
    suited = alternative.suits(problem) if alternative else np.zeros(len(problem), bool)
    if not suited.all():
        yield np.flatnonzero(~suited), lambda rest: method(GroundStates(rest))
    if alternative:
        yield from ((point, alternative.method) for point in np.argwhere(suited))


@contextmanager
def _skipping(outcome: Outcome, points: Ints) -> Iterator[None]:
    try:
        yield
    except TooLargeError as error:
        outcome.insert(points, Outcome.uniform(len(points), Status.SKIPPED, str(error)))


def _with_status(
    estimate: Estimate, problem: Problem, variables: Mapping[str, Quantity]
) -> Outcome:
    outcome = _done(estimate.values, estimate.error)
    for point in np.flatnonzero(~(estimate.error <= problem.tolerance)):
        own = {name: values[point : point + 1] for name, values in estimate.values.items()}
        error, stop_reason = estimate.error[point], estimate.stop_reason[point]
        if stop_reason and all(np.isnan(values).all() for values in own.values()):
            status, reason, error = Status.SKIPPED, stop_reason, np.nan
        else:
            error = _blank_impossible(own, variables, error)
            status, reason = Status.UNCONVERGED, _reason(stop_reason, error)
        outcome.status[point], outcome.reason[point], estimate.error[point] = status, reason, error
    return outcome


def _blank_impossible(
    values: Mapping[str, NDArray[Any]], variables: Mapping[str, Quantity], error: float
) -> float:
    """Set what lies outside its range to NaN. Returns the error, which is then infinite."""
    slack = np.fmin(error, _USELESS_ERROR / 10)
    for name in values.keys() & variables.keys():
        own, quantity = values[name], variables[name]
        impossible = (own.real < quantity.least - slack) | (abs(own) > quantity.most + slack)
        if (impossible := impossible | np.isinf(own)).any():
            own[impossible], error = blank((), own.dtype), np.inf
    return np.inf if np.isnan(error) else error


def _reason(stop_reason: str, error: float) -> str:
    """It names a tolerance only if the result at hand would meet it."""
    reached = f"the error is below {10 ** np.ceil(np.log10(error)):g}, so that `tolerance` works"
    if stop_reason:
        unmet = f"to meet the tolerance, {stop_reason}"
        return f"{unmet}; {reached}" if error < _USELESS_ERROR else unmet
    if error < _USELESS_ERROR:
        return (
            "rounding errors exceed the tolerance, as they do next to an exceptional point and at "
            f"extreme coupling; {reached}"
        )
    return f"no digit converges, as happens at extreme coupling; {SMALLER}"


def _solve_at_cutoff(method: Method, problem: Problem, error_from_next_cutoff: bool) -> Outcome:
    result, error = solve_with_error(method, problem, error_from_next_cutoff)
    outcome = _done(result.values, error)
    unsolved = ~(result.error <= np.maximum(problem.tolerance, WORST_ROUNDING))
    outcome.flag(unsolved, Status.UNCONVERGED, 'the solver did not converge; use ell = "auto"')
    return outcome


def _done(values: dict[str, NDArray[Any]], error: Floats) -> Outcome:
    outcome = Outcome.uniform(len(error), Status.DONE)
    outcome.values = values | {"truncation_error": error}
    return outcome
