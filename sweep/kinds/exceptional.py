"""Exceptional points: the non-reciprocity at which relaxation starts to oscillate."""

from dataclasses import replace

import numpy as np

from sweep.kinds.base import Allowance, Cost, Kind, PointBatch, Settings
from sweep.kinds.exact_cost import TRUNCATION_ERROR, exact_cost, load_kernels
from sweep.kinds.rotors import check_model, system_of
from sweep.schema.variables import Layout, Variable
from tasks.exact.observables.exceptional import ExceptionalSettings, find_exceptional
from tasks.model.rotors import ModelSettings
from tasks.outcome import Outcome


def _layout(_settings: Settings) -> Layout:
    gamma_c = Variable("least gamma at which the slowest level of mode m turns complex")
    return Layout.of({"gamma_c": gamma_c} | TRUNCATION_ERROR)


def _cost(batch: PointBatch) -> Cost:
    # The exceptional point, if there is one, lies near γ = |Γ̄|.
    near = replace(
        batch, varied=batch.varied.replacing("gamma", np.abs(batch.varied["gamma_bar"]) + 1e-3)
    )
    cost = exact_cost(near, batch.settings["exceptional"].tolerance, effort=1)
    return replace(cost, seconds=cost.seconds + 0.02)


def _compute(batch: PointBatch, allowance: Allowance) -> Outcome:
    own = batch.settings["exceptional"]
    return find_exceptional(*system_of(batch), own, allowance.memory)


EXCEPTIONAL = Kind(
    "exceptional",
    revision=1,
    axes=("N", "m", "gamma_bar", "ell"),
    sections={"model": ModelSettings, "exceptional": ExceptionalSettings},
    layout=_layout,
    cost=_cost,
    compute=_compute,
    check=check_model,
    prepare=load_kernels,
    title="Exceptional points",
    report="sweep.reporting.sections:exceptional",
)
