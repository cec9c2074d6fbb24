"""One kind's work in a store: which points are missing, and what they will cost."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sweep.kinds import KINDS
from sweep.kinds.base import Kind, PointBatch, Settings
from sweep.schema.grid import Tile
from sweep.spec.parser import load_spec
from sweep.store.group import Group
from sweep.store.manifest import Entry
from tasks.errors import InputError
from tasks.model.rotors import Model
from tasks.outcome import Status
from tasks.support.arrays import Floats, Ints

# Points with one kind, N, m and ell, whose costs the estimates miss by much the same factor.
CostClass = tuple[str, tuple[float, ...]]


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

    @cached_property
    def settings(self) -> Settings:
        grid = {"gamma_bar": 0.0, **self.entry.grids[0]}
        return load_spec({"grid": grid, **self.entry.settings}).sections

    def batch(self, tile: Tile, slots: Ints) -> PointBatch:
        values = self.entry.grid.values(tile, slots)
        N, m, ell = (values.get(name, [np.inf])[0] for name in ("N", "m", "ell"))
        model: Model = self.settings["model"]
        return PointBatch(
            model if (N, m) == (model.N, model.m) else replace(model, N=int(N), m=int(m)),
            "auto" if np.isinf(ell) else int(ell),
            values["gamma_bar"],
            values.get("gamma", np.zeros(len(slots))),
            {name: self.settings[name] for name in self.kind.sections},
        )

    def cost_class(self, batch: PointBatch) -> CostClass:
        ell = np.inf if batch.ell == "auto" else batch.ell
        return self.kind.name, (batch.model.N, batch.model.m, ell, bool(batch.gamma.any()))


@dataclass(frozen=True, eq=False)
class PendingPoints:
    """The points of one tile that are still to be computed."""

    work: KindWork
    tile: Tile
    slots: Ints
    batch: PointBatch
    tallies: Ints | None  # what is saved of each point, if the kind draws samples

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
    """The points with a status in `redo`: those with γ = 0, and the others, if there are any."""
    wanted = group.grid.requested(tile) & np.isin(group.read("status", tile), list(redo))
    if not wanted.any():
        return
    slots = np.flatnonzero(wanted)
    batch = work.batch(tile, slots)
    tallies = group.read("tally", tile)[slots] if work.kind.sampling else None
    for part in batch.model.by_symmetry(batch.couplings):
        saved = None if tallies is None else tallies[part]
        yield PendingPoints(work, tile, slots[part], batch.take(part), saved)
