"""Exact masses beside the formulas, and beside themselves at other cutoffs."""

from collections.abc import Callable, Sequence
from typing import Any, Unpack
from uuid import uuid4

import dask.array
import numpy as np
import xarray as xr

import sweep.formulas
from sweep.analysis.results import as_arrays, as_dataset
from sweep.datasets.parameters import Keywords, Parameters, with_keywords
from sweep.datasets.selection import (
    Data,
    converged,
    done,
    group,
    require_numeric_dimension,
    whole_along,
)
from sweep.datasets.settings import settings_of, with_settings
from tasks.errors import InputError
from tasks.support.arrays import Bools, Floats
from tasks.support.validation import named, positive, suggestion

# Functions of `sweep.formulas`, or their names.
_Formula = str | Callable[..., xr.DataArray]
Formulas = _Formula | Sequence[_Formula]

MASS_FORMULAS = (
    "mean_field",
    "thermodynamic_limit",
    "spera",
    "projection",
    "second_order",
    "strong_coupling",
)
ALL_MASS_FORMULAS = (*MASS_FORMULAS, "linear_mass")


@with_keywords
def compare(
    data: Data,
    formulas: Formulas = MASS_FORMULAS,
    *,
    variable: str = "mass",
    **given: Unpack[Keywords],
) -> xr.Dataset:
    """Put the exact masses beside the formulas.

    Args:
        data: A store's tree, its group `ed`, or a selection of that.
        formulas: Functions of `sweep.formulas`, or their names.
        variable: "mass" or "principal_mass".
        {keywords}

    Returns:
        `exact`, and along `formula` each `prediction` and its `residual`, prediction − exact,
        all in the unit of D. `exact` is NaN where an integer `ell` has a truncation error above
        1e-3 D.

    >>> ed = sweep.open("scan.zarr")["ed"].to_dataset().sel(N=2, m=2, gamma=0, mode=2).squeeze()
    >>> compare(ed, "mean_field").residual.sel(gamma_bar=0.5).values.round(6)
    array([-0.045367])
    """
    chosen = [formulas] if isinstance(formulas, str) or callable(formulas) else formulas
    names = [str(getattr(formula, "__name__", formula)) for formula in chosen]
    if not names:
        raise InputError(f"formulas is empty; choose from {', '.join(ALL_MASS_FORMULAS)}")
    for name in names:
        if name not in ALL_MASS_FORMULAS:
            raise InputError(
                f"{name!r} is no formula for a mass; {suggestion(name, ALL_MASS_FORMULAS)}"
            )
    exact = converged(data, variable)
    prediction = _predictions(exact, names, given)
    variables = {"exact": exact, "prediction": prediction, "residual": prediction - exact}
    return as_dataset(variables, settings_of(exact))


@with_keywords
def validity(
    data: Data,
    tolerance: float = 0.01,
    formulas: Formulas = MASS_FORMULAS,
    *,
    along: str = "gamma_bar",
    relative: bool = False,
    variable: str = "mass",
    **given: Unpack[Keywords],
) -> xr.Dataset:
    """Find the unbroken range of grid values in which each formula holds.

    The range is the one around the formula's own limit: the value nearest 0, or for
    "strong_coupling" the largest Γ̄. Values without an exact mass, such as the holes of an extended
    store, are passed over. So are those at which the truncation error is too large to tell.

    Args:
        data: A store's tree, its group `ed`, or a selection of that.
        tolerance: The largest |residual| that counts as right, in units of D.
        formulas: Functions of `sweep.formulas`, or their names.
        along: The axis of the range.
        relative: Whether `tolerance` is in units of the exact mass instead.
        variable: "mass" or "principal_mass".
        {keywords}

    Returns:
        `lower` and `upper`, the ends of the range, or NaN if the formula fails even at its
        limit. `fails_below` and `fails_above` are the next values if it was seen to fail at
        them, and NaN where the data or the domain ends.

    >>> ed = sweep.open("scan.zarr")["ed"].to_dataset().sel(N=2, m=2, gamma=0, mode=2).squeeze()
    >>> validity(ed, 0.05, "mean_field").upper.values
    array([0.5])
    """
    tolerance = named("tolerance", positive(least=0), tolerance)
    compared = as_arrays(compare(data, formulas, variable=variable, **given))
    exact = compared["exact"]
    require_numeric_dimension(exact, along)
    scale = abs(exact) if relative else Parameters(exact.rename(variable), given).D
    excess = abs(compared["residual"]) - tolerance * scale
    error = group(data, "ed").data_vars.get("truncation_error", 0.0)
    is_undecided = abs(excess) < error  # never where the error is NaN
    excess = excess.where(~is_undecided)
    excess = excess.where(compared["prediction"].notnull(), np.inf)
    excess = whole_along(excess.sortby(along), along)
    values = excess[along].values.astype(float)
    is_strong_coupling = (excess.formula == "strong_coupling") & (along == "gamma_bar")
    limit = xr.where(is_strong_coupling, values[-1], 0.0)
    names = ("fails_below", "lower", "upper", "fails_above")
    ends = xr.apply_ufunc(
        _range_around,
        excess,
        limit,
        kwargs={"values": values},
        input_core_dims=[[along], []],
        output_core_dims=[[]] * len(names),
        dask="parallelized",
        output_dtypes=[float] * len(names),
    )
    return as_dataset(dict(zip(names, ends, strict=True)), settings_of(exact))


def convergence(data: Data, variable: str = "mass") -> xr.DataArray:
    """Show how a result approaches its limit as the cutoff `ell` grows.

    Args:
        data: A store's tree, its group `ed`, or a selection of that.
        variable: Any variable of `ed`.

    Returns:
        |value − reference| at each `ell`, in the variable's unit. The reference is that of the
        largest `ell` ("auto" counts as largest) which the point has, and is itself left NaN.

    >>> cutoffs = sweep.open("cutoffs.zarr")
    >>> bool(convergence(cutoffs).sel(ell=8).max() < 1e-6)
    True
    """
    values = done(data, "ed", variable)
    require_numeric_dimension(values, "ell")
    distance: xr.DataArray = xr.apply_ufunc(
        _distance_from_last,
        whole_along(values.sortby("ell"), "ell"),
        input_core_dims=[["ell"]],
        output_core_dims=[["ell"]],
        dask="parallelized",
        output_dtypes=[float],
        keep_attrs=False,
    )
    return with_settings(distance.rename(f"{values.name}_deviation"), settings_of(values))


def _predictions(exact: xr.DataArray, names: list[str], given: Keywords) -> xr.DataArray:
    """Along `formula`, with one independent task for each chunk of `exact`.

    Formulas on lazy coordinates share their first steps between chunks. Dask would then load many
    chunks before it frees any, and a reduction would need memory in proportion to the store.
    """

    def predicted(name: str, part: xr.DataArray) -> Floats:
        values = getattr(sweep.formulas, name)(part, **given).variable
        extra = set(values.dims) - set(part.dims)
        if extra:
            raise InputError(f"the data has no axis {extra.pop()}; give one value for it")
        return np.asarray(values.set_dims(dict(part.sizes)).values)

    def block(block_info: dict[None, Any]) -> Floats:
        # Dask gives the (start, stop) of the wanted chunk along each dimension.
        (formula, _), *bounds = block_info[None]["array-location"]
        part = frame[tuple(slice(start, stop) for start, stop in bounds)]
        return predicted(names[formula], part)[None]

    frame = exact.copy(data=np.broadcast_to(np.nan, exact.shape))  # its coordinates and settings
    if exact.chunks:
        for name in names:  # any complaint should come now
            predicted(name, frame[tuple(slice(1) for _ in frame.dims)])
        chunks = ((1,) * len(names), *exact.chunks)
        meta = np.empty((0,) * len(chunks))
        key = f"prediction-{uuid4().hex}"
        values = dask.array.map_blocks(block, chunks=chunks, meta=meta, name=key)
    else:
        values = np.stack([predicted(name, frame) for name in names])
    return xr.DataArray(values, dict(exact.coords) | {"formula": names}, ("formula", *exact.dims))


def _range_around(excess: Floats, limit: Any, values: Floats) -> tuple[Floats, ...]:
    """The `fails_below`, `lower`, `upper` and `fails_above` of `validity`, each of shape (...).

    Args:
        excess: (..., value). It is at most 0 where the formula holds, inf outside its domain, and
            NaN where the exact mass is unknown.
        limit: (...). The range grows from the known value that is nearest to this.
        values: (value,). The rising values of the axis.
    """
    distance = np.abs(values - np.asarray(limit)[..., None])
    nearest = np.where(np.isnan(excess), np.inf, distance).argmin(axis=-1)
    start = values[nearest][..., None]
    fails = excess > 0
    below = np.where(fails & (values <= start), values, -np.inf).max(axis=-1, keepdims=True)
    above = np.where(fails & (values >= start), values, np.inf).min(axis=-1, keepdims=True)
    inside = (excess <= 0) & (below < values) & (values < above)
    seen_to_fail = fails & np.isfinite(excess) & inside.any(axis=-1, keepdims=True)

    def smallest(chosen: Bools) -> Floats:
        return np.asarray(np.fmin.reduce(np.where(chosen, values, np.nan), axis=-1))

    def largest(chosen: Bools) -> Floats:
        return np.asarray(np.fmax.reduce(np.where(chosen, values, np.nan), axis=-1))

    fails_below = largest(seen_to_fail & (values == below))
    fails_above = largest(seen_to_fail & (values == above))
    return fails_below, smallest(inside), largest(inside), fails_above


def _distance_from_last(values: Floats) -> Floats:
    """|value − the last known value| along the last axis, and NaN from that value on."""
    index = np.arange(values.shape[-1])
    last = np.where(np.isnan(values), 0, index).max(axis=-1, keepdims=True)
    return np.where(index < last, np.abs(values - np.take_along_axis(values, last, -1)), np.nan)
