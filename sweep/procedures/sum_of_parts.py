"""Points that are sums over independent samples, so that parts of one can run side by side.

The kind's `compute` draws the samples in `Allowance.samples`. It leaves the points pending, and
returns their *tally* as `PROGRESS`: a vector of integers that starts with the number of samples,
and that adds up over parts. Once a tally is whole, the kind's `finish` turns it into results.
The range of samples is empty if an earlier run drew them all, and stopped before it evaluated them.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from sweep.procedures.at_once import Pace, Portion, Stored, in_equal_shares
from sweep.procedures.batch import Allowance, PointBatch, Settings
from sweep.procedures.lengthy import Lengthy, length_reached
from sweep.schema.variables import PROGRESS, fitted
from tasks.outcome import Outcome, Status
from tasks.support.arrays import Floats, Ints, indices_by_value

# From some points, their whole tallies of shape (point, word), and what `compute` has last returned
# for them, to their results. A store of an earlier release may keep only the beginning of a tally,
# and one merged from it zeros for the rest.
Finish = Callable[[PointBatch, Ints, Outcome], Outcome]

# The number of samples that belong together, either for all points or for those of a batch.
Grain = int | Callable[[PointBatch], int]

# Of one grain. Fewer take no less time, since they are drawn side by side.
_FEWEST_TRIAL_SAMPLES = 128


class SumOfParts(Lengthy):
    splits_points = True

    def __init__(
        self, length_key: str, length: Callable[[Settings], int], grain: Grain, finish: Finish
    ) -> None:
        """The samples of a point are cut into parts at multiples of `grain`."""
        super().__init__(length_key, length)
        self._grain, self._finish = grain, finish

    def least_length(self, tiles: Iterable[Stored]) -> int:
        """No sample can be taken out of a tally again."""
        return max((int(length_reached(tile).max()) for tile in tiles), default=0)

    def portions(
        self, batch: PointBatch, seconds: Floats, stored: Stored, pace: Pace
    ) -> Iterator[tuple[Ints, Portion]]:
        tallies = stored.read(PROGRESS)
        seconds_left = seconds * self.share_left(batch.settings, stored)
        # The points of one portion draw the same range of samples.
        for equally_far in indices_by_value(length_reached(stored)):
            for points in in_equal_shares(equally_far, seconds_left, pace):
                whole = _Part(
                    batch.take(points),
                    float(seconds_left[points].sum()),
                    sums=_Sums(tallies[points], self.length(batch.settings)),
                    finish=self._finish,
                )
                for part in self._parts_of(whole, pace):
                    yield points, part

    def trial(self, batch: PointBatch, seconds: Floats, limit: float) -> Portion:
        samples, whole_seconds = self.length(batch.settings), float(seconds.sum())
        fewest = min(samples, self._grain_of(batch), _FEWEST_TRIAL_SAMPLES)
        tried = int(np.clip(samples * limit / whole_seconds, fewest, samples))
        return Portion(batch, whole_seconds * tried / samples, Allowance(samples=range(tried)))

    def _grain_of(self, batch: PointBatch) -> int:
        return self._grain(batch) if callable(self._grain) else self._grain

    def _parts_of(self, whole: "_Part", pace: Pace) -> Iterator["_Part"]:
        """Several points stay one part. A single point is cut into ranges of samples."""
        start, stop = whole.sums.count, whole.sums.wanted
        seconds_per_sample = whole.seconds / max(stop - start, 1)
        grain = self._grain_of(whole.batch) if len(whole.batch) == 1 else None
        while not whole.sums.is_given_up:
            end = stop
            if grain:
                grains = max(1, round(pace.seconds() / seconds_per_sample / grain))
                end = min(stop, (start // grain + grains) * grain)
            seconds = seconds_per_sample * max(end - start, 1)
            yield replace(whole, seconds=seconds, allowance=Allowance(samples=range(start, end)))
            if end == stop:
                return
            start = end


@dataclass
class _Sums:
    """The tallies of some points so far. All parts of those points share this one object."""

    tallies: Ints
    wanted: int  # samples
    early: dict[int, Ints] = field(default_factory=dict)  # parts, by their first sample
    is_given_up: bool = False

    @property
    def count(self) -> int:
        return int(self.tallies[0, 0])

    def add(self, start: int, part: Ints) -> None:
        """A stored tally has the samples from 0 up to its count, so parts join it in order."""
        self.early[start] = fitted(part, self.tallies.shape[1])
        while self.count in self.early:
            self.tallies = self.tallies + self.early.pop(self.count)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Part(Portion):
    sums: _Sums
    finish: Finish

    @property
    def is_given_up(self) -> bool:
        return self.sums.is_given_up

    def take(self, points: Ints) -> Self:
        sums = _Sums(self.sums.tallies[points], self.sums.wanted)
        return replace(super().take(points), sums=sums)

    def results(self, outcome: Outcome) -> Iterator[tuple[Ints, Outcome]]:
        yield np.arange(len(self.batch)), self._added(outcome)

    def _added(self, outcome: Outcome) -> Outcome:
        """The tallies with this part in them, and the results if they are now whole."""
        sums = self.sums
        # A point that has failed keeps the tally that it had.
        added = Outcome(outcome.status, outcome.reason, {PROGRESS: sums.tallies.copy()})
        alive = np.flatnonzero(outcome.status == Status.PENDING)
        if not len(alive):
            sums.is_given_up = True
            return added
        if len(alive) < len(self.batch):
            added.insert(alive, self.take(alive)._added(outcome.take(alive)))
            return added
        if self.allowance.samples:
            sums.add(self.allowance.samples.start, outcome.values[PROGRESS])
        if sums.count == sums.wanted:
            added = self.finish(self.batch, sums.tallies, outcome)
        added.values[PROGRESS] = sums.tallies
        return added
