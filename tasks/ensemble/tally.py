"""Exact running sums over realizations, and the means and errors that follow from them.

A *tally* is a vector of integers: the number of realizations, and then for each complex quantity
Σ Re, Σ Im, and the sums of the high and of the low bits of |·|², which 10¹² samples cannot
overflow. Tallies are added with `+`. That is exact, so any split of an ensemble gives the same
bytes.
"""

import numpy as np

from tasks.arrays import Complexes, Floats, Ints
from tasks.ensemble.kernel import SAMPLE_BITS


def tally_length(quantities: int) -> int:
    return 1 + 4 * quantities


def mean_and_error(tally: Ints) -> tuple[Complexes, Floats]:
    """Each quantity's mean, and √(Var Re + Var Im) of that mean."""
    # In Python's integers the subtraction loses nothing, however small the variance.
    count, (real, imaginary, high, low) = int(tally[0]), tally[1:].astype(object).reshape(-1, 4).T
    spread = count * (high * 2**SAMPLE_BITS + low) - real**2 - imaginary**2
    mean = (real / count).astype(float) + 1j * (imaginary / count).astype(float)
    return mean, np.sqrt(spread.astype(float) / (count - 1)) / count
