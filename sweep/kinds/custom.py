"""The kind of a section [custom.NAME]: a user's own function, called once at each point."""

import json
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from hashlib import sha256
from typing import Any

import numpy as np

from sweep.kinds.base import Kind
from sweep.kinds.cost import Cost
from sweep.kinds.custom_results import PointResult, ResultError, point_result, require_form
from sweep.kinds.failures import reason_of
from sweep.procedures.batch import Allowance, PointBatch
from sweep.procedures.one_by_one import OneByOne
from sweep.schema.axes import Axis
from sweep.schema.variables import FOUND_LAYOUT, Layout
from tasks.code.failures import blaming
from tasks.code.user_code import UserCode
from tasks.errors import InputError, TooLargeError
from tasks.model.matrix_function import RNG
from tasks.model.matrix_source import canonical
from tasks.outcome import Outcome, Status, blank
from tasks.support.validation import Checked, setting, whole

_GUESSED_SECONDS = 0.1  # for one call, until the first have been measured


@dataclass(frozen=True, eq=False)
class Constants:
    """The keywords that a function gets at every point."""

    values: Mapping[str, Any]
    text: str  # what a store records of them


@dataclass(frozen=True)
class CustomSettings(Checked):
    function: UserCode | None = setting(None, lambda code: code)
    seed: int = setting(0, whole(0, 2**63 - 1))
    constants: Constants = setting(Constants({}, ""), lambda constants: constants)
    takes_rng: bool = False


def custom_kind(name: str, settings: CustomSettings, axes: Mapping[str, Axis]) -> Kind:
    section = f"custom.{name}"
    return Kind(
        name,
        revision=1,
        axes=axes,
        sections={section: CustomSettings},
        own_settings={section: settings},
        layout=lambda _settings: Layout.of({}),  # the first result fills it
        cost=lambda batch: Cost.of(len(batch), _GUESSED_SECONDS),
        compute=partial(_compute, [name for name, axis in axes.items() if axis.is_cutoff]),
        procedure=OneByOne(),
    )


def _compute(cutoffs: list[str], batch: PointBatch, allowance: Allowance) -> Outcome:
    """Points that it has no time for stay pending. A point that fails affects no other."""
    (settings,) = batch.settings.values()
    code: UserCode = settings.function
    with blaming(code, f"loading {code.name}"):
        function = code.function()
    layout, outcome = allowance.layout, Outcome.uniform(len(batch), Status.PENDING)
    deadline = time.monotonic() + allowance.seconds
    for place, point in enumerate(_points(batch, cutoffs)):
        try:
            result = _call(function, settings, point)
            if not layout:
                layout = result.layout(taken=batch.values)
            require_form(result, layout)
        except ResultError as error:
            failure = InputError(f"{code.name} {error} ({code.where})")
            outcome.flag(place, *reason_of(failure))
        except InputError as error:
            outcome.flag(place, *reason_of(error))
        else:
            _enter(outcome, place, result, layout)
        if time.monotonic() > deadline:
            break
    if layout and not allowance.layout:
        outcome.details[FOUND_LAYOUT] = layout
    return outcome


def _points(batch: PointBatch, cutoffs: list[str]) -> list[dict[str, Any]]:
    """Each point's values as plain Python numbers and texts."""
    columns = {name: values.tolist() for name, values in batch.values.items()}
    for name in cutoffs:
        columns[name] = [Axis("whole", is_cutoff=True).as_written(x) for x in columns[name]]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _call(
    function: Callable[..., Any], settings: CustomSettings, point: dict[str, Any]
) -> PointResult:
    code = settings.function
    assert code is not None
    keywords = {**_fresh(settings.constants.values), **point}
    if settings.takes_rng:
        keywords[RNG] = _generator(settings.seed, point)
    refusal = None
    with blaming(code, code.name):
        try:
            returned = function(**keywords)
        except TooLargeError as error:  # of a function of `tasks`, so the point is skipped
            refusal = error
    if refusal:
        raise refusal
    return point_result(returned)


def _fresh(value: Any) -> Any:
    """A copy of the lists, tables and arrays in a value, which a function might change."""
    if isinstance(value, Mapping):
        return {key: _fresh(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_fresh(each) for each in value]
    return value.copy() if isinstance(value, np.ndarray) else value


def _generator(seed: int, point: Mapping[str, Any]) -> np.random.Generator:
    """Random numbers that depend on the seed and the point alone."""
    values = {name: canonical(value) for name, value in point.items()}
    digest = sha256(json.dumps([seed, values], sort_keys=True).encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest)))


def _enter(outcome: Outcome, place: int, result: PointResult, layout: Layout) -> None:
    outcome.flag(place, result.status, result.reason)
    for name, variable in layout.variables.items():
        if name not in outcome.values:
            shape = (len(outcome.status), *layout.shape(variable))
            outcome.values[name] = blank(shape, variable.dtype)
        outcome.values[name][place] = result.arrays[name].values
