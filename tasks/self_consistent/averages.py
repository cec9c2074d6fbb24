"""The averages in time over a state that is steady, periodic or neither."""

import numpy as np

from tasks.self_consistent import average_kernel as sums
from tasks.self_consistent.average_kernel import Table, last_crossings, means_over
from tasks.self_consistent.flock import Flock
from tasks.self_consistent.kernel import CHANGE, DRIFT, ORDER, SIGNALS, Stack
from tasks.support.arrays import Floats

# The rows of a table of averages, whose columns are the whole system and then each species. One
# row for each species follows, with its alignment with the others.
NAMES = ("order", "order_swing", "rotation_frequency", "velocity")
SWING = NAMES.index("order_swing")
RATES = ("rotation_frequency", "velocity")

_MOST_CROSSINGS = 9  # in one period, plus one
_RETURN = 2e-4  # the mismatch after a period, as a share of the range of the signals
_AS_GOOD, _INTERPOLATION = 30, 1e-7  # a ratio of mismatches, and one that means nothing
_STEADY_FLOOR = 1e-10  # an order that Newton's method cannot tell from 0
_ROUNDING = 1e-12


def steady_averages(flock: Flock, row: Stack) -> Table:
    """From a trace of one row."""
    return _table(flock, means_over(row, 0.0, (0.0, 0.0), False, 0.0), _STEADY_FLOOR)


def disordered_averages(flock: Flock) -> Table:
    return steady_averages(flock, np.zeros((1, SIGNALS, len(flock.averaging)), complex))


def unknown_averages(flock: Flock) -> Table:
    columns = len(flock.averaging)
    return np.full((len(NAMES) + columns - 1, columns), np.nan)


def moving_averages(
    flock: Flock, trace: Stack, step: float, floor: float
) -> tuple[Table, float | None]:
    """Over the last period if the trace repeats itself up to a rotation, or else over all of it.

    It also returns the length of the period. An order below `floor` may be what is left of a
    transient, and so counts as having no direction.
    """
    period = _last_period(flock, trace)
    span = period or (0.0, len(trace) - 1.0)
    table = _table(flock, means_over(trace, step, span, period is None, floor), floor)
    return table, step * (span[1] - span[0]) if period else None


def _last_period(flock: Flock, trace: Stack) -> tuple[float, float] | None:
    places, rows = last_crossings(trace, _MOST_CROSSINGS)
    if len(places) < 2:
        return None
    at_crossings = _invariants(flock, rows)
    mismatch = np.abs(at_crossings[1:] - at_crossings[0]).max(axis=1)
    # Several periods match about as well as one, and half of one matches far worse.
    best = int(np.argmax(mismatch <= _AS_GOOD * mismatch.min() + _INTERPOLATION))
    begin, end = places[best + 1], places[0]
    between = _invariants(flock, trace[np.linspace(begin, end, 14).astype(int)])
    if mismatch[best] > _RETURN * np.ptp(between, axis=0).max():
        return None
    return float(begin), float(end)


def _invariants(flock: Flock, rows: Stack) -> Floats:
    """(row, number): what tells two states apart, unless one is the other turned."""
    Z, change = rows[:, ORDER], rows[:, CHANGE] / flock.pace
    if not flock.has_field:
        Z, change = Z * Z[:, -1:].conj(), change * Z.conj()
    return np.hstack([Z, change, rows[:, DRIFT] / flock.pace]).view(float)


def _table(flock: Flock, means: Table, floor: float) -> Table:
    is_ordered = means[sums.RADIUS] > floor
    turning = means[sums.TURNING] / np.where(is_ordered, means[sums.NORM], 1.0)
    table = unknown_averages(flock)
    table[0] = means[sums.RADIUS]
    table[1] = np.sqrt(np.maximum(means[sums.RADIUS_SQUARED], 0))
    table[2] = np.abs(turning / flock.m + flock.frame)
    table[len(NAMES) :] = means[sums.ALIGNMENT :] * is_ordered[1:, None]
    table[2] *= is_ordered
    table[len(NAMES) :] *= is_ordered
    # A state and its mirror image are equally likely, and their velocities cancel.
    if flock.has_mirror:
        table[3] = 0.0
    else:
        table[3] = means[sums.MEAN_DRIFT] + flock.averaging @ flock.frequency + flock.frame
    table[np.abs(table) < _ROUNDING] = 0.0
    return table


def alignment_of(table: Table) -> Floats:
    """(species, species). The table has only the part above the diagonal."""
    above = table[len(NAMES) :, 1:]
    return np.asarray(above + above.T + np.eye(len(above)))
