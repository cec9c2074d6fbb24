"""Averages in the steady state."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
import xarray as xr
from scipy.special import ive

from sweep.datasets.parameters import Keywords, Parameters, with_keywords
from sweep.datasets.selection import Data
from sweep.formulas.evaluation import applied, labelled, pair_gamma
from tasks.model import complete_graph


@with_keywords
def entropy_production(data: Data | None = None, **given: Unpack[Keywords]) -> xr.DataArray:
    """(γ²/D)(1 − I₂(κ)/I₀(κ)) with κ = Γ̄/mD, which is exact. For N = 2.

    Args:
        data: A group of a store, or a variable or selection of it. Keywords can stand in for it.
        {keywords}

    Returns:
        The rate, in the same unit as D.

    >>> entropy_production(N=2, m=1, gamma_bar=1, gamma=0.7).values.round(6).tolist()
    0.437462
    """

    def share(kappa: Any) -> Any:
        # 2I₁/κI₀ is the same, without the cancellation at large κ.
        kappa = np.maximum(np.abs(kappa), 1e-100)
        # At a huge κ, SciPy's Bessel functions fail, and their asymptotic ratio serves.
        ratio = np.where(kappa < 1e8, ive(1, kappa) / ive(0, kappa), 1 - 0.5 / kappa)
        return 2 * ratio / kappa

    at = Parameters(data, given)
    kappa = at.coupling("gamma_bar") / (at.axis("m") * at.D)
    rate = pair_gamma(at) ** 2 / at.D * applied(share, kappa)
    return labelled(at, "entropy_production", rate.where(at.axis("N") == 2))


@with_keywords
def pair_correlation(data: Data | None = None, **given: Unpack[Keywords]) -> xr.DataArray:
    """⟨cos m(θ_i − θ_j)⟩ in the Boltzmann state, which is exact at any N. For Γ̄ ≥ 0 and γ = 0.

    Args:
        data: A group of a store, or a variable or selection of it. Keywords can stand in for it.
        {keywords}

    Returns:
        The correlation, which has no unit.

    >>> pair_correlation(N=5, m=1, gamma_bar=0.5).values.round(6).tolist()
    0.445876
    """
    return _of_kappa("pair_correlation", complete_graph.pair_correlation, Parameters(data, given))


@with_keywords
def binder(data: Data | None = None, **given: Unpack[Keywords]) -> xr.DataArray:
    """1 − ⟨r⁴⟩/3⟨r²⟩² in the Boltzmann state, which is exact at any N. For Γ̄ ≥ 0 and γ = 0.

    As N grows it tends to 1/3 below the flocking threshold, 1 − π/6 at it, and 2/3 above it.

    Args:
        data: A group of a store, or a variable or selection of it. Keywords can stand in for it.
        {keywords}

    Returns:
        The Binder cumulant, which has no unit.

    >>> binder(N=8, m=1, gamma_bar=0).values.round(6).tolist()
    0.375
    """
    return _of_kappa("binder", complete_graph.binder, Parameters(data, given))


@with_keywords
def mean_field_order(data: Data | None = None, **given: Unpack[Keywords]) -> xr.DataArray:
    """The largest r with r = I₁(Kr)/I₀(Kr) for K = NΓ̄/mD, which is ⟨r⟩ as N → ∞. For γ = 0.

    It is 0 up to the flocking threshold, K = 2.

    Args:
        data: A group of a store, or a variable or selection of it. Keywords can stand in for it.
        {keywords}

    Returns:
        The order parameter, which has no unit.

    >>> mean_field_order(N=100, m=1, gamma_bar=[1, 4], kac=True).values.round(6).tolist()
    [0.0, 0.831462]
    """
    at = Parameters(data, given)
    return _of_kappa("mean_field_order", lambda N, κ: complete_graph.mean_field_order(N * κ), at)


def _of_kappa(name: str, formula: Callable[[int, float], float], at: Parameters) -> xr.DataArray:
    """Evaluate `formula(N, κ)`, with κ = Γ̄/mD, at every point. It is NaN unless γ = 0."""
    kappa = at.coupling("gamma_bar") / (at.axis("m") * at.D)
    values = applied(np.vectorize(formula, [float]), at.axis("N"), kappa)
    return labelled(at, name, values.where(at.axis("gamma") == 0))
