"""Join stores that were computed apart."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from sweep.schema.implied_axes import is_implied
from sweep.store.format.compatibility import conflicts, joined
from sweep.store.format.entry import STORED, Entry, references
from sweep.store.format.fingerprints import Fingerprints, recorded_in
from sweep.store.format.settings_as_axes import (
    MAY_BE_AXES,
    fixed_values,
    settings_that_vary,
    with_axis,
)
from sweep.store.locking.liveness import current_holder
from sweep.store.operations.copying import Copier
from sweep.store.operations.verify import verify
from sweep.store.storage.location import Location, repair_command, storage_at
from sweep.store.store import Amended, Store, writing
from sweep.store.writer import Writer
from tasks.errors import InputError

# From a kind's name and two entries of it, to those entries without any difference that is allowed.
Reconcile = Callable[[str, Entry, Entry], tuple[Entry, Entry]]


def merge_stores(
    sources: Sequence[Location], store: Location, along: str | None, reconcile: Reconcile
) -> None:
    """Copy the points of some stores into one; see `sweep.merge`."""
    if isinstance(sources, str) or not isinstance(sources, Sequence) or not sources:
        raise InputError("merge needs a list of stores to copy from")
    home = storage_at(store).address
    opened = [each for each in map(Store.open, sources) if each.storage.address != home]
    for source in opened:
        _require_idle_and_sound(source)
    with writing(store, lambda old: _amended(old, opened, along, reconcile)) as (target, lease):
        writer = Writer(target, lease, warnings.warn)
        for source in opened:
            for group in source.groups.values():
                copier = Copier(group, source.manifest.reasons, target, writer)
                for tile in sorted(group.written_tiles()):
                    if lease.stop.is_set():
                        writer.flush()
                        raise KeyboardInterrupt
                    copier.copy(tile)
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


def _amended(
    target: Store, sources: Sequence[Store], along: str | None, reconcile: Reconcile
) -> Amended:
    manifest, new_axes = target.manifest, _new_axes(target, sources, along)
    for source in sources:
        matrices = {x[STORED]: source.matrix(x) for x in references(source.manifest.settings)}
        theirs = replace(reduce(with_axis, new_axes, source.manifest), matrices=matrices)
        for name in manifest.kinds.keys() & theirs.kinds.keys():
            our_entry, their_entry = reconcile(name, manifest.kinds[name], theirs.kinds[name])
            manifest = replace(manifest, kinds=manifest.kinds | {name: our_entry})
            theirs = replace(theirs, kinds=theirs.kinds | {name: their_entry})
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
