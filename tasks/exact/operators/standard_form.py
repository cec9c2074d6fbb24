"""Write Γ = Σ_k c_k M_k in a standard way, so that a result depends on Γ and not on its spelling.

H = −X L X⁻¹ has the spectrum of −L for any X, but its truncations converge well only if X absorbs
the whole symmetric part of Γ. The paper's X absorbs Γ̄ alone, and an integer `ell` keeps to that.
For `ell = "auto"`, whatever all pairs have in common is moved from each matrix into the uniform
coupling, what remains is scaled to a standard size, and its symmetric part goes into X too.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from tasks.model.couplings import Couplings
from tasks.model.particle_classes import Classes
from tasks.support.arrays import Floats

# Relative differences below this are left by the user's own arithmetic in splitting Γ.
_ROUNDING = 2e-15
_DIGITS = 14  # that are kept of a sum of couplings
_LARGEST_DENOMINATOR = 64  # of the simple fractions that are recognized in a matrix


@dataclass(frozen=True, eq=False)
class Form:
    """Matrices, and the linear map from the user's couplings to the couplings that go with them."""

    classes: Classes
    weights: dict[str, dict[str, float]]  # for each new coupling, the factors on the user's
    keeps_energy: bool = True  # whether X is still that of the model's own energy

    @staticmethod
    def as_written(classes: Classes) -> "Form":
        return Form(classes, {name: {name: 1.0} for name in classes.matrices})

    def convert(self, given: Couplings) -> Couplings:
        return Couplings({name: _combined(given, each) for name, each in self.weights.items()})


@lru_cache(maxsize=32)
def standard_form(classes: Classes) -> Form:
    """The form for `ell = "auto"`, as described at the top of this file."""
    uniform = classes.uniform
    pairs = classes.partners > 0
    matrices, weights = {}, {}
    for name, matrix in classes.matrices.items():
        if name == uniform:
            matrices[name], weights[name] = matrix, {name: 1.0}
            continue
        rounding = _rounding(matrix)
        symmetric = ((matrix + matrix.T) / 2)[pairs]
        # The middle of the range, unlike the mean, keeps simple fractions simple.
        common = (symmetric.min() + symmetric.max()) / 2 if uniform else 0.0
        if uniform and abs(common) > rounding:
            weights[uniform][name] = common
            matrix = np.where(pairs, matrix - common, 0)
        size = np.abs(matrix).max()
        if size > rounding:
            matrices[name] = _tidy(matrix / size, rounding / size)
            weights[name] = {name: size / np.abs(matrices[name]).max()}
    if not matrices:  # a graph without edges
        return Form.as_written(classes)
    gradients = {name: (matrix + matrix.T) / 2 for name, matrix in matrices.items()}
    absorbs_more = any(
        np.abs((matrix + matrix.T) / 2 - classes.gradients[name]).max() > _rounding(matrix)
        for name, matrix in classes.matrices.items()
    )
    return Form(replace(classes, matrices=matrices, gradients=gradients), weights, not absorbs_more)


def _rounding(matrix: Floats) -> float:
    return float(_ROUNDING * np.abs(matrix).max())


def _tidy(matrix: Floats, rounding: float) -> Floats:
    """The least multiple with whole entries, if there is a small one; only then is H exact.

    Otherwise the matrix itself, without a symmetric or antisymmetric part that is mere rounding.
    """
    for multiple in (factor * matrix for factor in range(1, _LARGEST_DENOMINATOR + 1)):
        if np.abs(multiple - multiple.round()).max() <= rounding * np.abs(multiple).max():
            return np.asarray(multiple.round() + 0.0)  # no −0.0
    for part in ((matrix + matrix.T) / 2, (matrix - matrix.T) / 2):
        if np.abs(matrix - part).max() <= rounding:
            return np.asarray(part)
    return matrix


def _combined(given: Couplings, factors: dict[str, float]) -> Floats:
    """Σ factor × coupling, rounded so that what cancels is zero, and round numbers stay round."""
    parts = np.array([factor * given[name] for name, factor in factors.items()])
    if list(factors.values()) == [1.0]:
        return np.asarray(parts[0])
    largest = np.maximum(np.abs(parts).max(axis=0), 1e-200)
    unit = 10.0 ** (_DIGITS - np.ceil(np.log10(largest)))
    return np.asarray(np.rint(parts.sum(axis=0) * unit) / unit)
