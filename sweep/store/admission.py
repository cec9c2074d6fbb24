"""Decide whether new work fits a store, and amend the manifest to include it."""

import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from math import prod
from typing import Any

from sweep.grid import axis_values, choose_chunks
from sweep.kinds import KINDS
from sweep.kinds.kind import Kind
from sweep.spec.spec import MOST_POINTS, Spec
from sweep.store.array import checksum
from sweep.store.manifest import Entry, Manifest
from sweep.store.store import Store
from tasks.errors import InputError

MOST_TILES = 2_000_000
MOST_BYTES = 10e12
MOST_BYTES_PER_POINT = 250e6


def _new_entry(spec: Spec, kind: Kind) -> Entry:
    layout = kind.layout(spec.sections)
    lengths = {name: len(axis_values(spec.grid[name])) for name in kind.axes}
    settings = _as_stored(spec.settings(kind))
    return Entry(
        kind.revision,
        settings,
        list(kind.axes),
        list(choose_chunks(lengths, max(layout.bytes_per_point()))),
        layout,
        [{name: spec.grid[name] for name in kind.axes}],
        settings[kind.name][kind.sampling.count_key] if kind.sampling else 0,
        _digest([kind.revision, settings, spec.grid]),
    )


def first_manifest(spec: Spec) -> Manifest:
    """That of a store which has only this spec."""
    entries = {kind.name: _new_entry(spec, kind) for kind in spec.kinds}
    return joined(Manifest(), Manifest(entries, [_as_stored(spec.as_dict())]))


def with_spec(store: Store, spec: Spec, recompute: Collection[str] = ()) -> Manifest:
    """A store's manifest, extended by a spec. The kinds in `recompute` start afresh."""
    manifest, new = store.manifest, first_manifest(spec)
    entries = dict(new.kinds)
    if unknown := set(recompute) - entries.keys():
        raise InputError(
            f"cannot recompute {min(unknown)}; add [{min(unknown)}] to the spec, "
            f"or choose from {', '.join(entries)}"
        )
    kept = {name: entry for name, entry in manifest.kinds.items() if name not in recompute}
    for name in kept.keys() & entries.keys():
        if entries[name].samples < kept[name].samples:
            samples = _fewer_samples(store, name, entries[name], _ran_before(new, manifest))
            entries[name] = _with_samples(name, entries[name], samples)
        if entries[name].samples:
            kept[name] = _with_samples(name, kept[name], entries[name].samples)
    if found := list(conflicts(kept, entries)):
        flags = " ".join(dict.fromkeys(f"--recompute {name}" for name, _ in found))
        raise InputError(
            "the spec would give other numbers than the store has:\n"
            + "".join(f"  {line}\n" for line in dict.fromkeys(line for _, line in found))
            + f"Undo that, choose a new store, or discard those results with {flags}"
        )
    for name in set(recompute) & manifest.kinds.keys():
        entries[name] = replace(
            entries[name],
            generation=_digest([manifest.kinds[name].generation, entries[name].generation]),
        )
    return joined(replace(manifest, kinds=kept), Manifest(entries, new.specs))


def conflicts(old: Mapping[str, Entry], new: Mapping[str, Entry]) -> Iterator[tuple[str, str]]:
    """(old kind, difference) for all that keeps two sets of kinds out of one store."""
    for name, before in old.items():
        if name in new and new[name].revision != before.revision:
            revisions = f"{new[name].revision}, and was {before.revision}"
            yield name, f"the revision of [{name}] in this release is {revisions}"
        for after in new.values():
            for section in [section for section in before.settings if section in after.settings]:
                for key, was in before.settings[section].items():
                    # A key that one release lacks changes no number, or the revision would tell.
                    if (now := after.settings[section].get(key, was)) != was:
                        yield name, f"[{section}] {key} is {_short(now)}, and was {_short(was)}"


def joined(old: Manifest, new: Manifest) -> Manifest:
    """One manifest for both, which must have no `conflicts`."""
    kinds = dict(old.kinds)
    for name, entry in new.kinds.items():
        if before := kinds.get(name):
            grids = _union(before.grids, entry.grids)
            settings = {key: x | entry.settings[key] for key, x in before.settings.items()}
            entry = replace(before, settings=settings, samples=entry.samples, grids=grids)
        kinds[name] = before if before == entry else entry
        _require_moderate_size(name, kinds[name])
    return replace(
        old, kinds=kinds, specs=_union(old.specs, new.specs), runs=_union(old.runs, new.runs)
    )


def stored_bytes(entry: Entry) -> float:
    """The size of a finished group before compression."""
    return float(prod(entry.grid.shape) * (sum(entry.layout.bytes_per_point()) + 5))


def _require_moderate_size(name: str, entry: Entry) -> None:
    for size, limit, what, remedy in (
        (
            sum(entry.layout.bytes_per_point()),
            MOST_BYTES_PER_POINT,
            "bytes at each point",
            "record less",
        ),
        (prod(entry.grid.shape), MOST_POINTS, "points on its joint axes", "choose a new store"),
        (prod(entry.grid.tile_counts), MOST_TILES, "chunks to an array", "split the grid"),
        (stored_bytes(entry), MOST_BYTES, "bytes", "split the grid, or record less"),
    ):
        if size > limit:
            raise InputError(
                f"[{name}] would have {size:.2g} {what}, and the limit is {limit:.2g}; {remedy}"
            )


def _fewer_samples(store: Store, name: str, entry: Entry, ran_before: bool) -> int:
    """No sample can be taken out of a tally, but a goal that none has passed can be lowered."""
    drawn, goal = store.groups[name].most_samples(), store.manifest.kinds[name].samples
    if drawn <= entry.samples:
        return entry.samples
    if ran_before and drawn == goal:  # a later spec has topped this one up
        return goal
    raise InputError(
        f"[{name}] {_count_key(name)} is {entry.samples}, and the store already has {drawn} at "
        f"some points; ask for at least that many, or discard them with --recompute {name}"
    )


def _ran_before(new: Manifest, old: Manifest) -> bool:
    """Apart from keys that the release of that time did not have."""
    (spec,) = new.specs
    return any(
        earlier.keys() == spec.keys()
        and all(spec[name] | earlier[name] == spec[name] for name in spec)
        for earlier in old.specs
    )


def _count_key(name: str) -> str:
    sampling = KINDS[name].sampling
    return sampling.count_key if sampling else ""


def _digest(data: Any) -> str:
    return checksum(json.dumps(data).encode()).hex()


def _with_samples(name: str, entry: Entry, samples: int) -> Entry:
    own = entry.settings[name] | {_count_key(name): samples}
    return replace(entry, settings=entry.settings | {name: own}, samples=samples)


def _union(old: list[Any], new: list[Any]) -> list[Any]:
    return old + [item for item in new if item not in old]


def _as_stored(data: Any) -> Any:
    return json.loads(json.dumps(data))


def _short(value: Any) -> str:
    text = json.dumps(value) if value is not None else "unset"
    return text if len(text) < 50 else f"{text[:30]} … {text[-16:]}"
