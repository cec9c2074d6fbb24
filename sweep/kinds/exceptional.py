"""Exceptional points: the non-reciprocity at which relaxation starts to oscillate."""

from dataclasses import replace

import numpy as np

from sweep.kinds.cost import Cost
from sweep.kinds.exact_cost import cost_by_terms, general_cost, plane_wave_cost
from sweep.kinds.rotors import rotor_kind
from sweep.kinds.systems import System
from sweep.procedures.batch import Allowance, Settings
from sweep.schema.variables import Layout
from tasks.api.results import ExceptionalResult
from tasks.exact.general.driver import has_further_terms
from tasks.exact.observables.exceptional import (
    ExceptionalSettings,
    find_exceptional,
    plain_searches,
)
from tasks.outcome import Outcome, Variable
from tasks.support.validation import named

_MASSES_PER_SEARCH = 8  # the work of a search with further terms


def _layout(settings: Settings) -> Layout:
    variables = ExceptionalResult.variables()
    along = settings["exceptional"].along
    meaning = variables["gamma_c"].long_name.replace("γ", along)
    if has_further_terms(settings["model"]):  # where a level can be complex without merging
        meaning = f"least {along} at which the two slowest levels of mode m merge"
    return Layout.of(variables | {"gamma_c": Variable(meaning)})


def _cost(system: System) -> Cost:
    is_plain = plain_searches(system.calculation(), system.settings["exceptional"])
    return cost_by_terms(system, _tuned_cost, _general_cost, is_plain)


def _general_cost(system: System) -> Cost:
    tolerance = system.settings["exceptional"].tolerance
    return general_cost(_near_root(system), tolerance, effort=_MASSES_PER_SEARCH)


def _tuned_cost(system: System) -> Cost:
    cost = plane_wave_cost(_near_root(system), system.settings["exceptional"].tolerance, effort=1)
    return cost.plus_seconds(0.02)  # for the steps of the search


def _near_root(system: System) -> System:
    """The exceptional point, if there is one, lies about where its coupling matches the others."""
    along = system.settings["exceptional"].along
    others = np.abs([*system.couplings.by_name.values()]).max(axis=0) + 1e-3
    return replace(system, couplings=system.couplings.replacing(along, others))


def _check(settings: Settings, _axes: object) -> None:
    named("[exceptional]", settings["exceptional"].require_coupling, settings["model"])


def _compute(system: System, allowance: Allowance) -> Outcome:
    own = system.settings["exceptional"]
    return find_exceptional(system.calculation(allowance.memory), own)


EXCEPTIONAL = rotor_kind(
    "exceptional",
    revision=1,
    has_cutoff=True,
    sections={"exceptional": ExceptionalSettings},
    layout=_layout,
    cost=_cost,
    compute=_compute,
    check=_check,
    title="Exceptional points",
    report="sweep.reporting.sections:exceptional",
    searched_axes=lambda settings: [settings["exceptional"].along],
)
