"""How a vector is spread over the levels of a symmetric matrix, by Lanczos's iteration."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.sparse import sparray

from tasks.support.arrays import Floats

_FIRST_LOOK, _GROWTH = 12, 1.3


@dataclass(frozen=True)
class Measure:
    """Gauss's rule for v·f(A)v = Σ amplitude² f(level)."""

    levels: Floats
    amplitudes: Floats
    residuals: Floats  # a true level lies at most so far from each
    _rotation: Floats
    _basis: Floats

    def vectors(self, weights: Floats) -> Floats:
        """Sums of the eigenvectors, as columns. `weights` is (level, column)."""
        return np.asarray(((self._rotation @ weights).T @ self._basis).T)


def measures(matrix: sparray, vector: Floats, most_steps: int) -> Iterator[Measure]:
    """Ever better ones. They end when one is exact, or after `most_steps`."""
    steps, length = min(most_steps, len(vector)), np.linalg.norm(vector)
    basis, centres, links = np.empty((steps + 1, len(vector))), np.empty(steps), np.empty(steps)
    basis[0], look = vector / length, _FIRST_LOOK
    for count in range(1, steps + 1):
        known, new = basis[:count], matrix @ basis[count - 1]
        centres[count - 1] = new @ known[-1]
        size = np.linalg.norm(new)
        new -= (known[-2:] @ new) @ known[-2:]
        new -= (known @ new) @ known
        links[count - 1] = link = np.linalg.norm(new)
        is_last = count == steps or link <= 1e-14 * size
        if count >= look or is_last:
            levels, rotation = eigh_tridiagonal(centres[:count], links[: count - 1])
            yield Measure(levels, length * rotation[0], link * abs(rotation[-1]), rotation, known)
            look = int(_GROWTH * count)
        if is_last:
            return
        basis[count] = new / link
