"""Points that are finished one after the other, and whose cost nobody can foresee.

The kind's `compute` returns after about `Allowance.seconds`, and leaves the points pending that it
has not reached. So a portion that proves far slower than those before it loses nothing in a kill.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import ceil, inf
from typing import Self

import numpy as np

from sweep.procedures.at_once import Pace, Portion, Procedure, Stored
from sweep.procedures.batch import Allowance, PointBatch
from tasks.outcome import Outcome, Status
from tasks.support.arrays import Floats, Ints

_LONGEST_SECONDS = 2.0  # twice what the coordinator aims at


class OneByOne(Procedure):
    def portions(
        self, batch: PointBatch, seconds: Floats, stored: Stored, pace: Pace
    ) -> Iterator[tuple[Ints, Portion]]:
        start = 0
        while start < len(batch):
            size = min(ceil(pace.seconds() / seconds[start]), pace.points())
            points = np.arange(start, min(start + size, len(batch)))
            allowance = _allowance(len(points), _LONGEST_SECONDS)
            yield points, _Sequence(batch.take(points), float(seconds[points].sum()), allowance)
            start += size

    def trial(self, batch: PointBatch, seconds: Floats, limit: float) -> Portion:
        return _Sequence(batch, float(seconds.sum()), _allowance(len(batch), limit))


def _allowance(points: int, seconds: float) -> Allowance:
    """A single point takes as long as it takes."""
    return Allowance(seconds=seconds if points > 1 else inf)


@dataclass(frozen=True, eq=False)
class _Sequence(Portion):
    def take(self, points: Ints) -> Self:
        allowance = _allowance(len(points), self.allowance.seconds)
        return replace(super().take(points), allowance=allowance)

    def results(self, outcome: Outcome) -> Iterator[tuple[Ints, Outcome]]:
        ended = np.flatnonzero(outcome.status != Status.PENDING)
        yield ended, outcome.take(ended)

    def remainders(self, outcome: Outcome) -> list[tuple[Ints, Portion]]:
        left = np.flatnonzero(outcome.status == Status.PENDING)
        return [(left, self.take(left))] if len(left) else []

    def work_done(self, outcome: Outcome) -> float:
        return self.seconds * float((outcome.status != Status.PENDING).mean())
