"""What the formulas share on the way from `Parameters` to a labelled result."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from sweep.datasets.parameters import Parameters

_ORDER = ("N", "m", "gamma_bar", "gamma", "mode")


def pair_gamma(at: Parameters) -> xr.DataArray:
    """Γ₀₁ − Γ̄ of two particles, if that is also Γ̄ − Γ₁₀."""
    gamma = at.coupling("gamma")
    return (gamma * at.pair_pattern(needed=gamma != 0)).where(gamma != 0, 0.0)


def applied(function: Callable[..., Any], *arrays: xr.DataArray) -> xr.DataArray:
    """A NumPy function with real values at every point, lazily if the arrays are chunked."""
    result: xr.DataArray = xr.apply_ufunc(
        function, *arrays, dask="parallelized", output_dtypes=[float]
    )
    return result


def labelled(
    at: Parameters, name: str, array: xr.DataArray, *, every_network: bool = False
) -> xr.DataArray:
    """A formula's result, with its name and settings, and NaN for a model that it is not about.

    Every formula is about the pair coupling alone, and unless it holds for `every_network`, about
    Γ̄ + γP between all pairs. The attribute `unknown_terms` names any other terms.
    """
    if at.further_terms or not every_network:
        array = array.where(at.is_plain())
    ordered = array.transpose(*_ORDER, ..., missing_dims="ignore")
    result = at.label(ordered.rename(name))
    if at.further_terms:
        result.attrs["unknown_terms"] = ", ".join(at.further_terms)
    return result
