"""What all kinds of the rotor model share: the way from a batch of points to a `Model`."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from math import inf, log2
from typing import Any

import numpy as np

from sweep.kinds.base import CheckTogether, Kind, accept_all
from sweep.kinds.cost import Cost
from sweep.kinds.rotor_axes import MODEL_AXES, ROTOR_AXES, axes_of_model, in_store_order
from sweep.procedures.batch import Allowance, PointBatch, Settings
from sweep.schema.axes import Axis, AxisValues
from tasks.errors import TooLargeError
from tasks.exact.solver.problem import Calculation
from tasks.model.couplings import Couplings
from tasks.model.parameters import Ell, check_ell
from tasks.model.rotors import Model, ModelSettings
from tasks.outcome import Outcome, Status
from tasks.support.arrays import Ints, indices_by_value
from tasks.support.validation import Checked, named

# Up to here each N, m or cutoff has a cost class of its own. Beyond, those within √2 share one.
_SMALL_NUMBER = 32
_NEARLY_EQUAL = 1 + 1 / _SMALL_NUMBER  # as a ratio of two sizes


@dataclass(frozen=True, eq=False)
class System:
    """Points that differ only in their couplings, so that they can share their matrices."""

    model: Model
    ell: Ell  # "auto" for a kind that has no cutoff
    couplings: Couplings
    settings: Settings
    axes: Collection[str]  # of the kind

    def __len__(self) -> int:
        return len(self.couplings)

    def take(self, points: Ints) -> "System":
        return replace(self, couplings=self.couplings.take(points))

    def calculation(self, memory: float = inf) -> Calculation:
        return Calculation(self.model, self.ell, self.couplings, memory)


def systems_in(batch: PointBatch) -> Iterator[tuple[Ints, System]]:
    """Sort points by all that makes another model or basis. Each group comes with its places."""
    model_axes = [name for name in MODEL_AXES if name in batch.values]
    shared = [name for name in (*model_axes, "ell") if name in batch.values]
    for points in batch.alike_in(shared):
        values = {name: batch[name][points[0]].item() for name in shared}
        ell = check_ell(values.pop("ell", "auto"))
        model = _model(batch.settings["model"], **values)
        couplings = {name: batch[name][points] for name in batch.values if name not in shared}
        yield points, System(model, ell, Couplings(couplings), batch.settings, [*batch.values])


def outcome_by_system(batch: PointBatch, compute: Callable[[Ints, System], Outcome]) -> Outcome:
    """Join the outcomes of a function that takes one system, and its places in the batch."""
    outcome = Outcome.uniform(len(batch), Status.PENDING)
    for points, system in systems_in(batch):
        outcome.insert(points, compute(points, system))
    return outcome


def rotor_kind(
    name: str,
    *,
    sections: Mapping[str, type[Checked]],
    cost: Callable[[System], Cost],
    compute: Callable[[System, Allowance], Outcome],
    has_cutoff: bool,
    check: CheckTogether = accept_all,
    searched_axes: Callable[[Settings], Collection[str]] = lambda _settings: (),
    **other_fields: Any,
) -> Kind:
    """A `Kind` whose own functions take one `System` at a time.

    It gets the section [model] and that model's axes, except those along which it searches itself.
    `cost` is given only points of one symmetry.
    """
    cutoff = {"ell": ROTOR_AXES["ell"]} if has_cutoff else {}

    def find_axes(settings: Settings, grid: Collection[str]) -> dict[str, Axis]:
        axes = axes_of_model(settings["model"], grid) | cutoff
        return in_store_order(axes, left_out=searched_axes(settings))

    def check_with_model(settings: Settings, axes: Mapping[str, AxisValues]) -> None:
        for N in axes["N"]:
            named("[model]", settings["model"].network_of, int(N))
        check(settings, axes)

    all_sections: dict[str, type[Checked]] = {"model": ModelSettings, **sections}
    defaults = {section: settings_type() for section, settings_type in all_sections.items()}
    return Kind(
        name,
        axes=find_axes(defaults, grid=()),
        find_axes=find_axes,
        sections=all_sections,
        check=check_with_model,
        cost=partial(_cost, cost),
        compute=partial(_compute, compute),
        is_built_in=True,
        **other_fields,
    )


@lru_cache(maxsize=16)
def _model(settings: ModelSettings, N: int, m: int, **keys: Any) -> Model:
    """The `keys` are those of [model] that are axes."""
    own = replace(settings, **keys) if keys else settings
    return own.model(N, m, own.D)


def _compute(
    compute: Callable[[System, Allowance], Outcome], batch: PointBatch, allowance: Allowance
) -> Outcome:
    """The systems share the allowed time. The first is worked on however little that is."""
    deadline, has_begun = time.monotonic() + allowance.seconds, False

    def of_system(points: Ints, system: System) -> Outcome:
        nonlocal has_begun
        seconds_left = deadline - time.monotonic()
        if has_begun and seconds_left < 0:
            return Outcome.uniform(len(system), Status.PENDING)
        has_begun = True
        return compute(system, replace(allowance.take(points), seconds=seconds_left))

    return outcome_by_system(batch, of_system)


def _cost(cost: Callable[[System], Cost], batch: PointBatch) -> Cost:
    parts = []
    for points, system in systems_in(_with_fewer_sizes(batch)):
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
    return Cost.joined(len(batch), parts)


def _with_fewer_sizes(batch: PointBatch) -> PointBatch:
    """The batch with nearly equal values of N replaced by the largest of them.

    An estimate takes milliseconds for each model, which for thousands of sizes would be too long.
    """
    N = batch["N"].copy()
    if N.min() == N.max():
        return batch
    steps = np.floor(np.log(N) / np.log(_NEARLY_EQUAL)).astype(int)
    for points in indices_by_value(steps):
        N[points] = N[points].max()
    return replace(batch, values={**batch.values, "N": N})


def _rounded(number: int) -> float:
    """A number that stands for the cost class of an N, an m or a cutoff."""
    if number <= _SMALL_NUMBER:
        return number
    return float(np.sqrt(2) ** np.ceil(2 * log2(number)))
