"""Which plane waves to keep: those with Σ_i cost(k_i) ≤ budget, for a convex, even cost."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np

from tasks.support.arrays import Floats, Ints


class Truncation(Protocol):
    @property
    def budget(self) -> float: ...

    @property
    def reach(self) -> int:
        """No kept state has a |k_i| above this."""

    def cost(self, k: Ints | Floats) -> Floats: ...


def finite_cost(truncation: Truncation, k: Ints) -> Floats:
    """The cost, capped just above the budget. It keeps the same states, and can be subtracted."""
    return np.minimum(truncation.cost(k), truncation.budget + 1)


@dataclass(frozen=True)
class Cutoff:
    """The paper's truncation: every |k_i| ≤ ell."""

    reach: int
    budget: float = 0.0

    def cost(self, k: Ints | Floats) -> Floats:
        return np.where(np.abs(k) <= self.reach, 0.0, np.inf)


# The amplitude of a harmonic q = k/m falls like a Bessel function I_q, whose logarithm grows
# a little faster than q. Of the powers from 1.25 to 2, this one needs the fewest states.
_POWER = 1.5
# Strong coupling spreads a state over many harmonics, and one more then changes too little.
_LEAST_GROWTH = 0.1
# From here on the first harmonic is a collective mode, which holds some √N quanta.
_CROWD = 4
# That many are needed only at the threshold, which larger systems reach in the collective basis.
LARGEST_CROWD = 8192

STAGES = 60  # the number of stages; the last reaches over a thousand harmonics for two particles


@dataclass(frozen=True)
class AutoTruncation:
    """One of the growing truncations of `ell = "auto"`.

    Each step lets a particle reach one more harmonic: among few particles together with its
    partner at −k, in a crowd with the others taking up the recoil. So every step adds an order
    of perturbation theory, and a small change between stages does mean convergence.
    """

    index: int
    N: int
    m: int

    @cached_property
    def harmonic(self) -> float:
        """The highest harmonic k/m that a pair (k, −k) can reach."""
        return float(_harmonics(self.N)[self.index])

    @cached_property
    def budget(self) -> float:
        return float(_budgets(self.N)[self.index])

    @property
    def reach(self) -> int:
        return int(self.m * (self.budget + 1) ** (1 / _POWER))

    def cost(self, k: Ints | Floats) -> Floats:
        return _cost(np.abs(k) / self.m, self.N)


def _cost(harmonic: Floats, N: int) -> Floats:
    """q^_POWER for the harmonic q, less a discount that makes q = 1 cost only √(_CROWD/N)."""
    first = min(1.0, (_CROWD / min(N, LARGEST_CROWD)) ** 0.5)
    plain = harmonic**_POWER
    return np.asarray(plain - (1 - first) * np.minimum(plain, 1))


@lru_cache(maxsize=64)
def _harmonics(N: int) -> Floats:
    """The `harmonic` of each stage. It grows by 1 among few particles, and by 1/2 in a crowd."""
    step = min(1.0, max(0.5, _CROWD / N))
    harmonics = [step]
    while len(harmonics) < STAGES:
        harmonics.append(harmonics[-1] + max(step, _LEAST_GROWTH * harmonics[-1]))
    return np.array(harmonics)


@lru_cache(maxsize=64)
def _budgets(N: int) -> Floats:
    """The `budget` of each stage: the cost of a pair (k, −k) at its harmonic."""
    return 2 * _cost(_harmonics(N), N)


@lru_cache(maxsize=64)
def truncations(N: int, m: int, ell: int | None) -> tuple[Truncation, ...]:
    """The truncations to try in turn: the one cutoff of an integer `ell`, or else all stages."""
    if ell:
        return (Cutoff(ell),)
    return tuple(AutoTruncation(index, N, m) for index in range(STAGES))
