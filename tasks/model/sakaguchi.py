"""Sakaguchi's steady state of the noisy Kuramoto model as N → ∞, with a Lorentzian and a lag.

With D = 1 and m = 1, the order parameter has the size r and turns at Ω, where

    r = exp(−iα) I_{ν+1}(Kr)/I_ν(Kr),     ν = Δ + iΩ

Δ is the half-width of the frequencies, and α the lag.
"""

from cmath import exp
from math import cos, isfinite, sqrt

from scipy.optimize import brentq

_TOLERANCE = 1e-14


def steady_state(K: float, half_width: float, lag: float) -> tuple[float, float]:
    """r and Ω, with its sign. Both are 0 up to the threshold K cos α = 2(1 + Δ)."""
    if not isfinite(K + half_width + lag):
        return float("nan"), float("nan")
    wanted = K * exp(-1j * lag)
    if K * cos(lag) <= 2 * (1 + half_width):
        return 0.0, 0.0

    def frequency(x: float) -> float:
        """The Ω that solves the imaginary part of the equation, for x = |K| r."""
        bound = abs(K) + 1  # no particle is driven faster than |K|

        def misfit(Ω: float) -> float:
            return (_ratio(complex(half_width, Ω), x) - wanted).imag

        return float(brentq(misfit, -2 * bound, 2 * bound, xtol=_TOLERANCE))

    def excess(x: float) -> float:
        return (_ratio(complex(half_width, frequency(x)), x) - wanted).real

    x = float(brentq(excess, 0, abs(K), xtol=_TOLERANCE))
    return x / abs(K), frequency(x)


def _ratio(ν: complex, x: float) -> complex:
    """x I_ν(x)/I_{ν+1}(x), by its continued fraction, as SciPy has no complex orders."""
    depth = 30 + int(12 * sqrt(x))
    value = 2 * (ν + depth + 1)
    for k in range(depth, 0, -1):
        value = 2 * (ν + k) + x**2 / value
    return value
