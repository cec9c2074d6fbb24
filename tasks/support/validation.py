"""Settings that check themselves. The one-point calls and the spec share these rules.

A *check* turns whatever a user wrote into the canonical value, or raises an `InputError` that
continues a sentence begun with the key's name.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import Field, dataclass, field, fields
from difflib import get_close_matches
from numbers import Real
from typing import Any, Literal, TypeVar, cast

import numpy as np

from tasks.errors import InputError

Value = TypeVar("Value")
Function = TypeVar("Function", bound=Callable[..., Any])
Check = Callable[[Any], Value]

_LONGEST_SHOWN = 60  # characters of a refused value in a message
_LEAST_LIKENESS = 0.7  # of a misspelt word and the one that is suggested, from 0 to 1


def setting(default: Value, check: Check[Value]) -> Value:
    """A field of a `Checked` dataclass."""
    return field(default=default, metadata={"check": check})


@dataclass(frozen=True)
class Checked:
    """Settings in which each field made by `setting` is replaced by its checked value."""

    def __post_init__(self) -> None:
        for name, check in self.checks().items():
            object.__setattr__(self, name, named(name, check, getattr(self, name)))

    def values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.checks()}

    @classmethod
    def checks(cls) -> dict[str, Check[Any]]:
        every = cast(Iterable[Field[Any]], fields(cls))
        return {each.name: each.metadata["check"] for each in every if each.metadata}


def named(name: str, check: Check[Value], value: Any) -> Value:
    """The checked value. The message of a refusal begins with `name`."""
    try:
        return check(value)
    except InputError as error:
        raise InputError(f"{name} {error}") from None


def refuse(value: Any, expected: str) -> InputError:
    """The error for a check to raise, which says what was expected and what was given."""
    shown = repr(value.item() if isinstance(value, np.generic) else value)
    if len(shown) >= _LONGEST_SHOWN:
        shown = shown[: _LONGEST_SHOWN - 3] + "…"
    return InputError(f"must be {expected}, not {shown}")


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The remedy for an unknown word."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = get_close_matches(str(word).lower(), by_lower_case, n=1, cutoff=_LEAST_LIKENESS)
    if close:
        return f"did you mean {by_lower_case[close[0]]}?"
    return f"choose from {', '.join(by_lower_case.values())}" if by_lower_case else "remove it"


def known_entries(
    table: Mapping[Any, Any],
    keys: Iterable[str],
    *,
    exact_spelling: bool = False,
    remedy: Callable[[str], str | None] = lambda _key: None,
    complain: Callable[[str, str], None] | None = None,
) -> dict[str, Any]:
    """A table's entries under their proper keys, whatever their letter case, and with - for _.

    A key that is unknown or given twice raises an `InputError`, or goes to `complain` with the rest
    of that sentence. `remedy` may know better advice for an unknown key than the nearest spelling.
    """

    def plain(key: object) -> str:
        return str(key) if exact_spelling else str(key).strip().lower().replace("-", "_")

    proper = {plain(key): key for key in keys}
    found = {}
    for written, value in table.items():
        key = proper.get(plain(written))
        if key is not None and key not in found:
            found[key] = value
            continue
        advice = remedy(str(written)) or suggestion(written, proper.values())
        problem = "is given twice; remove one" if key else f"is unknown here; {advice}"
        if complain is None:
            raise InputError(f"{written} {problem}")
        complain(written, problem)
    return found


def real(least: float = -1e12, most: float = 1e12) -> Check[float]:
    def check(value: Any) -> float:
        number = _number(value, "a number")
        if not least <= number <= most:
            raise refuse(value, f"at least {least:g}" if number < least else f"at most {most:g}")
        return float(number) + 0.0  # no −0.0

    return check


def positive(least: float = 1e-12, most: float = 1e12) -> Check[float]:
    def check(value: Any) -> float:
        if _number(value, "a number") <= 0:
            raise refuse(value, "greater than 0")
        return real(least, most)(value)

    return check


def whole(least: int, most: int) -> Check[int]:
    def check(value: Any) -> int:
        number = _number(value, "a whole number")
        if number != int(number):
            raise refuse(value, "a whole number")
        if not least <= number <= most:
            raise refuse(value, f"at least {least}" if number < least else f"at most {most:,}")
        return int(number)

    return check


def boolean(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise refuse(value, "true or false")
    return bool(value)


def text(meaning: str) -> Check[str]:
    def check(value: Any) -> str:
        if not isinstance(value, str):
            raise refuse(value, f"{meaning} in quotes")
        return value

    return check


def or_auto(check: Check[Value], meaning: str) -> Check[Value | Literal["auto"]]:
    def either(value: Any) -> Value | Literal["auto"]:
        if isinstance(value, str) and value.strip().lower() != "auto":
            raise refuse(value, f'{meaning} or "auto"')
        return "auto" if isinstance(value, str) else check(value)

    return either


def one_of(*words: str) -> Check[Any]:
    def check(value: Any) -> str:
        word = re.sub("[ _]", "-", value.strip().lower()) if isinstance(value, str) else None
        if word is None or word not in words:
            raise refuse(value, " or ".join(f'"{choice}"' for choice in words))
        return word

    return check


def optional(check: Check[Value]) -> Check[Value | None]:
    return lambda value: None if value is None else check(value)


def several(
    check: Check[Value], *, most: int, empty: bool = False, as_set: bool = True
) -> Check[tuple[Value, ...]]:
    """One value or a list of them. `as_set` sorts them and drops repeats."""

    def check_all(value: Any) -> tuple[Value, ...]:
        values = value if is_list(value) else [value]
        if len(values[: most + 1]) > most:
            raise InputError(f"has more than {most:,} values; give fewer")
        if not empty and not len(values):
            raise InputError("is empty; give at least one value")
        checked: Any = map(check, values)
        return tuple(sorted(set(checked)) if as_set else checked)

    return check_all


def is_list(value: Any) -> bool:
    """Lists, tuples, ranges and arrays; no text, tables or scalars."""
    if isinstance(value, str | bytes | Mapping) or getattr(value, "ndim", 1) == 0:
        return False
    return hasattr(value, "__len__") and hasattr(value, "__getitem__")


def _number(value: Any, expected: str) -> float:
    if getattr(value, "ndim", None) == 0:
        # A float32 0.1 stands for the decimal that it prints as.
        value = float(str(value)) if isinstance(value, np.float32) else value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        if isinstance(value, str):
            expected += " (without quotes; decimals take a point)"
        elif is_list(value):
            expected += " (a sweep varies only the axes of its [grid])"
        raise refuse(value, expected)
    if not isinstance(value, int) and not math.isfinite(value):
        raise refuse(value, "a finite number")
    return cast(float, value)
