"""What all kinds of the rotor model share: the section [model], its axes, and work by systems."""

import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from math import log2
from typing import Any

import numpy as np

from sweep.kinds.base import CheckTogether, Kind, accept_all
from sweep.kinds.cost import Cost
from sweep.kinds.drawn_matrices import declared_fingerprints, fingerprints_at_first, fingerprints_of
from sweep.kinds.later_names import names_giving_way, renamed
from sweep.kinds.motion import require_fitting_grid
from sweep.kinds.rotor_axes import ROTOR_AXES, axes_of_model, in_store_order
from sweep.kinds.systems import (
    System,
    network_axes,
    systems_in,
    typical_systems_in,
    with_own_files_only,
)
from sweep.procedures.batch import Allowance, PointBatch, Settings
from sweep.schema.axes import Axis, AxisValues
from sweep.schema.variables import Layout
from tasks.errors import InputError, TooLargeError
from tasks.model.rotors import ModelSettings
from tasks.outcome import Outcome, Status
from tasks.support.arrays import indices_by_value
from tasks.support.validation import Checked, named

# Up to here each N, m or cutoff has a cost class of its own. Beyond, those within √2 share one.
_SMALL_NUMBER = 32
_ALIKE_IN_TIME = 4  # as a ratio of two points' estimates
_GUESSED_SECONDS = 0.1  # for a point whose model could not be made here


def rotor_kind(
    name: str,
    *,
    sections: Mapping[str, type[Checked]],
    layout: Callable[[Settings], Layout],
    cost: Callable[[System], Cost],
    compute: Callable[[System, Allowance], Outcome],
    has_cutoff: bool,
    can_move: bool = False,
    check: CheckTogether = accept_all,
    searched_axes: Callable[[Settings], Collection[str]] = lambda _settings: (),
    **other_fields: Any,
) -> Kind:
    """A `Kind` whose own functions take one `System` at a time.

    It gets the section [model] and that model's axes, except those along which it searches itself.
    `cost` is given only points of one symmetry. Unless it `can_move`, it refuses [motion].
    """
    cutoff = {"ell": ROTOR_AXES["ell"]} if has_cutoff else {}

    def find_axes(settings: Settings, grid: Collection[str]) -> dict[str, Axis]:
        axes = axes_of_model(settings["model"], grid) | cutoff
        return in_store_order(axes, left_out=searched_axes(settings))

    def check_with_model(settings: Settings, axes: Mapping[str, AxisValues]) -> None:
        model: ModelSettings = settings["model"]
        if not can_move:
            model.require_fixed_neighbours(f"[{name}]", "[motion]")
        if model.motion:
            named("[motion]", partial(require_fitting_grid, model.motion), axes)
        for N in axes["N"]:
            named("[model]", model.require_fitting, int(N))
        for axis in set(searched_axes(settings)) & set(model.matrix_axes):
            raise InputError(
                f"[{name}] searches along {axis}, so no matrix can depend on it; give the "
                "matrix an axis of another name"
            )
        check(settings, axes)
        for variable in declared_fingerprints(model).keys() & layout(settings).variables:
            raise InputError(f"{variable} is already the name of a variable; choose another")

    def layout_with_fingerprints(settings: Settings) -> Layout:
        own = renamed(layout(settings), _new_names(layout, settings))
        return own.with_fingerprints(declared_fingerprints(settings["model"]))

    all_sections: dict[str, type[Checked]] = {"model": ModelSettings, **sections}
    defaults = {section: settings_type() for section, settings_type in all_sections.items()}
    return Kind(
        name,
        axes=find_axes(defaults, grid=()),
        find_axes=find_axes,
        sections=all_sections,
        check=check_with_model,
        layout=layout_with_fingerprints,
        for_worker=with_own_files_only,
        fingerprints=fingerprints_at_first,
        cost=partial(_cost, cost),
        compute=partial(_compute, compute, layout),
        new_names=partial(_new_names, layout),
        is_built_in=True,
        **other_fields,
    )


def _new_names(layout: Callable[[Settings], Layout], settings: Settings) -> dict[str, str]:
    model: ModelSettings = settings["model"]
    return names_giving_way(layout(settings), [*model.parameters, *model.matrix_axes])


def _compute(
    compute: Callable[[System, Allowance], Outcome],
    layout: Callable[[Settings], Layout],
    batch: PointBatch,
    allowance: Allowance,
) -> Outcome:
    """The systems share the allowed time. The first is worked on however little that is."""
    deadline = time.monotonic() + allowance.seconds
    outcome = Outcome.uniform(len(batch), Status.PENDING)
    for points, system in systems_in(batch):
        seconds_left = deadline - time.monotonic()
        part = compute(system, replace(allowance.take(points), seconds=seconds_left))
        for name, number in fingerprints_of(system.model, batch.settings["model"]).items():
            part.values[name] = np.full(len(points), number)
        outcome.insert(points, part)
        if time.monotonic() > deadline:
            break
    new_names = _new_names(layout, batch.settings)
    outcome.values = {new_names.get(name, name): x for name, x in outcome.values.items()}
    return outcome


def _cost(cost: Callable[[System], Cost], batch: PointBatch) -> Cost:
    parts = []
    has_estimate = np.zeros(len(batch), bool)
    for points, system in typical_systems_in(batch):
        has_estimate[points] = True
        model = system.model
        cutoff = 0 if system.ell == "auto" else system.ell
        sizes = [_rounded(number) for number in (model.N, model.m, cutoff)]
        symmetries = model.symmetry_codes(system.couplings)
        for alike in indices_by_value(symmetries):
            try:
                part = cost(system.take(alike))
            except TooLargeError:
                part = Cost.of_refused(len(alike))
            parts.append((points[alike], part.set_apart_by(*sizes, int(symmetries[alike[0]]))))
    unknown = np.flatnonzero(~has_estimate)
    if len(unknown):
        parts.append((unknown, Cost.of(len(unknown), _GUESSED_SECONDS)))
    return _with_networks_together(Cost.joined(len(batch), parts), batch)


def _with_networks_together(cost: Cost, batch: PointBatch) -> Cost:
    """So that a task has many points of few networks, and shares the matrices of each among them.

    Tasks are filled in the order of the points' times, so those that are alike are made equal.
    """
    axes = network_axes(batch)
    if not axes:
        return cost
    ranks = [np.unique(batch[name], return_inverse=True)[1] for name in axes]
    _, set_ups = np.unique(ranks, axis=1, return_inverse=True)
    magnitudes = np.floor(np.log(cost.seconds) / np.log(_ALIKE_IN_TIME)).astype(np.int64)
    _, alike = np.unique([cost.classes, magnitudes], axis=1, return_inverse=True)
    means = np.bincount(alike.ravel(), cost.seconds) / np.bincount(alike.ravel())
    return replace(cost, seconds=means[alike.ravel()], set_ups=set_ups.ravel())


def _rounded(number: int) -> float:
    """A number that stands for the cost class of an N, an m or a cutoff."""
    if number <= _SMALL_NUMBER:
        return number
    return float(np.sqrt(2) ** np.ceil(2 * log2(number)))
