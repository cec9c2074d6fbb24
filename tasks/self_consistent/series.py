"""The moments in time, from a given start."""

from math import gcd, inf

import numpy as np
from scipy.special import ive

from tasks.errors import InputError
from tasks.model.time_series import Initial
from tasks.self_consistent import kernel
from tasks.self_consistent.equations import MOST_UNKNOWNS, Truncation, distance
from tasks.self_consistent.flock import Flock
from tasks.self_consistent.groups import Groups
from tasks.support.arrays import COMPLEX_NAN, Complexes, Floats, Ints

_MOST_WORK = 4e8  # of one level, as steps times `Truncation.work`
_MOST_LEVELS = 9
# A slow quadrature is given up after so many levels, if it is still this far from the tolerance.
_TRIAL_LEVELS, _WITHIN_SIGHT = 2, 30
# The high modes of a sharp start decay fast, so the steps begin short. At level 0 they grow by
# this share of the time that has passed.
_STEP_GROWTH = 1.0


def require_possible_start(initial: Initial) -> None:
    if initial.state not in ("angles", "uniform"):
        raise InputError(
            f'state = "{initial.state}" is a state of all N rotors together, which `mean_field` '
            'cannot start from; use "angles" or "uniform", or give it moments = false'
        )


class Start:
    """The modes of each group at t = 0. A group has the mean density of its members."""

    def __init__(self, initial: Initial, groups: Groups) -> None:
        self._initial = initial
        self._angles = np.array(initial.angles)
        count = len(self._angles)
        if groups.bounds is None:
            self._mixture = np.full((len(groups), count), 1 / count)
        else:
            # How often each angle comes up among the particles before each bound.
            before = (groups.bounds[:, None] - np.arange(count) + count - 1) // count
            self._mixture = np.diff(before, axis=0) / np.diff(groups.bounds)[:, None]
        self._known: dict[tuple[int, int], Complexes] = {}

    def modes(self, stride: int, count: int) -> Complexes:
        """(group, mode), for the first multiples of the stride."""
        if (stride, count) not in self._known:
            n = stride * np.arange(1, count + 1)
            modes = np.array([self._mixture @ np.exp(1j * each * self._angles) for each in n]).T
            concentration = 0.0 if self._initial.state == "uniform" else self._initial.concentration
            if concentration is not None:
                modes = modes * ive(n, concentration) / ive(0, concentration)
            self._known[stride, count] = modes
        return self._known[stride, count]


def moments_in_time(
    flock: Flock, start: Start, modes: Ints, times: Floats, tolerance: float
) -> tuple[Complexes, float]:
    """⟨exp(−i mode θ)⟩ as (1 + species, mode, time), and its largest error."""
    stride = gcd(flock.stride, *modes.tolist())
    truncation = Truncation(flock, stride, highest_wanted=int(modes.max()))
    moments = np.full((len(flock.averaging), len(modes), len(times)), COMPLEX_NAN)
    error = change = inf
    while error > tolerance and truncation.level < _MOST_LEVELS:
        steps = times[-1] / truncation.step + len(times)
        if truncation.size > MOST_UNKNOWNS or steps * truncation.work > _MOST_WORK:
            break
        finer = _integrate(truncation, start, modes, times)
        change_before, change = change, distance(finer, moments)
        moments, error = finer, truncation.error_after(change, change_before)
        is_slow = truncation.level >= _TRIAL_LEVELS and truncation.has_slow_quadrature
        if is_slow and error > _WITHIN_SIGHT * tolerance:
            break
        truncation = truncation.refined()
    if flock.frame:
        moments = moments * np.exp(1j * flock.frame * np.outer(modes, times))
    return moments.conj(), error


def _integrate(truncation: Truncation, start: Start, modes: Ints, times: Floats) -> Complexes:
    equations = truncation.equations
    z = np.ascontiguousarray(start.modes(truncation.stride, truncation.modes)[equations.group])
    growth = _STEP_GROWTH / 2**truncation.level
    fastest_decay = (truncation.stride * truncation.modes) ** 2 * truncation.flock.noise.max()
    limits = truncation.step, 2 * growth / fastest_decay, growth
    return kernel.evolve(z, equations, times, limits, modes // truncation.stride - 1)
