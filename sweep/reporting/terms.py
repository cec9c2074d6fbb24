"""The sentences on the terms that a model has beside its pair coupling."""

from collections.abc import Mapping
from typing import Any

from sweep.datasets.drawn import is_distribution, is_source
from sweep.reporting.networks import origin_of
from sweep.reporting.wording import number

_MOST_NUMBERS = 8  # of a list, that are written out
_DISTRIBUTIONS = {
    "lorentzian": "a Lorentzian of half-width 1",
    "gaussian": "a Gaussian of standard deviation 1",
    "uniform": "the uniform distribution from −1 to 1",
    "bimodal": "the even distribution on −1 and 1",
}


def term_sentences(model: Mapping[str, Any]) -> list[str]:
    """One for each term that the model has."""
    species = len(model.get("species") or ())
    sentences = []
    for key, subject in (("frequencies", "natural frequency"), ("fields", "field")):
        parts = [_times(name, shape, species) for name, shape in model.get(key, {}).items()]
        if parts:
            sentences.append(f"A rotor's {subject} is {', plus '.join(parts)}.")
    if "noise" in model:
        sentences.append(f"A rotor's noise is {_times('D', model['noise'], species)}.")
    for name, harmonic in model.get("harmonics", {}).items():
        sentences.append(f"The coupling {name} has the harmonic {number(harmonic)}.")
    if "lag" in model:
        sentences.append(f"All couplings have the phase lag {number(model['lag'])}.")
    return sentences


def _times(factor: str, shape: Any, species: int) -> str:
    """Such as "omega", or "h × (1, −1) by species"."""
    if is_source(shape):
        return f"{factor} × a value {origin_of(shape)}"
    if is_distribution(shape):
        value = "a quantile of" if shape["quantiles"] else "a value drawn from"
        return f"{factor} × {value} {_DISTRIBUTIONS[shape['distribution']]}"
    if isinstance(shape, dict):  # a long list, which the store keeps apart
        return f"{factor} × a value of its own"
    if not isinstance(shape, list):
        return factor if shape == 1 else f"{factor} × {number(shape)}"
    is_by_species = len(shape) == species
    if len(shape) > _MOST_NUMBERS:
        return f"{factor} × a value of its {'species' if is_by_species else 'own'}"
    numbers = ", ".join(map(number, shape))
    return f"{factor} × ({numbers}) by {'species' if is_by_species else 'particle'}"
