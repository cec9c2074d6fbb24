"""The lowest eigenpairs of a large real matrix, symmetric or not, by block Davidson iteration.

ARPACK does not serve here: from one start vector it finds a degenerate level too few times.
Nor can it use the diagonal of H, the kinetic energy, which is an excellent preconditioner.
"""

import numpy as np
from scipy.sparse import sparray

from tasks.linalg.dense import condition_numbers, eigenpairs
from tasks.support.arrays import Floats, Vectors

SPARE_VECTORS = 2  # beyond those that are wanted, so that a close next level does not slow them
_CEILING_SLACK = 1e-3  # of a level's height above the ceiling: the residual that it may keep
_SPARE_SLACK = 0.03  # of a spare level's distance from those that are wanted
_SEED_STATES = 60  # the corner of the matrix that is diagonalized for a start
_MOST_ITERATIONS = 600
# A residual that has not halved in so many iterations will not converge in those that are left.
_STALLED_AFTER = 150


def davidson(
    matrix: sparray,
    count: int,
    residual: float,
    ceiling: float = np.inf,
    *,
    hermitian: bool,
    guess: Floats | None = None,
    gap: float = 1.0,
) -> tuple[Vectors, Vectors, Floats, Floats]:
    """The `count` eigenvalues of least real part, their unit vectors (columns) and error bounds.

    Stops when every residual is below `residual`, or when there is no more progress; the bounds,
    residual times condition number, tell which. Levels above `ceiling` are only roughly placed.
    A conjugate pair is never split, so there may be one level more.

    Last comes a `guess` for a similar matrix: the span of these vectors and a few more. With one,
    it is taken as known which levels are the lowest, so the spare ones are only roughly placed.
    `gap` is the usual distance between levels.
    """
    diagonal = matrix.diagonal()
    width = count + SPARE_VECTORS
    space = _Space(matrix, width, hermitian)
    directions = _start(matrix, diagonal, width, hermitian) if guess is None else guess
    least = np.inf  # the worst residual when it last halved
    last_progress = 0
    for iteration in range(_MOST_ITERATIONS):
        grew = space.extend(directions)
        values, every = eigenpairs(space.projected, hermitian=hermitian)
        values, ritz = values[:width], every[:, :width]
        if not values.imag.any():
            values, ritz = values.real, ritz.real
        vectors, residuals = space.vectors_and_residuals(values, ritz)
        norms = _lengths(residuals)
        slack = _CEILING_SLACK * (values.real - ceiling)
        if guess is not None:
            slack = np.maximum(slack, _SPARE_SLACK * (values.real - values[count - 1].real))
        unfinished = norms >= np.maximum(residual, slack)
        if not grew or not unfinished[:count].any():
            break
        worst = norms[:count][unfinished[:count]].max()
        if worst < least / 2:
            least = worst
            last_progress = iteration
        elif iteration > last_progress + _STALLED_AFTER:
            break
        # Kept positive, as in LOBPCG, so that the search runs downhill and cannot stall.
        shifts = values[unfinished, None]
        shifted = np.maximum(diagonal - shifts.real, 0) + (gap + np.abs(shifts.imag))
        directions = _real_span((residuals.T[unfinished] / shifted).T)
        space.make_room(every)
    errors = norms if hermitian else norms * condition_numbers(every)[:width]
    if values[count - 1].imag < 0:  # its conjugate comes next
        count += 1
    return values[:count], vectors[:, :count], errors[:count], _real_span(vectors)


class _Space:
    """Orthonormal columns, their images, and the matrix between them."""

    def __init__(self, matrix: sparray, width: int, hermitian: bool) -> None:
        self._matrix = matrix
        self._width = width
        self._hermitian = hermitian
        self._capacity = max(8 * width, 32)
        self._columns = np.empty((matrix.shape[0], self._capacity + 2 * width), order="F")
        self._images = np.empty_like(self._columns)
        self.projected = np.empty((0, 0))
        self._previous = np.empty((0, 0))  # the best vectors of the last iteration

    def extend(self, directions: Floats) -> bool:
        """Add the columns of `directions` to the space. Returns whether any of them was new."""
        columns, images = self._columns, self._images
        old = len(self.projected)
        fresh = _orthonormal(directions, columns[:, :old])
        used = old + fresh.shape[1]
        columns[:, old:used] = fresh
        images[:, old:used] = self._matrix @ fresh
        small = _enlarged(self.projected, used, used)
        small[:, old:] = columns[:, :used].T @ images[:, old:used]
        if self._hermitian:
            small[old:, :old] = small[:old, old:].T
        else:
            small[old:, :old] = fresh.T @ images[:, :old]
        self.projected = small
        return bool(used > old)

    def vectors_and_residuals(self, values: Vectors, ritz: Vectors) -> tuple[Vectors, Vectors]:
        """The columns x and Ax − value × x, for eigenvectors `ritz` of the projected matrix."""
        vectors = _combine(self._columns[:, : len(ritz)], ritz)
        residuals = _combine(self._images[:, : len(ritz)], ritz)
        residuals -= vectors * values
        return vectors, residuals

    def make_room(self, ritz: Vectors) -> None:
        """A full space keeps only its best vectors, and those of the iteration before."""
        used = len(ritz)
        best = _real_span(ritz[:, : self._width])
        if used >= self._capacity:
            previous = _enlarged(self._previous, used, self._previous.shape[1])
            keep, _ = np.linalg.qr(np.hstack([_real_span(ritz[:, : 2 * self._width]), previous]))
            keep = keep[:, : self._capacity - 1]
            for each in (self._columns, self._images):
                each[:, : keep.shape[1]] = _combine(each[:, :used], keep)
            self.projected = keep.T @ self.projected @ keep
            best = keep.T @ best
        self._previous = best


def _start(matrix: sparray, diagonal: Floats, width: int, hermitian: bool) -> Floats:
    """The eigenvectors of the corner of least energy, with a little fixed noise.

    The iteration keeps every symmetry of its start, so only the noise lets it find a level of a
    symmetry that the corner ranks too high.
    """
    corner = np.argsort(diagonal, kind="stable")[: max(_SEED_STATES, 3 * width)]
    _, vectors = eigenpairs(matrix[corner][:, corner].toarray(), hermitian=hermitian)
    seeds = _real_span(vectors[:, :width])
    noise = np.random.default_rng(0).standard_normal((len(diagonal), seeds.shape[1]))
    start = 1e-3 * noise / (diagonal - diagonal.min() + 1)[:, None] ** 2
    start[corner] += seeds
    return np.asarray(start)


def _enlarged(matrix: Floats, rows: int, columns: int) -> Floats:
    """The matrix, padded with zeros."""
    larger = np.zeros((rows, columns))
    larger[: matrix.shape[0], : matrix.shape[1]] = matrix
    return larger


def _combine(columns: Floats, weights: Vectors) -> Vectors:
    """`columns @ weights`, with each vector contiguous, and no complex copy of the columns."""
    if np.isrealobj(weights):
        return np.asarray((weights.T @ columns.T).T)
    real, imaginary = np.hsplit(_combine(columns, np.hstack([weights.real, weights.imag])), 2)
    return np.asarray(real + 1j * imaginary)


def _lengths(vectors: Vectors) -> Floats:
    """The length of each column."""
    return np.asarray(np.sqrt(np.vecdot(vectors.T, vectors.T).real))


def _real_span(vectors: Vectors) -> Floats:
    """Real columns that span the vectors and their conjugates, each pair of them once."""
    if np.isrealobj(vectors):
        return vectors
    is_conjugate = np.zeros(vectors.shape[1], bool)  # of the column before
    is_conjugate[1:] = (vectors[:, 1:] == vectors[:, :-1].conj()).all(axis=0)
    vectors = vectors[:, ~is_conjugate]
    return np.hstack([vectors.real, vectors.imag[:, vectors.imag.any(axis=0)]])


def _orthonormal(directions: Floats, space: Floats) -> Floats:
    """An orthonormal basis of what `directions` add to the orthonormal columns of `space`."""
    directions = directions / np.maximum(_lengths(directions), 1e-300)
    # The first pass drops what is mere rounding, and the second what the first has made up.
    for least in (1e-14, 1e-4):
        directions -= _combine(space, space.T @ directions)
        weights, axes = np.linalg.eigh(directions.T @ directions)
        new = weights > least
        directions = _combine(directions, axes[:, new] / np.sqrt(weights[new]))
        if weights[0] > 0.5 or not new.any():  # or else cancellation has left errors to remove
            break
    return directions
