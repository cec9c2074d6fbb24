"""A number in the settings of a model, for which the name of an axis may stand."""

import re
from collections.abc import Iterable
from typing import Any

from tasks.errors import InputError
from tasks.model.couplings import Strengths
from tasks.support.validation import Check

NumberOrAxis = float | str

# The axes that every sweep may have, in lower case.
_BUILT_IN = ("n", "m", "d", "gamma_bar", "gamma", "ell")


def require_axis_name(name: object, others: Iterable[object] = ()) -> None:
    """Refuse a name that no axis of the user's can have, beside the `others`."""
    if not isinstance(name, str) or not re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,39}", name):
        raise InputError(f"{name!r} is no valid name; use a letter, then letters, digits or _")
    spellings = {other for other in others if str(other).lower() == name.lower()}
    if name.lower() in _BUILT_IN or spellings - {name}:
        raise InputError(f"{name} is already the name of an axis, in any case; choose another")


def or_axis(check: Check[float]) -> Check[NumberOrAxis]:
    """The check of a number, extended to the name of an axis."""

    def either(value: Any) -> NumberOrAxis:
        if isinstance(value, str) and value[:1].isalpha():
            require_axis_name(value)
            return value
        return check(value)

    return either


def number_at(number: NumberOrAxis, point: Strengths) -> float:
    return point[number] if isinstance(number, str) else number


def axes_among(numbers: Iterable[object]) -> list[str]:
    return [each for each in numbers if isinstance(each, str)]
