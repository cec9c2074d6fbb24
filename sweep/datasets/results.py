"""The result of a one-point call, in the form of a selection from a store."""

from itertools import chain
from typing import Any

import xarray as xr

from sweep.datasets.renaming import free_later_names, free_names, with_axes_renamed
from sweep.datasets.settings import (
    MODEL_KEYS,
    NETWORK_KEYS,
    SHAPE_SECTIONS,
    named_numbers,
    rate_names,
    with_settings,
)
from tasks.api.results import (
    OBSERVED_DIMENSIONS,
    AveragesResult,
    LangevinResult,
    Result,
    StationaryResult,
    dimensions_of,
)
from tasks.errors import InputError
from tasks.model.rotors import Model


def to_dataset(result: Result) -> xr.Dataset:
    """Label the result of a function of `tasks`, so that formulas, fits and plots can take it.

    Args:
        result: What `tasks.ed`, `tasks.langevin` or one of their like has returned.

    Returns:
        Its variables, in its own units, with the point as scalar coordinates. A coupling that has
        the name of a variable or a dimension, such as `angles`, gets a trailing underscore.
        Beside one called `velocity`, that variable gets it, as in a store.

    >>> dataset = sweep.to_dataset(tasks.ed(N=2, m=2, gamma_bar=0.5))
    >>> round(float(dataset.mass.sel(mode=2) - sweep.formulas.mean_field(dataset).sel(mode=2)), 6)
    0.045367
    """
    if not isinstance(result, Result):
        raise InputError(f"this takes a result of `tasks`, not a {type(result).__name__}")
    values: dict[str, Any] = vars(result) | {"status": int(result.status)}
    point = dict(values.pop("parameters"))
    values.pop(OBSERVED_DIMENSIONS, None)
    dims = dimensions_of(result)
    model = {key: point.pop(key) for key in MODEL_KEYS}
    for key in NETWORK_KEYS:  # as in a store, these are recorded only if they are not the default
        setting = point.pop(key)
        if setting != getattr(Model, key):
            model[key] = setting
    couplings = dict(model.get("couplings", ()))
    if couplings:
        model["couplings"] = couplings
    for key in (*SHAPE_SECTIONS, "harmonics"):
        if isinstance(point.get(key), tuple):  # a number is the value of an axis of that name
            model[key] = dict(point.pop(key))
    if isinstance(point.get("motion"), dict):  # likewise
        model["motion"] = point.pop("motion")
    keys = {"normalize": "normalize", "disorder_seed": "seed", "lag": "lag", "noise": "noise"}
    for keyword, key in keys.items():
        if keyword in point and keyword not in rate_names(model):
            model[key] = point.pop(keyword)
    axes = [*rate_names(model), *named_numbers(model)]
    if isinstance(result, AveragesResult | LangevinResult | StationaryResult):
        later = free_later_names(
            values.keys() & result.variables().keys() | {"other_species"}, axes
        )
        values = {later.get(name, name): value for name, value in values.items()}
        dims = {later.get(x, x): tuple(later.get(d, d) for d in own) for x, own in dims.items()}
    new_names = free_names(axes, chain(values, *(dims[name] for name in values)))
    model = with_axes_renamed(model, new_names)
    point = {new_names.get(name, name): value for name, value in point.items()}
    dataset = xr.Dataset({name: (dims[name], value) for name, value in values.items()}, point)
    if "angle" in dataset.dims:  # one grid serves both angles of a pair
        dataset = dataset.drop_vars("angle").assign_coords(
            angle_a=values["angle"], angle_b=values["angle"]
        )
    counted = {dim: range(size) for dim, size in dataset.sizes.items() if dim not in dataset.coords}
    return with_settings(dataset.assign_coords(counted), {"model": model})
