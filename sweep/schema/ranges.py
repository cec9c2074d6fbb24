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
_EPSILON = np.finfo(float).eps
# A decimal is short if it has at most so many significant digits.
_SHORT_DIGITS = 10
# An axis of smaller values is not rounded. That takes a power of ten which could overflow.
_SMALLEST_ROUNDED = 1e-100
# The error that counts as rounding: relative to an axis's largest value, and to the value itself.
_ROUNDING_OF_AXIS = 1024 * _EPSILON
_ROUNDING_OF_VALUE = 64 * _EPSILON
# Rounding to the axis moves a value by at most this share of the gap to its nearer neighbour.
_LARGEST_SHARE_OF_GAP = 1e-11
# In steps: by how much `stop` may always be missed, and by how much more for its rounding error.
_STEP_TOLERANCE = 1e-9
_LARGEST_STEP_ROUNDING = 0.1


def checked_range(table: Mapping[Any, Any]) -> dict[str, Any]:
    """A range's keys with plain values. Raises an `InputError` for a wrong or a missing one."""
    entries = known_entries(table, _KEYS)
    given = {key: named(key, _KEYS[key], value) for key, value in entries.items()}
    has_both_ends = "start" in given and "stop" in given
    has_either_num_or_step = ("num" in given) != ("step" in given)
    if not has_both_ends or not has_either_num_or_step:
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
    return snapped(_in_steps(start, stop, given["step"]))


def _in_steps(start: float, stop: float, step: float) -> Floats:
    """start + k·step for k = 0, 1, …, as far as `stop`, even if rounding just misses that."""
    if step == 0 or (stop - start) / step < 0:
        raise InputError(f"never gets from {start:g} to {stop:g}; give step the right sign")
    steps = (stop - start) / step
    if steps >= LONGEST_AXIS:
        raise InputError(f"has more than {LONGEST_AXIS:,} values; raise step")
    # The difference of the two ends is uncertain by a few of the last bits of the larger one.
    rounding = 4 * _EPSILON * max(abs(start), abs(stop)) / abs(step)
    tolerance = _STEP_TOLERANCE + min(rounding, _LARGEST_STEP_ROUNDING)
    count = math.floor(steps + tolerance) + 1
    return start + step * np.arange(count)


def snapped(values: Floats) -> Floats:
    """Replace each value that is within rounding error of a short decimal by that decimal.

    `values` is one axis, of the shape (value,). So 0.1 + 0.2 becomes 0.3, and 1/3 stays.
    """
    largest = np.abs(values).max(initial=0)
    if largest < _SMALLEST_ROUNDED:
        return _without_negative_zero(values)

    # A sum of steps has an error that is relative to the axis, not to the value: 0 is 5e-17.
    # So first try the decimal places that make the largest value short.
    decimals = _SHORT_DIGITS - math.ceil(math.log10(largest))
    on_grid = np.round(values, decimals)
    gaps = np.abs(np.diff(values, prepend=np.inf, append=np.inf))
    nearer_gap = np.minimum(gaps[1:], gaps[:-1])
    allowed = np.minimum(_ROUNDING_OF_AXIS * largest, _LARGEST_SHARE_OF_GAP * nearer_gap)
    if len(values) > 2:
        fits_axis = np.abs(on_grid - values) <= allowed
    else:  # there is no value between the ends
        fits_axis = np.zeros(len(values), bool)

    # Round each of the other values to its own significant digits.
    short = on_grid.copy()
    short[~fits_axis] = [float(f"{x:.{_SHORT_DIGITS}g}") for x in values[~fits_axis].tolist()]
    fits_value = np.abs(short - values) <= _ROUNDING_OF_VALUE * np.abs(values)
    return _without_negative_zero(np.where(fits_axis | fits_value, short, values))


def _without_negative_zero(values: Floats) -> Floats:
    return values + 0.0  # −0.0 + 0.0 is 0.0


def distinct(values: Floats) -> Floats:
    """The values in rising order, with only the first of any that agree to 12 digits."""
    values = np.unique(values)
    repeated = np.isclose(values[1:], values[:-1], rtol=SAME_VALUE, atol=0)
    return np.delete(values, 1 + np.flatnonzero(repeated))
