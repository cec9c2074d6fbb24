"""How a vector is spread over the levels of a symmetric matrix, by Lanczos's iteration."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.sparse import sparray

from tasks.support.arrays import Floats

# A measure costs a diagonalization, so one is made after so many steps, and then at this ratio.
_FIRST_LOOK = 12
_GROWTH = 1.3
_BREAKDOWN = 1e-14  # a new direction that is this small a part of its vector is mere rounding


@dataclass(frozen=True)
class Measure:
    """Gauss's rule for v·f(A)v = Σ amplitude² f(level)."""

    levels: Floats
    amplitudes: Floats
    residuals: Floats  # a true level lies at most so far from each
    _rotation: Floats  # (step, level): the eigenvectors of the tridiagonal matrix
    _basis: Floats  # (step, state): Lanczos's vectors

    def vectors(self, weights: Floats) -> Floats:
        """Sums of the eigenvectors, as columns. `weights` is (level, column)."""
        return np.asarray(((self._rotation @ weights).T @ self._basis).T)


def measures(matrix: sparray, vector: Floats, most_steps: int) -> Iterator[Measure]:
    """Ever better measures of `vector`. They end when one is exact, or after `most_steps`."""
    steps = min(most_steps, len(vector))
    length = np.linalg.norm(vector)
    basis = np.empty((steps + 1, len(vector)))
    basis[0] = vector / length
    centres, links = np.empty(steps), np.empty(steps)  # the diagonal, and the entries beside it
    look = _FIRST_LOOK
    for count in range(1, steps + 1):
        known = basis[:count]
        new = matrix @ known[-1]
        centres[count - 1] = new @ known[-1]
        size = np.linalg.norm(new)
        new -= (known[-2:] @ new) @ known[-2:]  # the three-term recurrence
        new -= (known @ new) @ known  # and what rounding has left of all earlier vectors
        link = np.linalg.norm(new)
        links[count - 1] = link
        is_last = count == steps or link <= _BREAKDOWN * size
        if count >= look or is_last:
            levels, rotation = eigh_tridiagonal(centres[:count], links[: count - 1])
            yield Measure(levels, length * rotation[0], link * abs(rotation[-1]), rotation, known)
            look = int(_GROWTH * count)
        if is_last:
            return
        basis[count] = new / link
