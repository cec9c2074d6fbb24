"""Eigenpairs of stacks of small matrices."""

import numpy as np

from tasks.support.arrays import Floats, Vectors


def eigenpairs(matrices: Floats, *, hermitian: bool) -> tuple[Vectors, Vectors]:
    """All eigenvalues and unit vectors of a stack of dense matrices, by rising real part."""
    if hermitian:
        return np.linalg.eigh(matrices)
    values, vectors = np.linalg.eig(matrices)
    order = np.argsort(values)
    values = np.take_along_axis(values, order, -1)
    return values, np.take_along_axis(vectors, order[..., None, :], -1)


def dual_vectors(vectors: Vectors) -> Vectors:
    """The left eigenvectors, as rows, scaled to have product one with the right ones."""
    try:
        return np.linalg.inv(vectors)
    except np.linalg.LinAlgError:  # exactly defective
        return np.linalg.pinv(vectors, rcond=1e-30)


def condition_numbers(vectors: Vectors) -> Floats:
    """By how much each eigenvalue magnifies an error in the matrix."""
    return np.asarray(np.linalg.norm(dual_vectors(vectors), axis=-1))
