"""Errors from the scatter of independent replicas, and tests of whether they are in a steady state.

The last axis of every array here runs over the replicas.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtri, stdtrit

from tasks.ensemble.average_sums import DENSE_R2, DIVERGENCE, EF, R2, SPECIES, TURNING, R, Sums
from tasks.support.arrays import Floats

# A value and its error, which have the same shape.
Measured = tuple[Floats, Floats]

_SHORTEST_WINDOW = 3.0  # in autocorrelation times
_PLATEAU_ERRORS = 4.0  # by so many errors, estimates from longer blocks may differ
_LEAST_ROUNDING = 1e-6  # of a sample, relative to its distance from the baseline


def jackknife(function: Callable[..., Floats], *means: Floats) -> tuple[Floats, Floats]:
    """A function of some averages over all replicas, and its standard error.

    The value is freed of the bias of order 1/replicas that a non-linear function has.
    """
    count = means[0].shape[-1]
    totals = [each.sum(axis=-1, keepdims=True) for each in means]
    with np.errstate(divide="ignore", invalid="ignore"):
        whole = function(*(total / count for total in totals))
        left_out = function(*((t - x) / (count - 1) for t, x in zip(totals, means, strict=True)))
        shifts = left_out - whole
    bias = (count - 1) * shifts.mean(axis=-1)
    return whole[..., 0] - bias, np.sqrt(count - 1) * shifts.std(axis=-1)


def autocorrelation_time(sums: Sums, taken: int) -> tuple[float, float]:
    """∫₀^∞ C(t) dt / C(0) for r², and its error, in units of the time between samples.

    With the variance V of blocks of the length T, and the covariance W of neighbouring ones, it is
    T (V + 2W)/2C(0), up to terms in exp(−T/τ). The shortest T is taken at which those terms are
    below the error, and from which no longer one differs.
    """
    estimates = [_from_blocks(sums, taken, level) for level in range(taken.bit_length() - 1)]
    if not estimates:
        return np.nan, np.nan
    times, errors = np.transpose(estimates)
    lengths = 2.0 ** np.arange(len(times))
    total = taken * sums.totals.shape[-1]  # samples of all replicas
    for level, time in enumerate(times):
        if time > 0 and lengths[level] >= time * max(_SHORTEST_WINDOW, np.log(total / time) / 2):
            # Of few blocks, the scatter itself is too uncertain to go by.
            noise = np.maximum(errors, time * np.sqrt(6 * lengths / total))
            if (abs(times - time) <= _PLATEAU_ERRORS * noise)[level:].all():
                break
    return float(times[level]), float(errors[level])


def _from_blocks(sums: Sums, taken: int, level: int) -> tuple[Floats, Floats]:
    """The estimate in `autocorrelation_time`, and its error, from blocks of 2^level samples."""
    blocks = taken >> level

    def time(mean: Floats, r2: Floats, r4: Floats, *parts: Floats) -> Floats:
        first, last, total, squares, products = parts
        variance = (squares - 2 * mean * total) / blocks + mean**2
        covariance = (products - mean * (2 * total - first - last)) / (blocks - 1) + mean**2
        return np.asarray(2**level * (variance + 2 * covariance) / (2 * (r4 - r2**2)))

    return jackknife(
        time, *sums.totals[[DENSE_R2, R2]] / taken, sums.squares[R2] / taken, *sums.blocks[level]
    )


def is_significant(difference: Floats, error: Floats, freedom: int, chance: float) -> bool:
    """Student's test of whether any difference is too large for its error.

    `chance` is how often it says so by mistake.
    """
    tests = max(int(np.count_nonzero(error)), 1)
    return bool(np.any(abs(difference) > -stdtrit(freedom, chance / (2 * tests)) * error))


def halves_differ(values: Floats, rounding: Floats, chance: float) -> bool:
    """Student's two-sample test between the even and the odd replicas, of (quantity, replica).

    `rounding` is added to each quantity's error. `chance` is that of a false alarm in any of them.
    """
    freedom = values.shape[1] - 2
    even, odd = values[:, ::2], values[:, 1::2]
    halves = even, odd
    variance = sum(half.var(axis=1) * half.shape[1] for half in halves) / freedom
    error = np.sqrt(variance * sum(1 / half.shape[1] for half in halves)) + rounding
    return is_significant(even.mean(axis=1) - odd.mean(axis=1), error, freedom, chance)


def is_drifting(change: Floats, rounding: Floats, chance: float) -> bool:
    """Whether changes (quantity, replica) have a mean other than 0, or differ between the starts.

    `rounding` is added to each quantity's error. `chance` is that of a false alarm in any of them.
    """
    count = change.shape[1]
    error = change.std(axis=1, ddof=1) / np.sqrt(count) + rounding
    together = is_significant(change.mean(axis=1), error, count - 1, chance / 2)
    return together or halves_differ(change, rounding, chance / 2)


class Window:
    """The replicas' means over one stretch of time, of all that can show a slow relaxation.

    `rounding` is the error of each row of `sums.totals`, per sample. It depends on the direction of
    a flock, so it differs between replicas, and must not be taken for a lack of equilibrium.
    """

    def __init__(self, sums: Sums, taken: int, rounding: Floats) -> None:
        watched = [R, EF, DIVERGENCE, TURNING, *range(SPECIES, len(sums.totals))]
        self._count = sums.totals.shape[-1]
        self._means = sums.totals[watched] / taken
        squares = sums.squares[watched].mean(axis=1) / taken
        self._variance = squares - self._means.mean(axis=1) ** 2  # of single samples
        self._rounding = np.maximum(rounding[watched], _LEAST_ROUNDING * np.sqrt(squares))
        # The later mean less the early one, which has 2^level samples: a quarter to a half of all.
        self._change = np.zeros_like(self._means)
        level = taken.bit_length() - 2
        if level >= 0:
            early = sums.earlier[level % 2, watched]
            self._change = (sums.totals[watched] - early) / (taken - 2**level) - early / 2**level

    def starts_disagree(self, chance: float) -> bool:
        """Whether the replicas that started aligned differ from those that started uniform."""
        return halves_differ(self._means, self._rounding, chance)

    def drifts(self, chance: float) -> bool:
        """Whether all replicas drift in one direction, or the two starts in opposite ones."""
        return is_drifting(self._change, self._rounding, chance)

    def is_shorter_than(self, times: float, chance: float = 0.5) -> bool:
        """Whether the window is shorter than so many autocorrelation times τ of any quantity.

        The means then scatter too much: over a long time T, their variance is 2τ/T of that of
        single samples.
        """
        luck = chdtri(self._count - 1, chance) / (self._count - 1)
        allowed = luck * 2 / times * self._variance + self._rounding**2
        return bool((self._means.var(axis=1, ddof=1) > allowed).any())
