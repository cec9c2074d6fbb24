"""Amend a store's manifest so that it includes a new spec."""

import json
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from sweep.kinds import KINDS
from sweep.kinds.base import Goal, Kind
from sweep.schema.grid import axis_values, choose_chunks
from sweep.spec.checked import Spec
from sweep.store.format.array import checksum
from sweep.store.format.compatibility import (
    conflicts,
    fixed_values,
    joined,
    settings_that_vary,
    with_axis,
)
from sweep.store.format.manifest import Entry, Manifest
from sweep.store.store import Store
from tasks.errors import InputError


def _new_entry(spec: Spec, kind: Kind) -> Entry:
    layout, axes = kind.layout(spec.sections), kind.axes_in(spec.sections, spec.grid)
    lengths = {name: len(axis_values(spec.grid[name])) for name in axes}
    settings = _as_stored(spec.settings(kind))
    return Entry(
        kind.revision,
        settings,
        axes,
        list(choose_chunks(lengths, max(layout.bytes_per_point()))),
        layout,
        [{name: spec.grid[name] for name in axes}],
        kind.goal.samples(spec.sections) if kind.goal else 0,
        _digest([kind.revision, settings, spec.grid]),
    )


def first_manifest(spec: Spec) -> Manifest:
    """That of a store which has only this spec."""
    entries = {kind.name: _new_entry(spec, kind) for kind in spec.kinds}
    own = Manifest(entries, [_as_stored(spec.as_dict())], matrices=spec.matrices)
    return joined(Manifest(), own)


def with_spec(store: Store, spec: Spec, recompute: Collection[str] = ()) -> Manifest:
    """A store's manifest, extended by a spec. The kinds in `recompute` start afresh."""
    manifest, new = store.manifest, first_manifest(spec)
    kept = {name: entry for name, entry in manifest.kinds.items() if name not in recompute}
    for axis in settings_that_vary([Manifest(kept), new]):
        if not fixed_values([Manifest(kept)], axis):
            new = with_axis(new, axis)
        elif not fixed_values([new], axis):
            raise InputError(
                f"the spec has an axis {axis}, and the store only one value of it; copy its "
                f"results with `sweep merge {store.storage} --along {axis} --store NEW`, "
                "and run into NEW"
            )
    entries = dict(new.kinds)
    if unknown := set(recompute) - entries.keys():
        raise InputError(
            f"cannot recompute {min(unknown)}; add [{min(unknown)}] to the spec, "
            f"or choose from {', '.join(entries)}"
        )
    for name in kept.keys() & entries.keys():
        if goal := KINDS[name].goal:
            winner = _new_goal(store, name, goal, entries[name], _ran_before(new, manifest))
            for table in (kept, entries):
                own = table[name].settings[name] | {goal.key: winner.settings[name][goal.key]}
                settings = table[name].settings | {name: own}
                table[name] = replace(table[name], settings=settings, samples=winner.samples)
    if found := list(conflicts(kept, entries)):
        flags = " ".join(dict.fromkeys(f"--recompute {name}" for name, _ in found))
        raise InputError(
            "the spec would give other numbers than the store has:\n"
            + "".join(f"  {line}\n" for line in dict.fromkeys(line for _, line in found))
            + f"Undo that, choose a new store, or discard those results with {flags}"
        )
    for name in set(recompute) & manifest.kinds.keys():
        generation = _digest([manifest.kinds[name].generation, entries[name].generation])
        entries[name] = replace(entries[name], generation=generation)
    return joined(replace(manifest, kinds=kept), replace(new, kinds=entries))


def _new_goal(store: Store, name: str, goal: Goal, asked: Entry, ran_before: bool) -> Entry:
    """The entry whose goal is to hold.

    No sample can be taken out of a tally, but a goal that none has passed can be lowered. A kind
    with a `Continuation` takes any goal, since a point that has passed it simply keeps more.
    """
    stored = store.manifest.kinds[name]
    if asked.samples >= stored.samples or KINDS[name].continuation:
        return asked
    if (drawn := store.groups[name].most_samples()) <= asked.samples:
        return asked
    if ran_before and drawn == stored.samples:  # a later spec has topped this one up
        return stored
    raise InputError(
        f"[{name}] {goal.key} is {asked.samples}, and the store already has {drawn} at "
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


def _digest(data: Any) -> str:
    return checksum(json.dumps(data).encode()).hex()


def _as_stored(data: Any) -> Any:
    return json.loads(json.dumps(data))
