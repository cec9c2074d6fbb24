"""Mean-field theory of any Γ, to first order in z_i = ⟨exp(imθ_i)⟩:

dz_i/dt = −Dm² z_i + (m/2) Σ_j Γ_ij z_j
"""

import numpy as np
from scipy.linalg import svdvals
from scipy.sparse.csgraph import connected_components

from tasks.errors import InputError, TooLargeError
from tasks.model.couplings import Couplings, Strengths
from tasks.model.rotors import Model, PairCoupling
from tasks.support.arrays import COMPLEX_NAN, Complexes, Floats, Ints, Vectors, indices_by_value

# A level whose relative overlap with the mean is smaller counts as absent from it.
_LEAST_OVERLAP = 1e-8
# Levels whose real parts, in units of D, agree to so many decimals are ordered by frequency.
_DECIMALS = 9


def lowest_levels(model: Model, point: Strengths, count: int) -> Complexes:
    """The `count` lowest rates Dm² − (m/2) eig(Γ), by real and then imaginary part.

    They come with their multiplicity, and are NaN beyond the N that there are.
    """
    matrix, inside, sizes = _between_classes(model, point)
    # Deviations that add up to zero within a class feel only the coupling inside it.
    values = np.append(_eigenvalues(matrix), np.repeat(-inside, np.minimum(sizes - 1, count)))
    levels = _rates(model, values)
    levels = levels[np.lexsort((levels.imag, (levels.real / model.D).round(_DECIMALS)))][:count]
    return np.append(levels, np.full(count - len(levels), COMPLEX_NAN))


def slowest_seen(model: Model, point: Strengths) -> Complexes:
    """The slowest level that appears in the mean over all particles, as an array of one."""
    matrix, _, sizes = _between_classes(model, point)
    # The mean sees just those levels that Γ has on the span of 1ᵀ, 1ᵀΓ, 1ᵀΓ², …
    seen = sizes[None] / np.linalg.norm(sizes)
    while len(seen) < len(sizes):
        new = seen[-1] @ matrix
        for _ in range(2):  # the second pass of Gram-Schmidt removes the rounding of the first
            new -= (seen @ new) @ seen
        length = np.linalg.norm(new)
        if length <= _LEAST_OVERLAP * np.abs(matrix).max():
            break
        seen = np.vstack([seen, new / length])
    # Rounding scatters the defective eigenvalues of this rotated matrix, so it only selects.
    small = seen @ matrix @ seen.T
    for value in np.sort(_eigenvalues(matrix))[::-1]:
        distance = svdvals(small - value * np.eye(len(small)))[-1]
        if distance <= 10 * _LEAST_OVERLAP * np.abs(matrix).sum(axis=1).max():
            break
    return _rates(model, np.array([value]))


def _eigenvalues(matrix: Floats) -> Vectors:
    """The eigenvalues of each strongly connected part, since one-way links make Γ defective."""
    _, part = connected_components(matrix != 0, connection="strong")
    return np.concatenate([np.linalg.eigvals(matrix[np.ix_(x, x)]) for x in indices_by_value(part)])


def _between_classes(model: Model, point: Strengths) -> tuple[Floats, Floats, Ints]:
    """Γ on deviations that are equal within each class, Γ inside each class, and their sizes."""
    model.equation.only(PairCoupling, method="linear mean-field theory")
    try:
        classes = model.classes(Couplings.of(**point))
    except TooLargeError:
        raise InputError(
            f"the levels of {model.N} particles that all differ take too long; select a smaller N"
        ) from None
    between = model.coupling_scale * classes.total(point)
    return between * classes.partners, between.diagonal(), np.array(classes.sizes)


def _rates(model: Model, eigenvalues: Vectors) -> Complexes:
    return np.asarray(model.D * model.m**2 - model.m / 2 * eigenvalues, complex)
