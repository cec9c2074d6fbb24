"""The state at long times: find it from several starts, and refine it to the tolerance."""

from dataclasses import dataclass
from math import inf

import numpy as np

from tasks.self_consistent.average_kernel import Table
from tasks.self_consistent.averages import unknown_averages
from tasks.self_consistent.equations import MOST_UNKNOWNS, Truncation, distance
from tasks.self_consistent.flock import Flock
from tasks.self_consistent.kernel import State
from tasks.self_consistent.settling import (
    DISTINCT,
    ROUGH,
    Ending,
    Settler,
    disordered_ending,
    drift_allowed,
)

_MOST_LEVELS = 8
_RETRIES = 3  # in finer truncations, if a start blows up
_CLEARLY_STABLE = -1e-9

# Each start is its order, the phase of group 0 and that from one group to the next. None is
# symmetric under θ → −θ, since such a start could never become chiral.
_ALIGNED = (0.9, 0.3, 0.7)
_FAINT = (0.05, 1.9, 2.4)
_REVERSED = (0.9, 2.9, -1.3)


@dataclass(frozen=True, eq=False)
class Attractor:
    averages: Table
    error: float
    is_restless: bool = False  # whether a start was still on its way when the time was up
    has_rival: bool = False  # whether another start has reached another state


def find_attractor(flock: Flock, growth: float, tolerance: float, duration: float) -> Attractor:
    """The state that an ordered start reaches. `growth` is the rate of the disordered state."""
    coarsest = Truncation(flock, flock.stride)
    if coarsest.refined().size > MOST_UNKNOWNS:
        return Attractor(unknown_averages(flock), inf)
    settler = Settler(duration, growth)
    first = _rough(settler, coarsest, _ALIGNED)
    found = _refined(settler, first, tolerance)
    if found.is_restless or found.error == inf:
        return found

    is_stable = growth < _CLEARLY_STABLE
    others = [
        disordered_ending(coarsest) if is_stable else _rough(settler, coarsest, _FAINT, first)
    ]
    # With one group and no field this start would only be the first one, turned.
    if flock.has_field or (len(flock.noise) > 1 and (is_stable or not flock.has_mirror)):
        others.append(_rough(settler, coarsest, _REVERSED, first))
    for ending in others:
        if distance(ending.averages, first.averages) <= DISTINCT:
            continue
        other = _refined(settler, ending, max(tolerance, ROUGH / 10))
        apart = distance(other.averages, found.averages)
        if apart <= DISTINCT:
            continue
        if other.is_restless or apart <= DISTINCT + 3 * (found.error + other.error):
            # It is unknown whether the two are the same.
            return Attractor(found.averages, apart, other.is_restless)
        return Attractor(found.averages, found.error, has_rival=True)
    return found


def _rough(
    settler: Settler,
    truncation: Truncation,
    start: tuple[float, float, float],
    known: Ending | None = None,
) -> Ending:
    for _ in range(_RETRIES):
        ending = settler.from_start(truncation, _start(truncation, *start), known)
        if np.isfinite(ending.z).all():
            break
        truncation = truncation.refined()
    return ending


def _start(truncation: Truncation, order: float, phase: float, spacing: float) -> State:
    """Wrapped normal densities, in which every harmonic that acts has at least about this order."""
    flock, group = truncation.flock, truncation.equations.group[:, None]
    n = truncation.stride * np.arange(1, truncation.modes + 1)
    # The last factor sets the groups apart even where they are interchangeable.
    angle = (phase + spacing * group * (1 + group / 20)) / flock.harmonics[0]
    if order < 0.5:  # a ripple on the uniform density
        modes = order * np.isin(n, flock.harmonics)
    else:
        modes = order ** ((n / flock.harmonics[-1]) ** 2)
    return np.asarray(modes * np.exp(1j * n * angle) * (1 - group / (5 * len(flock.noise))))


def _refined(settler: Settler, ending: Ending, tolerance: float) -> Attractor:
    if ending.is_out_of_reach:
        return Attractor(ending.averages, inf)
    if ending.drift > ROUGH:
        return Attractor(ending.averages, ending.drift, is_restless=True)
    error = change = inf
    while not ending.is_disordered:
        finer = ending.truncation.refined()
        if error <= tolerance or finer.level >= _MOST_LEVELS or finer.size > MOST_UNKNOWNS:
            return Attractor(ending.averages, error)
        better = settler.refine(ending, min(tolerance, ROUGH) / 4)
        if better.is_out_of_reach:
            return Attractor(ending.averages, error)
        change_before, change = change, distance(better.averages, ending.averages)
        error = finer.error_after(change, change_before) + better.drift
        if better.drift > drift_allowed(tolerance / 4, better.averages, ending):
            return Attractor(better.averages, error, is_restless=error > tolerance)
        ending = better
    return Attractor(ending.averages, 0.0)
