"""The settings that belong to some data, and above all its D, `kac` and pattern.

xarray keeps only the first store's attributes when it joins several. The user tells them apart by
a coordinate D, `kac` or `pattern`, which therefore counts before the `settings` attribute.
"""

import json
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from sweep.datasets.drawn import is_source, shapes_of
from sweep.schema.implied_axes import AXIS_ATTRIBUTE
from tasks.errors import InputError
from tasks.model.distributions import Distribution
from tasks.model.matrix import Matrix
from tasks.model.network import LARGEST_MATRIX
from tasks.model.number_or_axis import axes_among
from tasks.model.rotors import Model
from tasks.model.shapes import Column
from tasks.support.validation import named

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)
Settings = dict[str, dict[str, Any]]

# The settings of a mean over samples have this section too. No section of a spec has a space.
MEAN_SECTION = "disorder average"

MODEL_KEYS = ("D", "kac", "pattern")
# The settings have these only where they are not the default.
NETWORK_KEYS = ("graph", "species", "couplings")
SHAPE_SECTIONS = ("frequencies", "fields")  # likewise
# The keys that describe the noise and the pair coupling. Any other one counts as a further term,
# and so does `normalize`, which the formulas do not know either.
_KEYS_WITHOUT_FURTHER_TERMS = frozenset({*MODEL_KEYS, *NETWORK_KEYS, "seed"})


def settings_of(data: xr.DataArray | xr.Dataset) -> Settings:
    """The sections of the spec that made the data, as far as it still has them.

    A key of [model] that varies within the data is its coordinate, a DataArray. One that is not
    known is missing or None.
    """
    settings: Settings = json.loads(data.attrs.get("settings", "{}"))
    if settings.keys() - {MEAN_SECTION} and "model" not in settings:
        return settings  # of a user's function, whose dimension D is not the rotors'
    for key in MODEL_KEYS:
        # A kind's own axis, which has this attribute, may have the name of such a key.
        if key not in data.coords or AXIS_ATTRIBUTE in data[key].attrs:
            continue
        values = [_checked(key, x) for x in dict.fromkeys(data[key].values.ravel().tolist())]
        own = values[0] if len(values) == 1 else data[key].drop_attrs()
        settings.setdefault("model", {})[key] = own
    return settings


def model_of(data: xr.DataArray | xr.Dataset) -> dict[str, Any]:
    return settings_of(data).get("model", {})


def further_terms(model: Mapping[str, Any]) -> list[str]:
    """The names of the terms that the settings of a model have beside the pair coupling.

    A key that is not known here counts as a term of that name, so that none can be overlooked.
    """
    keys = model.keys() - _KEYS_WITHOUT_FURTHER_TERMS - {"extra_terms"}
    return [*model.get("extra_terms", ()), *sorted(keys)]


def coupling_names(data: xr.DataArray | xr.Dataset) -> list[str]:
    """The names of the user's own couplings, without Γ̄ and γ."""
    return list(model_of(data).get("couplings", ()))


def rate_names(model: Mapping[str, Any]) -> list[str]:
    """The user's couplings, frequencies and fields, whose axes all have the unit of D."""
    return [name for key in ("couplings", *SHAPE_SECTIONS) for name in model.get(key, ())]


def named_numbers(model: Mapping[str, Any]) -> list[str]:
    """The axes that stand for numbers of the model, as in lag = "alpha"."""
    settings = [model.get("lag"), *model.get("harmonics", {}).values(), *shapes_of(model).values()]
    settings += model.get("motion", {}).values()
    numbers = [x for each in settings for x in (each if isinstance(each, list | tuple) else [each])]
    return list(dict.fromkeys(axes_among(numbers)))


def parameter_names(data: xr.DataArray | xr.Dataset) -> list[str]:
    """All axes of the model's terms that the user has named."""
    model = model_of(data)
    return [*rate_names(model), *named_numbers(model)]


def searched_coupling(data: xr.DataArray | xr.Dataset) -> str:
    """The coupling along which `exceptional` has sought γ_c."""
    return str(settings_of(data).get("exceptional", {}).get("along", "gamma"))


def settings_attribute(settings: Settings) -> dict[str, str]:
    """The attributes from which `settings_of` reads these settings.

    A key that varies is written as unknown, so that it can come from its coordinate only.
    """
    return {"settings": json.dumps(settings, default=_as_json)} if settings else {}


def with_settings(result: Labelled, settings: Settings) -> Labelled:
    """The result with the settings as its only attribute, and in each of its variables too.

    So plots and formulas find D and `kac` even in a variable that is taken out alone.
    """
    kept = settings_attribute(settings)
    result = with_axes_of(result.drop_attrs(), result).assign_attrs(kept)
    if isinstance(result, xr.Dataset):
        for variable in result.data_vars.values():
            variable.attrs.update(kept)
    return result


def with_axes_of(result: Labelled, data: xr.DataArray | xr.Dataset) -> Labelled:
    """The result, whose coordinates say again what those of the data say of their axes."""
    return result.assign_coords(
        {
            name: result[name].assign_attrs({AXIS_ATTRIBUTE: x.attrs[AXIS_ATTRIBUTE]}).variable
            for name, x in data.coords.items()
            if AXIS_ATTRIBUTE in x.attrs and name in result.coords
        }
    )


def require_same_system(first: xr.Dataset, second: xr.Dataset) -> None:
    """The two must agree in [model] and [initial], wherever both know them."""
    ours, theirs = settings_of(first), settings_of(second)
    for section in {"model", "initial"} & ours.keys() & theirs.keys():
        keys = ours[section].keys() & theirs[section].keys()
        if section == "model":  # where a key that only one has is a difference too
            keys |= (ours[section].keys() | theirs[section].keys()) - {*MODEL_KEYS}
        for key in sorted(keys):
            # A coupling may have the name of a key of [initial], and is not that key's axis.
            is_axis = key in MODEL_KEYS and key in first.dims and key in second.dims
            if is_axis and np.isin(first[key], second[key]).any():
                continue  # xarray aligns them along it
            if not _agree(ours[section].get(key), theirs[section].get(key)):
                raise InputError(
                    f"the two differ in [{section}] {key}, so they cannot agree; "
                    "make it equal, or select the same value in both"
                )


def _as_json(value: object) -> Any:
    """The rows of a matrix that is small enough, or a shape as in a store.

    Anything else that JSON lacks is unknown.
    """
    if isinstance(value, Distribution):
        return value.values()
    if isinstance(value, Column):
        return {"stored": value.digest, "size": len(value)}
    if isinstance(value, Matrix) and len(value) <= LARGEST_MATRIX:
        return np.asarray(value).tolist()
    return None


def _checked(key: str, value: Any) -> Any:
    """A coordinate cannot hold a matrix, so that of `pattern` may be any label."""
    if key == "pattern":
        return value
    if key == "kac" and value in (0, 1):  # as a file without booleans gives it back
        return bool(value)
    return named(f"the coordinate {key}", Model.checks()[key], value)


def _agree(ours: Any, theirs: Any) -> bool:
    """Whether two values of a setting are equal. Either may be a matrix, or a coordinate."""
    nested = [isinstance(each, list | dict) for each in (ours, theirs)]
    if any(nested):
        return all(nested) and bool(_by_digest(ours) == _by_digest(theirs))
    same = ours == theirs  # of coordinates, at the points that both have
    return bool(np.size(same) and np.all(same))


def _by_digest(setting: Any) -> Any:
    """One matrix can be written out in some settings, and named by its digest in others."""
    if is_source(setting):
        return setting
    if isinstance(setting, dict):
        return setting.get("stored") or {key: _by_digest(x) for key, x in setting.items()}
    return Matrix(setting).digest if np.ndim(setting) == 2 else setting
