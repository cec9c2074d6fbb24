"""Points that are one long run each, which goes on from its saved state in call after call.

The kind's `compute` starts each point from `Allowance.states`, and returns after about
`Allowance.seconds`. For every point that it has worked on, it adds `saved_values` to its results.
Points that are not finished stay pending. One that is past a length since lowered is finished with
what it has, and one that has lost its state runs again at least as far as `Allowance.reached`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import ceil
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sweep.procedures.at_once import Pace, Portion, Stored, in_equal_shares
from sweep.procedures.batch import Allowance, PointBatch, Settings
from sweep.procedures.lengthy import Lengthy, length_reached
from sweep.schema.variables import PROGRESS, STATE
from tasks.outcome import Outcome, Status
from tasks.support.arrays import Bools, Floats, Ints
from tasks.target_error import Target

# The shortest and the longest time between two savings of a point, which is what a kill costs.
SECONDS_BETWEEN_SAVES = (4.0, 40.0)
_SAVED_BYTES_PER_SECOND = 5e6  # that the coordinator can be relied on to write
_MOST_BYTES_IN_PORTION = 8e6
_SHARE_DONE, _SHARE_NEEDED = "share done", "share needed"


def saved_values(
    state: bytes, length: int, share_done: float, share_needed: float
) -> dict[str, NDArray[Any]]:
    """What `compute` adds to the values of one point that it has worked on.

    The point has reached this `length`, and the call has worked off this share of its whole cost.
    `share_needed` is the share that it will have taken when it stops, or NaN if that is not known.
    """
    return {
        STATE: np.array([state], object),
        PROGRESS: np.array([[length]]),
        _SHARE_DONE: np.array([share_done]),
        _SHARE_NEEDED: np.array([share_needed]),
    }


class FromSavedState(Lengthy):
    def __init__(
        self,
        length_key: str,
        target: Callable[[Settings], Target],
        state_bytes: Callable[[PointBatch], Floats],
    ) -> None:
        super().__init__(length_key, target)
        self._state_bytes = state_bytes

    def state_bytes(self, batch: PointBatch) -> Floats:
        return self._state_bytes(batch)

    def portions(
        self, batch: PointBatch, seconds: Floats, stored: Stored, pace: Pace
    ) -> Iterator[tuple[Ints, Portion]]:
        """Only the first call on each point. Each call leaves the next one."""
        reached, sizes = length_reached(stored), self.state_bytes(batch)
        seconds_left = seconds * self.share_left(batch.settings, stored)
        for share in in_equal_shares(np.arange(len(batch)), seconds_left, pace):
            # Calls are as short as they can be if the coordinator is to keep up with the saving.
            saving_seconds = pace.threads() * sizes[share].max() / _SAVED_BYTES_PER_SECOND
            limit = float(np.clip(saving_seconds, *SECONDS_BETWEEN_SAVES))
            count = min(len(share), ceil(sizes[share].sum() / _MOST_BYTES_IN_PORTION))
            for points in np.array_split(share, count):
                states = [stored.state(point) for point in points]
                allowance = Allowance(
                    seconds=limit, states=states, reached=reached[points].tolist()
                )
                stretch = _Stretch(
                    batch.take(points),
                    float(seconds_left[points].sum()),
                    allowance,
                    whole_seconds=seconds[points],
                )
                yield points, stretch

    def trial(self, batch: PointBatch, seconds: Floats, limit: float) -> Portion:
        allowance = Allowance(seconds=limit)
        return _Stretch(batch, float(seconds.sum()), allowance, whole_seconds=seconds)

    def share_needed(self, trial: Portion, outcome: Outcome) -> float:
        return float(outcome.values[_SHARE_NEEDED][0])


@dataclass(frozen=True, eq=False, kw_only=True)
class _Stretch(Portion):
    """One call on some points. Its `seconds` are those of all that the points still need."""

    whole_seconds: Floats  # of each point, from its start to its end

    def take(self, points: Ints) -> Self:
        return replace(super().take(points), whole_seconds=self.whole_seconds[points])

    def results(self, outcome: Outcome) -> Iterator[tuple[Ints, Outcome]]:
        """A point that is not finished keeps the results that it had at a shorter length."""
        has_ended, was_worked_on = outcome.status != Status.PENDING, _was_worked_on(outcome)
        for chosen, names in (
            (was_worked_on & has_ended, outcome.values.keys() - {_SHARE_DONE, _SHARE_NEEDED}),
            (was_worked_on & ~has_ended, {PROGRESS, STATE}),
            (~was_worked_on & has_ended, set()),  # these have failed
        ):
            if chosen.any():
                part = outcome.take(chosen)
                values = {name: part.values[name] for name in names}
                yield np.flatnonzero(chosen), replace(part, values=values)

    def remainders(self, outcome: Outcome) -> list[tuple[Ints, Portion]]:
        left = np.flatnonzero(outcome.status == Status.PENDING)
        if not len(left):
            return []
        rest, was_worked_on = self.take(left), _was_worked_on(outcome)
        states = [
            outcome.values[STATE][point] if was_worked_on[point] else self.allowance.states[point]
            for point in left.tolist()
        ]
        # However wrong the estimate was, some of it stays for the work that is left.
        seconds = max(self.seconds - self.work_done(outcome), rest.seconds / 2)
        allowance = replace(rest.allowance, states=states)
        return [(left, replace(rest, seconds=seconds, allowance=allowance))]

    def work_done(self, outcome: Outcome) -> float:
        shares = outcome.values.get(_SHARE_DONE)
        return 0.0 if shares is None else float(np.nansum(self.whole_seconds * shares))


def _was_worked_on(outcome: Outcome) -> Bools:
    if _SHARE_DONE not in outcome.values:
        return np.zeros(len(outcome.status), bool)
    return np.asarray(~np.isnan(outcome.values[_SHARE_DONE]))
