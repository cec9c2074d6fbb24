"""Share points between the tuned solver and this one, and give each of the latter's a status."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace

import numpy as np

from tasks.errors import TooLargeError, UnknownTermError
from tasks.exact.general.block import bytes_per_state
from tasks.exact.general.refinement import Request
from tasks.exact.solver.driver import Quantity, skipping, status_at_cutoff, with_status
from tasks.exact.solver.estimate import Estimate
from tasks.exact.solver.fixed_cutoff_error import largest_distance
from tasks.exact.solver.problem import Calculation, Effort
from tasks.model.couplings import Couplings, Strengths
from tasks.model.further_terms import (
    FURTHER_TERMS,
    Fields,
    Frequencies,
    Lag,
    OwnHarmonics,
    UnequalNoise,
)
from tasks.model.rotors import Model, ModelSettings, PairCoupling
from tasks.outcome import Outcome, Status
from tasks.support.arrays import Bools

# The most momenta that a block may leave free. Without a field, their sum is conserved.
MOST_DIMENSIONS = 4
# The reference for an integer `ell` gets room for so many states, and a few times the cutoff's own.
REFERENCE_STATES, _REFERENCE_GROWTH = 20_000, 4


def has_further_terms(model: ModelSettings) -> bool:
    return any(type(term) in FURTHER_TERMS for term in model.equation.terms)


def plain_points(calculation: Calculation) -> Bools:
    """Where no further term acts."""
    model, couplings = calculation.model, calculation.couplings
    if not has_further_terms(model):
        return np.ones(len(couplings), bool)
    # Points that differ only in the couplings of the harmonic m have the same answer.
    names = [name for name in couplings.by_name if name not in model.pair_coupling.parameters]
    table = np.array([np.zeros(len(couplings)), *(couplings[name] for name in names)])
    _, first, alike = np.unique(table, axis=1, return_index=True, return_inverse=True)
    answers = np.array([model.coefficients(couplings.at(point)).is_plain for point in first])
    return np.asarray(answers[alike.ravel()])


def without_further_terms(calculation: Calculation) -> Calculation:
    """The same equation for the tuned solver, if all of its points are plain."""
    if not has_further_terms(calculation.model):
        return calculation
    model = replace(calculation.model, lag=0.0, noise=1.0, frequencies=(), fields=(), harmonics=())
    given = calculation.couplings.by_name
    couplings = Couplings({name: given[name] for name in given if name in model.parameters})
    return replace(calculation, model=model, couplings=couplings)


def require_in_reach(model: Model, point: Strengths) -> None:
    """Refuse foreign terms and too many particles, by the names of the terms that act."""
    model.equation.require_known(PairCoupling, *FURTHER_TERMS, method="the exact solver")
    given = model.coefficients(point)
    largest = MOST_DIMENSIONS if given.field.any() else MOST_DIMENSIONS + 1
    if largest < model.N:
        acts = {
            Fields.name: given.field.any(),
            Frequencies.name: given.frequency.any(),
            Lag.name: given.lag != 0,
            OwnHarmonics.name: len(given.harmonics) > 1,
            UnequalNoise.name: (given.noise != 1).any(),
        }
        names = " and ".join(f'the term "{name}"' for name in acts if acts[name])
        raise UnknownTermError(
            f"exact results with {names or 'further terms'} end at N = {largest}; lower N, or "
            "simulate with `langevin` or `averages`"
        )


@dataclass(frozen=True)
class GeneralMethod:
    """How to compute some `variables` at one point. It works at D = 1; their units restore D."""

    solve: Callable[[Request], Estimate]
    variables: Mapping[str, Quantity]
    tolerance: float
    optional: frozenset[str] = frozenset()  # variables in which a NaN is no error

    def apply(
        self,
        calculation: Calculation,
        tuned: Callable[[Calculation], Outcome],
        is_plain: Bools | None = None,
    ) -> Outcome:
        """The variables at every point. The plain ones get theirs from the `tuned` solver."""
        if not has_further_terms(calculation.model):
            return tuned(calculation)
        if is_plain is None:
            is_plain = plain_points(calculation)
        couplings = calculation.couplings
        outcome = Outcome.uniform(len(couplings), Status.PENDING)
        effort = Effort()
        for point in np.flatnonzero(~is_plain).tolist():
            # A truncation that is far too small can overflow. Its error says so.
            with skipping(outcome, np.array([point])), np.errstate(all="ignore"):
                outcome.insert(np.array([point]), self._at(calculation, point, effort))
        outcome.details = asdict(effort)
        if is_plain.any():
            plain = replace(calculation, couplings=couplings.take(np.flatnonzero(is_plain)))
            part = tuned(without_further_terms(plain))
            outcome.insert(is_plain, part)
            if is_plain.all():
                outcome.details = part.details
        return outcome

    def _at(self, calculation: Calculation, point: int, effort: Effort) -> Outcome:
        model, values = calculation.model, calculation.couplings.at(point)
        require_in_reach(model, values)
        ell = None if calculation.ell == "auto" else calculation.ell
        request = Request(model, values, ell, self.tolerance, calculation.memory, effort)
        found = self.solve(request)
        tolerance = np.array([self.tolerance])
        if ell:
            error = found.error + self._distance_from_converged(request, found)
            outcome = status_at_cutoff(found, error, tolerance)
        else:
            outcome = with_status(found, tolerance, self.variables)
        for name in outcome.values.keys() & self.variables.keys():
            outcome.values[name] = outcome.values[name] * self.variables[name].unit
        return outcome

    def _distance_from_converged(self, request: Request, found: Estimate) -> float:
        """How far the result at a cutoff is from that of "auto", plus the error of that."""
        dynamics = request.dynamics()
        assert request.ell is not None
        states = REFERENCE_STATES + _REFERENCE_GROWTH * dynamics.states_within(request.ell)
        memory = min(request.memory, states * bytes_per_state(dynamics))
        try:
            reference = self.solve(replace(request, ell=None, memory=memory, effort=Effort()))
        except TooLargeError:
            return np.inf
        distances = [
            largest_distance(values, reference.values[name], name in self.optional)[0]
            for name, values in found.values.items()
        ]
        return float(max(distances) + reference.error[0])
