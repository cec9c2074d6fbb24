"""The most unstable mode of the disordered state, in which all z_n are 0.

To first order, each harmonic k has dz_k/dt = (ikω − dk²) z_k + (k/2) H_k, which is analytic in ω.
"""

from math import nan
from typing import NamedTuple

import numpy as np

from tasks.self_consistent.flock import Flock
from tasks.self_consistent.quadrature import is_exact, node_count, rule_of_sum
from tasks.support.arrays import Complexes

_LARGEST_MATRIX = 1500
_ROUNDING = 1e-12
_SAME_RATE = 1e-9
# An eigenvalue that moves by more from one rule to the next belongs to the nodes, not the flock.
_SAME_EIGENVALUE = 1e-3


class Growth(NamedTuple):
    rate: float
    frequency: float
    error: float


def fastest_growth(flock: Flock, tolerance: float) -> Growth:
    """Among the modes of m and of the couplings' harmonics. A field leaves no disordered state."""
    if flock.has_field:
        return Growth(nan, nan, 0.0)
    by_harmonic = [_of_harmonic(flock, k, tolerance) for k in sorted({flock.m, *flock.couplings})]
    error = max(each.error for each in by_harmonic)
    if any(np.isnan(each.rate) for each in by_harmonic):
        return Growth(nan, nan, error)
    return max(by_harmonic, key=lambda each: each.rate)._replace(error=error)


def _of_harmonic(flock: Flock, k: int, tolerance: float) -> Growth:
    spreads = flock.frequency_spreads
    if is_exact(spreads, is_analytic=True):
        values = _eigenvalues(flock, k, 0)
        leading = values[_leading(values)]
        return Growth(leading.real, _frequency(leading), 0.0)

    # Left of this edge lies a continuum of modes, with all frequencies of the distribution.
    edge = -(k**2) * flock.noise.min() - k * sum(x for name, x in spreads if name == "lorentzian")
    found, level = Growth(nan, nan, np.inf), 1
    coarse = None
    while found.error > tolerance:
        if len(flock.noise) * node_count(spreads, level, is_analytic=True) > _LARGEST_MATRIX:
            break
        fine = _eigenvalues(flock, k, level)
        if coarse is not None:
            moved = np.abs(fine[:, None] - coarse).min(axis=1)
            is_own = (moved < _SAME_EIGENVALUE * flock.pace) & (fine.real > edge + moved)
            found = Growth(edge, nan, 0.0)
            if is_own.any():
                best = np.flatnonzero(is_own)[_leading(fine[is_own])]
                found = Growth(fine[best].real, _frequency(fine[best]), moved[best])
        coarse, level = fine, level + 1
    return found


def _eigenvalues(flock: Flock, k: int, level: int) -> Complexes:
    nodes, weights = rule_of_sum(flock.frequency_spreads, level, is_analytic=True)
    frequency = (flock.frame + flock.frequency)[:, None] + nodes
    own = (1j * k * frequency - k**2 * flock.noise[:, None]).ravel()
    if k not in flock.couplings:
        return np.asarray(own)
    # Each population feels every other by its weight, through the coupling of their groups.
    on_groups = (k / 2 * flock.couplings[k][:, :, None] * weights).reshape(len(flock.noise), -1)
    matrix = on_groups.repeat(len(nodes), axis=0) + np.diag(own)
    return np.asarray(np.linalg.eigvals(matrix), complex)


def _leading(values: Complexes) -> int:
    """Of those that grow equally fast, the one that turns fastest."""
    is_fastest = values.real >= values.real.max() - _SAME_RATE
    return int(np.where(is_fastest, np.abs(values.imag), -1).argmax())


def _frequency(value: complex) -> float:
    """Rounding gives a real eigenvalue of a complex matrix a small imaginary part."""
    return abs(value.imag) if abs(value.imag) > _ROUNDING else 0.0
