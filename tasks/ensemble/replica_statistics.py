"""Errors from the scatter of independent replicas, and tests of whether they are in a steady state.

The last axis of every array here runs over the replicas.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import stdtrit

from tasks.ensemble.average_kernel import DENSE_R2, R2, R4, Sums
from tasks.support.arrays import Floats

_SHORTEST_WINDOW = 3.0  # in autocorrelation times
_PLATEAU_ERRORS = 4.0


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
    lengths, total = 2.0 ** np.arange(len(times)), taken * sums.totals.shape[-1]
    for level, time in enumerate(times):
        if time > 0 and lengths[level] >= time * max(_SHORTEST_WINDOW, np.log(total / time) / 2):
            # Of few blocks, the scatter itself is too uncertain to go by.
            noise = np.maximum(errors, time * np.sqrt(6 * lengths / total))
            if (abs(times - time) <= _PLATEAU_ERRORS * noise)[level:].all():
                break
    return float(times[level]), float(errors[level])


def _from_blocks(sums: Sums, taken: int, level: int) -> tuple[Floats, Floats]:
    blocks = taken >> level

    def time(mean: Floats, r2: Floats, r4: Floats, *parts: Floats) -> Floats:
        first, last, total, squares, products = parts
        variance = (squares - 2 * mean * total) / blocks + mean**2
        covariance = (products - mean * (2 * total - first - last)) / (blocks - 1) + mean**2
        return np.asarray(2**level * (variance + 2 * covariance) / (2 * (r4 - r2**2)))

    return jackknife(time, *sums.totals[[DENSE_R2, R2, R4]] / taken, *sums.blocks[level])


def starts_differ(means: Floats, chance: float) -> bool:
    """Student's test of the even against the odd replicas, for each row of `means`.

    `chance` is how often it says so by mistake.
    """
    halves, count = (means[:, ::2], means[:, 1::2]), means.shape[1]
    variance = sum(half.var(axis=1) * half.shape[1] for half in halves) / (count - 2)
    error = np.sqrt(variance * sum(1 / half.shape[1] for half in halves))
    return is_significant(halves[0].mean(axis=1) - halves[1].mean(axis=1), error, count - 2, chance)


def differs_from_zero(values: Floats, chance: float) -> bool:
    """Student's test of the mean over the replicas, for each row."""
    count = values.shape[1]
    error = values.std(axis=1, ddof=1) / np.sqrt(count)
    return is_significant(values.mean(axis=1), error, count - 1, chance)


def is_significant(difference: Floats, error: Floats, freedom: int, chance: float) -> bool:
    """Whether any difference is too large for its error, which has these degrees of `freedom`."""
    tests = max(np.count_nonzero(error), 1)
    return bool(np.any(abs(difference) > -stdtrit(freedom, chance / (2 * tests)) * error))
