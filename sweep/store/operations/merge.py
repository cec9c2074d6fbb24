"""Join stores that were computed apart."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from sweep.errors import RunError
from sweep.schema.grid import Tile, positions
from sweep.schema.implied_axes import is_implied
from sweep.schema.variables import PROGRESS, fitted
from sweep.store.format.compatibility import conflicts, joined
from sweep.store.format.entry import STORED, Entry, references
from sweep.store.format.fingerprints import Fingerprints, recorded_in
from sweep.store.format.group import Group
from sweep.store.format.manifest import Manifest
from sweep.store.format.settings_as_axes import (
    MAY_BE_AXES,
    fixed_values,
    settings_that_vary,
    with_axis,
)
from sweep.store.locking.liveness import current_holder
from sweep.store.operations.verify import verify
from sweep.store.storage.location import Location, repair_command, storage_at
from sweep.store.store import Amended, Store, writing
from sweep.store.writer import Writer
from tasks.errors import InputError
from tasks.outcome import Outcome, Status, blank
from tasks.support.arrays import Bools, Ints

# Where two stores have the same point, the one that got further wins.
_RANK = np.argsort([Status.PENDING, Status.FAILED, Status.SKIPPED, Status.UNCONVERGED, Status.DONE])


def merge(sources: Sequence[Location], store: Location, *, along: str | None = None) -> None:
    """Copy the points of some stores into one. Of two equal points, the more complete one is kept.

    Args:
        sources: The stores to copy from. Their settings must agree, except that stores with
            different values of D give one with a D axis.
        store: A new or old store: a folder, or an s3:// URL.
        along: "D" makes D an axis even if it has only one value, so that specs can add others.

    >>> sweep.merge(["cutoffs.zarr"], "merged.zarr")
    """
    if isinstance(sources, str) or not isinstance(sources, Sequence) or not sources:
        raise InputError("merge needs a list of stores to copy from")
    home = storage_at(store).address
    opened = [each for each in map(Store.open, sources) if each.storage.address != home]
    for source in opened:
        _require_idle_and_sound(source)
    with writing(store, lambda old: _amended(old, opened, along)) as (target, lease):
        writer, groups = Writer(target, lease, warnings.warn), target.groups
        for source in opened:
            for name, group in source.groups.items():
                for tile in sorted(group.written_tiles()):
                    if lease.stop.is_set():
                        raise KeyboardInterrupt
                    _copy(group, tile, source.manifest.reasons, groups[name], writer)
                group.require_current()  # a source that has gone has no tiles either
            # The next source is compared with what is on disk.
            writer.flush()


def _require_idle_and_sound(source: Store) -> None:
    holder = current_holder(source.storage)
    if holder:
        raise InputError(f"{source.storage} is being written by {holder}; wait for that run")
    findings = verify(source.storage.address)
    if findings.tiles or findings.points:
        raise InputError(f"{source.storage} is damaged; {repair_command(str(source.storage))}")


def _amended(target: Store, sources: Sequence[Store], along: str | None) -> Amended:
    manifest, new_axes = target.manifest, _new_axes(target, sources, along)
    for source in sources:
        matrices = {x[STORED]: source.matrix(x) for x in references(source.manifest.settings)}
        theirs = replace(reduce(with_axis, new_axes, source.manifest), matrices=matrices)
        differences = dict.fromkeys(line for _, line in conflicts(manifest.kinds, theirs.kinds))
        if differences:
            raise InputError(
                f"{source.storage} has other settings than the stores before it:\n"
                + "".join(f"  {line}\n" for line in differences)
                + "Keep them apart, or run one again with the settings of the other"
            )
        manifest = joined(manifest, theirs)
    _require_same_inputs([target, *sources])
    return Amended(manifest)


def _require_same_inputs(stores: Sequence[Store]) -> None:
    groups = [group for store in stores for group in store.groups.values()]
    table = Fingerprints(groups)
    for group in groups:
        for name, points, numbers in recorded_in(group):
            differs = np.flatnonzero(table.learn(name, points, numbers))
            if len(differs):
                fingerprint = group.entry.layout.fingerprints[name]
                values = {axis: points[axis].item(differs[0]) for axis in points}
                raise InputError(
                    f"in {group.storage}, {fingerprint.described(values)} is not the one that the "
                    "stores before it have, so its function, a package or a file that it reads was "
                    "not the same. Keep them apart, or run one again where the other ran"
                )


def _new_axes(target: Store, sources: Sequence[Store], along: str | None) -> set[str]:
    """The settings of the sources that are to be axes in the target."""
    manifests = [each.manifest for each in (target, *sources)]
    entries = [entry for manifest in manifests for entry in manifest.kinds.values()]
    axes = set(settings_that_vary(manifests))
    if along in MAY_BE_AXES:
        axes.add(along)
    elif along is not None and not _is_built_in_axis(along, entries):
        raise InputError(
            f"along = {along!r} is no setting of these stores that can be an axis; "
            'give "D", or remove it'
        )
    for axis in axes:
        if fixed_values([target.manifest], axis):
            raise InputError(
                f"{target.storage} has one value of {axis}, and cannot gain an axis in place; "
                "name it among the sources, and give a new store"
            )
    return axes


def _is_built_in_axis(name: str, entries: Sequence[Entry]) -> bool:
    """Naming such an axis asks for nothing, and is accepted."""
    return is_implied(name) and any(name in entry.axes for entry in entries)


def _copy(source: Group, tile: Tile, reasons: list[str], target: Group, writer: Writer) -> None:
    """Copy those points of one tile that are better than the target's."""
    slots = np.flatnonzero(source.grid.requested(tile))
    outcome = _read(source, tile, slots, reasons, target)
    values = source.grid.values(tile, slots)
    for name in target.grid.axes.keys() - values.keys():  # a setting of the source
        (value,) = fixed_values([Manifest({source.name: source.entry})], name)
        values[name] = np.full(len(slots), value)
    indices = [positions(values[name], axis) for name, axis in target.grid.axes.items()]
    for target_tile, target_slots, which in target.grid.locate(indices):
        part = outcome.take(which)
        better = _is_better(part, target, target_tile, target_slots)
        if PROGRESS in outcome.values:  # only such points can have saved states
            for old, new in zip(slots[which][better], target_slots[better], strict=True):
                state = source.states.read(tile, old)
                if state:
                    target.states.write(target_tile, new, state)
        if better.any():
            writer.add(target.name, target_tile, target_slots[better], part.take(better))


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


def _is_better(part: Outcome, target: Group, tile: Tile, slots: Ints) -> Bools:
    """Which points beat the target's: by their progress, then their status, then their error."""
    status = target.read("status", tile)[slots]
    better: Bools = _RANK[part.status] > _RANK[status]
    both_unconverged = (part.status == Status.UNCONVERGED) & (status == Status.UNCONVERGED)
    errors = target.truncation_errors_in(part)
    better |= both_unconverged & (errors < target.truncation_errors(tile)[slots])
    if PROGRESS not in part.values:
        return better
    lead = part.values[PROGRESS][:, 0] - target.read(PROGRESS, tile)[slots, 0]
    return np.where(lead == 0, better, lead > 0)
