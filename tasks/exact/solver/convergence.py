"""The one loop that enlarges a truncation until some numbers converge, and estimates their errors.

`ell = "auto"` has a sequence of growing truncations. A *stage* is the index of one of them, from 0,
and to *refine* is to compute the same numbers at the next stage.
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
CHANGE_BEFORE_THE_FIRST = 10.0  # so that two stages alone never claim an error below 0.01
_LONGEST_TAIL = 20.0  # all further changes together are at most so many times the last
# After so many changes in a row within the solver's own error, further stages cannot help.
STALLED_STEPS = 2
# An optional quantity may take so many times the states, and so many more stages, than the others.
_MOST_EXTRA_STATES = 20
_MOST_EXTRA_STAGES = 8
_CHEAP_STATES = 100  # added to the states of the others, since small blocks cost next to nothing
# To foresee the last stage: each is expected to gain at least this factor, and in digits so many
# times more than the one before did.
_LEAST_EXPECTED_GAIN, _SPEEDING_UP = 10.0, 1.2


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

    `evaluate(stage, points)` computes them from `blocks(stage)`. Each point is refined on its own
    from `first_stage`, so only its rounding depends on the others. An integer `ell` has one stage,
    and the error there is the solver's alone. Quantities that are followed `jointly`, such as the
    samples of one curve, all get the error of the worst. `values` and `error` have the shape
    (point, quantity), and are changed in place.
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
        self._problem = problem
        self._blocks = blocks
        self._evaluate = evaluate
        shape = (len(problem), width)
        self.values = np.full(shape, COMPLEX_NAN)
        self.error = np.full(shape, 0.0 if problem.ell else np.inf)
        self.next_stage = first_stage.copy()
        self.stage = np.zeros(len(problem), np.int64)  # of the present values
        self.states = np.zeros(len(problem), np.int64)
        self.stop_reason = np.full(len(problem), "", object)
        self._bytes = np.zeros(len(problem))
        self._forecast = Forecast(problem)
        self._change = np.full(shape, CHANGE_BEFORE_THE_FIRST)
        self._gain = np.ones(shape)  # the factor by which the last change was smaller
        self._steps_within_error = np.zeros(shape, np.int64)

    def improvable(self, tolerance: Floats) -> Bools:
        """The values that miss the tolerance, and that a larger truncation would help."""
        can_refine = (self.next_stage < len(self._problem.truncations)) & (self.stop_reason == "")
        has_stalled = self._steps_within_error >= STALLED_STEPS
        return np.asarray(can_refine[:, None] & (self.error > tolerance) & ~has_stalled)

    def converge(self, tolerance: Floats | None = None, *, optional: int = 0) -> Self:
        """Refine until every value meets its tolerance, or cannot get better.

        `tolerance` is (point) or (point, quantity), and by default the problem's. The last
        `optional` quantities get only a limited share of the work, beyond what the others need.
        """
        points, width = self.values.shape
        if tolerance is None:
            tolerance = self._problem.tolerance
        tolerance = tolerance.reshape(points, -1)
        required = np.arange(width) < width - optional
        needed: Bools = np.ones(points, bool)  # the points that lack a required quantity
        unfinished = needed
        # How far each point may go for its optional quantities alone.
        most_states = np.zeros(points, int)
        last_stage = np.zeros(points, int)
        while unfinished.any():
            # Points that are ahead wait for the others, so that each stage is solved once for all.
            chosen = unfinished & (self.next_stage == self.next_stage[unfinished].min())
            self.refine(chosen)
            self.look_ahead(needed & chosen, tolerance, required)
            most_states[needed] = _MOST_EXTRA_STATES * (self.states[needed] + _CHEAP_STATES)
            last_stage[needed] = _MOST_EXTRA_STAGES + self.next_stage[needed]
            improvable = self.improvable(tolerance)
            needed = np.asarray(improvable[:, required].any(axis=1))
            affordable = (self.states < most_states) & (self.next_stage < last_stage)
            unfinished = needed | (improvable.any(axis=1) & affordable)
        return self

    def look_ahead(self, chosen: Bools, tolerance: Floats, required: Bools) -> None:
        """After `refine`, give up the points whose `required` values cannot converge in memory."""
        points = np.flatnonzero(chosen & (self._bytes > WATCHED_BYTES))
        if len(points):
            missing = missing_digits(np.where(required, self.error, 0), tolerance).max(axis=1)
            self._forecast.update(points, self.stage[points], self._bytes[points], missing[points])

    def expected_stages(self, quantity: int) -> int:
        """How many more stages the slowest of the points under way is likely to need."""
        error, tolerance = self.error[:, quantity], self._problem.tolerance
        points = np.flatnonzero((tolerance < error) & (error < np.inf) & (self.stop_reason == ""))
        gain = np.log10(np.fmax(self._gain[points, quantity], _LEAST_EXPECTED_GAIN))
        stages = np.log10(error[points] / tolerance[points]) / (_SPEEDING_UP * gain)
        return int(np.ceil(stages.max(initial=1)))

    def estimate(self, **values: Vectors) -> Estimate:
        """Values that derive from these, with the largest of their errors."""
        return Estimate(values, self.error.max(axis=1), self.stop_reason)

    def refine(self, chosen: Bools) -> None:
        """Take the chosen points to their next larger truncation, if it fits in memory."""
        problem = self._problem
        waiting = chosen.copy()
        while True:
            waiting &= self.next_stage < len(problem.truncations)
            barred = waiting & (self.next_stage > problem.limits.last_stage)
            if barred.any():
                self.stop_reason[barred] = problem.limits.reason[barred]
                waiting &= ~barred
            if not waiting.any():
                return
            stage = int(self.next_stage[waiting].min())
            here = waiting & (self.next_stage == stage)
            self.next_stage[here] += 1
            try:
                # While these are held, `evaluate` finds them built.
                blocks = self._blocks(stage)
                states = sum(block.size for block in blocks)
                # A stage without new states would feign convergence. Its points wait for the next.
                here &= states > self.states
                if here.any():
                    for piece in self._evaluate(stage, np.flatnonzero(here)):
                        self._record(*piece)
                self.states[here] = states
                self.stage[here] = stage
                self._bytes[here] = max(block.bytes_needed(problem.bodies) for block in blocks)
            except TooLargeError as error:
                if problem.ell:
                    raise
                self.stop_reason[here] = error.reason
            waiting &= ~here

    def _record(self, points: Ints, values: Vectors | complex, error: Floats | float) -> None:
        """Take in new values, and estimate their errors from how much they have changed."""
        before = self.values[points]
        solver_error = np.broadcast_to(error, before.shape)
        self.values[points] = values
        if self._problem.ell:
            self.error[points] = solver_error
            return
        change = np.abs(values - before)
        if self._jointly:
            change[:] = change.max(axis=1, keepdims=True)
            solver_error = solver_error.max(axis=1, keepdims=True)
        last_change = self._change[points]
        remaining = truncation_error(change, last_change, solver_error)
        self._gain[points] = last_change / np.maximum(change, 1e-300)
        self.error[points] = np.maximum(remaining, solver_error)
        self._change[points] = np.where(np.isnan(change), CHANGE_BEFORE_THE_FIRST, change)
        steps = np.where(change <= solver_error, self._steps_within_error[points] + 1, 0)
        self._steps_within_error[points] = np.where(np.isinf(solver_error), STALLED_STEPS, steps)


def truncation_error(change: Floats, last_change: Floats, solver_error: Floats) -> Floats:
    """What all further stages will change, as (point, quantity); infinite after a change of NaN.

    With q = change/last_change, the rest of a geometric series is change × q/(1 − q). That is
    doubled for safety, and taken to be at least the change itself.
    """
    ratio = np.minimum(change / np.maximum(last_change, 1e-300), 0.99)
    tail = np.clip(2 * ratio / (1 - ratio), 1, _LONGEST_TAIL)
    tail = np.where(change > solver_error, tail, 1)  # the solver's noise forms no series
    error = np.maximum(change * tail, last_change / _BEST_GAIN)
    error[np.isnan(change)] = np.inf
    return np.asarray(error)
