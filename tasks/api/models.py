"""From the keywords of a one-point call to its `Model`, and back to those of its result."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from tasks.errors import InputError
from tasks.model.matrix_function import (
    MatrixFunction,
    names_function,
    names_shape_function,
    read_function,
    read_shape_function,
)
from tasks.model.matrix_source import SAMPLE
from tasks.model.network import without_self_couplings
from tasks.model.parameters import check_m, check_N, check_sample, check_seed
from tasks.model.rotors import Model, ModelSettings
from tasks.model.species import apart_from_harmonics
from tasks.support.labels import warn_about
from tasks.support.validation import named


def model_of(keywords: Mapping[str, Any], size_of_limit: int | None = None) -> Model:
    """The checked model, with its matrices drawn, and without any particle coupled to itself."""
    settings = _settings(keywords)
    m = named("m", check_m, keywords["m"])
    sample = named(SAMPLE, check_sample, keywords[SAMPLE])
    place = {SAMPLE: sample} if sample or settings.sources or settings.has_distribution else {}
    N = keywords["N"]
    if N is None:
        N = settings.size_at({**place, "m": m, "D": settings.D})
    if N is None and settings.kac:
        N = size_of_limit
    if N is None:
        raise InputError("N is missing, and no matrix settles it; give its value as N=…")
    return settings.model(named("N", check_N, N), m, settings.D, place, warnings.warn)


def parameters_of(model: Model) -> dict[str, Any]:
    """A model's part of a result's `parameters`. It has the later keys only if they were used."""
    parameters = model.values()
    seed = parameters.pop("seed")
    if seed:
        parameters["disorder_seed"] = seed
    for key in ("normalize", "lag", "noise", "frequencies", "fields", "harmonics", "motion"):
        if parameters[key] == getattr(ModelSettings, key):
            del parameters[key]
    if model.motion:
        parameters["motion"] = model.motion.given
    return parameters | dict(model.disorder.values)


def _settings(keywords: Mapping[str, Any]) -> ModelSettings:
    keys = {key: keywords[key] for key in ModelSettings.checks() if key in keywords}
    keys["seed"] = named("disorder_seed", check_seed, keywords["disorder_seed"])
    for key in ("graph", "pattern"):
        keys[key] = named(key, _with_function_loaded, keys[key])
    keys["noise"] = named("noise", _with_shape_function_loaded, keys["noise"])
    if isinstance(keys["couplings"], Mapping):
        written = keys["couplings"]
        keys["couplings"], keys["harmonics"] = named("couplings", apart_from_harmonics, written)
    for key, load in (
        ("couplings", _with_function_loaded),
        ("frequencies", _with_shape_function_loaded),
        ("fields", _with_shape_function_loaded),
    ):
        if keys[key] is None:
            keys[key] = {}
        if isinstance(keys[key], Mapping):
            keys[key] = {name: named(f"{key} {name}", load, x) for name, x in keys[key].items()}
    settings = ModelSettings(**keys)
    kept = without_self_couplings(settings.couplings, settings.species, warn_about("couplings"))
    return settings if kept == settings.couplings else replace(settings, couplings=kept)


def _with_function_loaded(matrix: Any) -> Any:
    """Beside N and the sample, a function can be given m, which is an axis in every sweep too."""
    return _noted(read_function(matrix, Path(), ["m"])) if names_function(matrix) else matrix


def _with_shape_function_loaded(shape: Any) -> Any:
    is_function = names_shape_function(shape)
    return _noted(read_shape_function(shape, Path(), ["m"])) if is_function else shape


def _noted(source: MatrixFunction) -> MatrixFunction:
    for note in source.model_axes_taken(["m"]):
        warnings.warn(note, stacklevel=2)
    return source
