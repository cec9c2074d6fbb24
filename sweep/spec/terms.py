"""Where a spec writes the terms of the model, and which axes they bring.

[grid] is read before [model], and must know these axes by then. So they are found in what was
written, and whatever is wrong with that is left for the checks of [model] to report.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from sweep.datasets.settings import SHAPE_SECTIONS
from tasks.errors import InputError
from tasks.model.further_terms import Fields, Frequencies, Lag, OwnHarmonics, UnequalNoise
from tasks.model.motion import PARAMETERS, Motion
from tasks.model.number_or_axis import require_axis_name
from tasks.model.rotors import NOISE, ModelSettings
from tasks.model.terms import ModelTerm, Parameter
from tasks.support.validation import named

# Keys of [model] that are written as sections of their own. Each name in them is an axis.
TERM_SECTIONS = ("couplings", *SHAPE_SECTIONS)
# Those, and one whose names are fixed keys.
MODEL_SECTIONS = (*TERM_SECTIONS, Motion.name)


@dataclass(frozen=True)
class TermAxis:
    parameter: Parameter
    place: str  # where the spec first names it, such as "[model] lag"
    stands_for_number: bool  # as in lag = "alpha"; otherwise it multiplies a matrix or a shape


def place_of(key: str) -> str:
    """The words for where a key of [model] stands in a spec."""
    if key == "harmonics":
        return "[couplings]"
    return f"[{key}]" if key in MODEL_SECTIONS else f"[model] {key}"


def term_axes(model: Mapping[Any, Any]) -> dict[str, TermAxis]:
    """The axes that the terms of [model] name, as that was written."""
    written = {str(key).strip().lower(): value for key, value in model.items()}
    axes: dict[str, TermAxis] = {}
    for section in TERM_SECTIONS:
        for name in _entries(written.get(section)):
            axes.setdefault(name, TermAxis(Parameter(), f"[{section}]", stands_for_number=False))
    for place, term in _terms_with_named_numbers(written):
        for name, parameter in term.parameters.items():
            axes.setdefault(name, TermAxis(parameter, place, stands_for_number=True))
    for written_key, number in _entries(written.get(Motion.name)).items():
        key = written_key.strip().lower()
        # A key that is misspelt has its own message, and its axis is no further mistake.
        parameter = PARAMETERS.get(key, Parameter())
        for name in _axis_names(number):
            axes.setdefault(name, TermAxis(parameter, f"[motion] {key}", stands_for_number=True))
    return axes


def _terms_with_named_numbers(model: Mapping[str, Any]) -> Iterator[tuple[str, ModelTerm]]:
    """Terms whose parameters are the axes that stand for numbers, each with its place."""
    yield place_of(NOISE), UnequalNoise(_axis_names(model.get(NOISE)))
    for axis in _axis_names(model.get("lag")):
        yield place_of("lag"), Lag(axis)
    for name, harmonic in _entries(model.get("harmonics")).items():
        for axis in _axis_names(harmonic):
            yield f"[couplings] {name}", OwnHarmonics(((name, axis),))
    for section, term in zip(SHAPE_SECTIONS, (Frequencies, Fields), strict=True):
        for name, shape in _entries(model.get(section)).items():
            yield f"[{section}] {name}", term((), _axis_names(shape))


def _entries(section: Any) -> dict[str, Any]:
    return {str(name): x for name, x in section.items()} if isinstance(section, Mapping) else {}


def _axis_names(written: Any) -> tuple[str, ...]:
    """Those in a number or a list of numbers."""
    numbers = written if isinstance(written, list | tuple) else [written]
    return tuple(each for each in numbers if isinstance(each, str) and _can_name_axis(each))


def _can_name_axis(text: str) -> bool:
    try:
        require_axis_name(text)
    except InputError:
        return False
    return True


def require_fitting(model: ModelSettings, N: int) -> None:
    """Like the model's own method, but the message names the section that does not fit N."""
    bare = replace(model, couplings=(), harmonics=(), frequencies=(), fields=())
    named("[model]", bare.require_fitting, N)
    for section in TERM_SECTIONS:
        if getattr(model, section):
            alone = replace(bare, **{section: getattr(model, section)})
            named(f"[{section}]", alone.require_fitting, N)


def with_section(model: ModelSettings, message: str) -> str:
    """A message about a matrix or a shape begins with its name. This puts the section before it."""
    name = message.partition(" ")[0]
    homes = (section for section in SHAPE_SECTIONS if name in dict(getattr(model, section)))
    return f"[{next(homes, 'model')}] {message}"
