"""When a simulation that has a target error is looked at, and whether it may stop there.

A point is looked at only at fixed lengths, which depend neither on the target nor on how the work
was cut up. Wherever a tighter target would stop, a looser one would stop too. So a run whose target
is tightened later ends just where a single run would have.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import ceil, log2
from typing import Any

import numpy as np

from tasks.outcome import Outcome, Status
from tasks.reasons import Cause, Reason, cause_of
from tasks.support.arrays import Bools, Floats
from tasks.support.validation import named, positive, refuse

# The largest error that each variable may have, sorted by name.
TargetErrors = tuple[tuple[str, float], ...]
# Of each variable that has one, the error that rounding sets, and that no length can lower.
LeastErrors = Mapping[str, Floats | float]

_LOOKS_PER_DOUBLING = 4
# An error below this share of its value is that of samples which were all the same.
_NO_SCATTER = 1e-14
# An event that n samples have not shown may still have a probability of so many over n.
_UNSEEN_EVENTS = 3


def check_target_errors(value: Any) -> TargetErrors:
    if value is None:
        return ()
    is_checked = isinstance(value, tuple) and all(isinstance(each, tuple) for each in value)
    if not (is_checked or isinstance(value, Mapping)):
        raise refuse(value, "a table of variables and their errors, such as { order = 1e-3 }")
    check = positive(least=1e-300, most=1e300)  # a user's observable may have any scale
    return tuple(sorted((str(name), named(name, check, x)) for name, x in dict(value).items()))


@dataclass(frozen=True)
class Target:
    """How far a point is to go. Without any `errors`, that is its `longest` length.

    A length is a number of samples or of realizations. From one power of two to the next there are
    four looks, evenly spaced, or fewer if those would be less than `least_spacing` apart.
    """

    errors: TargetErrors
    longest: int
    key: str  # the setting that gives `longest`
    first: int = 1  # no look comes before this length
    least_spacing: int = 1

    def next_look(self, length: int) -> int:
        """The first length from this one on at which a point is looked at."""
        if not self.errors:
            return self.longest
        length = max(length, self.first)
        power_of_two = 1 << (length.bit_length() - 1)
        spacing = max(power_of_two // _LOOKS_PER_DOUBLING, min(power_of_two, self.least_spacing))
        return min(spacing * ceil(length / spacing), self.longest)

    def is_look(self, length: int) -> bool:
        return self.next_look(length) <= length

    def is_clearly_met(self, read: Callable[[str], Floats]) -> Bools:
        """Which points meet it whatever their length. `read` gives a variable as (point, ...)."""
        are_met = []
        for name, wanted in self.errors:
            values, errors = read(name), read(f"{name}_error")
            are_met.append((_largest(errors) <= wanted) & _has_scatter(values, errors))
        return np.asarray(np.all(are_met, axis=0))

    def judged(
        self, outcome: Outcome, length: int, samples: int, least_errors: LeastErrors
    ) -> Outcome:
        """The outcome of one point at a look, which is pending if the point is to go on.

        Its values are means over so many `samples`. A point stops once a longer run would not help,
        and is flagged if it then misses a target.
        """
        if not self.errors:
            return outcome
        is_too_short = cause_of(outcome.reason[0]) == Cause.EQUILIBRATION
        factors = self._factors_needed(outcome, samples, least_errors)
        if length < self.longest and (is_too_short or max(factors.values()) > 1):
            outcome.flag(0, Status.PENDING, "")
        elif not outcome.reason[0]:
            reason = self._shortfall(outcome, factors)
            outcome.flag(0, Status.UNCONVERGED if reason else Status.DONE, reason)
        return outcome

    def length_needed(self, outcome: Outcome, length: int) -> int:
        """A forecast of where one point stops, from its `judged` outcome at this length."""
        longest = self.longest if outcome.status[0] == Status.PENDING else length
        excess = max(
            np.nan_to_num(_largest(outcome.values[f"{name}_error"]).item()) / wanted
            for name, wanted in self.errors
        )
        needed = length * min(excess, longest) ** 2
        return self.next_look(ceil(min(needed, longest)))

    def _factors_needed(
        self, outcome: Outcome, samples: int, least_errors: LeastErrors
    ) -> dict[str, float]:
        """For each variable, how many times as long a run would do all that a length can do.

        A variable that has never varied has no error to go by. It may be that of a rare event, so
        it must stay the same until an event of unit size would be within the target.
        """
        factors = {}
        for name, wanted in self.errors:
            values, errors = outcome.values[name], outcome.values[f"{name}_error"]
            if np.isnan(_largest(errors)):
                factors[name] = 0.0
            elif _has_scatter(values, errors):
                reachable = np.fmax(wanted, least_errors.get(name, 0.0))
                with np.errstate(over="ignore"):
                    factors[name] = (_largest(errors / reachable) ** 2).item()
            else:
                factors[name] = _UNSEEN_EVENTS / (samples * wanted)
        return factors

    def _shortfall(self, outcome: Outcome, factors: Mapping[str, float]) -> str:
        """Why a point that stops has missed a target, or "" if it has met them all."""
        missed = []
        for name, wanted in self.errors:
            error = _largest(outcome.values[f"{name}_error"]).item()
            if np.isnan(error):
                return Reason(
                    Cause.TARGET,
                    f"{name} is NaN at this point, so it has no error to bring down; take it out "
                    "of target_error",
                )
            if error > wanted:
                missed.append(name)
        if not missed:
            return ""
        name = max(missed, key=factors.__getitem__)
        if factors[name] <= 1:
            return Reason(
                Cause.TARGET,
                f"rounding keeps the error of {name} above its target at any length; raise that "
                "target to the error that it has",
            )
        # As a power of two, so that a store has few different reasons.
        doublings = np.ceil(log2(factors[name]))
        remedy = "raise that target"
        if doublings <= 30:
            remedy = f"make {self.key} about {2 ** int(doublings):,} times as large, or {remedy}"
        return Reason(Cause.TARGET, f"the error of {name} is still above its target; {remedy}")


def _largest(errors: Floats) -> Floats:
    """The largest finite error of each point, or NaN if it has none."""
    finite = np.where(np.isfinite(errors), errors, np.nan)
    return np.asarray(np.fmax.reduce(finite.reshape(len(errors), -1), axis=1))


def _has_scatter(values: Floats, errors: Floats) -> Bools:
    """Whether the samples of each point have differed in any component."""
    differs = errors > _NO_SCATTER * abs(values)
    return np.asarray(differs.reshape(len(errors), -1).any(axis=1))
