"""The eigenvalues of least real part of a large complex matrix, by a block Davidson method.

The diagonal must dominate, as diffusion and frequencies make it at moderate coupling. A block of
vectors finds every copy of a degenerate level. Nothing is factorized, since in four dimensions the
factors would fill the memory.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr
from scipy.sparse import csr_array

from tasks.linalg.dense import condition_numbers, eigenpairs
from tasks.support.arrays import Complexes, Floats

_SPARE_LEVELS = 3  # that are followed beyond those wanted, in case one of them comes down
_SPARE_RESIDUAL = 0.03  # relative to such a level's distance from the wanted ones
_SPACE_PER_LEVEL = 5  # vectors in the search space
_MOST_ITERATIONS = 70
_TIE = 1e-5  # levels whose real parts are this close are wanted together or not at all
_LEAST_DENOMINATOR = 1.0  # in the preconditioner, whose poles would stall the search
_DEPENDENT = 1e-9  # a unit vector of which less is left outside the space adds nothing to it


class Eigenpairs(NamedTuple):
    values: Complexes  # by rising real part
    vectors: Complexes  # (state, level), of unit length; the spare ones follow those of the values
    error: Floats  # of each value


def bytes_needed(size: int, count: int) -> float:
    """Of the search space, its image, and the work arrays."""
    return 16.0 * size * (2 * _SPACE_PER_LEVEL + 6) * (count + 2 * _SPARE_LEVELS)


def lowest_eigenpairs(
    A: csr_array, guesses: Complexes, count: int, accuracy: float
) -> Eigenpairs | None:
    """At least `count` pairs with residuals below `accuracy`, or None if that is not reached.

    `guesses` has the shape (state, any number).
    """
    diagonal = A.diagonal()
    space = _Space(A, _SPACE_PER_LEVEL * (count + 2 * _SPARE_LEVELS))
    space.extend(_start(diagonal, guesses[:, : space.room // 2], count + 2 * _SPARE_LEVELS))
    previous = np.zeros((0, 0), complex)
    for _ in range(_MOST_ITERATIONS):
        values, coordinates = eigenpairs(space.projected, hermitian=False)
        wanted = count_with_ties(values, count)
        followed = wanted + _SPARE_LEVELS
        values, current = values[:followed], coordinates[:, :followed]
        vectors = space.basis @ current
        residuals = space.image @ current - vectors * values
        norms = np.linalg.norm(residuals, axis=0)
        distance = values.real - values[wanted - 1].real
        is_open = norms > np.maximum(accuracy, _SPARE_RESIDUAL * distance)
        if not is_open.any():
            error = norms[:wanted] * condition_numbers(coordinates)[:wanted]
            return Eigenpairs(values[:wanted], vectors, error)
        if space.size + is_open.sum() > space.room:
            # The vectors of the step before keep the direction in which the search was going.
            before = np.pad(previous, ((0, space.size - len(previous)), (0, 0)))
            current = space.shrink_to(np.hstack([current, before]))[:, :followed]
        previous = current
        denominators = diagonal[:, None] - values[is_open]
        np.maximum(denominators.real, _LEAST_DENOMINATOR, out=denominators.real)
        if not space.extend(residuals[:, is_open] / denominators):
            break
    return None


def count_with_ties(values: Complexes, count: int) -> int:
    """How many of the sorted values have no larger real part than the first `count`."""
    return int(np.sum(values.real <= values[count - 1].real + _TIE))


def _start(diagonal: Complexes, guesses: Complexes, count: int) -> Complexes:
    """The guesses, and the lowest states, each with a little of others to break any symmetry."""
    low = np.argsort(diagonal.real, kind="stable")[: 4 * count]
    mixtures = np.zeros((len(diagonal), count), complex)
    mixtures[low] = np.eye(len(low), count) + np.random.default_rng(0).normal(
        0, 0.05, (len(low), count)
    )
    return np.hstack([guesses, mixtures])


class _Space:
    """Orthonormal columns `basis`, their `image` under A, and A `projected` on them."""

    def __init__(self, A: csr_array, room: int) -> None:
        self._A = A
        self.size = 0
        self.projected = np.zeros((0, 0), complex)
        self._columns = np.empty((2, room, A.shape[0]), complex)

    @property
    def room(self) -> int:
        return len(self._columns[0])

    @property
    def basis(self) -> Complexes:
        return self._columns[0, : self.size].T

    @property
    def image(self) -> Complexes:
        return self._columns[1, : self.size].T

    def extend(self, vectors: Complexes) -> bool:
        """Returns whether the space has grown."""
        new = vectors / np.maximum(np.linalg.norm(vectors, axis=0), 1e-300)
        for _ in range(2):  # twice is enough to stay orthogonal
            new = new - self.basis @ (new.conj().T @ self.basis).conj().T
            new = _orthonormal(new)
        image = self._A @ new
        adjoint = new.conj().T
        beside = (image.conj().T @ self.basis).conj().T
        self.projected = np.block(
            [[self.projected, beside], [adjoint @ self.image, adjoint @ image]]
        )
        end = self.size + new.shape[1]
        if end > self.room:  # as when a level has many more copies than were asked for
            self._columns = np.pad(self._columns, ((0, 0), (0, end), (0, 0)))
        self._columns[0, self.size : end] = new.T
        self._columns[1, self.size : end] = image.T
        self.size = end
        return bool(new.shape[1])

    def shrink_to(self, coordinates: Complexes) -> Complexes:
        """Keep only the span of some vectors. Returns their coordinates in the new basis."""
        rotation, inside = qr(coordinates, mode="economic")
        size = rotation.shape[1]
        for columns in self._columns:
            columns[:size] = rotation.T @ columns[: self.size]
        self.projected = rotation.conj().T @ self.projected @ rotation
        self.size = size
        return np.asarray(inside)


def _orthonormal(vectors: Complexes) -> Complexes:
    """Columns with the same span, which are orthonormal to the last digit if these nearly are."""
    squares, directions = np.linalg.eigh(vectors.conj().T @ vectors)
    # The squares are known only to the rounding error of the largest.
    kept = squares > max(_DEPENDENT**2, 1e-14 * squares.max(initial=0))
    return np.asarray(vectors @ (directions[:, kept] / np.sqrt(squares[kept])))
