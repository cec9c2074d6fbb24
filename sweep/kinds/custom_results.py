"""From what a user's function returns to the variables of a store."""

import re
import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.schema.variables import PROGRESS, Layout
from tasks.api.results import Result
from tasks.outcome import Status, Variable

SINGLE_RESULT = "value"  # the variable of a function that returns no mapping

# A store uses the first of these for every kind, and xarray the others.
_STORE_NAMES = {"status", "reason", PROGRESS, "word", "keys", "data_vars"}
# These are columns of an export too, where a dimension is one and a variable is not.
RESERVED_DIMENSIONS = {*_STORE_NAMES, "kind", "variable", "value", "imaginary"}
NAME = re.compile(r"(?!__)[^\W\d]\w*")  # which is safe as the name of a file


class ResultError(Exception):
    """Its message continues a sentence that begins with the function's name."""


class _Array(NamedTuple):
    values: NDArray[Any]
    dims: tuple[str, ...]
    description: str


@dataclass
class PointResult:
    arrays: dict[str, _Array]
    coordinates: dict[str, list[Any]] = field(default_factory=dict)  # of the labelled dimensions
    status: Status = Status.DONE
    reason: str = ""

    def layout(self, taken: Collection[str]) -> Layout:
        """That of a store whose points all have this form. The names of its axes are `taken`."""
        coordinates = dict(self.coordinates)
        variables = {}
        for name, array in self.arrays.items():
            for dim, size in zip(array.dims, array.values.shape, strict=True):
                coordinates.setdefault(dim, list(range(size)))
            dtype = "complex128" if array.values.dtype.kind == "c" else "float64"
            variables[name] = Variable(array.description, array.dims, dtype)
        _require_free(variables, {*taken, *coordinates, *_STORE_NAMES}, "variable")
        _require_free(coordinates, {*taken, *RESERVED_DIMENSIONS}, "dimension")
        return Layout(variables, coordinates)


def point_result(returned: Any) -> PointResult:
    """Raises a `ResultError` unless a store can hold this."""
    if isinstance(returned, Result):
        return _from_tasks(returned)
    if not isinstance(returned, Mapping):  # a Dataset is one too
        name = returned.name if _is_labelled(returned) and returned.name else SINGLE_RESULT
        returned = {name: returned}
    result = PointResult({})
    for name, value in returned.items():
        array = _array(str(name), value)
        if _is_labelled(value):
            _add_coordinates(result.coordinates, value)
        result.arrays[str(name)] = array
    if not result.arrays:
        raise ResultError("returned an empty mapping; return at least one number")
    return result


def require_form(result: PointResult, layout: Layout) -> None:
    """Raise a `ResultError` unless the result has the variables and shapes of a store."""
    remedy = "return the same at every point, with NaN for what a point lacks"
    if result.arrays.keys() != layout.variables.keys():
        ours, theirs = ", ".join(result.arrays), ", ".join(layout.variables)
        raise ResultError(f"returned {ours}, and the store has {theirs}; {remedy}")
    for name, variable in layout.variables.items():
        array, shape = result.arrays[name], layout.shape(variable)
        if array.values.shape != shape or array.dims != variable.dims:
            ours, theirs = _shape(array.dims, array.values.shape), _shape(variable.dims, shape)
            raise ResultError(f"returned {name} as {ours}, and the store has {theirs}; {remedy}")
        if array.values.dtype.kind == "c" and variable.dtype == "float64":
            raise ResultError(
                f"returned a complex {name}, and the store has a real one; return the same type "
                "at every point"
            )
    for dim, values in layout.coordinates.items():
        if result.coordinates.get(dim, list(range(len(values)))) != values:
            raise ResultError(
                f"returned other values along {dim} than the store has; use the same at every "
                "point, or return them as a variable"
            )


def _array(name: str, value: Any) -> _Array:
    try:
        values = value.filled(np.nan) if np.ma.is_masked(value) else np.asarray(value)
    except (TypeError, ValueError):  # such as lists of unequal lengths
        values = np.array(None)
    if values.dtype.kind not in "biufc":
        what = "nothing" if value is None else f"a {type(value).__name__}"
        raise ResultError(
            f"returned {what} as {name}; return a number, a mapping of numbers and arrays of "
            "them, a Dataset, or a result of `tasks`"
        )
    if not values.size:
        raise ResultError(f"returned an empty array as {name}; return NaN for what a point lacks")
    if _is_labelled(value):
        return _Array(values, tuple(map(str, value.dims)), str(value.attrs.get("long_name", name)))
    return _Array(values, tuple(f"{name}_{axis}" for axis in range(values.ndim)), name)


def _add_coordinates(coordinates: dict[str, list[Any]], array: Any) -> None:
    """Add those of a DataArray's dimensions. One that has no coordinate is counted from 0."""
    for dim in array.dims:
        values = array[dim].values.tolist()
        is_text = all(isinstance(value, str) for value in values)
        is_numeric = array[dim].dtype.kind in "iuf" and np.isfinite(values).all()
        if not is_text and not is_numeric:
            raise ResultError(
                f"returned a coordinate {dim} that is neither finite numbers nor text; drop it"
            )
        if coordinates.setdefault(str(dim), values) != values:
            raise ResultError(f"returned two different dimensions called {dim}; rename one")


def _from_tasks(returned: Result) -> PointResult:
    """Its numbers and its status. Its parameters are the function's own business."""
    from sweep.datasets.results import to_dataset

    dataset = to_dataset(returned)
    numbers = {
        name: array
        for name, array in dataset.data_vars.items()
        if name != "status" and array.dtype.kind in "biufc"
    }
    result = point_result(numbers)
    for name, variable in type(returned).variables().items():
        if name in result.arrays:
            result.arrays[name] = result.arrays[name]._replace(description=variable.long_name)
    result.status, result.reason = returned.status, returned.reason
    return result


def _is_labelled(value: Any) -> bool:
    """Whether it is a DataArray. A worker whose function needs no xarray never imports that."""
    xarray = sys.modules.get("xarray")
    return isinstance(value, getattr(xarray, "DataArray", ()))


def _require_free(names: Collection[str], taken: Collection[str], what: str) -> None:
    for name in names:
        if not NAME.fullmatch(name):
            raise ResultError(f"returned a {what} called {name!r}; use letters, digits and _")
        if name in taken:
            raise ResultError(
                f"returned a {what} called {name}, which is the name of an axis, a dimension or "
                "a part of every store; choose another"
            )


def _shape(dims: tuple[str, ...], shape: tuple[int, ...]) -> str:
    sizes = ", ".join(f"{dim}: {size}" for dim, size in zip(dims, shape, strict=True))
    return f"an array ({sizes})" if dims else "a number"
