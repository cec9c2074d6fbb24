"""Exact masses beside the formulas, and beside themselves at other cutoffs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

import sweep.formulas
from sweep.analysis.inputs import Data, Parameters, done, require_dimension, whole_along
from tasks.arrays import Floats
from tasks.checks import named, positive, suggestion
from tasks.errors import InputError

MASS_FORMULAS = (
    "mean_field",
    "thermodynamic_limit",
    "spera",
    "projection",
    "second_order",
    "strong_coupling",
)


def compare(
    data: Data,
    formulas: str | Sequence[str] = MASS_FORMULAS,
    *,
    variable: str = "mass",
    **given: Any,
) -> xr.Dataset:
    """`exact`, and along `formula` each `prediction` and its `residual`, prediction − exact.

    `variable` may also be "principal_mass". Other keywords go to the formulas.
    """
    names = [formulas] if isinstance(formulas, str) else list(formulas)
    for name in names or [""]:
        if name not in MASS_FORMULAS:
            raise InputError(
                f"{name!r} is no formula for a mass; {suggestion(name, MASS_FORMULAS)}"
            )
    exact = done(data, "ed", variable)
    predictions = [getattr(sweep.formulas, name)(exact, **given) for name in names]
    prediction = xr.concat(
        xr.broadcast(*predictions), "formula", coords="minimal", compat="override", join="exact"
    ).assign_coords(formula=names)
    variables = {"exact": exact, "prediction": prediction, "residual": prediction - exact}
    plain = {name: array.drop_attrs(deep=False) for name, array in variables.items()}
    return xr.Dataset(plain, attrs={key: x for key, x in exact.attrs.items() if key == "settings"})


def validity(
    data: Data,
    tolerance: float = 0.01,
    formulas: str | Sequence[str] = MASS_FORMULAS,
    *,
    along: str = "gamma_bar",
    relative: bool = False,
    variable: str = "mass",
    **given: Any,
) -> xr.Dataset:
    """The unbroken range of grid values, `lower` to `upper`, in which each formula holds.

    It holds where |residual| ≤ `tolerance` × D, or × the exact mass if `relative`. The range is
    the one around the formula's own limit: the value nearest 0, or for "strong_coupling" the
    largest Γ̄. It is NaN if the formula fails even there. `fails_below` and `fails_above` are the
    next values if it was seen to fail at them, and NaN where the data or the domain ends.
    """
    tolerance = named("tolerance", positive(least=0), tolerance)
    compared = compare(data, formulas, variable=variable, **given)
    require_dimension(compared.exact, along)
    compared = compared.sortby(along)
    scale = abs(compared.exact) if relative else Parameters(compared, given).D
    excess = whole_along(abs(compared.residual) - tolerance * scale, along)
    values = excess[along].values.astype(float)
    from_above = (excess.formula == "strong_coupling") & (along == "gamma_bar")
    anchor = xr.where(from_above, len(values) - 1, np.abs(values).argmin())
    names = ("fails_below", "lower", "upper", "fails_above")
    ends = xr.apply_ufunc(
        _range_around,
        excess,
        anchor,
        kwargs={"values": values},
        input_core_dims=[[along], []],
        output_core_dims=[[]] * len(names),
        dask="parallelized",
        output_dtypes=[float] * len(names),
    )
    return xr.Dataset(dict(zip(names, ends, strict=True)))


def convergence(data: Data, variable: str = "mass") -> xr.DataArray:
    """|value − reference| at each `ell`. The reference is that of the largest `ell` ("auto"
    counts as largest) which the point has, and is itself left NaN.
    """
    values = done(data, "ed", variable)
    require_dimension(values, "ell")
    distance: xr.DataArray = xr.apply_ufunc(
        _distance_from_last,
        whole_along(values.sortby("ell"), "ell"),
        input_core_dims=[["ell"]],
        output_core_dims=[["ell"]],
        dask="parallelized",
        output_dtypes=[float],
        keep_attrs=False,
    )
    return distance.rename(f"{values.name}_deviation")


def _range_around(excess: Floats, anchor: Any, values: Floats) -> tuple[Floats, ...]:
    """`excess` (..., value) is at most 0 where the formula holds, and NaN where unknown."""
    excess = np.pad(excess, [(0, 0)] * (excess.ndim - 1) + [(1, 1)], constant_values=np.nan)
    values, anchor = np.pad(values, 1, constant_values=np.nan), np.asarray(anchor)[..., None] + 1
    index, breaks = np.arange(len(values)), ~(excess <= 0)
    below = np.where(breaks & (index <= anchor), index, 0).max(axis=-1)
    above = np.where(breaks & (index >= anchor), index, len(values)).min(axis=-1)

    def failure_at(place: Any) -> Floats:
        seen = np.take_along_axis(excess, place[..., None], -1)[..., 0] > 0
        return np.where(seen & (below < above), values[place], np.nan)

    lower, upper = (np.where(below < above, values[i], np.nan) for i in (below + 1, above - 1))
    return failure_at(below), lower, upper, failure_at(above)


def _distance_from_last(values: Floats) -> Floats:
    index = np.arange(values.shape[-1])
    last = np.where(np.isnan(values), 0, index).max(axis=-1, keepdims=True)
    return np.where(index < last, np.abs(values - np.take_along_axis(values, last, -1)), np.nan)
