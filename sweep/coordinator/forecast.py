"""What a run of a spec would do to each point of a store, found by a rehearsal in memory."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field
from math import prod

import numpy as np

from sweep.coordinator.pending import TO_COMPUTE
from sweep.errors import DamageError
from sweep.kinds.base import Kind
from sweep.schema.grid import Grid, Tile
from sweep.store.format.entry import TARGET_KEY, Entry
from sweep.store.format.group import Group
from sweep.store.store import Amended, Store, rehearsed, unchanged
from tasks.support.arrays import Bools


@dataclass
class Counts:
    """The points of one kind. The first four are all that the store has afterwards."""

    new: int = 0
    pending: int = 0  # or failed or skipped; a run tries all of these
    taken_further: int = 0  # they were finished
    unchanged: int = 0
    # Those among the above that the spec does not name:
    pending_unnamed: int = 0
    taken_further_unnamed: int = 0
    discarded: int = 0  # finished points of a kind that begins afresh

    @property
    def to_compute(self) -> int:
        return self.new + self.pending + self.taken_further


@dataclass
class KindForecast:
    group: Group  # as the run would find it once it has amended the store
    counts: Counts = field(default_factory=Counts)
    # The tiles that have points to compute, or None if the group begins with this run.
    tiles: list[Tile] | None = None


class Forecast:
    """Nothing is written and no lease is taken, so the store may be read-only, or in use."""

    def __init__(self, store: Store, amended: Amended) -> None:
        self._named = amended.named
        self._before = rehearsed(store, unchanged(store)).groups
        self._after = rehearsed(store, amended).groups

    def of(self, name: str) -> KindForecast:
        """For one of the spec's kinds."""
        before, after = self._before.get(name), self._after[name]
        after.mark_lost_tiles_pending()
        if before and before.entry.generation == after.entry.generation:
            forecast = _compared(before, after, self._named[name])
        else:
            discarded = _finished_points(before) if before else 0
            forecast = KindForecast(after, Counts(_points(after.entry), discarded=discarded))
        if before:
            before.require_current()  # or a store that has gone would count as pending
        return forecast


def _compared(before: Group, after: Group, named: Grid) -> KindForecast:
    """A grid grows only at the ends of its axes, so a point has the same place in both groups."""
    counts, tiles, written = Counts(), [], before.written_tiles()
    for tile in after.grid.tiles():
        is_old, is_unnamed = before.grid.requested(tile), ~named.requested(tile)
        new = after.grid.requested(tile) & ~is_old
        was_finished = stays_finished = np.zeros_like(is_old)
        if tile in written:
            # In this order, a point that a running writer finishes meanwhile counts as pending.
            with suppress(DamageError):  # the run deals with that, or says what to do
                was_finished = _is_finished(before, tile)
            stays_finished = was_finished & _is_finished(after, tile)
        pending, further = is_old & ~was_finished, was_finished & ~stays_finished
        counts.new += int(new.sum())
        counts.pending += int(pending.sum())
        counts.taken_further += int(further.sum())
        counts.unchanged += int(stays_finished.sum())
        counts.pending_unnamed += int((pending & is_unnamed).sum())
        counts.taken_further_unnamed += int((further & is_unnamed).sum())
        if (new | pending | further).any():
            tiles.append(tile)
    return KindForecast(after, counts, tiles)


def _is_finished(group: Group, tile: Tile) -> Bools:
    return ~np.isin(group.read("status", tile), list(TO_COMPUTE))


def _finished_points(group: Group) -> int:
    """Damage is a good reason to recompute, so it must not keep anyone from planning that."""
    count = 0
    for tile in group.written_tiles():
        with suppress(DamageError):
            count += int(_is_finished(group, tile).sum())
    return count


def _points(entry: Entry) -> int:
    """Those of one spec, whose parts have none in common."""
    return sum(
        prod(len(x.values(part[name])) for name, x in entry.axes.items()) for part in entry.grids
    )


def announce_unnamed_points(
    kinds: Collection[Kind], say: Callable[[str], None], store: Store, amended: Amended
) -> None:
    """Say what a run is about to do to points that its spec does not name."""
    with_others = [
        kind
        for kind in kinds
        if kind.name in amended.named and _has_unnamed_points(amended, kind.name)
    ]
    if not with_others:
        return
    forecast = Forecast(store, amended)
    for kind in with_others:
        for note in unnamed_notes(kind, forecast.of(kind.name).counts):
            say(f"{kind.name}: {note}")


def _has_unnamed_points(amended: Amended, name: str) -> bool:
    """It follows from the grids alone, and spares most runs a second reading of the store."""
    whole, named = amended.manifest.kinds[name].grid, amended.named[name]
    return any((whole.requested(tile) != named.requested(tile)).any() for tile in whole.tiles())


def unnamed_notes(kind: Kind, counts: Counts) -> list[str]:
    """How many points that the spec does not name are computed, why, and how to avoid it."""
    notes = []
    if counts.taken_further_unnamed:
        notes.append(
            f"the run also takes further {_counted(counts.taken_further_unnamed, 'finished')} "
            f"that the spec does not name, since a store has one `{kind.procedure.length_key}` "
            f"and one `{TARGET_KEY}` for all its points."
        )
    if counts.pending_unnamed:
        notes.append(
            f"the run also computes {_counted(counts.pending_unnamed, 'unfinished')} that the "
            "spec does not name, since an earlier spec of this store did."
        )
    if notes:
        notes[-1] += (
            " To compute only the spec's points, run it into a separate store, and then "
            "`sweep merge` that into this one."
        )
    return notes


def _counted(count: int, adjective: str) -> str:
    return f"{count:,} {adjective} {'point' if count == 1 else 'points'}"
