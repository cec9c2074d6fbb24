"""The state at long times: find it from several starts, and refine it to the tolerance."""

from dataclasses import dataclass
from math import inf

import numpy as np

from tasks.self_consistent.average_kernel import Table
from tasks.self_consistent.averages import disordered_averages
from tasks.self_consistent.equations import MOST_UNKNOWNS, Truncation
from tasks.self_consistent.flock import Flock
from tasks.self_consistent.kernel import State
from tasks.self_consistent.settling import Ending, Settler, disordered_ending, distance

_ROUGH = 1e-4  # the tolerance with which the starts are compared
_DISTINCT = 2e-3  # states that differ by more than this, beyond their errors, are not the same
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
    has_settled: bool = True
    rival: Table | None = None  # the averages of another state, which another start has reached


def find_attractor(flock: Flock, growth: float, tolerance: float, duration: float) -> Attractor:
    """The state that an ordered start reaches. `growth` is the rate of the disordered state."""
    coarsest = Truncation(flock, flock.stride)
    if coarsest.refined().size > MOST_UNKNOWNS:
        return Attractor(np.nan * disordered_averages(flock), inf)
    settler = Settler(duration, growth)
    first = _rough(settler, coarsest, _ALIGNED)
    found = _refined(settler, first, tolerance)
    if not found.has_settled:
        return found

    is_stable = growth < _CLEARLY_STABLE
    others = [disordered_ending(coarsest) if is_stable else _rough(settler, coarsest, _FAINT)]
    # With one group and no field this start would only be the first one, turned.
    if flock.has_field or (len(flock.noise) > 1 and (is_stable or not flock.has_mirror)):
        others.append(_rough(settler, coarsest, _REVERSED))
    for ending in others:
        if distance(ending.averages, first.averages) <= _DISTINCT:
            continue
        other = _refined(settler, ending, max(tolerance, _ROUGH / 10))
        if distance(other.averages, found.averages) <= _DISTINCT + 3 * (found.error + other.error):
            continue
        if other.has_settled:
            return Attractor(found.averages, found.error, rival=other.averages)
        return Attractor(found.averages, other.error, has_settled=False)
    return found


def _rough(settler: Settler, truncation: Truncation, start: tuple[float, float, float]) -> Ending:
    for _ in range(_RETRIES):
        ending = settler.settle(truncation, _start(truncation, *start), _ROUGH)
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
    if ending.drift > _ROUGH:
        return Attractor(ending.averages, ending.drift, has_settled=False)
    error = inf
    while not ending.is_disordered:
        finer = ending.truncation.refined()
        if error <= tolerance or finer.level >= _MOST_LEVELS or finer.size > MOST_UNKNOWNS:
            return Attractor(ending.averages, error)
        z = finer.state_from(ending.truncation, ending.z)
        better = settler.settle(finer, z, tolerance / 4, before=ending)
        if np.isnan(better.averages).any():  # it was too much work
            return Attractor(ending.averages, error)
        error = distance(better.averages, ending.averages) + better.drift
        if better.drift > tolerance / 4:
            return Attractor(better.averages, error, has_settled=error <= tolerance)
        ending = better
    return Attractor(ending.averages, 0.0)
