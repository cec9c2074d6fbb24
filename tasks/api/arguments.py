"""From the arguments of a one-point call to the solvers' input, and from an outcome to a result."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from tasks.api.models import model_of, parameters_of
from tasks.api.reserved_words import MODEL_WORDS, reserved_words, with_couplings_first
from tasks.api.results import Result
from tasks.api.signatures import Call
from tasks.api.strengths import with_strengths_unpacked
from tasks.errors import InputError, TooLargeError, UnconvergedWarning
from tasks.exact.observables.exceptional import ExceptionalSettings
from tasks.exact.solver.problem import Calculation
from tasks.model.couplings import Couplings
from tasks.model.parameters import check_ell
from tasks.model.patterns import broken_symmetry
from tasks.model.rotors import Model
from tasks.model.time_series import Initial, Record
from tasks.outcome import Outcome, Status
from tasks.support.allocation import memory_limit
from tasks.support.validation import Checked, known_entries, named, optional, positive

Section = TypeVar("Section", bound=Checked)
SomeResult = TypeVar("SomeResult", bound=Result)

# The `stacklevel` of a warning from a function that a public one calls directly. The frames are
# that function, the public one's body, its wrapper in `signatures`, and the user's line.
USERS_LINE = 4
_SIMULATIONS = ("langevin", "averages", "trajectories")
_BUILT_IN = ("gamma_bar", "gamma")  # the parameters that every function declares


@dataclass(frozen=True)
class Arguments:
    """A call whose model and point are checked, by the same rules as a spec."""

    keywords: Mapping[str, Any]  # with the defaults; each is checked when its section is made
    model: Model
    point: dict[str, float]  # the value of each coupling

    def section(self, kind: type[Section]) -> Section:
        """The settings of this class, from the keywords that have the names of its fields."""
        return _section(kind, self.keywords)

    def series(self) -> tuple[Initial, Record]:
        """The start of a time series, and what it is to record."""
        record = self.section(Record)
        record.require_particles(self.model.N)
        return self.section(Initial), record

    @property
    def calculation(self) -> Calculation:
        """The input of an exact solver."""
        ell = named("ell", check_ell, self.keywords["ell"])
        memory = named("memory", optional(positive(most=1e18)), self.keywords["memory"])
        if memory is None:
            memory = memory_limit() / 2
        return Calculation(self.model, ell, Couplings.of(**self.point), memory)

    def result(self, kind: type[SomeResult], outcome: Outcome, **coordinates: Any) -> SomeResult:
        """The outcome's only point. Raises if it was skipped, and warns if it is unconverged."""
        status, reason = Status(outcome.status[0]), outcome.reason[0]
        if status == Status.SKIPPED:
            raise TooLargeError(reason)
        if status == Status.UNCONVERGED:
            warnings.warn(reason, UnconvergedWarning, stacklevel=USERS_LINE)
        values = {name: v[0] if v.ndim > 1 else v.item() for name, v in outcome.values.items()}
        if "species" in kind.dimensions():
            coordinates["species"] = range(len(self.model.species))
        values |= {name: np.array(axis) for name, axis in coordinates.items() if len(axis)}
        parameters = parameters_of(self.model) | self.point
        return kind(
            **values, **outcome.details, status=status, reason=reason, parameters=parameters
        )


def check_arguments(
    call: Call, *, is_search: bool = False, size_of_limit: int | None = None
) -> Arguments:
    """A search finds the value of the coupling `along`, which so is left out of the point.

    For a method that takes the limit N → ∞ under `kac`, a model of `size_of_limit` stands for that.
    """
    call = with_couplings_first(call)
    keywords = {**call.defaults, **call.given}
    search = ExceptionalSettings(along=keywords["along"]) if is_search else None
    if keywords["m"] is None:
        raise TypeError(f"{call.function}() missing a required argument: 'm'")
    model = model_of(keywords, size_of_limit)
    if call.function not in _SIMULATIONS:
        model.require_fixed_neighbours(f"`{call.function}`")
    values = _coupling_values(model, keywords, call.strengths)
    if search:
        search.require_coupling(model)
        if values.pop(search.along) is not None:
            raise InputError(
                f"{search.along} is what this finds; remove it, or end the search with gamma_max"
            )
    point = {name: _strength(name, value, model, call.function) for name, value in values.items()}
    if point.get("gamma") != 0:  # it is missing if the search is along it
        accident = broken_symmetry(model.pattern, model.graph, model.N)
        if accident:
            warnings.warn(f"pattern {accident}", stacklevel=USERS_LINE)
    return Arguments(keywords, model, point)


def _section(kind: type[Section], keywords: Mapping[str, Any]) -> Section:
    return kind(**{key: keywords[key] for key in kind.checks() if key in keywords})


def _coupling_values(
    model: Model, keywords: Mapping[str, Any], others: Mapping[str, Any]
) -> dict[str, Any]:
    """The unchecked value of each of the model's couplings, or None if it was given none.

    `others` are the keywords of the call that the function does not declare.
    """
    users_names = [name for name in model.parameters if name not in _BUILT_IN]
    strengths = with_strengths_unpacked(others, users_names)
    taken = MODEL_WORDS.intersection(users_names)
    if taken:
        raise InputError(
            f"{_section_of(min(taken), model)} has {min(taken)}, which is already a keyword; "
            "choose another name"
        )
    known_entries(strengths, [*keywords, *model.parameters], exact_spelling=True)
    return {name: keywords.get(name) for name in _BUILT_IN} | dict.fromkeys(users_names) | strengths


def _section_of(name: str, model: Model) -> str:
    sections = (
        key for key in ("couplings", "frequencies", "fields") if name in dict(getattr(model, key))
    )
    return next(sections, "the model")


def _strength(name: str, value: Any, model: Model, function: str) -> float:
    """The checked value of one parameter of the model's terms, or else its default."""
    if value is not None:
        return float(named(name, model.parameters[name].check, value))
    default = model.parameters[name].default
    if default is not None:
        return default
    if name not in _BUILT_IN and (name in reserved_words(function) or name == model.lag == "lag"):
        raise InputError(
            f"{name} is already a keyword, so give the value of that coupling as "
            f'strengths={{"{name}": …}}'
        )
    raise InputError(f"{name} is missing; give its value as {name}=…")
