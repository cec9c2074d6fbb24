"""The steady state of Γ̄ alone on the complete graph, at any N.

With κ = Γ̄/mD, the Boltzmann weight exp(κ|Z|²/2) is a Gaussian average over a field h in the plane.
Given h, the angles are independent, with ⟨cos n mθ⟩ = I_n(h)/I₀(h), and |h| has the weight

    h exp(−h²/2κ) I₀(h)^N.

These functions take only numbers. Their callers make sure that the model has no other term.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import i0e, i1e, j0, logsumexp

from tasks.support.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_PANELS = 40
# So far below its peak in the logarithm, the weight is cut off. Averages of polynomials of a high
# degree come from that far out.
_NEGLIGIBLE = 500
_NO_COUPLING = 1e-100  # a κ up to here counts as 0, since the weight divides by it
_THRESHOLD = 2  # of flocking, in K = Nκ
# The mass at the threshold, in units of Dm²/√N; see `large_system_mass`.
_CRITICAL_MASS = 0.83389


def mean_field_order(K: float) -> float:
    """The largest r with r = I₁(Kr)/I₀(Kr), which is ⟨r⟩ as N → ∞ at a fixed K = Nκ."""
    if np.isnan(K):
        return np.nan
    if K <= _THRESHOLD + 1e-12:  # any closer, rounding hides the root
        return 0.0
    return float(brentq(lambda r: order_in_field(K * r) / r - 1, 1e-9, 1, xtol=1e-14))


def large_system_mass(N: int, K: float) -> float:
    """The leading term of the mass of mode m as N → ∞, in units of Dm².

    That of the ordered phase is from Bertini, Giacomin and Poquet (2014). At the threshold, it is
    the lowest rate at unit momentum of dz = −|z|²z dt/2 + dW_x + i dW_y, found numerically.
    """
    if abs(K - _THRESHOLD) <= 1e-9:
        return float(_CRITICAL_MASS / np.sqrt(N))
    if not K > _THRESHOLD:
        return 1 - K / 2
    h = K * mean_field_order(K)
    return float(-1 / (N * np.expm1(-2 * (h + np.log(i0e(h))))))


def pair_correlation(N: int, kappa: float) -> float:
    """⟨cos m(θ_i − θ_j)⟩, for κ ≥ 0."""
    h, weight = field_distribution(N, kappa)
    return float(weight @ order_in_field(h) ** 2)


def binder(N: int, kappa: float) -> float:
    """1 − ⟨r⁴⟩/3⟨r²⟩², for κ ≥ 0."""
    h, weight = field_distribution(N, kappa)
    first = order_in_field(h) ** 2
    second = 1 - 2 * order_in_field(h) / h  # I₂/I₀
    # The terms of |Z|⁴ = Σ z_i z_j z̄_k z̄_l, by how many of the four particles differ.
    pairs = N * (N - 1.0)
    triples = pairs * (N - 2)
    fourth = N + pairs * (2 + 4 * first + second**2) + triples * first * (4 + 2 * second)
    fourth += triples * (N - 3) * first**2
    return float(1 - weight @ fourth / (3 * (N + pairs * weight @ first) ** 2))


def log_partition(N: int, kappa: float) -> float:
    """ln of the mean of exp(κ|Z|²/2) over uniform angles, for either sign of κ."""
    if abs(kappa) <= _NO_COUPLING:
        return 0.0
    if kappa > 0:
        return float(logsumexp(_log_weights(N, kappa)[1]) + N**2 * kappa / 2 - np.log(kappa))
    # The field is imaginary. Panels are narrower than the peak at 0, and than a wave of J₀.
    end = np.sqrt(-80 * kappa)  # where the Gaussian has fallen to exp(−40)
    h, widths = _panels(0, end, _PANELS + int(end * np.sqrt(N)))
    return float(np.log(widths @ (h * np.exp(h**2 / (2 * kappa)) * j0(h) ** N) / -kappa))


def order_in_field(h: Floats | float) -> Floats:
    """⟨cos mθ⟩ = I₁(h)/I₀(h), of one angle in the field h."""
    return np.asarray(i1e(h) / i0e(h))


def field_distribution(N: int, kappa: float) -> tuple[Floats, Floats]:
    """Values of |h|, and their weights in an average."""
    if not kappa > _NO_COUPLING:
        return np.array([_NO_COUPLING]), np.array([1.0 if kappa >= 0 else np.nan])
    h, logarithms = _log_weights(N, kappa)
    weight = np.exp(logarithms - logarithms.max())
    return h, weight / weight.sum()


def _log_weights(N: int, kappa: float) -> tuple[Floats, Floats]:
    """Nodes in |h|, and the logarithms of their weights without the factor exp(N²κ/2)."""

    def exponent(h: Floats | float) -> Floats:
        return np.asarray(N * np.log(i0e(h)) - (h - N * kappa) ** 2 / (2 * kappa))

    peak = N * kappa * mean_field_order(N * kappa)
    width = np.sqrt(kappa)
    floor = exponent(peak) - _NEGLIGIBLE
    while exponent(peak + width) > floor or (width < peak and exponent(peak - width) > floor):
        width *= 1.3
    h, widths = _panels(max(peak - width, 0), peak + width, _PANELS)
    return h, np.log(widths * h) + exponent(h)


def _panels(low: float, high: float, count: int) -> tuple[Floats, Floats]:
    """The nodes and weights of Gauss-Legendre quadrature on `count` equal panels."""
    nodes = (np.arange(count)[:, None] + (_NODES + 1) / 2).ravel()
    width = (high - low) / count
    return low + width * nodes, width * np.tile(_WEIGHTS / 2, count)
