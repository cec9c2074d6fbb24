"""The one loop that enlarges a truncation until some numbers converge, and estimates their errors.

The truncations of `ell = "auto"` form a *ladder*. Each is a *stage*, numbered from 0, and to *climb*
is to compute the same numbers at the next one.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, Self

import numpy as np

from tasks.errors import TooLargeError
from tasks.exact.solver.estimate import Estimate
from tasks.exact.solver.forecast import WATCHED_BYTES, Forecast, missing_digits
from tasks.exact.solver.problem import Problem
from tasks.support.arrays import COMPLEX_NAN, Bools, Floats, Ints, Vectors

# Some points, their values, and the error that the solver alone has made, both of which are
# broadcast to (point, quantity). The error is infinite where no larger truncation would help.
Piece = tuple[Ints, Vectors | complex, Floats | float]
Evaluate = Callable[[int, Ints], Iterable[Piece]]

# A change can vanish by accident where convergence is not monotonic, so no step is believed to
# have gained more than this factor.
_BEST_GAIN = 1000.0
_CHANGE_BEFORE_THE_FIRST = 10.0
_LONGEST_TAIL = 20.0
# An optional quantity may take so many times the states, and so many more stages, than the others.
_MOST_EXTRA_STATES, _MOST_EXTRA_STAGES = 20, 8


class Truncated(Protocol):
    """A block at one stage."""

    @property
    def size(self) -> int: ...

    def bytes_needed(self, bodies: int) -> float: ...


def with_extra_times(times: Floats) -> tuple[Floats, Ints]:
    """More times, and where the given ones are among them.

    At one time a curve can stand still from stage to stage by accident, but not at several.
    """
    more = np.union1d(times, times[-1] * np.array([0.25, 0.5, 0.75]))
    return more, np.searchsorted(more, times)


class Refinement:
    """The best values so far of `width` quantities at each point, and their errors.

    `evaluate(stage, points)` computes them from `blocks(stage)`. Each point climbs on its
    own from `first_stage`, so only its rounding depends on the others. The ladder of an integer
    `ell` has one stage, and the error there is the solver's alone. Quantities that are followed
    `jointly`, such as the samples of one curve, all get the error of the worst.
    """

    def __init__(
        self,
        problem: Problem,
        blocks: Callable[[int], Sequence[Truncated]],
        evaluate: Evaluate,
        width: int,
        first_stage: Ints,
        *,
        jointly: bool = False,
    ) -> None:
        self._jointly = jointly
        self._problem, self._blocks, self._evaluate = problem, blocks, evaluate
        shape = (len(problem), width)
        self.values = np.full(shape, COMPLEX_NAN)
        self.error = np.full(shape, 0.0 if problem.ell else np.inf)
        self.next_stage = first_stage.copy()
        self.rung = np.zeros(len(problem), np.int64)  # of the present values
        self.states = np.zeros(len(problem), np.int64)
        self.stop_reason = np.full(len(problem), "", object)
        self._bytes, self._forecast = np.zeros(len(problem)), Forecast(problem)
        self._change = np.full(shape, _CHANGE_BEFORE_THE_FIRST)
        self._steps_within_error = np.zeros(shape, np.int64)

    def improvable(self, tolerance: Floats) -> Bools:
        """The values that miss the tolerance, and that a larger truncation would help."""
        can_refine = (self.next_stage < len(self._problem.ladder)) & (self.stop_reason == "")
        return np.asarray(
            can_refine[:, None] & (self.error > tolerance) & (self._steps_within_error < 2)
        )

    def converge(self, tolerance: Floats | None = None, *, optional: int = 0) -> Self:
        """Climb until every value meets its tolerance, or cannot get better.

        `tolerance` is (point) or (point, quantity), and by default the problem's. The last
        `optional` quantities get only a limited share of the work, beyond what the others need.
        """
        points, width = self.values.shape
        tolerance = self._problem.tolerance if tolerance is None else tolerance
        tolerance, required = tolerance.reshape(points, -1), np.arange(width) < width - optional
        needed: Bools = np.ones(points, bool)
        climbing, (most_states, last_stage) = needed, np.zeros((2, points), int)
        while climbing.any():
            self.refine(climbing)
            self.look_ahead(needed, tolerance, required)
            most_states[needed] = _MOST_EXTRA_STATES * (self.states[needed] + 100)
            last_stage[needed] = _MOST_EXTRA_STAGES + self.next_stage[needed]
            improvable = self.improvable(tolerance)
            needed = np.asarray(improvable[:, required].any(axis=1))
            affordable = (self.states < most_states) & (self.next_stage < last_stage)
            climbing = needed | (improvable.any(axis=1) & affordable)
        return self

    def look_ahead(self, chosen: Bools, tolerance: Floats, required: Bools) -> None:
        """After a climb, give up the points whose `required` values cannot converge in memory."""
        if len(points := np.flatnonzero(chosen & (self._bytes > WATCHED_BYTES))):
            missing = missing_digits(np.where(required, self.error, 0), tolerance).max(axis=1)
            self._forecast.update(points, self.rung[points], self._bytes[points], missing[points])

    def estimate(self, **values: Vectors) -> Estimate:
        """Values that derive from these, with the largest of their errors."""
        return Estimate(values, self.error.max(axis=1), self.stop_reason)

    def refine(self, chosen: Bools) -> None:
        """Take the chosen points to their next larger truncation, if it fits in memory."""
        problem, waiting = self._problem, chosen.copy()
        while (waiting := waiting & (self.next_stage < len(problem.ladder))).any():
            if (barred := waiting & (self.next_stage > problem.limits.last_rung)).any():
                self.stop_reason[barred], waiting = problem.limits.reason[barred], waiting & ~barred
                continue
            stage = int(self.next_stage[waiting].min())
            here = waiting & (self.next_stage == stage)
            self.next_stage[here] += 1
            try:
                # While these are held, `evaluate` finds them built.
                blocks = self._blocks(stage)
                states = sum(block.size for block in blocks)
                here &= states > self.states
                if here.any():
                    for piece in self._evaluate(stage, np.flatnonzero(here)):
                        self._record(*piece)
                self.states[here], self.rung[here] = states, stage
                self._bytes[here] = max(block.bytes_needed(problem.bodies) for block in blocks)
            except TooLargeError as error:
                if problem.ell:
                    raise
                self.stop_reason[here] = error.reason
            waiting &= ~here

    def _record(self, points: Ints, values: Vectors | complex, error: Floats | float) -> None:
        before, last_change = self.values[points], self._change[points]
        solver_error = np.broadcast_to(error, before.shape)
        self.values[points] = values
        if self._problem.ell:
            self.error[points] = solver_error
            return
        change = np.abs(values - before)
        if self._jointly:
            change[:] = change.max(axis=1, keepdims=True)
            solver_error = solver_error.max(axis=1, keepdims=True)
        # What is left of a geometric series with this ratio, doubled, and at least this change.
        ratio = np.minimum(change / np.maximum(last_change, 1e-300), 0.99)
        tail = np.where(
            change > solver_error, np.clip(2 * ratio / (1 - ratio), 1, _LONGEST_TAIL), 1
        )
        truncation = np.maximum(change * tail, last_change / _BEST_GAIN)
        truncation[np.isnan(change)] = np.inf
        self.error[points] = np.maximum(truncation, solver_error)
        self._change[points] = np.where(np.isnan(change), _CHANGE_BEFORE_THE_FIRST, change)
        steps = np.where(change <= solver_error, self._steps_within_error[points] + 1, 0)
        self._steps_within_error[points] = np.where(np.isinf(solver_error), 2, steps)
