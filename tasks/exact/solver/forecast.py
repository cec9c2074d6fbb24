"""Give a point up early if no truncation that fits in memory can meet its tolerance.

The time of a truncation grows with its size, so the last one that fits takes most of a point's
time. The forecast is optimistic on purpose: it assumes that convergence keeps speeding up by more
than was ever measured, and so gives up only points that would have been flagged anyway.
"""

import numpy as np

from tasks.errors import SMALLER
from tasks.exact.solver.problem import Problem
from tasks.reasons import Cause, Reason
from tasks.support.arrays import Floats, Ints

# A truncation of this size takes a fraction of a second, so smaller ones are always tried.
_CHEAP_BYTES = 3e7
WATCHED_BYTES = _CHEAP_BYTES / 100  # from here on, a forecast collects the errors
# The digits that each further step is credited with: at least so many, and this factor more than
# the step before. In the ordered phase an error stands still for long, and then starts to fall.
_LEAST_GAIN = 0.6
_ACCELERATION = 1.3
# Sizes grow a little more slowly as they go on: by the last factor, to this power.
_GROWTH_POWER = 0.9
_LEAST_GROWTH = 1.1  # a smaller factor is an accident of one stage
# Below this gain, there is no sign that more memory or a larger tolerance would be enough.
_CONVERGING = 0.25


class Forecast:
    """For one sequence of truncations. It lowers `problem.limits` for the points that it drops."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._missing = np.full((len(problem), 3), np.nan)  # digits, at the last three truncations
        self._bytes = np.full(len(problem), np.nan)

    def update(self, points: Ints, stages: Ints, sizes: Floats, missing: Floats) -> None:
        """Note that truncations of these `sizes` in bytes have left so many digits `missing`."""
        self._missing[points] = np.column_stack([self._missing[points, 1:], missing])
        growth = sizes / self._bytes[points]
        self._bytes[points] = sizes
        large = sizes > _CHEAP_BYTES
        if not large.any():
            return
        memory = self._problem.memory
        gain = -np.diff(self._missing[points]).min(axis=1)  # the better of the last two, in digits
        log_growth = _GROWTH_POWER * np.log(np.maximum(growth, _LEAST_GROWTH))
        steps_that_fit = np.floor(np.log(memory / sizes) / log_growth)
        # The sum a + a² + … over those steps, with a for the acceleration.
        series = _ACCELERATION * (_ACCELERATION**steps_that_fit - 1) / (_ACCELERATION - 1)
        hopeless = large & (missing > np.maximum(gain, _LEAST_GAIN) * series)
        text = f"more basis states are needed than fit in the {memory / 1e9:.2g} GB allowed"
        for chosen, cause, remedy in (
            (gain <= _CONVERGING, Cause.REACH, SMALLER),
            (gain > _CONVERGING, Cause.MEMORY, f"allow more memory, raise `tolerance`, {SMALLER}"),
        ):
            dropped = hopeless & chosen
            reason = Reason(cause, f"{text}; {remedy}")
            self._problem.limits.lower(points[dropped], stages[dropped], reason)


def missing_digits(error: Floats, tolerance: Floats) -> Floats:
    """log₁₀(error/tolerance), at least −3. An error above 1 says only that no digit is right."""
    return np.asarray(np.log10(np.maximum(np.fmin(error, 1) / tolerance, 1e-3)))
