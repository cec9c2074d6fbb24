"""The steady state of Γ̄ alone on the complete graph, at any N.

With κ = Γ̄/mD, the Boltzmann weight exp(κ|Z|²/2) is a Gaussian average over a field h in the plane.
Given h, the angles are independent, with ⟨cos n mθ⟩ = I_n(h)/I₀(h), and |h| has the weight

    h exp(−h²/2κ) I₀(h)^N.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import i0e, i1e

from tasks.support.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(200)
_NEGLIGIBLE = 50  # so far below its peak in the logarithm, the weight is cut off


def mean_field_order(K: float) -> float:
    """The largest r with r = I₁(Kr)/I₀(Kr), which is ⟨r⟩ as N → ∞ at a fixed K = Nκ."""
    if not K > 2 + 1e-12:
        return 0.0 if K <= 2 + 1e-12 else np.nan
    return float(brentq(lambda r: _ratio(K * r) / r - 1, 1e-9, 1, xtol=1e-14))


def pair_correlation(N: int, kappa: float) -> float:
    """⟨cos m(θ_i − θ_j)⟩, for κ ≥ 0."""
    h, weight = _field(N, kappa)
    return float(weight @ _ratio(h) ** 2)


def binder(N: int, kappa: float) -> float:
    """1 − ⟨r⁴⟩/3⟨r²⟩², for κ ≥ 0."""
    h, weight = _field(N, kappa)
    first = _ratio(h) ** 2
    second = 1 - 2 * _ratio(h) / h  # I₂/I₀
    # The terms of |Z|⁴ = Σ z_i z_j z̄_k z̄_l, by how many of the four particles differ.
    pairs = N * (N - 1.0)
    triples = pairs * (N - 2)
    fourth = N + pairs * (2 + 4 * first + second**2) + triples * first * (4 + 2 * second)
    fourth += triples * (N - 3) * first**2
    return float(1 - weight @ fourth / (3 * (N + pairs * weight @ first) ** 2))


def _ratio(h: Floats | float) -> Floats:
    return np.asarray(i1e(h) / i0e(h))


def _field(N: int, kappa: float) -> tuple[Floats, Floats]:
    """Values of |h|, and their weights in an average."""
    if not kappa > 1e-100:
        return np.array([1e-100]), np.array([1.0 if kappa >= 0 else np.nan])

    def exponent(h: Floats | float) -> Floats:
        return np.asarray(N * np.log(i0e(h)) - (h - N * kappa) ** 2 / (2 * kappa))

    peak, width = N * kappa * mean_field_order(N * kappa), np.sqrt(kappa)
    floor = exponent(peak) - _NEGLIGIBLE
    while exponent(peak + width) > floor or (width < peak and exponent(peak - width) > floor):
        width *= 1.3
    low, high = max(peak - width, 0), peak + width
    h = low + (high - low) * (_NODES + 1) / 2
    weight = _WEIGHTS * h * np.exp(exponent(h) - exponent(peak))
    return h, weight / weight.sum()
