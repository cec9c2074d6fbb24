"""Apply a function of a `Model` and its couplings at every point of some data, lazily."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from sweep.datasets.drawn import is_source
from sweep.datasets.parameters import Parameters
from sweep.datasets.settings import NETWORK_KEYS
from tasks.errors import InputError
from tasks.model.couplings import Strengths
from tasks.model.rotors import Model, ModelSettings
from tasks.support.arrays import Complexes

# The dimension of a function's values. A coupling can be named `level`, but cannot begin with _.
VALUES = "_values"


def at_every_point(
    at: Parameters, function: Callable[[Model, Strengths], Complexes], count: int
) -> xr.DataArray:
    """Call `function` at each point. Its `count` values go along the dimension `VALUES`."""
    keys = {key: at.model[key] for key in ("pattern", *NETWORK_KEYS) if key in at.model}
    for key, value in keys.items():
        matrices = value.values() if key == "couplings" else [value]
        if any(map(is_source, matrices)):
            raise InputError(
                f"the matrix of {key} comes from a function or from files, and this takes one "
                f"for all points; select one network, and give its matrix as {key}=…"
            )
        if any(isinstance(each, dict | xr.DataArray | None) for each in matrices):
            raise InputError(
                f"the data's settings do not have the matrix of {key}, as a large one is kept "
                f"apart; give it as {key}=…"
            )
    network = ModelSettings(**keys)
    names = ["gamma_bar", "gamma", *at.names]

    def one(N: int, m: int, D: float, *couplings: float) -> Complexes:
        if at.further_terms:  # this would be the value of another model, and may take long
            return np.full(count, np.nan, complex)
        return function(network.model(N, m, D), dict(zip(names, couplings, strict=True)))

    arguments = [at.axis("N"), at.axis("m"), at.D, *map(at.coupling, names)]
    scalars = ",".join("()" for _ in arguments)
    result: xr.DataArray = xr.apply_ufunc(
        np.vectorize(one, [complex], signature=f"{scalars}->(level)"),
        *arguments,
        output_core_dims=[[VALUES]],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": {VALUES: count}, "meta": np.empty((), complex)},
    )
    return result
