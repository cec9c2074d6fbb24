"""The lowest levels of a block, by LAPACK if it is small and by iteration if it is large."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from tasks.errors import require_memory
from tasks.exact.general.block import Block
from tasks.exact.general.refinement import Request
from tasks.exact.solver.choice import Solver
from tasks.exact.solver.eigensystem import WORST_ROUNDING
from tasks.exact.solver.level_order import level_order
from tasks.linalg import complex_davidson
from tasks.linalg.dense import condition_numbers, eigenpairs
from tasks.support.arrays import Complexes, Floats, Ints

# Diagonalizing in full is faster than iterating up to so many states, plus so many for each level.
_DENSE_STATES, _DENSE_STATES_PER_LEVEL = 90, 12
_DENSE_AS_LAST_RESORT = 1500  # states, where strong coupling defeats the iteration
_BYTES_PER_DENSE_ENTRY = 80
_ROUNDING = 2e-16
_SPARE_GUESSES = 6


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
        self._waves: Ints | None = None
        self._guesses = np.zeros((0, 0), complex)  # (wave, level)

    @staticmethod
    def is_dense(size: int, count: int) -> bool:
        return size <= _DENSE_STATES + _DENSE_STATES_PER_LEVEL * count

    def lowest(self, block: Block, states: csr_array, H: csr_array, count: int) -> Levels:
        """At least `count` levels, if there are so many, of an H between these `states`."""
        size = H.shape[0]
        if self.is_dense(size, count):
            found = self._in_full(H)
            guesses = found.vectors[:, : count + _SPARE_GUESSES]
        else:
            self._require(complex_davidson.bytes_needed(size, count), size)
            pairs = complex_davidson.lowest_eigenpairs(
                H, states.T @ self._guesses_in(block), count, self._request.accuracy
            )
            guesses = pairs.vectors
            if pairs.has_converged or size > _DENSE_AS_LAST_RESORT:
                self._request.effort.note(size, Solver.DAVIDSON)
                found = _ordered(pairs.values, pairs.vectors, pairs.error, is_complete=False)
            else:
                found = self._in_full(H)
        self._waves, self._guesses = block.waves, states @ guesses
        return found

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
