"""From the arguments of a one-point call to the solvers' input, and from an outcome to a result."""

import warnings
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from tasks.api.results import Result
from tasks.api.strengths import with_strengths_unpacked
from tasks.errors import InputError, TooLargeError, UnconvergedWarning
from tasks.exact.observables.exceptional import ExceptionalSettings
from tasks.exact.solver.problem import Calculation
from tasks.model.couplings import Couplings
from tasks.model.network import without_self_couplings
from tasks.model.parameters import check_coupling, check_ell
from tasks.model.patterns import broken_symmetry
from tasks.model.rotors import Model
from tasks.model.time_series import Initial, Record
from tasks.outcome import Outcome, Status
from tasks.support.allocation import memory_limit
from tasks.support.labels import warn_about
from tasks.support.validation import Checked, known_entries, named, optional, positive

Section = TypeVar("Section", bound=Checked)
SomeResult = TypeVar("SomeResult", bound=Result)

# Between a warning and the user's line is the public function.
USERS_LINE = 3


class Arguments:
    """Made from a public function's `locals()`. They are checked by the same rules as a spec."""

    def __init__(self, given: dict[str, Any], search: ExceptionalSettings | None = None) -> None:
        """A `search` finds the value of one coupling, which so must not be given."""
        self._given = given = given | ({"couplings": {}} if given["couplings"] is None else {})
        self.model = self.section(Model)
        couplings = without_self_couplings(
            self.model.couplings, self.model.species, warn_about("couplings")
        )
        if couplings != self.model.couplings:
            self.model = replace(self.model, couplings=couplings)
        own = dict(couplings)
        strengths = with_strengths_unpacked(given.pop("strengths"), own)
        for name in own.keys() & Model.checks().keys():
            raise InputError(
                f"couplings has {name}, which is already a keyword; choose another name"
            )
        known_entries(strengths, [*given, *self.model.coupling_names], exact_spelling=True)
        built_in = {name: given.get(name) for name in self.model.coupling_names if name not in own}
        values = built_in | dict.fromkeys(own) | strengths
        if search:
            search.require_coupling(self.model)
        if search and values.pop(search.along) is not None:
            raise InputError(
                f"{search.along} is what this finds; remove it, or end the search with gamma_max"
            )
        self.point = {}
        for name, value in values.items():
            has_default = name == "gamma" or (name == "gamma_bar" and self.model.couplings)
            if value is None and name in own and name in given:
                raise InputError(
                    f"{name} is already a keyword, so give the value of that coupling as "
                    f'strengths={{"{name}": …}}'
                )
            if value is None and not has_default:
                raise InputError(f"{name} is missing; give its value as {name}=…")
            self.point[name] = named(name, check_coupling, 0.0 if value is None else value)
        if self.point.get("gamma") != 0:  # it is missing if the search is along it
            accident = broken_symmetry(self.model.pattern, self.model.graph, self.model.N)
            if accident:
                warnings.warn(f"pattern {accident}", stacklevel=USERS_LINE)

    def section(self, kind: type[Section]) -> Section:
        return kind(**{key: self._given[key] for key in kind.checks() if key in self._given})

    def series(self) -> tuple[Initial, Record]:
        record = self.section(Record)
        record.require_particles(self.model.N)
        return self.section(Initial), record

    @property
    def calculation(self) -> Calculation:
        ell = named("ell", check_ell, self._given["ell"])
        memory = named("memory", optional(positive(most=1e18)), self._given["memory"])
        couplings = Couplings.of(**self.point)
        return Calculation(self.model, ell, couplings, memory or memory_limit() / 2)

    def result(self, kind: type[SomeResult], outcome: Outcome, **coordinates: Any) -> SomeResult:
        status, reason = Status(outcome.status[0]), outcome.reason[0]
        if status == Status.SKIPPED:
            raise TooLargeError(reason)
        if status == Status.UNCONVERGED:
            warnings.warn(reason, UnconvergedWarning, stacklevel=USERS_LINE)
        values = {name: v[0] if v.ndim > 1 else v.item() for name, v in outcome.values.items()}
        if "species" in kind.dimensions():
            coordinates["species"] = range(len(self.model.species))
        values |= {name: np.array(axis) for name, axis in coordinates.items() if len(axis)}
        parameters = self.model.values() | self.point
        return kind(
            **values, **outcome.details, status=status, reason=reason, parameters=parameters
        )
