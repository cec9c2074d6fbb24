"""The points at which the phases have a meaning, and those at which the model has a hand."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweep.datasets.drawn import is_distribution
from sweep.datasets.settings import further_terms, model_of
from tasks.errors import InputError

_KNOWN_TERMS = ("lag", "noise", "frequencies", "fields", "harmonics")


def obstacles(data: xr.Dataset) -> xr.DataArray:
    """At each point, why the rule for the phases does not apply to the model, or "" if it does."""
    model = model_of(data)
    if model.get("graph", "complete") != "complete":
        return _as_text("the rule is for the complete graph")
    unknown = [term for term in further_terms(model) if term not in _KNOWN_TERMS]
    if unknown:
        return _as_text(f"the rule is not for a model with {unknown[0]}")
    hides_order = _any_acts(data, _couplings_within_species(model))
    has_field = _any_acts(data, model.get("fields", ()))
    found = _as_text("").where(
        ~hides_order,
        "a matrix acts within a species, and r can miss the order that it makes",
    )
    return found.where(~has_field, "a field orders the rotors at any coupling")


def is_handed(data: xr.Dataset, *, is_simulated: bool) -> xr.DataArray:
    """Where a lag or the frequencies can tell left from right."""
    model = model_of(data)
    lag = model.get("lag", 0)
    has_lag = _any_acts(data, [lag]) if isinstance(lag, str) else xr.DataArray(lag != 0)
    shapes = model.get("frequencies", {})
    symmetric = [name for name, shape in shapes.items() if is_distribution(shape)]
    if is_simulated:
        # A finite sample is symmetric only if it is one set of quantiles, and no sum of several.
        symmetric = [name for name in symmetric if shapes[name].get("quantiles")][:1]
    return has_lag | _any_acts(data, shapes.keys() - set(symmetric))


def has_other_harmonics(data: xr.Dataset) -> xr.DataArray:
    """Where a coupling with a harmonic of its own acts, whose order `order` need not show."""
    return _any_acts(data, model_of(data).get("harmonics", ()))


def _couplings_within_species(model: Mapping[str, Any]) -> list[str]:
    """The couplings whose matrices are not known to treat all particles of a species alike."""
    shares = model.get("species", [1])
    names = [
        name
        for name, matrix in model.get("couplings", {}).items()
        if np.shape(matrix) not in ((), (1, 1), (len(shares), len(shares)))
        or isinstance(matrix, dict)
    ]
    pattern = model.get("pattern")
    has_two_groups = isinstance(pattern, str) and pattern == "two-groups"
    groups_are_species = has_two_groups and len(shares) == 2 and shares[0] == shares[1]
    return names if groups_are_species else [*names, "gamma"]


def _any_acts(data: xr.Dataset, axes: Iterable[str]) -> xr.DataArray:
    """Where any of these axes is not 0."""
    acts = xr.DataArray(False)
    for name in axes:
        if name not in data.coords:
            raise InputError(f"the data has no coordinate {name}; select without drop=True")
        acts = acts | (data[name].drop_attrs() != 0)
    return acts


def _as_text(text: str) -> xr.DataArray:
    return xr.DataArray(np.array(text, object))
