"""The part of a tally that moving particles add, and what it says.

For each recorded time it has the `wide_sums` of the squared displacement, and then the sum of the
mean numbers of neighbours. Those are only there to judge the time step, as flocks can be dense.
"""

from dataclasses import dataclass

import numpy as np

from tasks.ensemble import wide_sums
from tasks.ensemble.moving_kernel import DISPLACEMENT, NEIGHBOURS
from tasks.ensemble.stepping import too_crowded
from tasks.model.rotors import ModelSettings
from tasks.outcome import Outcome, Status
from tasks.support.arrays import Floats, Ints

_WORDS = wide_sums.WORDS + 1
_NEIGHBOUR_UNIT = 2.0**-6
_SPEED_ERROR = 4e-7  # relative, as a heading and dt have single precision


def motion_words(model: ModelSettings, times: int) -> int:
    return times * _WORDS if model.motion else 0


def add_motion(record: Floats, box: float, words: Ints) -> None:
    """Add a kernel's record (time, DISPLACEMENT or NEIGHBOURS, realization) to (time, word)."""
    sums = np.zeros((len(record), wide_sums.WORDS), np.int64)
    wide_sums.add_terms(box**2 * record[:, DISPLACEMENT].T, sums)
    words[:, :-1] += sums
    words[:, -1] += np.rint(record[:, NEIGHBOURS] / _NEIGHBOUR_UNIT).sum(axis=1).astype(np.int64)


@dataclass(frozen=True)
class MotionReader:
    times: int
    dt: float
    stiffness_per_neighbour: float  # 0 if more neighbours make the force no stronger

    @property
    def words(self) -> int:
        return self.times * _WORDS

    def add_to(self, outcome: Outcome, words: Ints, realizations: int) -> None:
        by_time = words.reshape(self.times, _WORDS)
        mean, error = wide_sums.mean_and_error(by_time[:, :-1], realizations)
        outcome.values["squared_displacement"] = mean[None]
        outcome.values["squared_displacement_error"] = np.maximum(error, 2 * _SPEED_ERROR * mean)[
            None
        ]
        neighbours = by_time[:, -1].max() * _NEIGHBOUR_UNIT / realizations
        reason = too_crowded(self.dt, self.stiffness_per_neighbour, neighbours)
        if reason and outcome.status[0] == Status.DONE:
            outcome.flag(0, Status.UNCONVERGED, reason)
