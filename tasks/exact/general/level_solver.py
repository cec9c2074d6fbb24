"""The lowest levels of a block, by LAPACK if it is small and by iteration if it is large."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from tasks.errors import SMALLER, TooLargeError, require_memory
from tasks.exact.general.block import Block
from tasks.exact.general.refinement import Request
from tasks.exact.solver.choice import Solver
from tasks.exact.solver.eigensystem import WORST_ROUNDING
from tasks.exact.solver.level_order import level_order
from tasks.linalg import complex_davidson, deflated_arnoldi
from tasks.linalg.complex_davidson import Eigenpairs
from tasks.linalg.dense import condition_numbers, eigenpairs
from tasks.support.arrays import Complexes, Floats, Ints

# Diagonalizing in full is faster than iterating up to so many states, plus so many for each level.
_DENSE_STATES, _DENSE_STATES_PER_LEVEL = 90, 12
_DENSE_AS_LAST_RESORT = 1500  # states, where no iteration converges
_BYTES_PER_DENSE_ENTRY = 80
_ROUNDING = 2e-16
_SPARE_GUESSES = 6
_ARPACK = "ARPACK"


@dataclass(frozen=True)
class Levels:
    values: Complexes  # by real and then imaginary part
    vectors: Complexes  # (state, level), of unit length
    error: Floats  # the solver's own
    is_complete: bool  # whether the matrix has no others


class LevelSolver:
    """Solves one matrix after another, each from the vectors of the one before."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._iteration: str = Solver.DAVIDSON
        self._waves: Ints | None = None
        self._guesses = np.zeros((0, 0), complex)  # (wave, level)

    @staticmethod
    def is_dense(size: int, count: int) -> bool:
        return size <= _DENSE_STATES + _DENSE_STATES_PER_LEVEL * count

    def lowest(self, block: Block, states: csr_array, H: csr_array, count: int) -> Levels:
        """At least `count` levels, if there are so many, of an H between these `states`."""
        pairs = None
        if not self.is_dense(H.shape[0], count):
            pairs = self._by_iteration(H, states.T @ self._guesses_in(block), count)
        if pairs is not None:
            found = _ordered(pairs.values, pairs.vectors, pairs.error, is_complete=False)
            guesses = pairs.vectors
        else:
            found = self._in_full(H)
            guesses = found.vectors[:, : count + _SPARE_GUESSES]
        self._waves, self._guesses = block.waves, states @ guesses
        return found

    def _by_iteration(self, H: csr_array, guesses: Complexes, count: int) -> Eigenpairs | None:
        """Davidson's method is the faster, until strong coupling defeats it."""
        size, accuracy = H.shape[0], self._request.accuracy
        self._require(complex_davidson.bytes_needed(size, count), size)
        pairs = None
        if self._iteration is Solver.DAVIDSON:
            pairs = complex_davidson.lowest_eigenpairs(H, guesses, count, accuracy)
        if pairs is None:
            self._iteration = _ARPACK
            pairs = deflated_arnoldi.lowest_eigenpairs(H, count, accuracy)
        if pairs is not None:
            self._request.effort.note(size, self._iteration)
        elif size > _DENSE_AS_LAST_RESORT:
            raise TooLargeError(f"the levels of {size} plane waves do not converge; {SMALLER}")
        return pairs

    def _in_full(self, H: csr_array) -> Levels:
        size = H.shape[0]
        self._require(_BYTES_PER_DENSE_ENTRY * size**2, size)
        self._request.effort.note(size, Solver.DENSE)
        matrix = H.toarray()
        values, vectors = eigenpairs(matrix, hermitian=False)
        error = _ROUNDING * np.abs(matrix).max(initial=0) * condition_numbers(vectors)
        return _ordered(values, vectors, np.fmin(error, WORST_ROUNDING), is_complete=True)

    def _guesses_in(self, block: Block) -> Complexes:
        if self._waves is None:
            return np.zeros((len(block), 0), complex)
        return np.asarray(block.probes(self._waves).T @ self._guesses)

    def _require(self, needed: float, size: int) -> None:
        require_memory(needed, self._request.memory, f"solving a block of {size} states")


def between(states: csr_array, matrix: csr_array) -> csr_array:
    """The matrix in the basis of some real, orthonormal columns."""
    return csr_array(states.T.tocsr() @ matrix @ states)


def _ordered(values: Complexes, vectors: Complexes, error: Floats, is_complete: bool) -> Levels:
    # In complex arithmetic, a real level gets an imaginary part of the size of its error.
    values = np.where(np.abs(values.imag) <= 4 * error + _ROUNDING, values.real, values)
    order = level_order(values[None])[0]
    return Levels(values[order], vectors[:, order], error[order], is_complete)
