"""Exact running sums over realizations, and the means and errors that follow from them.

A *tally* is a vector of integers. Tallies are added with `+`. That is exact, so any split of an
ensemble gives the same bytes. In order, it has:

- the number of realizations;
- for each complex quantity Σ Re, Σ Im, and the sums of the high and of the low bits of |·|²,
  which 10¹² samples cannot overflow;
- the counts of any histograms;
- optionally, the number of realizations again, and each quantity's Σ Re and Σ Im by batch. That
  part can be cut off, or filled in with zeros, which its count then gives away.
"""

from dataclasses import dataclass

import numpy as np

from tasks.ensemble.moment_kernel import BATCHES, SAMPLE_BITS, SAMPLE_UNIT, SUMS
from tasks.support.arrays import COMPLEX_NAN, Complexes, Floats, Ints


@dataclass(frozen=True)
class Tally:
    """The layout of a tally, and the means and errors that can be read from one."""

    quantities: int
    bins: int = 0
    batched: bool = False

    @property
    def words(self) -> int:
        """The length of the vector."""
        of_batches = 1 + 2 * BATCHES * self.quantities if self.batched else 0
        return self._batches_at + of_batches

    def packed(self, count: int, sums: Ints, histogram: Ints) -> Ints:
        """The tally of `count` realizations, from the kernel's sums of the shape (..., SUMS)."""
        by_batch, squares = np.split(sums.reshape(-1, SUMS), [2 * BATCHES], axis=1)
        totals = np.hstack([by_batch.reshape(-1, 2, BATCHES).sum(axis=2), squares])
        batches = [np.array([count]), by_batch.ravel()] if self.batched else []
        return np.concatenate([np.array([count]), totals.ravel(), histogram.ravel(), *batches])

    def mean_and_error(self, tally: Ints) -> tuple[Complexes, Floats]:
        """Each quantity's mean, and √(Var Re + Var Im) of that mean."""
        # In Python's integers the subtraction loses nothing, however small the variance.
        count = int(tally[0])
        sums = tally[1 : 1 + 4 * self.quantities].astype(object)
        real, imaginary, high, low = sums.reshape(-1, 4).T
        spread = count * (high * 2**SAMPLE_BITS + low) - real**2 - imaginary**2
        mean = (real / count).astype(float) + 1j * (imaginary / count).astype(float)
        error = np.sqrt(spread.astype(float) / (count - 1)) / count
        return SAMPLE_UNIT * mean, SAMPLE_UNIT * error

    def histogram(self, tally: Ints) -> Floats:
        """The count of each bin, as a fraction of the realizations."""
        return tally[self._batches_at - self.bins : self._batches_at] / int(tally[0])

    def batch_means(self, tally: Ints) -> Complexes:
        """(quantity, batch), or NaN unless the batches hold all realizations, and each some."""
        count = int(tally[0])
        part = tally[self._batches_at :]
        if len(part) <= 1 or part[0] != count or count < BATCHES:
            return np.full((self.quantities, BATCHES), COMPLEX_NAN)
        real, imaginary = part[1:].reshape(-1, 2, BATCHES).swapaxes(0, 1)
        sizes = count // BATCHES + (np.arange(BATCHES) < count % BATCHES)
        return np.asarray(SAMPLE_UNIT * (real + 1j * imaginary) / sizes)

    @property
    def _batches_at(self) -> int:
        return 1 + 4 * self.quantities + self.bins
