"""The built-in random matrices. They are called just as a user's own function is."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from tasks.errors import InputError
from tasks.support.arrays import Floats, Ints
from tasks.support.validation import named, real

_MOST_EDGES = 5e7  # which take some 5 GB while they are sorted
_LARGEST_GAUSSIAN = 4096  # rows


def erdos_renyi(N: int, degree: float, rng: np.random.Generator) -> sparse.coo_array:
    """An undirected graph in which each pair is an edge with the probability degree/(N − 1)."""
    degree = named("degree", real(least=0), degree)
    if degree > N - 1:
        raise InputError(f"degree is more than the {N - 1} other particles; lower it, or raise N")
    if degree * N / 2 > _MOST_EDGES:
        raise InputError(f"degree gives more than {_MOST_EDGES:.0e} edges; lower it, or N")
    pair = _successes(N * (N - 1) // 2, degree / (N - 1), rng)
    # The pair of the particles j < i has the number i(i − 1)/2 + j.
    i = ((1 + np.sqrt(1 + 8 * pair)) // 2).astype(np.int64)
    j = pair - i * (i - 1) // 2
    return sparse.coo_array((np.ones(2 * len(pair)), (np.append(i, j), np.append(j, i))), (N, N))


def _successes(trials: int, probability: float, rng: np.random.Generator) -> Ints:
    """The numbers of those among so many trials that succeed, at a cost in proportion to them.

    The gaps between them are geometric. They are made from uniform numbers, since NumPy changes
    those least between its versions.
    """
    if probability == 0:
        return np.zeros(0, np.int64)
    if probability == 1:
        return np.arange(trials)
    at_once = int(1.1 * trials * probability) + 16
    found, last = [], -1.0
    while last < trials:
        failures = np.floor(np.log1p(-rng.random(at_once)) / np.log1p(-probability))
        numbers = last + np.cumsum(failures + 1)
        found.append(numbers[numbers < trials])
        last = numbers[-1]
    return np.concatenate(found).astype(np.int64)


def gaussian(N: int, symmetry: float, rng: np.random.Generator) -> Floats:
    """Normal entries of variance 1/N, with the correlation `symmetry` between M_ij and M_ji."""
    symmetry = named("symmetry", real(-1, 1), symmetry)
    if N > _LARGEST_GAUSSIAN:
        raise InputError(
            f"N is more than {_LARGEST_GAUSSIAN}, too many for a full matrix; lower it"
        )
    normal = rng.standard_normal((N, N))
    above, below = np.triu(normal, 1), np.tril(normal, -1)
    symmetric = np.sqrt((1 + symmetry) / 2) * (above + above.T)
    antisymmetric = np.sqrt((1 - symmetry) / 2) * (below - below.T)
    return np.asarray((symmetric + antisymmetric) / np.sqrt(N))


GENERATORS: dict[str, Callable[..., Any]] = {"erdos_renyi": erdos_renyi, "gaussian": gaussian}
