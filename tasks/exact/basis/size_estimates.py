"""Foresee the size of the largest symmetric block of a point, without building anything."""

from functools import lru_cache

import numpy as np
from scipy.special import comb

from tasks.exact.basis.truncation import LARGEST_CROWD, RUNGS, AutoTruncation
from tasks.support.arrays import Bools, Floats

_COST_BINS = 120


def cutoff_states(sizes: tuple[int, ...], m: int, ell: int) -> float:
    """All states within the cutoff, over the number of momenta Q that they spread across."""
    harmonics, N = 2 * (ell // m) + 1, sum(sizes)
    logs = np.log(comb(np.array(sizes) + harmonics - 1, sizes).clip(max=1e300))
    return float(
        max(1, np.exp(min(logs.sum(), 690)) / (0.73 * harmonics * (N * max(sizes)) ** 0.38))
    )


def auto_states(
    sizes: tuple[int, ...], strength: Floats, aligning: Bools, tolerance: float
) -> Floats:
    """Good to a factor of about 2. `strength` is the force over the noise, N |Γ|/mD.

    Where no coupling is `aligning`, there is no flocking threshold, and the forces largely cancel.
    """
    # A fit to the stages that 200 varied points reached.
    N, digits = min(sum(sizes), LARGEST_CROWD), max(-np.log10(tolerance), 2)
    strength = np.where(aligning, strength, strength * (2 / N) ** 0.25)
    harmonic = (9.24 + 2.28 * np.sqrt(strength)) * (digits / 8) ** 0.15 * N**-0.03 - 6.5
    if N > 256:  # where the fit ends; no larger system needs fewer
        harmonic = np.maximum(harmonic, 3.2 * (digits / 8) ** 0.5)
    # Towards the flocking threshold and beyond it, many particles are excited together.
    harmonic += 0.85 * max(np.log(N / 8), 0) * np.maximum(strength - 1.4, 0) * aligning
    return np.asarray(np.exp(np.interp(harmonic, *_truncation_sizes(sizes))))


@lru_cache(maxsize=256)
def _truncation_sizes(sizes: tuple[int, ...]) -> tuple[Floats, Floats]:
    """The harmonics of some stages, and the logarithms of their sizes."""
    harmonics, logs = [], []
    for index in (*range(1, 16, 2), *range(18, RUNGS, 4)):
        stage = AutoTruncation(index, sum(sizes), 1)
        harmonics.append(stage.harmonic)
        logs.append(np.log(_count(sizes, stage) / (2 * stage.harmonic + 1)))
        if logs[-1] > 25:
            break
    return np.array(harmonics), np.array(logs)


def _count(sizes: tuple[int, ...], stage: AutoTruncation) -> float:
    """The states of all Q within the budget, by a generating function in binned cost."""
    costs = stage.cost(np.arange(1, stage.reach + 1))
    bins = np.repeat(np.maximum(np.rint(costs / stage.budget * _COST_BINS), 1).astype(int), 2)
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
