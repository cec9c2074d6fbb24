"""From the keywords of a one-point call to its `Model`, and back to those of its result."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from tasks.errors import InputError
from tasks.model.matrix_function import names_function, read_function
from tasks.model.matrix_source import SAMPLE
from tasks.model.network import without_self_couplings
from tasks.model.parameters import check_m, check_N, check_sample, check_seed
from tasks.model.rotors import Model, ModelSettings
from tasks.support.labels import warn_about
from tasks.support.validation import named


def model_of(keywords: Mapping[str, Any]) -> Model:
    """The checked model, with its matrices drawn, and without any particle coupled to itself."""
    settings = _settings(keywords)
    m = named("m", check_m, keywords["m"])
    sample = named(SAMPLE, check_sample, keywords[SAMPLE])
    place = {SAMPLE: sample} if sample or settings.sources else {}
    N = keywords["N"]
    if N is None:
        N = settings.size_at({**place, "m": m, "D": settings.D})
    if N is None:
        raise InputError("N is missing, and no matrix settles it; give its value as N=…")
    return settings.model(named("N", check_N, N), m, settings.D, place, warnings.warn)


def parameters_of(model: Model) -> dict[str, Any]:
    """A model's part of a result's `parameters`. It has the later keys only if they were used."""
    parameters = model.values()
    seed = parameters.pop("seed")
    if seed:
        parameters["disorder_seed"] = seed
    if model.normalize is None:
        del parameters["normalize"]
    return parameters | dict(model.disorder.values)


def _settings(keywords: Mapping[str, Any]) -> ModelSettings:
    keys = {key: keywords[key] for key in ModelSettings.checks() if key in keywords}
    keys["seed"] = named("disorder_seed", check_seed, keywords["disorder_seed"])
    for key in ("graph", "pattern"):
        keys[key] = named(key, _with_function_loaded, keys[key])
    if keys["couplings"] is None:
        keys["couplings"] = {}
    if isinstance(keys["couplings"], Mapping):
        keys["couplings"] = {
            name: named(f"couplings {name}", _with_function_loaded, matrix)
            for name, matrix in keys["couplings"].items()
        }
    settings = ModelSettings(**keys)
    kept = without_self_couplings(settings.couplings, settings.species, warn_about("couplings"))
    return settings if kept == settings.couplings else replace(settings, couplings=kept)


def _with_function_loaded(matrix: Any) -> Any:
    """Beside N and the sample, a function can be given m, which is an axis in every sweep too."""
    if not names_function(matrix):
        return matrix
    source = read_function(matrix, Path(), axes=["m"])
    for note in source.model_axes_taken(["m"]):
        warnings.warn(note, stacklevel=2)
    return source
