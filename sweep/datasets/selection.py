"""What every analysis needs of its input: a dataset, its trusted values, and its parameters."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from sweep.datasets.own_axes import is_text
from sweep.datasets.renaming import NEEDED_BY_XARRAY, making_room
from sweep.datasets.samples import mean_record, network_axes
from sweep.datasets.settings import (
    MODEL_KEYS,
    model_of,
    parameter_names,
    require_same_system,
    settings_of,
)
from tasks.errors import InputError
from tasks.model.parameters import check_coupling, check_m, check_mode, check_N
from tasks.outcome import Status
from tasks.support.validation import Check, suggestion

# A store's tree, one of its groups, or a variable of that, whole or selected from.
Data = xr.DataTree | xr.Dataset | xr.DataArray

# The coordinates that the formulas depend on, beside the named couplings and the `MODEL_KEYS`.
AXIS_CHECKS: dict[str, Check[Any]] = {
    "N": check_N,
    "m": check_m,
    "gamma_bar": check_coupling,
    "gamma": check_coupling,
    "mode": check_mode,
}
FAR_FROM_EXACT = 1e-3  # in units of D: a truncation error that would show in a comparison or a fit
_VALUES_PER_CHUNK = 2**20  # 8 MB of floats, which keeps a Dask task small


def group(data: Data, kind: str) -> xr.Dataset:
    """`data` as a dataset that xarray can compute with. Of a tree, that is its child `kind`."""
    return making_room(_as_dataset(data, kind), NEEDED_BY_XARRAY)


def _as_dataset(data: Data, kind: str) -> xr.Dataset:
    if isinstance(data, xr.DataTree):
        if data.children and kind not in data.children:
            raise InputError(
                f"this needs [{kind}], and the store has only {', '.join(data.children)}; "
                "add it to the spec, or pass one group"
            )
        node = data.children[kind] if data.children else data
        # Of trees that were joined along D, `.sel(D=2)` leaves that coordinate at the root alone.
        root = node.root.to_dataset()
        above = {key: root[key].variable for key in MODEL_KEYS if key in root.coords}
        return node.to_dataset().assign_coords(
            {key: value for key, value in above.items() if key not in node.coords}
        )
    if isinstance(data, xr.DataArray):
        has_own_name = data.name and data.name not in data.coords
        return data.to_dataset(name=data.name if has_own_name else "value").assign_attrs(data.attrs)
    if not isinstance(data, xr.Dataset):
        raise InputError(
            f"data must be an xarray object, such as sweep.open(store)[{kind!r}], "
            f"not {type(data).__name__}"
        )
    return data


def series_kind(data: Data) -> str:
    """Which child of a tree to take moments in time from."""
    kinds = data.children if isinstance(data, xr.DataTree) else ()
    return "evolution" if "evolution" in kinds and "langevin" not in kinds else "langevin"


def done(data: Data, kind: str, variable: str) -> xr.DataArray:
    """A variable, with NaN at the points that are not done. A DataArray stands for itself."""
    if isinstance(data, xr.DataArray):
        return making_room(data, NEEDED_BY_XARRAY)
    if not isinstance(variable, str):
        raise InputError(
            f"a variable is given by its name, not a {type(variable).__name__}; to use values of "
            "your own, put them into the data with .assign()"
        )
    dataset = group(data, kind)
    if variable not in dataset:
        choices = [str(name) for name in dataset.data_vars]
        raise InputError(f"the data has no variable {variable}; {suggestion(variable, choices)}")
    values = dataset[variable]
    trusted = values.where(dataset.status == Status.DONE) if "status" in dataset else values
    return trusted.rename(variable).assign_attrs(dataset.attrs | values.attrs)


def converged(data: Data, variable: str) -> xr.DataArray:
    """A variable of `ed`, with NaN at points that are not done, or whose cutoff is too low."""
    values = done(data, "ed", variable)
    dataset = group(data, "ed")
    if "truncation_error" not in dataset or isinstance(data, xr.DataArray):
        return values
    D = model_of(values).get("D")
    limit = FAR_FROM_EXACT * (1.0 if D is None else D)
    close = (dataset.truncation_error <= limit) | np.isinf(dataset.get("ell", 0))
    return values.where(close).assign_attrs(values.attrs)


def measured(data: Data, variable: str, along: str) -> tuple[xr.DataArray, xr.DataArray]:
    """A variable of `averages` and its standard errors, both sorted `along` an axis.

    The values are NaN at points that are not done, and the errors are 0 where they are unknown.
    """
    values = done(data, "averages", variable)
    if isinstance(data, xr.DataArray) and "averages" in settings_of(data):
        raise InputError(
            f"{data.name} alone has neither its errors nor its status; pass the whole dataset, "
            f"with variable={data.name!r}"
        )
    variables = group(data, "averages").data_vars
    if isinstance(along, str) and along in variables:
        raise InputError(f'{along} is a variable, and no axis; give it as variable="{along}"')
    require_dimension(values, along)
    if values.dtype.kind == "c":
        raise InputError(
            f"{values.name} is complex; replace it by its .real, .imag or abs(), as in "
            f"data.assign({values.name}=data.{values.name}.real)"
        )
    errors = variables.get(f"{variable}_error", xr.zeros_like(values, float))
    errors = errors.broadcast_like(values).fillna(0)
    if values.get_index(along).is_monotonic_increasing:
        return values, errors
    return values.sortby(along), errors.sortby(along)


def require_comparable(first: xr.Dataset, second: xr.Dataset) -> None:
    """Two groups with moments in time must be of one system and start, and of the same networks."""
    require_same_system(first, second)
    ours, theirs = mean_record(first), mean_record(second)
    if any(ours.get(key) != theirs.get(key) for key in ("along", "values")):
        raise InputError(
            "the two are not means over the same samples; select the same ones in both, and "
            "average both or neither"
        )
    networks = (*network_axes(first), *network_axes(second))
    for name in (*AXIS_CHECKS, *parameter_names(first), *networks):
        if (name in first.coords) != (name in second.coords):
            raise InputError(f"only one of the two still has {name}; select without drop=True")
        if name in first.coords and not np.isin(first[name], second[name]).any():
            raise InputError(f"the two have no {name} in common; select the same in both")


def require_variable(array: object) -> None:
    if not isinstance(array, xr.DataArray):
        raise InputError(f"this takes one variable, such as ed.mass, not a {type(array).__name__}")


def require_dimension(array: xr.DataArray, name: Hashable) -> None:
    """Refuse an empty array, or one that has no labelled dimension of this name."""
    require_variable(array)
    if not isinstance(name, str):
        raise InputError(
            f'an axis is given by its name, such as "gamma", not a {type(name).__name__}'
        )
    empty = [dim for dim, size in array.sizes.items() if size == 0]
    if empty:
        raise InputError(f"the selection has no value of {empty[0]}; widen it")
    if name not in array.dims or name not in array.coords:
        choices = [str(dim) for dim in array.dims if dim in array.coords]
        remedy = suggestion(name, choices)
        if name in array.coords:
            remedy = "it needs several values, so compute or select a list"
            varying = [dim for dim in choices if array.sizes[dim] > 1]
            if varying:
                remedy += (
                    f". The data varies along {', '.join(varying)}; "
                    f'to use such an axis, name it, as in along="{varying[0]}"'
                )
        raise InputError(f"{name} is no axis of the data; {remedy}")


def require_numeric_dimension(array: xr.DataArray, name: Hashable) -> None:
    """Refuse an array that has no dimension of this name, or has text along it."""
    require_dimension(array, name)
    if not is_text(array, name):
        return
    numeric = [str(dim) for dim in array.dims if dim in array.coords and not is_text(array, dim)]
    remedy = f"use {' or '.join(numeric)}" if numeric else "the data has no such axis"
    raise InputError(f"{name} has text values, and this needs an axis of numbers; {remedy}")


def whole_along(array: xr.DataArray, *dims: Hashable) -> xr.DataArray:
    """In one chunk along `dims`, and smaller along the others to make up for it."""
    if not array.chunks or all(len(array.chunksizes[dim]) == 1 for dim in dims):
        return array
    room = max(1, _VALUES_PER_CHUNK // int(np.prod([array.sizes[dim] for dim in dims])))
    chunks: dict[Hashable, int] = dict.fromkeys(dims, -1)
    others = [dim for dim in array.dims if dim not in dims]
    for dim in reversed(others):
        chunks[dim] = min(max(array.chunksizes[dim]), room)
        room = max(1, room // chunks[dim])
    return array.chunk(chunks)
