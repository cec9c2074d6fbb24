"""Run a fit of one curve on every curve of an array, lazily."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.reasons import Code, NoFit, because
from sweep.analysis.results import as_dataset
from sweep.datasets.samples import is_mean, shares_networks
from sweep.datasets.selection import whole_along
from sweep.datasets.settings import settings_of, with_axes_of

_TEXTS = ("reason", "reason_code")


def with_errors(*names: str) -> list[str]:
    """Each name followed by that of its error, such as "slope" and "slope_error"."""
    return [name + suffix for name in names for suffix in ("", "_error")]


def map_curves(
    fit: Callable[..., Mapping[str, Any]],
    inputs: Sequence[tuple[xr.DataArray, Sequence[Hashable]]],
    outputs: Sequence[str],
    *,
    assumes_independence: bool = True,
) -> xr.Dataset:
    """Call `fit` on each curve, and gather its results in a dataset over the other dimensions.

    Args:
        fit: Returns the numbers named in `outputs`, and may add a reason by `because`. If it
            raises `NoFit`, the curve gets NaN and that reason.
        inputs: Its arguments: arrays, each with the dimensions that one call is to get whole. The
            result has the settings of the first.
        outputs: The result's variables, beside `reason` and `reason_code`.
        assumes_independence: Whether the errors that `fit` gives hold only for independent values.
            Means over the same networks are not, so their fits then get a reason.
    """
    doubt = _doubt_of_errors(*inputs[0]) if assumes_independence else {}

    def one(*arrays: Any) -> tuple[Any, ...]:
        nothing = dict.fromkeys(outputs, np.nan)
        try:
            with np.errstate(all="ignore"):
                found = {**doubt, **fit(*arrays)}
        except NoFit as refusal:
            found = nothing | because(refusal.code, str(refusal))
        except np.linalg.LinAlgError:
            found = nothing | because(Code.NO_FIT, "the fit does not converge")
        numbers = [float(found[name]) for name in outputs]
        texts = [found.get(name, "") for name in _TEXTS]
        return (*numbers, *texts)

    types = [float] * len(outputs) + [object] * len(_TEXTS)
    # NumPy's signature, such as "(N,gamma),(gamma)->(),(),()".
    taken = ",".join(f"({','.join(map(str, dims))})" for _, dims in inputs)
    returned = ",".join("()" for _ in types)
    results = xr.apply_ufunc(
        np.vectorize(one, types, signature=f"{taken}->{returned}"),
        *(whole_along(array, *dims) if dims else array for array, dims in inputs),
        input_core_dims=[list(dims) for _, dims in inputs],
        output_core_dims=[[]] * len(types),
        dask="parallelized",
        dask_gufunc_kwargs={"meta": tuple(np.empty((), each) for each in types)},
        keep_attrs=False,
    )
    fitted = dict(zip([*outputs, *_TEXTS], results, strict=True))
    first, _ = inputs[0]
    return with_axes_of(as_dataset(fitted, settings_of(first)), first)


def _doubt_of_errors(values: xr.DataArray, dims: Sequence[Hashable]) -> dict[str, str]:
    """A reason if the values are means that share their networks along one of these axes."""
    axes = [str(dim) for dim in dims if dim in values.coords] if is_mean(values) else []
    shared = [axis for axis in axes if shares_networks(values, axis)]
    if not shared:
        return {}
    return because(
        Code.ASSUMED_ERRORS,
        f"the errors may be too small, as the means along {shared[-1]} share their samples",
    )
