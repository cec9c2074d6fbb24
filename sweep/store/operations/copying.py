"""Copy the points of one group into another store. Of two versions of a point, the better stays."""

from dataclasses import replace

import numpy as np

from sweep.errors import RunError
from sweep.schema.grid import Tile, positions
from sweep.schema.variables import PROGRESS, fitted
from sweep.store.format.group import Group
from sweep.store.format.manifest import Manifest
from sweep.store.format.settings_as_axes import fixed_values
from sweep.store.store import Store
from sweep.store.writer import Writer
from tasks.outcome import Outcome, Status, blank
from tasks.support.arrays import Bools, Ints

# Where two stores have the same point, the one that got further wins.
_RANK = np.argsort([Status.PENDING, Status.FAILED, Status.SKIPPED, Status.UNCONVERGED, Status.DONE])


class Copier:
    def __init__(self, source: Group, reasons: list[str], store: Store, writer: Writer) -> None:
        """The `reasons` are those of the source, and the `writer` is that of the other `store`."""
        self._source, self._source_reasons = source, reasons
        self._target, self._target_reasons = store.groups[source.name], store.manifest.reasons
        self._writer = writer

    def copy(self, tile: Tile) -> None:
        """Copy those points of one tile of the source that are better than the target's."""
        source, target = self._source, self._target
        slots = np.flatnonzero(source.grid.requested(tile))
        outcome = _read(source, tile, slots, self._source_reasons, target)
        values = source.grid.values(tile, slots)
        for name in target.grid.axes.keys() - values.keys():  # a setting of the source
            (value,) = fixed_values([Manifest({source.name: source.entry})], name)
            values[name] = np.full(len(slots), value)
        indices = [positions(values[name], axis) for name, axis in target.grid.axes.items()]
        for target_tile, target_slots, which in target.grid.locate(indices):
            part = outcome.take(which)
            better = _is_better(part, target, target_tile, target_slots, self._target_reasons)
            if PROGRESS in outcome.values:  # only such points can be taken further
                self._share_values(part, better, target_tile, target_slots)
                self._reopen(target_tile, target_slots[better])
                for old, new in zip(slots[which][better], target_slots[better], strict=True):
                    state = source.states.read(tile, old)
                    if state:
                        target.states.write(target_tile, new, state)
            if better.any():
                self._writer.add(target.name, target_tile, target_slots[better], part.take(better))

    def _share_values(self, theirs: Outcome, better: Bools, tile: Tile, slots: Ints) -> None:
        """Where the better version has no values yet, it gets those of the other, shorter one.

        In one store, too, a point shows its older values while it is taken further. The source's
        points are changed in `theirs`, and the target's are written.
        """
        target = self._target
        if not target.read(PROGRESS, tile)[slots, 0].any():
            return
        ours = _read(target, tile, slots, self._target_reasons, target)
        we_have, they_have = _has_values(ours), _has_values(theirs)
        to_theirs, to_ours = better & we_have & ~they_have, ~better & they_have & ~we_have
        for name in target.entry.layout.results:
            theirs.values[name][to_theirs] = ours.values[name][to_theirs]
        if to_ours.any():
            results = {name: theirs.values[name] for name in target.entry.layout.results}
            filled = replace(ours, values=results)
            self._writer.add(target.name, tile, slots[to_ours], filled.take(to_ours))

    def _reopen(self, tile: Tile, slots: Ints) -> None:
        """Or a kill could leave a point that claims to be done, with values of two lengths."""
        if (self._target.read("status", tile)[slots] == Status.PENDING).all():
            return
        self._writer.flush()  # it may be writing the status of this very tile
        self._target.reopen(tile, lambda stored: np.isin(stored.slots, slots))


def _has_values(outcome: Outcome) -> Bools:
    """Which points have any number among their results."""
    found = np.zeros(len(outcome.status), bool)
    for values in outcome.values.values():
        if np.issubdtype(values.dtype, np.inexact):
            found |= ~np.isnan(values).reshape(len(found), -1).all(axis=1)
    return found


def _read(source: Group, tile: Tile, slots: Ints, reasons: list[str], target: Group) -> Outcome:
    """Some points of the source, with the variables that the target has."""
    status = source.read("status", tile, required=True)
    data = {name: source.read(name, tile)[slots] for name in source.arrays.keys() - {"status"}}
    source.require_current()
    if data["reason"].max(initial=0) >= len(reasons):
        raise RunError(f"a run has begun in {source.storage}; wait for it, and merge again")
    if PROGRESS in data:
        data[PROGRESS] = fitted(data[PROGRESS], target.entry.layout.progress_words)
    for name in target.arrays.keys() - source.arrays.keys():  # which an earlier release lacks
        array = target.arrays[name]
        data[name] = blank((len(slots), *array.shape[len(tile) :]), array.dtype)
    return Outcome(status[slots], np.array(reasons, object)[data.pop("reason")], data)


def _is_better(part: Outcome, target: Group, tile: Tile, slots: Ints, reasons: list[str]) -> Bools:
    """Which points beat the target's: by their progress, then their status, then their error."""
    status = target.read("status", tile)[slots]
    better: Bools = _RANK[part.status] > _RANK[status]
    both_unconverged = (part.status == Status.UNCONVERGED) & (status == Status.UNCONVERGED)
    errors = target.truncation_errors_in(part)
    better |= both_unconverged & (errors < target.truncation_errors(tile)[slots])
    if PROGRESS not in part.values:
        return better
    # Two targets flag the same values in other words. The order of the stores must not choose.
    words = np.array(reasons, object)[target.read("reason", tile)[slots]]
    better |= both_unconverged & (part.reason < words)
    lead = part.values[PROGRESS][:, 0] - target.read(PROGRESS, tile)[slots, 0]
    return np.where(lead == 0, better, lead > 0)
