"""Turn an exact method into outcomes, each with an estimate of its error and a status."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tasks.errors import SMALLER, TooLargeError
from tasks.exact.solver.eigensystem import WORST_ROUNDING
from tasks.exact.solver.estimate import Estimate
from tasks.exact.solver.fixed_cutoff_error import Solve, solve_with_error
from tasks.exact.solver.ground_state import GroundStates
from tasks.exact.solver.problem import Calculation, Problem
from tasks.outcome import Outcome, Status, blank
from tasks.reasons import Cause, Reason, cause_of
from tasks.support.arrays import Bools, Floats, Ints, indices_by_value

# Enough to make the overhead per point small, and few enough to keep work arrays small.
_MOST_POINTS = 8192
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
    """A way without plane waves, which gets the points that it `suits`, one at a time."""

    suits: Callable[[Problem], Bools]
    solve: Callable[[Problem], Estimate]


@dataclass(frozen=True)
class Method:
    """How to compute some `variables`. It works at D = 1, and their units restore D."""

    in_plane_waves: Solve
    variables: Mapping[str, Quantity]
    alternative: Alternative | None = None
    error_from_next_cutoff: bool = False  # see `solve_with_error`
    magnifies_errors: bool = True  # see `Problem`

    def apply(self, calculation: Calculation, tolerance: float) -> Outcome:
        """The variables at every point, with their `truncation_error` and a status."""
        outcome = Outcome.uniform(len(calculation.couplings), Status.PENDING)
        for points in _alike(calculation.model.symmetry_codes(calculation.couplings)):
            with skipping(outcome, points):
                some = replace(calculation, couplings=calculation.couplings.take(points))
                whole = replace(Problem.of(some, tolerance), magnifies_errors=self.magnifies_errors)
                self._solve_into(outcome, points, whole)
        for name in outcome.values.keys() & self.variables.keys():
            outcome.values[name] *= self.variables[name].unit
        return outcome

    def _solve_into(self, outcome: Outcome, points: Ints, whole: Problem) -> None:
        for share, solve in self._shares(whole):
            # A truncation that is far too small can overflow. Its error says so.
            with skipping(outcome, points[share]), np.errstate(all="ignore"):
                outcome.insert(points[share], solve(whole.among(share)))
        outcome.details = asdict(whole.effort)

    def _shares(self, whole: Problem) -> Iterator[tuple[Ints, Callable[[Problem], Outcome]]]:
        """Sets of points, each with the function that is to solve it."""
        other = self.alternative
        suited = other.suits(whole) if other else np.zeros(len(whole), bool)
        if not suited.all():
            yield np.flatnonzero(~suited), self._at_cutoff if whole.ell else self._converged
        if other:
            for point in np.flatnonzero(suited):
                yield np.array([point]), lambda one: self._with_status(other.solve(one), one)

    def _converged(self, problem: Problem) -> Outcome:
        """Solve in plane waves, with as many as the tolerance takes."""
        return self._with_status(self.in_plane_waves(GroundStates(problem)), problem)

    def _at_cutoff(self, problem: Problem) -> Outcome:
        """Solve in plane waves at an integer `ell`, whose truncation error flags no point."""
        result, error = solve_with_error(self.in_plane_waves, problem, self.error_from_next_cutoff)
        return status_at_cutoff(result, error, problem.tolerance)

    def _with_status(self, found: Estimate, problem: Problem) -> Outcome:
        return with_status(found, problem.tolerance, self.variables)


def status_at_cutoff(result: Estimate, error: Floats, tolerance: Floats) -> Outcome:
    """Only the solver's own error flags a point. `error` includes that of the cutoff."""
    outcome = Outcome.uniform(len(error), Status.DONE, **result.values, truncation_error=error)
    unsolved = ~(result.error <= np.maximum(tolerance, WORST_ROUNDING))
    reason = Reason(Cause.REACH, 'the solver did not converge; use ell = "auto"')
    outcome.flag(unsolved, Status.UNCONVERGED, reason)
    return outcome


def with_status(found: Estimate, tolerance: Floats, variables: Mapping[str, Quantity]) -> Outcome:
    """A point that misses its tolerance is unconverged, or skipped if it has no value."""
    errors = found.error
    outcome = Outcome.uniform(len(errors), Status.DONE, **found.values, truncation_error=errors)
    for point in np.flatnonzero(~(errors <= tolerance)).tolist():
        own = {name: values[point : point + 1] for name, values in found.values.items()}
        stop_reason = found.stop_reason[point]
        if stop_reason and all(np.isnan(values).all() for values in own.values()):
            errors[point] = np.nan
            outcome.flag(point, Status.SKIPPED, stop_reason)
        else:
            errors[point] = _blank_impossible(own, variables, errors[point])
            outcome.flag(point, Status.UNCONVERGED, _reason(stop_reason, errors[point]))
    return outcome


def _alike(symmetry_codes: Ints) -> Iterator[Ints]:
    """Split points into sets that can each be one `Problem`."""
    for points in indices_by_value(symmetry_codes):
        yield from np.split(points, range(_MOST_POINTS, len(points), _MOST_POINTS))


@contextmanager
def skipping(outcome: Outcome, points: Ints) -> Iterator[None]:
    """Mark the points as skipped if the solver refuses them."""
    try:
        yield
    except TooLargeError as error:
        outcome.flag(points, Status.SKIPPED, error.reason)


def _blank_impossible(
    values: Mapping[str, NDArray[Any]], variables: Mapping[str, Quantity], error: float
) -> float:
    """Set what lies outside its range to NaN. Returns the error, which is then infinite."""
    slack = np.fmin(error, _USELESS_ERROR / 10)
    for name in values.keys() & variables.keys():
        own, quantity = values[name], variables[name]
        impossible = (own.real < quantity.least - slack) | (abs(own) > quantity.most + slack)
        impossible |= np.isinf(own)
        if impossible.any():
            own[impossible] = blank((), own.dtype)
            error = np.inf
    return np.inf if np.isnan(error) else error


def _reason(stop_reason: str, error: float) -> Reason:
    """Why a point is unconverged. It names a tolerance only if the result would meet that."""
    reached = f"the error is below {10 ** np.ceil(np.log10(error)):g}, so that `tolerance` works"
    if stop_reason:
        unmet = f"to meet the tolerance, {stop_reason}"
        text = f"{unmet}; {reached}" if error < _USELESS_ERROR else unmet
        return Reason(cause_of(stop_reason), text)
    if error < _USELESS_ERROR:
        return Reason(
            Cause.ROUNDING,
            "rounding errors exceed the tolerance, as they do next to an exceptional point and at "
            f"extreme coupling; {reached}",
        )
    return Reason(Cause.REACH, f"no digit converges, as happens at extreme coupling; {SMALLER}")
