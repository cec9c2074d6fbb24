"""Read the sections [custom.NAME]: a user's function, its constants, and its axes in [grid]."""

import json
from collections.abc import Mapping
from hashlib import sha256
from inspect import Parameter
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from sweep.kinds.base import Kind
from sweep.kinds.custom import Constants, CustomSettings, custom_kind
from sweep.kinds.custom_results import NAME, RESERVED_DIMENSIONS
from sweep.schema.axes import Axis
from sweep.schema.ranges import expand
from sweep.store.format.entry import MATRICES
from sweep.store.storage.base import WORKSPACE
from tasks.code.parameters import BY_NAME, first_unfilled, takes_any_keyword
from tasks.code.user_code import UserCode, load_code
from tasks.errors import InputError
from tasks.model.matrix_function import RNG, SEED, parameters_of
from tasks.support.validation import is_list, named, suggestion

# A released spec may have a function with the name of any later kind, so never add to these.
_FIRST_KINDS = ("ed", "exceptional", "stationary", "evolution", "langevin", "averages")
_LONGEST_CONSTANT = 200  # characters; a store records a longer one by its start and its digest


def read_custom(
    name: str, table: Any, grid: Mapping[str, Any], shared_axes: Mapping[str, Axis], folder: Path
) -> Kind:
    """The kind of one section. `grid` is as it was written.

    `shared_axes` are those of the spec's other kinds, whose meaning holds here too.
    """
    if not isinstance(table, Mapping):
        raise InputError("must be a section, with its `function` on a line below it")
    if not NAME.fullmatch(name) or name.lower() in (*_FIRST_KINDS, WORKSPACE, MATRICES):
        raise InputError(
            "cannot be the name of a group in a store; choose a word that names no built-in kind"
        )
    constants = {str(key): value for key, value in table.items()}
    if "function" not in constants:
        raise InputError('has no function; add function = "file.py:name"')
    function = constants.pop("function")
    code = named("function", lambda value: load_code(value, folder), function)
    seed = constants.pop(SEED, 0)
    parameters = parameters_of(code, function)
    axes = {}
    for key, parameter in parameters.items():
        if key in grid and parameter.kind in BY_NAME:
            axes[key] = shared_axes.get(key) or axis_for(key, grid[key], parameter)
    _require_fitting(code, parameters, axes, constants)
    takes_seed = SEED in parameters and SEED not in axes
    if takes_seed and (SEED in table or parameters[SEED].default is Parameter.empty):
        constants[SEED] = seed
    settings = CustomSettings(code, seed, _constants(constants), takes_rng=RNG in parameters)
    return custom_kind(name, settings, axes)


def _require_fitting(
    code: UserCode,
    parameters: Mapping[str, Parameter],
    axes: Mapping[str, Axis],
    constants: Mapping[str, Any],
) -> None:
    """Each parameter must be filled once, or have a default."""
    takes_any = takes_any_keyword(parameters)
    for key in constants:
        if key in axes:
            raise InputError(f"{key} is also an axis of [grid]; remove one")
        if key == RNG:
            raise InputError(f"{RNG} is made from `seed` and the point; remove it")
        if key not in parameters and not takes_any:
            raise InputError(f"{key} is no parameter of {code.name}; {suggestion(key, parameters)}")
    unfilled = first_unfilled(parameters, {*axes, *constants, RNG, SEED})
    if unfilled and unfilled.kind == Parameter.POSITIONAL_ONLY:
        raise InputError(
            f"{code.name} takes {unfilled.name} only by position ({code.where}); call it from a "
            "function of your own"
        )
    if unfilled:
        raise InputError(
            f"nothing fills the parameter {unfilled.name} of {code.name} ({code.where}); give its "
            "values in [grid], or one value in this section"
        )
    for key in axes:
        if key == RNG or key in RESERVED_DIMENSIONS:
            raise InputError(f"cannot have an axis called {key}; rename that parameter")
    if not axes:
        raise InputError(
            f"[grid] has none of the parameters of {code.name}; give it at least one of them"
        )


def axis_for(name: str, written: Any, parameter: Parameter | None) -> Axis:
    """Text if any value is, whole if all are written as whole numbers, and otherwise real.

    A function's `parameter` that is annotated as a float makes it real too.
    """
    if isinstance(written, Mapping):
        ends = [written[key] for key in ("start", "stop", "step") if key in written]
        try:
            values = expand(written)
        except InputError:
            return Axis("real")  # the range is refused with the rest of [grid]
        is_whole = all(isinstance(end, Integral) for end in ends) and (values % 1 == 0).all()
    else:
        listed = np.asarray(written).ravel().tolist() if hasattr(written, "dtype") else written
        listed = listed if is_list(listed) else [listed]
        if any(isinstance(value, bool) for value in listed):
            raise InputError(f"[grid] {name} has true or false; write 1 and 0")
        if any(isinstance(value, str) for value in listed):
            return Axis("text")
        is_whole = all(isinstance(value, Integral) for value in listed)
    wants_real = parameter is not None and parameter.annotation in (float, "float")
    return Axis("whole" if is_whole and not wants_real else "real")


def _constants(values: Mapping[str, Any]) -> Constants:
    texts = [f"{key} = {named(key, _as_text, values[key])}" for key in sorted(values)]
    return Constants(values, "\n".join(texts))


def _as_text(value: Any) -> str:
    try:
        text = json.dumps(value, sort_keys=True, ensure_ascii=False, default=_plain)
    except (TypeError, ValueError):
        raise InputError(
            "must be a number, a text, or a list, table or array of those; let the function "
            "make anything else itself"
        ) from None
    if len(text) <= _LONGEST_CONSTANT:
        return text
    return f"{text[:40]} … {sha256(text.encode(errors='replace')).hexdigest()[:20]}"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, complex):
        return repr(value)
    raise TypeError
