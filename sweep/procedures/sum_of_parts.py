"""Points that are sums over independent samples, so that parts of one can run side by side.

The kind's `compute` draws the samples in `Allowance.samples`. It leaves the points pending, and
returns their *tally* as `PROGRESS`: a vector of integers that starts with the number of samples,
and that adds up over parts. Once a tally is whole, the kind's `finish` turns it into results.
The range of samples is empty if an earlier run drew them all, and stopped before it evaluated them.

With a target error, the parts of a point go only as far as its next look, where `finish` leaves it
pending if it is to go on. Where several looks fit into one call, `compute` gets the tallies so far
as `Allowance.tallies`, looks by itself, and stops at the first look that `finish` would accept.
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
from tasks.target_error import Target

# From some points, their tallies of shape (point, word), and what `compute` has last returned for
# them, to their results. A store of an earlier release may keep only the beginning of a tally, and
# one merged from it zeros for the rest.
Finish = Callable[[PointBatch, Ints, Outcome], Outcome]

# The number of samples that belong together, either for all points or for those of a batch.
Grain = int | Callable[[PointBatch], int]

# Of one grain. Fewer take no less time, since they are drawn side by side.
_FEWEST_TRIAL_SAMPLES = 128
_FEWEST_FOR_FORECAST = 8  # the scatter of fewer says next to nothing


class SumOfParts(Lengthy):
    splits_points = True

    def __init__(
        self, length_key: str, target: Callable[[Settings], Target], grain: Grain, finish: Finish
    ) -> None:
        """The samples of a point are cut into parts at multiples of `grain`."""
        super().__init__(length_key, target)
        self._grain, self.finish = grain, finish

    def least_length(self, tiles: Iterable[Stored]) -> int:
        """No sample can be taken out of a tally again."""
        return max((int(length_reached(tile).max()) for tile in tiles), default=0)

    def portions(
        self, batch: PointBatch, seconds: Floats, stored: Stored, pace: Pace
    ) -> Iterator[tuple[Ints, Portion]]:
        tallies = stored.read(PROGRESS)
        seconds_left = seconds * self.share_left(batch.settings, stored)
        sample_seconds = seconds / self.length(batch.settings)
        # The points of one portion draw the same range of samples.
        for equally_far in indices_by_value(length_reached(stored)):
            for points in in_equal_shares(equally_far, seconds_left, pace):
                sums = _Sums(
                    self, batch.take(points), tallies[points], sample_seconds[points], pace
                )
                for part in sums.parts(first_look_from=sums.count):
                    yield points, part

    def trial(self, batch: PointBatch, seconds: Floats, limit: float) -> Portion:
        samples, whole_seconds = self.length(batch.settings), float(seconds.sum())
        fewest = min(samples, self.grain_of(batch), _FEWEST_TRIAL_SAMPLES)
        tried = int(np.clip(samples * limit / whole_seconds, fewest, samples))
        return Portion(batch, whole_seconds * tried / samples, Allowance(samples=range(tried)))

    def share_needed(self, trial: Portion, outcome: Outcome) -> float:
        target, tallies = self.target(trial.batch.settings), outcome.values[PROGRESS]
        count = int(tallies[0, 0])
        if count < _FEWEST_FOR_FORECAST:
            return np.nan
        so_far = self.finish(trial.batch, tallies, outcome)
        return target.length_needed(so_far, count) / target.longest

    def grain_of(self, batch: PointBatch) -> int:
        return self._grain(batch) if callable(self._grain) else self._grain


@dataclass(eq=False)
class _Sums:
    """The tallies of some points so far. All parts of those points share this one object."""

    procedure: SumOfParts
    batch: PointBatch
    tallies: Ints
    sample_seconds: Floats  # of each point
    pace: Pace
    stop: int = 0  # the number of samples at which the present parts end
    is_given_up: bool = False
    goes_on: bool = False  # whether those parts have all come back, and were not enough
    count: int = field(init=False)  # the tallies hold the parts up to here
    # Parts that wait for earlier ones, by their first sample, each with its end.
    _early: dict[int, tuple[int, Ints]] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        self.count = int(self.tallies[0, 0])

    @property
    def target(self) -> Target:
        return self.procedure.target(self.batch.settings)

    def parts(self, first_look_from: int) -> Iterator["_Part"]:
        """Up to the next look, or further if one part can hold that.

        Several points stay one part. A single point is cut into ranges of samples.
        """
        target, start = self.target, self.count
        look = max(target.next_look(first_look_from), start)
        self.stop, self.goes_on = look, False
        while self.stop < target.longest and self._fits_one_part(target.next_look(self.stop + 1)):
            self.stop = target.next_look(self.stop + 1)
        if self.stop > look:
            yield self._part(Allowance(samples=range(start, self.stop), tallies=self.tallies))
            return
        grain = self.procedure.grain_of(self.batch) if len(self.batch) == 1 else None
        while not self.is_given_up:
            end = look
            if grain:
                grains = max(1, round(self.pace.seconds() / self.seconds_of(grain)))
                end = min(look, (start // grain + grains) * grain)
            yield self._part(Allowance(samples=range(start, end)))
            if end == look:
                return
            start = end

    def add(self, samples: range, part: Ints) -> None:
        """A stored tally has the samples from 0 up to its count, so parts join it in order."""
        self._early[samples.start] = samples.stop, fitted(part, self.tallies.shape[1])
        while self.count in self._early:
            self.count, part = self._early.pop(self.count)
            self.tallies = self.tallies + part

    def seconds_of(self, samples: int) -> float:
        return samples * float(self.sample_seconds.sum())

    def _fits_one_part(self, stop: int) -> bool:
        """Several points were put together because they fit, however far they go."""
        return len(self.batch) > 1 or self.seconds_of(stop - self.count) <= self.pace.seconds()

    def _part(self, allowance: Allowance) -> "_Part":
        seconds = self.seconds_of(max(len(allowance.samples), 1))
        return _Part(self.batch, seconds, allowance, sums=self)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Part(Portion):
    sums: _Sums

    @property
    def is_given_up(self) -> bool:
        return self.sums.is_given_up

    def take(self, points: Ints) -> Self:
        part, sums = super().take(points), self.sums
        own = sums.tallies[points], sums.sample_seconds[points]
        return replace(part, sums=_Sums(sums.procedure, part.batch, *own, sums.pace, sums.stop))

    def results(self, outcome: Outcome) -> Iterator[tuple[Ints, Outcome]]:
        """The tallies with this part in them, and the results of the points that end with it."""
        sums, samples = self.sums, self.allowance.samples
        added = Outcome(outcome.status.copy(), outcome.reason.copy())
        is_alive = outcome.status == Status.PENDING
        sums.is_given_up = not is_alive.any()
        if samples and not sums.is_given_up:
            # A point that has failed keeps the tally that it had.
            sums.add(samples, outcome.values[PROGRESS] * is_alive[:, None])
        if sums.count == sums.stop and not sums.is_given_up:
            alive = np.flatnonzero(is_alive)
            finish = sums.procedure.finish
            found = finish(self.batch.take(alive), sums.tallies[alive], outcome.take(alive))
            # Only a single point can go on, as several are given all of their samples at once.
            sums.goes_on = bool((found.status == Status.PENDING).any())
            if not sums.goes_on:
                added.insert(alive, found)
        added.values[PROGRESS] = sums.tallies
        yield np.arange(len(self.batch)), added

    def remainders(self, outcome: Outcome) -> list[tuple[Ints, Portion]]:
        sums = self.sums
        if not sums.goes_on:
            return []
        return [(np.array([0]), part) for part in sums.parts(first_look_from=sums.count + 1)]

    def work_done(self, outcome: Outcome) -> float:
        if self.allowance.tallies is None or PROGRESS not in outcome.values:
            return self.seconds
        return float(self.sums.sample_seconds @ outcome.values[PROGRESS][:, 0])

    def work_settled(self, outcome: Outcome) -> float:
        sums = self.sums
        has_ended = sums.count == sums.stop and not sums.goes_on
        spared = max(sums.target.longest - sums.stop, 0) if has_ended else 0
        return self.seconds + sums.seconds_of(spared)
