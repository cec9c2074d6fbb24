"""Follow one start in one truncation, until it is clear what state it ends in."""

from dataclasses import dataclass, field
from math import ceil, inf

import numpy as np

from tasks.self_consistent import kernel
from tasks.self_consistent.average_kernel import Table
from tasks.self_consistent.averages import disordered_averages, moving_averages, steady_averages
from tasks.self_consistent.equations import Truncation
from tasks.self_consistent.kernel import State
from tasks.self_consistent.steady import steady_near

_FIRST_STAGE = 60.0  # in units of the inverse of the flock's pace
_STAGE_GROWTH = 1.5
_MOST_RECORDED = 1_000_000  # steps of a stage, times the columns of its trace
_MOST_WORK = 1e9  # of one call, as steps times `Truncation.work`
_NEAR = 0.02  # a state this close to a stable one, in every mode, is taken to end there
_MARGINAL = 1e-9  # a rate that counts as 0
_SAFELY_STABLE = -1e-3  # a rate whose sign no finer truncation will change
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
    stage: float  # a time in which it forgets a perturbation
    is_steady: bool = False

    @property
    def is_disordered(self) -> bool:
        return self.is_steady and not self.z.any()


@dataclass
class Settler:
    """It serves one flock, and remembers the stability of the steady states that it has met."""

    duration: float  # the longest time for which to follow a start
    disordered_growth: float  # NaN if there is no such state
    _met: list[tuple[Table, float]] = field(default_factory=list)

    def settle(
        self, truncation: Truncation, z: State, tolerance: float, before: Ending | None = None
    ) -> Ending:
        """Advance z in ever longer stages. `before` is where it ended in a coarser truncation."""
        flock, step = truncation.flock, truncation.step
        stage = before.stage if before else min(_FIRST_STAGE / flock.pace, self.duration / 4)
        if before and before.is_steady and truncation.size <= _LARGEST_DENSE:
            ending, _ = self._steady_ending(truncation, z, stage, tolerance)
            if ending:
                return ending

        averages, drift = np.nan * disordered_averages(flock), inf
        steps_left = int(min(self.duration / step, _MOST_WORK / truncation.work))
        work = 0.0
        while True:
            steps = max(ceil(stage / step), 4)
            if steps > steps_left:
                break
            steps_left -= steps
            work += steps * truncation.work
            recorded = min(steps, _MOST_RECORDED // len(flock.averaging))
            trace = kernel.advance(z, truncation.equations, step, steps, recorded)
            largest = np.abs(z).max()
            if not np.isfinite(largest):
                return Ending(truncation, z, np.nan * averages, inf, stage)
            if largest < _NEAR and self.disordered_growth < _MARGINAL:
                return disordered_ending(truncation)
            is_leaving = largest < _NEAR / 100 and self.disordered_growth > 0
            if _is_newton_due(truncation.size, work) and not is_leaving:
                ending, is_leaving = self._steady_ending(truncation, z, stage, tolerance)
                if ending:
                    return ending
            earlier, averages = averages, moving_averages(flock, trace, step, tolerance)
            drift = distance(averages, earlier)
            if is_leaving:
                drift = inf
            if drift <= tolerance:
                break
            # After a coarser truncation, two stages of its last length are likely to be enough.
            if before is None or np.isfinite(earlier).all():
                stage *= _STAGE_GROWTH
        return Ending(truncation, z, averages, drift, min(stage, self.duration / 4))

    def _steady_ending(
        self, truncation: Truncation, z: State, stage: float, floor: float
    ) -> tuple[Ending | None, bool]:
        """A stable state near z, and whether z is instead lingering at an unstable one."""
        steady = steady_near(truncation, z, _NEAR)
        if steady is None:
            return None, False
        row = kernel.advance(steady.z, truncation.equations, 0.0, 0, 1)
        averages = steady_averages(truncation.flock, row, floor)
        # The moduli tell apart states that differ only in a harmonic other than m.
        marks = np.append(
            averages, np.abs(steady.z[:, truncation.equations.shifts - 1]).max(axis=0)
        )
        known = (rate for other, rate in self._met if distance(marks, other) < _SAME_STATE)
        rate = next(known, None)
        if rate is None:
            rate = steady.growth_rate()
            if abs(rate) > -_SAFELY_STABLE:
                self._met.append((marks, rate))
        if rate < _MARGINAL:
            return Ending(truncation, steady.z, averages, 0.0, stage, is_steady=True), False
        return None, bool(np.abs(z - steady.z).max() < _NEAR / 100)


def disordered_ending(truncation: Truncation) -> Ending:
    z = np.zeros((1, 1), complex)
    return Ending(truncation, z, disordered_averages(truncation.flock), 0.0, 0.0, is_steady=True)


def distance(first: Table, second: Table) -> float:
    """The largest difference between two tables, or inf if either is unknown."""
    largest = float(np.abs(first - second).max())
    return inf if np.isnan(largest) else largest


def _is_newton_due(size: int, work: float) -> bool:
    return size <= _SMALL or (size <= _LARGEST_DENSE and work >= _WORK_PER_CUBE * size**3)
