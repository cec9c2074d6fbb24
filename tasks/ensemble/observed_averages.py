"""The time averages of observables in each replica, and what follows from their scatter."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tasks.ensemble.replica_statistics import halves_differ, is_drifting
from tasks.observables.evaluation import Evaluator, errors_from_components, from_components
from tasks.observables.observable import Observable
from tasks.support.arrays import Floats


class ObservedSums:
    """The sum of one observable over the observations of a window, for each replica.

    It also keeps that sum as it was at the last two counts that were powers of two. Those give two
    stretches of equal length to look for a drift in, wherever the window ends.
    """

    def __init__(self, evaluator: Evaluator, replicas: int) -> None:
        self.observable = evaluator.observable
        self._evaluator = evaluator
        # All that a saved state needs: (3, replica, component).
        self.sums = np.zeros((3, replicas, self.observable.components))
        self._total, self._at_last_power, self._at_power_before = self.sums

    def add(self, angles: Floats, times: Sequence[float], first: int) -> None:
        """Add the observations of angles (time, replica, N), which are counted on from `first`.

        A window's first observation has the count 1. They are added one by one, so that the
        rounding does not depend on how many come at once.
        """
        for count, (now, time) in enumerate(zip(angles, times, strict=True), first):
            _add_quietly(self._total, self._evaluator.components(now, time))
            if count.bit_count() == 1:
                self._at_power_before[...] = self._at_last_power
                self._at_last_power[...] = self._total

    def variables(self, count: int) -> dict[str, NDArray[Any]]:
        """NAME, NAME_error and NAME_replicas (replica, ...) after `count` observations.

        With the mean x_a of each of n replicas, they are x̄, √(Σ_a |x_a − x̄|²/n(n − 1)), and x_a.
        """
        observable, name = self.observable, self.observable.name
        scale, (total, _, _) = self._scaled()
        means = total / count
        error = means.std(axis=0, ddof=1) / np.sqrt(len(means))
        return {
            name: from_components(observable, scale * means.mean(axis=0)),
            f"{name}_error": errors_from_components(observable, scale * error),
            f"{name}_replicas": from_components(observable, scale * means),
        }

    def starts_disagree(self, count: int, chance: float) -> bool:
        """Whether the aligned replicas differ from the uniform ones, in any component.

        `chance` is how often it says so by mistake, for all components together.
        """
        _, (total, _, _) = self._scaled()
        return halves_differ(total.T / count, _rounding(total.T / count, count), chance)

    def drifts(self, count: int, chance: float) -> bool:
        """Whether the first 2^k observations differ from the next 2^k, for the largest such k.

        In a steady state their difference is symmetric about 0, even for a skewed observable such
        as a rare bin of a histogram. So `chance` bounds how often it says so by mistake.
        """
        if count < 2:
            return False
        length = 2 ** (count.bit_length() - 2)
        _, (_, both, early) = self._scaled()
        change = (both - 2 * early).T / length
        return is_drifting(change, _rounding(both.T / length, count), chance)

    def _scaled(self) -> tuple[Floats, Floats]:
        """A power of two for each component, and the sums in that unit, with NaN for infinity.

        In that unit no square overflows or underflows.
        """
        is_finite = np.isfinite(self.sums)
        _, exponent = np.frexp(np.where(is_finite, abs(self.sums), 0).max(axis=(0, 1)))
        scale = np.ldexp(1.0, exponent - 1)
        return scale, np.where(is_finite, self.sums, np.nan) / scale


@np.errstate(invalid="ignore", over="ignore")
def _add_quietly(total: Floats, values: Floats) -> None:
    """A sum that overflows, or has infinite terms, ends as NaN and needs no warning."""
    total += values


def _rounding(means: Floats, count: int) -> Floats:
    """A bound on what summing `count` terms adds to means (component, replica), by component."""
    return np.asarray(count * np.finfo(float).eps * abs(means).max(axis=1))


def is_kernels_order(observable: Observable) -> bool:
    """Whether it is `order = "order"`, which `averages` measures at every sample in any case."""
    return observable.name == "order" and observable.source == "order"


def saved_bytes(observables: Sequence[Observable], replicas: int) -> int:
    """At most so much do the sums of these observables add to a saved state."""
    return 3 * 8 * replicas * sum(each.components for each in observables)
