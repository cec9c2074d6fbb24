"""Run a fit of one curve on every curve of an array, lazily."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sweep.datasets.selection import whole_along
from sweep.datasets.settings import settings_of, with_settings


class NoFit(Exception):
    """This curve gives no numbers. The message is the reason, and the other curves go on."""


def with_errors(*names: str) -> list[str]:
    """The outputs for some fitted numbers."""
    return [name + suffix for name in names for suffix in ("", "_error")]


def map_curves(
    fit: Callable[..., Mapping[str, Any]],
    inputs: Sequence[tuple[xr.DataArray, Sequence[Hashable]]],
    outputs: Sequence[str],
) -> xr.Dataset:
    """`inputs` are arrays, each with the dimensions that one call of `fit` is to get whole.

    `fit` returns the numbers named in `outputs`, and may add a `reason`.
    """

    def one(*arrays: Any) -> tuple[Any, ...]:
        try:
            with np.errstate(all="ignore"):
                found = fit(*arrays)
        except NoFit as refusal:
            found = dict.fromkeys(outputs, np.nan) | {"reason": str(refusal)}
        except np.linalg.LinAlgError:
            found = dict.fromkeys(outputs, np.nan) | {"reason": "the fit does not converge"}
        return *(float(found[name]) for name in outputs), found.get("reason", "")

    types = [float] * len(outputs) + [object]
    cores = ",".join(f"({','.join(map(str, dims))})" for _, dims in inputs)
    results = xr.apply_ufunc(
        np.vectorize(one, types, signature=f"{cores}->{','.join(['()'] * len(types))}"),
        *(whole_along(array, *dims) if dims else array for array, dims in inputs),
        input_core_dims=[list(dims) for _, dims in inputs],
        output_core_dims=[[]] * (len(outputs) + 1),
        dask="parallelized",
        dask_gufunc_kwargs={"meta": tuple(np.empty((), each) for each in types)},
        keep_attrs=False,
    )
    fitted = xr.Dataset(dict(zip([*outputs, "reason"], results, strict=True)))
    return with_settings(fitted, settings_of(inputs[0][0]))
