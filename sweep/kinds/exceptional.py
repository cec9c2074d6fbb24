"""Exceptional points: the non-reciprocity at which relaxation starts to oscillate."""

from dataclasses import replace

import numpy as np

from sweep.kinds.cost import Cost
from sweep.kinds.exact_cost import plane_wave_cost
from sweep.kinds.rotors import rotor_kind
from sweep.kinds.systems import System
from sweep.procedures.batch import Allowance, Settings
from sweep.schema.variables import Layout
from tasks.api.results import ExceptionalResult
from tasks.exact.observables.exceptional import ExceptionalSettings, find_exceptional
from tasks.outcome import Outcome, Variable
from tasks.support.validation import named


def _layout(settings: Settings) -> Layout:
    variables = ExceptionalResult.variables()
    meaning = variables["gamma_c"].long_name.replace("γ", settings["exceptional"].along)
    return Layout.of(variables | {"gamma_c": Variable(meaning)})


def _cost(system: System) -> Cost:
    own = system.settings["exceptional"]
    # The exceptional point, if there is one, lies about where its coupling matches the others.
    others = np.abs([*system.couplings.by_name.values()]).max(axis=0) + 1e-3
    near = replace(system, couplings=system.couplings.replacing(own.along, others))
    cost = plane_wave_cost(near, own.tolerance, effort=1)
    return cost.plus_seconds(0.02)  # for the steps of the search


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
