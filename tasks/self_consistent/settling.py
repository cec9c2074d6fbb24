"""Follow one start in one truncation, until it is clear what state it ends in."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import repeat
from math import ceil, inf

import numpy as np

from tasks.self_consistent import kernel
from tasks.self_consistent.average_kernel import Table
from tasks.self_consistent.averages import (
    SWING,
    disordered_averages,
    moving_averages,
    steady_averages,
    unknown_averages,
)
from tasks.self_consistent.equations import Truncation, distance
from tasks.self_consistent.kernel import Stack, State
from tasks.self_consistent.steady import steady_near

ROUGH = 1e-4  # the tolerance to which a start is followed
DISTINCT = 2e-3  # states whose averages differ by more are not the same

_FEWEST_STEPS = 4  # of a stage, for a cubic to go through
_PERIODS_IN_STAGE = 2.2  # so that it has a whole one, wherever that begins
_FIRST_STAGE = 60.0  # in units of the inverse of the flock's pace
_TRANSIENT = 7.0  # in first stages; hardly any start settles sooner without Newton's method
_STAGE_GROWTH = 1.5
_MOST_RECORDED = 1_000_000  # steps of a stage, times the columns of its trace
_MOST_WORK = 1e9  # of one call, as steps times `Truncation.work`
_NEAR = 0.02  # a state this close to a stable one, in every mode, is taken to end there
_LINGERING = 2e-4  # one this close to an unstable one may only seem to have settled
_FAINT = 0.1  # an order that changes no faster than the disordered state grows
_MARGINAL = 1e-9  # a rate that counts as 0
_CLEAR_RATE = 1e-3  # a rate whose sign no finer truncation will change
_SHARE_OF_CHANGE = 0.03
_SAME_STATE = 1e-4
# Newton's method needs dense matrices. Beyond the first size it waits until the integration has
# cost as much as they will, and beyond the second it is left out.
_SMALL, _LARGEST_DENSE = 64, 600
_WORK_PER_CUBE = 0.5


@dataclass(frozen=True, eq=False)
class Ending:
    truncation: Truncation
    z: State
    averages: Table
    drift: float  # how far the averages were still moving, or inf if they are unknown
    stage: float  # a time in which it forgets most of a perturbation
    period: float | None = None
    is_steady: bool = False
    is_out_of_reach: bool = False  # whether it blew up, or took too much work to follow

    @property
    def is_disordered(self) -> bool:
        return self.is_steady and not self.z.any()


@dataclass
class Settler:
    """It serves one flock, and remembers the stability of the steady states that it has met."""

    duration: float  # the longest time for which to follow a start
    disordered_growth: float  # NaN if there is no such state
    _met: list[tuple[Table, float]] = field(default_factory=list)

    def from_start(self, truncation: Truncation, z: State, known: Ending | None = None) -> Ending:
        """Settle roughly. It is enough to come close to a `known` state, which is then returned."""
        stage = min(_FIRST_STAGE / truncation.flock.pace, self.duration / 4)
        transient = min(_TRANSIENT * stage, self.duration / 4)
        ending = self._settle(truncation, z, ROUGH, _stages(stage, repeats=1), known, transient)
        if not ending.period:
            return ending
        # The distance from the cycle has shrunk a thousandfold in the two stages before the last,
        # so a third of one still shrinks it by a factor of three.
        enough = max(ending.stage / 3, _PERIODS_IN_STAGE * ending.period)
        return ending if ending is known else replace(ending, stage=min(ending.stage, enough))

    def refine(self, ending: Ending, tolerance: float) -> Ending:
        """Settle again in the next truncation."""
        finer = ending.truncation.refined()
        z = finer.state_from(ending.truncation, ending.z)
        if ending.is_steady and finer.size <= _LARGEST_DENSE:
            steady, _ = self._steady_ending(finer, z, ending.stage)
            if steady:
                return steady
        return self._settle(finer, z, tolerance, _stages(ending.stage, repeats=3), coarser=ending)

    def _settle(
        self,
        truncation: Truncation,
        z: State,
        tolerance: float,
        stages: Iterator[float],
        known: Ending | None = None,
        transient: float = 0.0,
        coarser: Ending | None = None,
    ) -> Ending:
        """Advance z in stages, until two in a row give the same averages.

        No averages are taken before the time `transient`.
        """
        flock, step = truncation.flock, truncation.step
        averages, drift, period = unknown_averages(flock), inf, None
        # What a coarser truncation has found is close to the end already.
        duration = self.duration / 2 if coarser else self.duration
        taken = 0
        for stage in stages:
            steps = max(ceil(stage / step), _FEWEST_STEPS)
            taken += steps
            if taken * step > duration:
                break
            if taken * truncation.work > _MOST_WORK:
                return Ending(truncation, z, averages, drift, stage, is_out_of_reach=True)
            is_early = taken * step < transient
            recorded = 1 if is_early else min(steps, _MOST_RECORDED // len(flock.averaging))
            trace = kernel.advance(z, truncation.equations, step, steps, recorded)
            largest = np.abs(z).max()
            if not np.isfinite(largest):
                return Ending(
                    truncation, z, unknown_averages(flock), inf, stage, is_out_of_reach=True
                )
            if largest < _NEAR and self.disordered_growth < _MARGINAL:
                return disordered_ending(truncation)
            if known and known.is_steady and _is_near(known, trace):
                return known
            is_leaving = largest < _LINGERING and self.disordered_growth > 0
            is_far = is_leaving or (period is not None and averages[SWING].max() > 2 * _NEAR)
            if _is_newton_due(truncation.size, taken * truncation.work) and not is_far:
                steady, is_leaving = self._steady_ending(truncation, z, stage)
                if steady:
                    return steady
            if is_early:
                continue

            earlier = averages
            averages, period = moving_averages(flock, trace, step, tolerance)
            # Near the threshold, a faint order hardly changes within a short stage.
            is_too_short = largest < _FAINT and stage * abs(self.disordered_growth) < 0.5
            drift = inf if is_leaving or is_too_short else distance(averages, earlier)
            if known and distance(averages, known.averages) < DISTINCT:
                return known
            if drift <= drift_allowed(tolerance, averages, coarser):
                break
        return Ending(truncation, z, averages, drift, min(stage, self.duration / 5), period=period)

    def _steady_ending(
        self, truncation: Truncation, z: State, stage: float
    ) -> tuple[Ending | None, bool]:
        """A stable state near z, and whether z is instead lingering at an unstable one."""
        steady = steady_near(truncation, z, _NEAR)
        if steady is None:
            return None, False
        row = kernel.advance(steady.z, truncation.equations, step=0.0, steps=1, recorded=1)
        averages = steady_averages(truncation.flock, row)
        # The moduli tell apart states that differ only in a harmonic other than m.
        marks = np.append(
            averages, np.abs(steady.z[:, truncation.equations.shifts - 1]).max(axis=0)
        )
        known = (rate for other, rate in self._met if distance(marks, other) < _SAME_STATE)
        rate = next(known, None)
        if rate is None:
            rate = steady.growth_rate()
            if abs(rate) > _CLEAR_RATE:
                self._met.append((marks, rate))
        if rate < _MARGINAL:
            return Ending(truncation, steady.z, averages, 0.0, stage, is_steady=True), False
        return None, bool(np.abs(z - steady.z).max() < _LINGERING)


def disordered_ending(truncation: Truncation) -> Ending:
    z = np.zeros((1, 1), complex)
    return Ending(truncation, z, disordered_averages(truncation.flock), 0.0, 0.0, is_steady=True)


def drift_allowed(tolerance: float, averages: Table, coarser: Ending | None) -> float:
    """A truncation need not settle far below its own error, which the `coarser` one shows."""
    change = distance(averages, coarser.averages) if coarser else inf
    return tolerance if change == inf else max(tolerance, _SHARE_OF_CHANGE * change)


def _is_near(steady: Ending, trace: Stack) -> bool:
    """Whether the trace ends near this state, or a rotation or mirror image of it."""
    return distance(steady_averages(steady.truncation.flock, trace[-1:]), steady.averages) < _NEAR


def _stages(length: float, repeats: int) -> Iterator[float]:
    yield from repeat(length, repeats)
    while True:
        length *= _STAGE_GROWTH
        yield length


def _is_newton_due(size: int, work: float) -> bool:
    return size <= _SMALL or (size <= _LARGEST_DENSE and work >= _WORK_PER_CUBE * size**3)
