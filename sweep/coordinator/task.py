"""A unit of work for the cluster, and how its outcome joins what the store has."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from sweep.coordinator.pending import CostClass, KindWork
from sweep.kinds.base import Allowance, Kind, PointBatch
from sweep.schema.grid import Tile
from tasks.outcome import Outcome, Status
from tasks.support.arrays import Ints


@dataclass
class PartialSums:
    """The samples of some points so far: their tallies, and parts that arrived early."""

    tallies: Ints
    early: dict[int, Ints] = field(default_factory=dict)
    failed: bool = False

    def enter(self, start: int, part: Ints) -> None:
        """A stored tally has the samples from 0 up to its count, so parts join it in order."""
        self.early[start] = part
        while (count := int(self.tallies[0, 0])) in self.early:
            self.tallies = self.tallies + self.early.pop(count)


@dataclass(frozen=True, eq=False)
class Task:
    """Some points of one tile. A task with one point may draw only a part of its samples, and a
    task with `checkpoints` is one stint, which may leave points for the next.
    """

    work: KindWork
    cost_class: CostClass
    tile: Tile
    slots: Ints
    batch: PointBatch
    seconds: float  # estimated
    allowance: Allowance = field(default_factory=Allowance)  # the worker fills in its memory
    partial_sums: PartialSums | None = None
    deaths: int = 0  # of workers that had this task, or one that it was split from
    strikes: int = 0  # deaths of workers that were running nothing but this one point

    @property
    def samples(self) -> range:
        return self.allowance.samples

    @property
    def nbytes(self) -> int:
        """About as many as its outcome will have."""
        saved = sum(map(len, self.allowance.checkpoints))
        return saved + len(self.slots) * self.work.bytes_per_point

    def part(self, points: Ints) -> "Task":
        return replace(
            self,
            slots=self.slots[points],
            batch=self.batch.take(points),
            seconds=self.seconds * len(points) / len(self.slots),
            allowance=self.allowance.take(points),
            partial_sums=self.partial_sums and PartialSums(self.partial_sums.tallies[points]),
        )

    def split(self, most: int = 2) -> list["Task"]:
        if len(self.slots) == 1:
            return [self]
        points = np.arange(len(self.slots))
        return [self.part(each) for each in np.array_split(points, min(most, len(points)))]

    def remainder(self, outcome: Outcome) -> "Task | None":
        """The next stint, if this one has left points unfinished."""
        left = np.flatnonzero(outcome.status == Status.PENDING)
        if not self.allowance.checkpoints or not len(left):
            return None
        new = {point: each.content for point, each in outcome.checkpoints.items()}
        checkpoints = [new.get(point, self.allowance.checkpoints[point]) for point in left.tolist()]
        allowance = replace(self.allowance.take(left), checkpoints=checkpoints)
        spent = work_done(self.work.kind, self.batch, outcome)
        # However wrong the estimate was, some of it stays for the work that is left.
        seconds = max(self.seconds - spent, self.seconds * len(left) / len(self.slots) / 2)
        return replace(self.part(left), allowance=allowance, seconds=seconds, deaths=0, strikes=0)

    def to_store(self, outcome: Outcome) -> Iterator[tuple[Ints, Outcome]]:
        """Slots, with what is new for them. A point that is not finished keeps its older values."""
        if not self.allowance.checkpoints:
            yield self.slots, self._settle(outcome)
            return
        pending, worked = outcome.status == Status.PENDING, np.zeros(len(self.slots), bool)
        worked[list(outcome.checkpoints)] = True
        for points, names in (
            (worked & ~pending, outcome.values),
            (worked & pending, ("tally", "checkpoint")),
            (~worked & ~pending, ()),
        ):
            if points.any():
                part = outcome.take(points)
                yield self.slots[points], replace(part, values={x: part.values[x] for x in names})

    def _settle(self, outcome: Outcome) -> Outcome:
        """For a kind that draws samples, their sum so far or its final results."""
        partial_sums, sampling = self.partial_sums, self.work.kind.sampling
        if partial_sums is None or sampling is None:
            return outcome
        # A point that was given up keeps the tally that it had.
        settled = Outcome(outcome.status, outcome.reason, {"tally": partial_sums.tallies.copy()})
        alive = np.flatnonzero(outcome.status == Status.PENDING)
        if not len(alive):
            partial_sums.failed = True
            return settled
        if len(alive) < len(self.slots):
            settled.insert(alive, self.part(alive)._settle(outcome.take(alive)))
            return settled
        if self.samples:
            partial_sums.enter(
                self.samples.start, self.work.entry.layout.fitted(outcome.values["tally"])
            )
        if partial_sums.tallies[0, 0] == self.work.entry.samples:
            settled = sampling.finish(self.batch, partial_sums.tallies)
        settled.values["tally"] = partial_sums.tallies
        return settled


def work_done(kind: Kind, batch: PointBatch, outcome: Outcome) -> float:
    """The estimated seconds of what a stint has got done."""
    whole = kind.cost(batch).seconds
    return float(sum(whole[point] * each.share for point, each in outcome.checkpoints.items()))
