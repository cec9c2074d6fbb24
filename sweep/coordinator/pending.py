"""One kind's work in a store: which points are pending, and what they will cost."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sweep.kinds import KINDS
from sweep.kinds.base import Kind, PointBatch, Settings
from sweep.schema.axes import axis_named, continuous_among
from sweep.schema.grid import Tile
from sweep.spec.parser import load_spec
from sweep.store.format.group import Group
from sweep.store.format.manifest import Entry
from sweep.store.format.matrices import Reference, resolved
from tasks.errors import InputError
from tasks.model.couplings import Couplings
from tasks.model.matrix import Matrix
from tasks.outcome import Status
from tasks.support.arrays import Floats, Ints, indices_by_value

# Points of one kind and variant that differ only along the continuous axes. The estimates miss
# their costs by much the same factor.
CostClass = tuple[str, tuple[object, ...]]


def runnable_kind(name: str, entry: Entry) -> Kind:
    """The kind of a stored group, if this version would give the same numbers."""
    if name not in KINDS or KINDS[name].revision < entry.revision:
        raise InputError(f"[{name}] in the store is from a newer rotor-sweep; upgrade")
    if KINDS[name].revision != entry.revision:
        raise InputError(
            f"the revision of [{name}] is {KINDS[name].revision}, and was {entry.revision}, so its "
            f"numbers would differ; use `sweep run --recompute {name}`, or the older version"
        )
    return KINDS[name]


@dataclass(frozen=True, eq=False)
class KindWork:
    kind: Kind
    entry: Entry
    find_matrix: Callable[[Reference], Matrix]

    @cached_property
    def settings(self) -> Settings:
        return load_spec(
            {"grid": self.entry.grids[0], **resolved(self.entry.settings, self.find_matrix)}
        ).sections

    @cached_property
    def bytes_per_point(self) -> int:
        return sum(self.entry.layout.bytes_per_point())

    def batches(self, tile: Tile, slots: Ints) -> Iterator[tuple[Ints, PointBatch]]:
        """Some points of a tile, by their variants: which of the `slots`, and those points."""
        values = self.entry.grid.values(tile, slots)
        varied = Couplings({name: values.pop(name) for name in continuous_among(values)})
        fixed = {name: axis_named(name).as_written(each[0]) for name, each in values.items()}
        whole = PointBatch(fixed, varied, self.settings)
        return ((part, whole.take(part)) for part in indices_by_value(self.kind.variants(whole)))

    def cost_class(self, batch: PointBatch) -> CostClass:
        return self.kind.name, (*batch.fixed.values(), int(self.kind.variants(batch.take([0]))[0]))


@dataclass(frozen=True, eq=False)
class PendingPoints:
    """The points of one tile that are still to be computed."""

    work: KindWork
    tile: Tile
    slots: Ints
    batch: PointBatch
    tallies: Ints | None  # what is saved of each point, if the kind has a goal

    @cached_property
    def cost_class(self) -> CostClass:
        return self.work.cost_class(self.batch)

    @cached_property
    def seconds(self) -> Floats:
        """The estimated time that each point still needs."""
        seconds = self.work.kind.cost(self.batch).seconds
        if self.tallies is None:
            return seconds
        return seconds * np.maximum(1 - self.tallies[:, 0] / self.work.entry.samples, 1e-9)


def pending_points(
    work: KindWork, group: Group, tile: Tile, redo: Collection[Status]
) -> Iterator[PendingPoints]:
    """The points with a status in `redo`, sorted by the kind's variants."""
    wanted = group.grid.requested(tile) & np.isin(group.read("status", tile), list(redo))
    if not wanted.any():
        return
    slots = np.flatnonzero(wanted)
    tallies = group.read("tally", tile)[slots] if work.kind.goal else None
    for part, batch in work.batches(tile, slots):
        saved = None if tallies is None else tallies[part]
        yield PendingPoints(work, tile, slots[part], batch, saved)
