"""Ranges of values, and the rounding that lets `.sel(gamma_bar=0.3)` find them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from tasks.errors import InputError
from tasks.support.arrays import Floats
from tasks.support.validation import known_entries, named, one_of, real, whole

LONGEST_AXIS = 2_000_000
# Two values that agree to 12 digits are one point.
SAME_VALUE = 5e-12

_KEYS = {
    "start": real(),
    "stop": real(),
    "num": whole(1, LONGEST_AXIS),
    "step": real(),
    "spacing": one_of("linear", "log"),
}
_SHORT_DIGITS = 10


def checked_range(table: Mapping[Any, Any]) -> dict[str, Any]:
    """A range's keys with plain values."""
    given = {key: named(key, _KEYS[key], x) for key, x in known_entries(table, _KEYS).items()}
    if not {"start", "stop"} <= given.keys() or ("num" in given) == ("step" in given):
        raise InputError("needs start, stop, and either num or step")
    return given


def expand(table: Mapping[Any, Any]) -> Floats:
    """The values from `start` up to and including `stop`."""
    given = checked_range(table)
    start, stop = given["start"], given["stop"]
    if given.get("num") == 1 and start != stop:
        raise InputError("cannot reach its stop with num = 1; raise num, or give one number")
    if given.get("spacing") == "log":
        if "step" in given or np.sign(start) * np.sign(stop) <= 0:
            raise InputError('with spacing = "log" needs num, and a start and stop of one sign')
        return snapped(np.geomspace(start, stop, given["num"]))
    if "num" in given:
        return snapped(np.linspace(start, stop, given["num"]))
    steps = (stop - start) / given["step"] if given["step"] else -1.0
    if steps < 0:
        raise InputError(f"never gets from {start:g} to {stop:g}; give step the right sign")
    if steps >= LONGEST_AXIS:
        raise InputError(f"has more than {LONGEST_AXIS:,} values; raise step")
    rounding = 1e-9 + min(
        4 * np.finfo(float).eps * max(abs(start), abs(stop)) / abs(given["step"]), 0.1
    )
    return snapped(start + given["step"] * np.arange(math.floor(steps + rounding) + 1))


def snapped(values: Floats) -> Floats:
    """Replace each value that is within rounding error of a short decimal by that decimal."""
    epsilon, largest = np.finfo(float).eps, np.abs(values).max(initial=0)
    if largest < 1e-100:
        return values + 0.0
    # A sum of steps has an error that is relative to the axis, not to the value: 0 is 5e-17.
    on_grid = np.round(values, _SHORT_DIGITS - math.ceil(math.log10(largest)))
    gaps = np.abs(np.diff(values, prepend=np.inf, append=np.inf))
    allowed = np.minimum(1024 * epsilon * largest, 1e-11 * np.minimum(gaps[1:], gaps[:-1]))
    by_axis = (np.abs(on_grid - values) <= allowed) & (len(values) > 2)
    short = on_grid.copy()
    short[~by_axis] = [float(f"{x:.{_SHORT_DIGITS}g}") for x in values[~by_axis].tolist()]
    by_value = np.abs(short - values) <= 64 * epsilon * np.abs(values)
    return np.where(by_axis | by_value, short, values) + 0.0


def distinct(values: Floats) -> Floats:
    """Sorted, with one of each set of values that agree to 12 digits."""
    values = np.unique(values)
    repeated = np.isclose(values[1:], values[:-1], rtol=SAME_VALUE, atol=0)
    return np.delete(values, 1 + np.flatnonzero(repeated))
