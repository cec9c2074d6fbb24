"""The noisy Kuramoto model as N → ∞, with Lorentzian frequencies and a lag."""

from typing import Any, Unpack

import numpy as np
import xarray as xr

from sweep.datasets.drawn import is_distribution
from sweep.datasets.parameters import Keywords, Parameters, with_keywords
from sweep.datasets.selection import Data
from sweep.formulas.evaluation import applied, labelled
from tasks.model.sakaguchi import steady_state


@with_keywords
def sakaguchi_order(data: Data | None = None, **given: Unpack[Keywords]) -> xr.DataArray:
    """The r of Sakaguchi's steady state, which is ⟨r⟩ as N → ∞. For γ = 0.

    It takes a `lag` α and one Lorentzian of `[frequencies]`, of half-width Δ, from the data. At
    m = 1 it solves r = exp(−iα) I_{ν+1}(Kr/D)/I_ν(Kr/D), with K = NΓ̄ and ν = (Δ + iΩ)/D, and is 0
    up to the threshold K cos α = 2(D + Δ).

    Args:
        data: A group of a store, or a variable or selection of it. Keywords can stand in for it.
        {keywords}

    Returns:
        The order parameter, which has no unit.

    >>> found = tasks.averages(N=8, m=1, gamma_bar=4, kac=True, lag=0.5)
    >>> sakaguchi_order(sweep.to_dataset(found)).values.round(6).tolist()
    0.75788
    """
    at = Parameters(data, given)
    return labelled(at, "sakaguchi_order", _steady(at, part=0))


@with_keywords
def sakaguchi_frequency(data: Data | None = None, **given: Unpack[Keywords]) -> xr.DataArray:
    """The speed |Ω| at which the state of `sakaguchi_order` turns, as in `rotation_frequency`.

    The state turns against the sign of the lag. Below the threshold this is 0.

    Args:
        data: A group of a store, or a variable or selection of it. Keywords can stand in for it.
        {keywords}

    Returns:
        The frequency, in the same unit as D.

    >>> found = tasks.averages(N=8, m=1, gamma_bar=4, kac=True, lag=0.5)
    >>> sakaguchi_frequency(sweep.to_dataset(found)).values.round(6).tolist()
    1.27236
    """
    at = Parameters(data, given)
    return labelled(at, "sakaguchi_frequency", abs(_steady(at, part=1)) * at.axis("m") * at.D)


def _steady(at: Parameters, part: int) -> xr.DataArray:
    """r or Ω/mD at every point. The angles mθ obey the equation for m = 1, in units of m²D.

    The terms that this accounts for are taken off the `further_terms` of the parameters.
    """
    lag = at.model.get("lag", 0.0)
    shapes = at.model.get("frequencies", {})
    half_width = xr.DataArray(0.0)
    known = ["lag"]
    if len(shapes) == 1 and _is_lorentzian(*shapes.values()):
        half_width = abs(at.axis(*shapes))
        known.append("frequencies")
    at.further_terms = [term for term in at.further_terms if term not in known]

    K = at.axis("gamma_bar") if at.model["kac"] is True else at.axis("N") * at.coupling("gamma_bar")
    unit = at.axis("m") * at.D
    solve = np.vectorize(lambda *point: steady_state(*point)[part], [float])
    angle = at.axis(lag) if isinstance(lag, str) else xr.DataArray(lag)
    return applied(solve, K / unit, half_width / unit, angle).where(at.axis("gamma") == 0)


def _is_lorentzian(shape: Any) -> bool:
    return is_distribution(shape) and bool(shape["distribution"] == "lorentzian")
