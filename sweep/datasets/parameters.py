"""The values at which a formula is evaluated."""

import inspect
import warnings
from collections.abc import Mapping
from functools import wraps
from typing import Any, TypedDict, cast

import numpy as np
import xarray as xr
from dask.array.core import PerformanceWarning
from numpy.typing import ArrayLike

from sweep.datasets.renaming import NEEDED_BY_XARRAY, free_names
from sweep.datasets.selection import AXIS_CHECKS, Data, group
from sweep.datasets.settings import (
    MODEL_KEYS,
    NETWORK_KEYS,
    further_terms,
    model_of,
    parameter_names,
    with_settings,
)
from tasks.api.strengths import with_strengths_unpacked
from tasks.errors import InputError
from tasks.model.matrix import Matrix
from tasks.model.parameters import check_coupling
from tasks.model.patterns import is_complete, pattern_matrix
from tasks.model.rotors import Model
from tasks.support.validation import Function, known_entries, named

_KEYWORDS_TEXT = """N, m, gamma_bar, gamma, mode: Numbers, lists or DataArrays, to use instead
            of the data's coordinates. Without a `mode` in either, a mass is that of mode m.
        D, kac, pattern, graph, species, couplings: To use instead of the data's settings. The
            values of a named coupling can be given under its name.
        strengths: The values of named couplings, for one whose name is that of an argument."""
# Data with one of these variables must say which mode it is of.
_BY_MODE = {"mass", "frequency", "principal_mass", "exact", "moment", "particle_moment"}


class Keywords(TypedDict, total=False):
    """What a formula takes from the data, unless it is given."""

    N: ArrayLike
    m: ArrayLike
    gamma_bar: ArrayLike
    gamma: ArrayLike
    mode: ArrayLike
    D: float
    kac: bool
    pattern: Any
    graph: Any
    species: ArrayLike
    couplings: Mapping[str, Any]
    strengths: Mapping[str, ArrayLike]


def with_keywords(function: Function) -> Function:
    """For a function that takes the `Keywords`, and broadcasts over the axes of its data.

    It shows them one by one in `help()`, as an editor does, and describes them there.
    """

    @wraps(function)
    def broadcasting(*arguments: Any, **keywords: Any) -> Any:
        # Dask warns when chunked axes multiply into a grid, which here is the purpose.
        with warnings.catch_warnings(action="ignore", category=PerformanceWarning):
            return function(*arguments, **keywords)

    signature, describe = inspect.signature(function), inspect.Parameter
    *parameters, _ = signature.parameters.values()
    for name, hint in Keywords.__annotations__.items():
        hint = "ArrayLike" if hint == ArrayLike else hint
        parameters.append(describe(name, describe.KEYWORD_ONLY, default=None, annotation=hint))
    vars(broadcasting)["__signature__"] = signature.replace(parameters=parameters)
    broadcasting.__doc__ = (function.__doc__ or "").replace("{keywords}", _KEYWORDS_TEXT)
    return cast(Function, broadcasting)


class Parameters:
    """The coordinates and settings of some data. Keywords replace them, or stand in for data.

    Coordinates come chunked as the data is, so that what is built from them is as lazy.
    """

    def __init__(self, data: Data | None, given: Mapping[str, Any]) -> None:
        given = {key: value for key, value in given.items() if value is not None}
        self._data = None if data is None else _any_group(data)
        self.model = _model(self._data, given)
        self.further_terms = further_terms(self.model)  # beside the pair coupling
        self.names: list[str] = list(self.model.get("couplings", ()))  # of the user's couplings
        self._given = with_strengths_unpacked(given, self.names)
        known = [*AXIS_CHECKS, *MODEL_KEYS, *NETWORK_KEYS, *self.names]
        remedies = {"n": "did you mean mode?"}
        known_entries(self._given, known, exact_spelling=True, remedy=remedies.get)
        for old, new in free_names(self.names, NEEDED_BY_XARRAY).items():
            self._rename_coupling(old, new)
        self.D = self._setting("D")

    def axis(self, name: str) -> xr.DataArray:
        """The values of an axis: from a keyword, or else from the data, or else its default."""
        if name in self._given:
            return _as_axis(name, self._given[name])
        if self._data is not None and name in self._data.coords:
            return _lazy_coordinate(self._data, name)
        if name == "mode" and (self._data is None or _BY_MODE.isdisjoint(self._data.data_vars)):
            return self.axis("m")
        is_zero_by_default = name == "gamma" or (name == "gamma_bar" and bool(self.names))
        if self._data is None and is_zero_by_default:
            return xr.DataArray(0.0)
        raise InputError(f"the data has no coordinate {name}; give it as {name}=…")

    def coupling(self, name: str) -> xr.DataArray:
        """A coupling as it enters the equation of motion."""
        if self.model["kac"] is False:
            return self.axis(name)
        # `kac` may differ from point to point, so it enters as the power 0 or 1.
        return self.axis(name) / self.axis("N") ** self._setting("kac")

    def is_plain(self) -> xr.DataArray:
        """Where the only term is Γ̄ + γP between all pairs, as the paper's formulas assume."""
        plain = xr.DataArray(self._has_complete_graph() and not self.further_terms)
        for name in self.names:
            is_known = name in self._given or (self._data is not None and name in self._data.coords)
            plain = plain & (self.axis(name) == 0 if is_known else False)
        # A result has the axes of the further terms too, so that it fits the data along them.
        for name in self._axes_of_further_terms():
            plain = plain & self.axis(name).notnull()
        return plain

    def _axes_of_further_terms(self) -> list[str]:
        if self._data is None:
            return []
        names = [name for name in parameter_names(self._data) if name not in self.names]
        return [name for name in names if name in self._data.coords]

    def pair_pattern(self, needed: xr.DataArray | bool = True) -> float:
        """P₀₁ of two particles, or NaN unless P is antisymmetric.

        An unknown P is refused only if there are points with N = 2 at which it is `needed`.
        """
        pattern = self.model["pattern"]
        if isinstance(pattern, dict):  # a large matrix, or one that differs from point to point
            return np.nan
        if not isinstance(pattern, list | Matrix):
            if np.isin(pattern, ["circulant", "two-groups", "drift"]).all():
                pattern = pattern_matrix("circulant", 2)  # for two particles, they are the same
            elif ((self.axis("N") == 2) & needed).any():
                raise InputError(
                    "the data does not say which matrix its pattern is; "
                    "give pattern=…, or use each store by itself"
                )
            else:
                return np.nan
        P = np.asarray(pattern)
        return float(P[0, 1]) if P[0, 1] == -P[1, 0] else np.nan

    def label(self, result: xr.DataArray) -> xr.DataArray:
        """The result with these settings, less the coordinates that keywords have replaced."""
        replaced = [key for key in MODEL_KEYS if key in self._given and key not in result.dims]
        return with_settings(result.drop_vars(replaced, errors="ignore"), {"model": self.model})

    def _has_complete_graph(self) -> bool:
        graph = self.model.get("graph", "complete")
        if isinstance(graph, dict):  # a store says this of a large matrix, but not of a source
            return bool(graph.get("complete"))
        return is_complete(Matrix(graph) if isinstance(graph, list) else graph)

    def _rename_coupling(self, old: str, new: str) -> None:
        self.names[self.names.index(old)] = new
        self.model["couplings"][new] = self.model["couplings"].pop(old)
        if old in self._given:
            self._given[new] = self._given.pop(old)

    def _setting(self, key: str) -> xr.DataArray:
        varies = isinstance(self.model[key], xr.DataArray)
        return self.axis(key) if varies else xr.DataArray(self.model[key])


def _any_group(data: Data) -> xr.Dataset:
    kinds = list(data.children) if isinstance(data, xr.DataTree) else []
    return group(data, kinds[0] if len(kinds) == 1 else "ed")


def _model(data: xr.Dataset | None, given: Mapping[str, Any]) -> dict[str, Any]:
    """The settings of [model], in which a keyword counts before the data.

    Giving D also accepts the defaults for what the data lacks.
    """
    has_defaults = data is None or "D" in given
    model = {key: getattr(Model, key) if has_defaults else None for key in MODEL_KEYS}
    model |= {} if data is None else model_of(data)
    for key in given.keys() & {*MODEL_KEYS, *NETWORK_KEYS}:
        checked = named(key, Model.checks()[key], given[key])
        model[key] = dict(checked) if key == "couplings" else checked
    if model["D"] is None or model["kac"] is None:
        raise InputError(
            "the data has lost its `settings` attribute or a coordinate, so D and kac are unknown; "
            "give D=… and kac=…, or select from sweep.open(store) again, without drop=True"
        )
    return model


def _as_axis(name: str, value: Any) -> xr.DataArray:
    if isinstance(value, xr.DataArray):
        return value
    values = [named(name, AXIS_CHECKS.get(name, check_coupling), x) for x in np.ravel(value)]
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
