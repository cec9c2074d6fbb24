"""A unit of work for the cluster: a portion of a kind's work, and its place in the store."""

from dataclasses import dataclass, replace

import numpy as np

from sweep.coordinator.calibration import CostClass
from sweep.coordinator.pending import KindWork
from sweep.procedures.at_once import Portion
from sweep.procedures.batch import Allowance, PointBatch
from sweep.schema.grid import Tile
from tasks.outcome import Outcome
from tasks.support.arrays import Ints


@dataclass(frozen=True, eq=False)
class Task:
    """Work on some points of one tile. It need not be all the work that those points want."""

    work: KindWork
    cost_class: CostClass
    tile: Tile
    slots: Ints
    portion: Portion
    deaths: int = 0  # of workers that had this task, or one that it was split from
    strikes: int = 0  # deaths of workers that were running nothing but this one point

    @property
    def batch(self) -> PointBatch:
        return self.portion.batch

    @property
    def allowance(self) -> Allowance:
        return self.portion.allowance

    @property
    def allowance_to_send(self) -> Allowance:
        """With the store's variables, if the kind has declared none itself."""
        if self.work.kind.own_settings is None:
            return self.allowance
        return replace(self.allowance, layout=self.work.layout)

    @property
    def seconds(self) -> float:
        """As the kind has estimated them."""
        return self.portion.seconds

    @property
    def nbytes(self) -> int:
        """About as many as its outcome will have."""
        states = sum(map(len, self.allowance.states))
        return states + len(self.slots) * self.work.bytes_per_point

    def split(self, parts: int = 2) -> list["Task"]:
        """Into so many tasks, or into one for each point if there are fewer of those."""
        if len(self.slots) == 1:
            return [self]
        shares = np.array_split(np.arange(len(self.slots)), min(parts, len(self.slots)))
        return [
            replace(self, slots=self.slots[points], portion=self.portion.take(points))
            for points in shares
        ]

    def remainders(self, outcome: Outcome) -> list["Task"]:
        """The tasks that must follow this one, once its results have been taken."""
        return [
            Task(self.work, self.cost_class, self.tile, self.slots[points], portion)
            for points, portion in self.portion.remainders(outcome)
        ]
