"""The values at which a formula is evaluated."""

import json
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.inputs import AXIS_CHECKS, Data, group, settings_of
from tasks.checks import named, suggestion
from tasks.errors import InputError
from tasks.model import Model, pattern_matrix

_BY_MODE = {"mass", "frequency", "principal_mass", "exact", "moment", "particle_moment"}
_SETTINGS = ("D", "kac", "pattern")


class Parameters:
    """The coordinates and settings of some data. Keywords replace them, or stand in for data.

    Coordinates come chunked as the data is, so that what is built from them is as lazy.
    """

    def __init__(self, data: Data | None, given: Mapping[str, Any]) -> None:
        for key in given.keys() - {*AXIS_CHECKS, *_SETTINGS}:
            remedy = suggestion("mode" if key == "n" else key, [*AXIS_CHECKS, *_SETTINGS])
            raise InputError(f"{key} is unknown here; {remedy}")
        self._data, self._given = None if data is None else _any_group(data), given
        settings = {key: given[key] for key in _SETTINGS if key in given}
        if self._data is not None:
            settings = _stored_settings(self._data, given) | settings
        pattern = settings.get("pattern", "")
        self._model = Model(N=2 if isinstance(pattern, str) else len(pattern), **settings)
        self.D, self.kac = self._model.D, self._model.kac
        model = {key: getattr(self._model, key) for key in _SETTINGS}
        self.attributes: dict[Hashable, Any] = {"settings": json.dumps({"model": model})}

    def axis(self, name: str) -> xr.DataArray:
        if name in self._given:
            return _as_axis(name, self._given[name])
        if self._data is not None and name in self._data.coords:
            return _lazy_coordinate(self._data, name)
        if name == "mode" and (self._data is None or not _BY_MODE & {*self._data.data_vars}):
            return self.axis("m")
        if name == "gamma" and self._data is None:
            return xr.DataArray(0.0)
        raise InputError(f"the data has no coordinate {name}; give it as {name}=…")

    def coupling(self, name: str) -> xr.DataArray:
        """`gamma_bar` or `gamma` as it enters the equation of motion."""
        return self.axis(name) / self.axis("N") if self.kac else self.axis(name)

    @property
    def pair_pattern(self) -> float:
        """P₀₁ of two particles, or NaN unless P is antisymmetric."""
        pattern = pattern_matrix(self._model.pattern, 2)
        return float(pattern[0, 1]) if pattern[0, 1] == -pattern[1, 0] else np.nan


def _any_group(data: Data) -> xr.Dataset:
    kinds = list(data.children) if isinstance(data, xr.DataTree) else []
    return group(data, kinds[0] if len(kinds) == 1 else "ed")


def _stored_settings(data: xr.Dataset, given: Mapping[str, Any]) -> dict[str, Any]:
    if "settings" in data.attrs:
        stored = dict(settings_of(data.attrs)["model"])
        # Stores that were joined along such a coordinate keep the settings of the first alone.
        for key in (data.coords.keys() & {"D", "kac"}) - given.keys():
            if data[key].size > 1:
                raise InputError(f"the data has several values of {key}; select one at a time")
            stored[str(key)] = data[key].item()
        return stored
    if "D" not in given:
        raise InputError(
            "the data has lost its `settings` attribute, so D and kac are unknown; "
            "give D=… (and kac=True if it applies), or select from sweep.open(store) again"
        )
    return {}


def _as_axis(name: str, value: Any) -> xr.DataArray:
    if isinstance(value, xr.DataArray):
        return value
    values = [named(name, AXIS_CHECKS[name], x) for x in np.ravel(value)]
    if np.ndim(value) > 1:
        raise InputError(f"{name} has several dimensions; give it as a DataArray")
    if np.ndim(value) == 0:
        return xr.DataArray(values[0], {name: values[0]})
    return xr.DataArray(values, {name: values}, name)


def _lazy_coordinate(data: xr.Dataset, name: str) -> xr.DataArray:
    array = xr.DataArray(data[name].values, data[name].drop_attrs().coords, data[name].dims)
    for variable in data.data_vars.values():
        if variable.chunks and set(array.dims) <= set(variable.dims):
            return array.chunk({dim: variable.chunksizes[dim] for dim in array.dims})
    return array
