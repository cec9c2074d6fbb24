"""Run a fit of one curve on every curve of an array, lazily."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.reasons import Code, NoFit, because
from sweep.analysis.results import as_dataset
from sweep.datasets.selection import whole_along
from sweep.datasets.settings import settings_of

_TEXTS = ("reason", "reason_code")


def with_errors(*names: str) -> list[str]:
    """The outputs for some fitted numbers."""
    return [name + suffix for name in names for suffix in ("", "_error")]


def map_curves(
    fit: Callable[..., Mapping[str, Any]],
    inputs: Sequence[tuple[xr.DataArray, Sequence[Hashable]]],
    outputs: Sequence[str],
) -> xr.Dataset:
    """`inputs` are arrays, each with the dimensions that one call of `fit` is to get whole.

    `fit` returns the numbers named in `outputs`, and may add a reason by `because`.
    """

    def one(*arrays: Any) -> tuple[Any, ...]:
        nothing = dict.fromkeys(outputs, np.nan)
        try:
            with np.errstate(all="ignore"):
                found = fit(*arrays)
        except NoFit as refusal:
            found = nothing | because(refusal.code, str(refusal))
        except np.linalg.LinAlgError:
            found = nothing | because(Code.NO_FIT, "the fit does not converge")
        return *(float(found[name]) for name in outputs), *(found.get(name, "") for name in _TEXTS)

    types = [float] * len(outputs) + [object] * len(_TEXTS)
    cores = ",".join(f"({','.join(map(str, dims))})" for _, dims in inputs)
    results = xr.apply_ufunc(
        np.vectorize(one, types, signature=f"{cores}->{','.join(['()'] * len(types))}"),
        *(whole_along(array, *dims) if dims else array for array, dims in inputs),
        input_core_dims=[list(dims) for _, dims in inputs],
        output_core_dims=[[]] * len(types),
        dask="parallelized",
        dask_gufunc_kwargs={"meta": tuple(np.empty((), each) for each in types)},
        keep_attrs=False,
    )
    fitted = dict(zip([*outputs, *_TEXTS], results, strict=True))
    return as_dataset(fitted, settings_of(inputs[0][0]))
