"""Foresee the size of the largest symmetric block of a point, without building anything."""

from functools import lru_cache

import numpy as np
from scipy.special import comb

from tasks.exact.basis.truncation import LARGEST_CROWD, STAGES, AutoTruncation
from tasks.support.arrays import Bools, Floats

_COST_BINS = 120  # into which a budget is divided for counting
_LOG_OF_HOPELESS = 25  # no machine holds e²⁵ states, so larger truncations are not counted


def cutoff_states(sizes: tuple[int, ...], m: int, ell: int) -> float:
    """All states within the cutoff, over the number of momenta Q that they spread across."""
    N = sum(sizes)
    harmonics = 2 * (ell // m) + 1
    # The particles of a class are bosons in these harmonics. Both limits prevent an overflow.
    by_class = comb(np.array(sizes) + harmonics - 1, sizes).clip(max=1e300)
    all_states = np.exp(min(np.log(by_class).sum(), 690))
    momenta = 0.73 * harmonics * (N * max(sizes)) ** 0.38  # a fit
    return float(max(1, all_states / momenta))


def auto_states(
    sizes: tuple[int, ...], strength: Floats, aligning: Bools, tolerance: float
) -> Floats:
    """Good to a factor of about 2. `strength` is the force over the noise, N |Γ|/mD.

    Where no coupling is `aligning`, there is no flocking threshold, and the forces largely cancel.
    """
    # A fit to the stages that 200 varied points reached.
    N = min(sum(sizes), LARGEST_CROWD)
    digits = max(-np.log10(tolerance), 2)
    strength = np.where(aligning, strength, strength * (2 / N) ** 0.25)
    harmonic = (9.24 + 2.28 * np.sqrt(strength)) * (digits / 8) ** 0.15 * N**-0.03 - 6.5
    if N > 256:  # where the fit ends; no larger system needs fewer
        harmonic = np.maximum(harmonic, 1.9 * (digits / 8) ** 0.5)
    # Towards the flocking threshold and beyond it, many particles are excited together.
    collective = 0.85 * max(np.log(N / 8), 0) * np.maximum(strength - 1.4, 0)
    harmonic += np.where(aligning, collective, 0)
    return np.asarray(np.exp(np.interp(harmonic, *_truncation_sizes(sizes))))


@lru_cache(maxsize=256)
def _truncation_sizes(sizes: tuple[int, ...]) -> tuple[Floats, Floats]:
    """The harmonics of some stages, and the logarithms of their sizes."""
    harmonics, logs = [], []
    for index in (*range(1, 16, 2), *range(18, STAGES, 4)):
        truncation = AutoTruncation(index, sum(sizes), 1)
        momenta = 2 * truncation.harmonic + 1  # about so many Q share the states
        harmonics.append(truncation.harmonic)
        logs.append(np.log(_count(sizes, truncation) / momenta))
        if logs[-1] > _LOG_OF_HOPELESS:
            break
    return np.array(harmonics), np.array(logs)


def _count(sizes: tuple[int, ...], truncation: AutoTruncation) -> float:
    """The states of all Q within the budget, by a generating function in binned cost."""
    costs = truncation.cost(np.arange(1, truncation.reach + 1))
    bins = np.maximum(np.rint(costs / truncation.budget * _COST_BINS), 1).astype(int)
    bins = np.repeat(bins, 2)  # for k and −k
    # ways[n, c]: n particles away from k = 0, at a cost of c.
    ways = np.zeros((min(max(sizes), _COST_BINS) + 1, _COST_BINS + 1))
    ways[0, 0] = 1
    for cost in bins[bins <= _COST_BINS]:
        for n in range(1, len(ways)):
            ways[n, cost:] += ways[n - 1, :-cost]
    total = np.ones(1)
    for size in sizes[:64]:
        total = np.convolve(total, ways[: size + 1].sum(axis=0))[: _COST_BINS + 1]
    return float(total.sum())
