"""From the sums of a Langevin ensemble to its moments and their errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tasks.ensemble.integer_sums import Tally
from tasks.ensemble.moment_kernel import SAMPLE_UNIT
from tasks.ensemble.motion_tally import MotionReader
from tasks.ensemble.rounding import SINE_ERROR
from tasks.model.time_series import Record
from tasks.outcome import Outcome, Status, blank
from tasks.support.arrays import COMPLEX_NAN, Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class TallyReader:
    """All that it takes to evaluate the tallies of one point.

    It has no matrix in it, so a worker can send it to whoever adds up the tallies.
    """

    form: Tally
    record: Record
    shape: tuple[int, int, int]  # (time, series, mode)
    N: int
    angle_error: Floats  # the bias that rounding gives an angle by each recorded time, in radians
    energy: Floats | None  # βE at the centre of each bin, if there is a histogram
    doubt: str  # the reason to flag the point, or else nothing
    motion: MotionReader | None = None  # for the last words of the tally, if the particles move

    def outcome(self, tally: Ints) -> Outcome:
        """The moments and errors of a tally, as the outcome of one point.

        An error is the larger of the statistical one and that of rounding. Where that is
        rounding, the scatter of the batches says nothing about it, and they are NaN.
        """
        tally, of_motion = np.split(tally, [len(tally) - (self.motion.words if self.motion else 0)])
        mean, statistical_error = self.form.mean_and_error(tally)
        error = np.maximum(statistical_error, self._rounding_errors(mean, statistical_error))
        outcome = Outcome.uniform(1, Status.UNCONVERGED if self.doubt else Status.DONE, self.doubt)
        outcome.values = self._by_series("", mean) | self._by_series("_error", error)
        if self.form.batched:
            batches = self.form.batch_means(tally).astype(np.complex64)
            batches[error > statistical_error] = COMPLEX_NAN
            outcome.values |= self._by_series("_batches", batches)
        if self.energy is not None:
            fractions = self.form.histogram(tally).reshape(1, -1, len(self.energy))
            outcome.values |= {"energy": self.energy[None], "energy_histogram": fractions}
        if self.motion:
            self.motion.add_to(outcome, of_motion, realizations=int(tally[0]))
        return outcome

    def least_errors(self, tally: Ints) -> dict[str, Floats]:
        """The errors that rounding gives the moments, by the names of those."""
        return self._by_series("", self._rounding_errors(*self.form.mean_and_error(tally)))

    def _rounding_errors(self, mean: Complexes, statistical_error: Floats) -> Floats:
        """The bias of each quantity of the tally: that of a sample, and |mode × moment| δθ.

        A sharp start has not been simulated, and keeps its error of 0.
        """
        times, modes = np.array(self.record.times), np.array(self.record.modes)
        angle_error = self.angle_error[:, None, None]
        errors = SINE_ERROR + SAMPLE_UNIT / 2 + abs(modes * mean.reshape(self.shape)) * angle_error
        is_sharp_start = (times == 0)[:, None, None] & (statistical_error.reshape(self.shape) == 0)
        return np.where(is_sharp_start, 0.0, errors).ravel()

    def _by_series(self, suffix: str, quantities: NDArray[Any]) -> dict[str, NDArray[Any]]:
        """From (quantity, ...) to the variables, which end in (mode, time, ...)."""
        values = np.moveaxis(quantities.reshape(*self.shape, *quantities.shape[1:]), 0, 2)
        absent = 1 + np.flatnonzero(np.array(self.record.particles) >= self.N)
        values[absent] = blank((), values.dtype)
        particles, species = np.split(values[1:], [len(self.record.particles)])
        found = {"moment": values[0], "particle_moment": particles, "species_moment": species}
        return {name + suffix: each[None] for name, each in found.items() if len(each)}
