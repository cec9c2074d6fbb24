"""Exceptional points: the non-reciprocity at which relaxation starts to oscillate."""

from dataclasses import replace

import numpy as np

from sweep.kinds.base import Allowance, Cost, Kind, PointBatch, Settings
from sweep.kinds.exact_cost import exact_cost
from sweep.kinds.rotors import calculation_of, rotor_kind
from sweep.schema.variables import Layout
from tasks.api.results import ExceptionalResult
from tasks.exact.observables.exceptional import ExceptionalSettings, find_exceptional
from tasks.outcome import Outcome, Variable
from tasks.support.validation import named


def _layout(settings: Settings) -> Layout:
    variables = ExceptionalResult.variables()
    meaning = variables["gamma_c"].long_name.replace("γ", settings["exceptional"].along)
    return Layout.of(variables | {"gamma_c": Variable(meaning)})


def _cost(batch: PointBatch) -> Cost:
    own = batch.settings["exceptional"]
    # The exceptional point, if there is one, lies about where its coupling matches the others.
    others = np.abs([*batch.varied.by_name.values()]).max(axis=0) + 1e-3
    near = replace(batch, varied=batch.varied.replacing(own.along, others))
    cost = exact_cost(near, own.tolerance, effort=1)
    return cost._replace(seconds=cost.seconds + 0.02)


def _check(settings: Settings, _axes: object) -> None:
    named("[exceptional]", settings["exceptional"].require_coupling, settings["model"])


def _compute(batch: PointBatch, allowance: Allowance) -> Outcome:
    own = batch.settings["exceptional"]
    return find_exceptional(calculation_of(batch, allowance.memory), own)


EXCEPTIONAL = rotor_kind(
    Kind(
        "exceptional",
        revision=1,
        axes=("N", "m", "gamma_bar", "ell"),
        sections={"exceptional": ExceptionalSettings},
        layout=_layout,
        cost=_cost,
        compute=_compute,
        check=_check,
        title="Exceptional points",
        report="sweep.reporting.sections:exceptional",
    ),
    sought=lambda settings: settings["exceptional"].along,
)
