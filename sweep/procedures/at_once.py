"""Points that are computed in one call each. The other procedures change parts of this one."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from math import ceil
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from sweep.procedures.batch import Allowance, PointBatch, Settings
from tasks.outcome import Outcome
from tasks.support.arrays import Bools, Floats, Ints


class Stored(Protocol):
    """What a store has of some points."""

    def __len__(self) -> int: ...

    def read(self, name: str) -> NDArray[Any]:
        """A variable, as (point, ...). It is NaN or 0 where it was never computed."""

    def has(self, name: str) -> bool:
        """Whether the store has this variable. One of an earlier release may lack some."""

    def state(self, point: int) -> bytes:
        """The saved state of one point. It is empty if there is none."""


@dataclass(frozen=True)
class Pace:
    """What the coordinator asks of the size of portions. Its answers change during a run."""

    threads: Callable[[], int]  # of the whole cluster
    seconds: Callable[[], float]  # the estimated time to put in the next portion
    points: Callable[[], int]  # the most whose results should travel together


@dataclass(frozen=True, eq=False)
class Portion:
    """The work for one call of `compute`."""

    batch: PointBatch
    seconds: float  # estimated
    allowance: Allowance = field(default_factory=Allowance)  # the worker fills in its memory

    @property
    def is_given_up(self) -> bool:
        """Whether its points have failed in another portion, so that this one is of no use."""
        return False

    def take(self, points: Ints) -> Self:
        """The work on some of the points."""
        return replace(
            self,
            batch=self.batch.take(points),
            seconds=self.seconds * len(points) / len(self.batch),
            allowance=self.allowance.take(points),
        )

    def results(self, outcome: Outcome) -> Iterator[tuple[Ints, Outcome]]:
        """Some of the points, with what is to be stored for them.

        The outcome is that of `compute`, or one without values if the portion was given up.
        """
        yield np.arange(len(self.batch)), outcome

    def remainders(self, outcome: Outcome) -> list[tuple[Ints, "Portion"]]:
        """The calls that must follow this one, each with its points. It comes after `results`."""
        return []

    def work_done(self, outcome: Outcome) -> float:
        """The estimated seconds of the work that went into an outcome."""
        return self.seconds

    def work_settled(self, outcome: Outcome) -> float:
        """The estimated seconds that an outcome takes off a run, as done or as no longer needed."""
        return self.seconds - sum(rest.seconds for _, rest in self.remainders(outcome))


class Procedure:
    """How the points of a kind proceed. Unless a subclass says otherwise, that is at once.

    Points that can be taken further have a *length*, such as their number of samples. It is set by
    the key `length_key` of the kind's section. That key and the section's `target_error`, with
    which a point may stop sooner, are the only ones that may differ between the specs of a store.
    """

    length_key = ""
    splits_points = False  # whether several workers can work on one point at the same time

    @property
    def has_length(self) -> bool:
        return bool(self.length_key)

    def length(self, settings: Settings) -> int:
        """The length that the settings ask for."""
        return 0

    def may_stop_early(self, settings: Settings) -> bool:
        """Whether that length, and so a point's estimated cost, is only an upper bound."""
        return False

    def least_length(self, tiles: Iterable[Stored]) -> int:
        """The length below which a spec cannot go, because of what a store already has."""
        return 0

    def wants_more(self, settings: Settings, stored: Stored) -> Bools:
        """Which points have not come as far as the settings ask, whatever their status."""
        return np.zeros(len(stored), bool)

    def share_left(self, settings: Settings, stored: Stored) -> Floats:
        """For each pending point, the share of its whole cost that is still to come."""
        return np.ones(len(stored))

    def state_bytes(self, batch: PointBatch) -> Floats:
        """For each point, the estimated size of its saved state."""
        return np.zeros(len(batch))

    def portions(
        self, batch: PointBatch, seconds: Floats, stored: Stored, pace: Pace
    ) -> Iterator[tuple[Ints, Portion]]:
        """Cut the work on pending points, whose whole cost is `seconds` each, into portions.

        Each portion comes with the places of its points in the batch.
        """
        for points in in_equal_shares(np.arange(len(batch)), seconds, pace):
            yield points, Portion(batch.take(points), float(seconds[points].sum()))

    def trial(self, batch: PointBatch, seconds: Floats, limit: float) -> Portion:
        """Work by which to measure the real cost of new points, if possible within a `limit`."""
        return Portion(batch, float(seconds.sum()))

    def share_needed(self, trial: Portion, outcome: Outcome) -> float:
        """The share of its whole cost that the one point of a trial will take; NaN if not known."""
        return 1.0


AT_ONCE = Procedure()


def in_equal_shares(points: Ints, seconds: Floats, pace: Pace) -> Iterator[Ints]:
    """Sort some points into groups that each take the time of one portion, the slowest first.

    `seconds` has the time of every point of the batch, of which `points` picks some.
    """
    queue = points[np.argsort(-seconds[points], kind="stable")]
    while len(queue):
        elapsed = seconds[queue].cumsum()
        # Equal shares avoid a tiny one at the end.
        share = elapsed[-1] / ceil(elapsed[-1] / pace.seconds())
        rounding = 1.001  # so that the last point of a share is not lost to the next
        size = max(1, int(np.searchsorted(elapsed, share * rounding)))
        yield queue[:size]
        queue = queue[size:]
