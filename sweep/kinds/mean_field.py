"""Nonlinear mean-field theory. With `kac` it is the limit N → ∞, and has no axis N."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sweep.kinds.cost import Cost
from sweep.kinds.rotors import rotor_kind
from sweep.kinds.systems import System, network_axes
from sweep.kinds.time_series import SECTIONS
from sweep.procedures.batch import Allowance, PointBatch, Settings
from sweep.schema.axes import Axis, AxisValues
from sweep.schema.variables import Layout
from tasks.api.results import MeanFieldResult
from tasks.errors import InputError
from tasks.model.matrix_source import SAMPLE
from tasks.model.rotors import ModelSettings
from tasks.outcome import Outcome
from tasks.self_consistent.equations import Truncation
from tasks.self_consistent.flock import flock_at
from tasks.self_consistent.groups import STAND_IN_N, groups_of
from tasks.self_consistent.series import require_possible_start
from tasks.self_consistent.solve import MeanFieldSettings, solve_mean_field
from tasks.support.validation import named

_SECONDS_PER_POINT = 1.5e-3
_SECONDS_PER_WORK = 4e-8  # see `Truncation.work`
_TYPICAL_STEPS = 1500  # to settle from all starts, in the coarsest truncation
_REFINEMENT = 12  # the work of all truncations of a time series, over that of the coarsest
_BYTES = 2e8  # for the longest trace, and the largest dense matrices


def _layout(settings: Settings) -> Layout:
    species, record = range(len(settings["model"].species)), settings["record"]
    series = {"mode": record.modes, "time": record.times} if settings["mean_field"].moments else {}
    return Layout.of(MeanFieldResult.variables(), species=species, other_species=species, **series)


def _cost(system: System) -> Cost:
    """How long a point takes to settle is not known beforehand, so one stands for all."""
    model, couplings = system.model, system.couplings
    groups = groups_of(model, has_gamma=bool(couplings["gamma"].any()))
    strength = sum(np.abs(values) for values in couplings.by_name.values())
    typical = couplings.at(int(np.argsort(strength)[len(system) // 2]))
    flock = flock_at(model, groups, groups.averaging(len(model.species)), typical)
    truncation = Truncation(flock, flock.stride)
    steps = float(_TYPICAL_STEPS)
    if system.settings["mean_field"].moments:
        times = system.settings["record"].times
        steps += _REFINEMENT * (model.D * times[-1] / truncation.step + len(times))
    seconds = _SECONDS_PER_POINT + _SECONDS_PER_WORK * steps * truncation.work
    return Cost.of(len(system), seconds, _BYTES)


def _compute(system: System, _allowance: Allowance) -> Outcome:
    own, initial, record = (system.settings[name] for name in ("mean_field", *SECTIONS))
    return solve_mean_field(system.model, system.couplings, own, initial, record)


_AT_FINITE_N = rotor_kind(
    "mean_field",
    revision=1,
    has_cutoff=False,
    sections={"mean_field": MeanFieldSettings, **SECTIONS},
    layout=_layout,
    cost=_cost,
    compute=_compute,
    title="Mean-field theory",
    report="sweep.reporting.mean_field:mean_field",
)


def _axes(settings: Settings, grid: Collection[str]) -> dict[str, Axis]:
    model: ModelSettings = settings["model"]
    axes = dict(_AT_FINITE_N.axes_in(settings, grid))
    if model.kac:
        del axes["N"]
    # A distribution enters as a whole, and is not drawn.
    if SAMPLE not in (*model.matrix_axes, *model.parameters):
        axes.pop(SAMPLE, None)
    return axes


def _check(settings: Settings, axes: Mapping[str, AxisValues]) -> None:
    model: ModelSettings = settings["model"]
    model.require_fixed_neighbours("[mean_field]", "[motion]")
    if settings["mean_field"].moments:
        named("[initial]", require_possible_start, settings["initial"])
    if model.kac:
        for name, source in model.sources.items():
            if {"N", SAMPLE} & {*source.axes}:
                raise InputError(
                    f"[mean_field] with `kac` is the limit N → ∞, but {name} depends on N or on "
                    "the sample; use species or a distribution instead, or remove [mean_field]"
                )
        first = {name: values.item(0) for name, values in axes.items()}
        axes = {**axes, "N": np.array([_stand_in_size(model, first)])}
    _AT_FINITE_N.check(settings, axes)


def _stand_in_size(model: ModelSettings, point: Mapping[str, Any]) -> int:
    return model.size_at({"D": model.D, **point}) or STAND_IN_N


def _with_size(function: Callable[..., Any], batch: PointBatch, *others: Any) -> Any:
    """Call a function of the kind at finite N. In the limit, any N that fits the model serves."""
    if "N" not in batch.values:
        N = np.empty(len(batch), np.int64)
        for points in batch.alike_in(network_axes(batch)):
            N[points] = _stand_in_size(batch.settings["model"], batch.values_at(points[0]))
        batch = replace(batch, values={"N": N, **batch.values})
    return function(batch, *others)


MEAN_FIELD = replace(
    _AT_FINITE_N,
    find_axes=_axes,
    check=_check,
    cost=partial(_with_size, _AT_FINITE_N.cost),
    compute=partial(_with_size, _AT_FINITE_N.compute),
    fingerprints=partial(_with_size, _AT_FINITE_N.fingerprints),
)
