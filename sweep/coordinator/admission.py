"""Amend a store's manifest so that it includes a new spec."""

import json
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

from sweep.coordinator.edited_code import (
    edited_functions,
    has_progress,
    has_results,
    refusal,
    with_code_accepted,
    with_stored_records,
)
from sweep.coordinator.mixed_lengths import has_finished, only_among
from sweep.coordinator.same_inputs import require_same_inputs
from sweep.kinds.base import Kind
from sweep.kinds.own_code import codes_in
from sweep.procedures.lengthy import length_reached
from sweep.schema.grid import GridTable, choose_chunks
from sweep.spec.checked import Spec
from sweep.store.format.code_records import code_text
from sweep.store.format.compatibility import conflicts, joined
from sweep.store.format.entry import TARGET_KEY, Entry
from sweep.store.format.group import StoredPoints
from sweep.store.format.manifest import Manifest
from sweep.store.format.retiling import next_generation
from sweep.store.format.settings_as_axes import fixed_values, settings_that_vary, with_axis
from sweep.store.store import Amended, PointChoice, Store
from tasks.errors import InputError
from tasks.support.arrays import Bools


def first_manifest(spec: Spec) -> Manifest:
    """That of a store which has only this spec."""
    entries = {kind.name: _new_entry(spec, kind) for kind in spec.kinds}
    own = Manifest(entries, [_as_stored(spec.as_dict())], matrices=spec.matrices)
    return joined(Manifest(), own)


def with_spec(
    store: Store, spec: Spec, recompute: Collection[str] = (), *, accept_code: bool = False
) -> Amended:
    """A store's manifest, extended by a spec. The kinds in `recompute` start afresh.

    With `accept_code`, results stay although the user's code has been edited since.
    """
    old, new = store.manifest, first_manifest(spec)
    _require_among(recompute, new.kinds)
    recompute = {*recompute, *_changed_before_any_result(store, new, accept_code)}
    kept = {name: entry for name, entry in old.kinds.items() if name not in recompute}
    new = _with_axes_of_store(new, Manifest(kept), store)
    entries = dict(new.kinds)

    # A kind that the spec does not ask for still shares the code in [model].
    sections = {name: keys for entry in entries.values() for name, keys in entry.settings.items()}
    texts = {digest: text for entry in entries.values() for digest, text in entry.code.items()}
    edits = {name: edited_functions(entry, sections) for name, entry in kept.items()}
    if any(edits.values()) and not accept_code:
        raise refusal({name: edits[name] for name in sorted(edits) if edits[name]})
    kept = {name: with_code_accepted(entry, sections, texts) for name, entry in kept.items()}
    for name in kept.keys() & entries:
        entries[name] = with_stored_records(entries[name], kept[name])

    wants_more: dict[str, PointChoice] = {}
    for kind in spec.kinds:
        if kind.name not in kept or not kind.procedure.has_length:
            continue
        before, asked = kept[kind.name], entries[kind.name]
        key = kind.procedure.length_key
        if before.mixed_keys:
            mixed = before.mixed_with(asked, kind.name, key)
            is_judged_anew = TARGET_KEY in mixed.mixed_keys
            choice = partial(_goes_further, kind, spec, is_judged_anew)
            if has_finished(store.groups[kind.name], asked, choice):
                decisive = before  # which is how far the pending points of other specs are to go
            else:
                decisive, before = asked, mixed
                wants_more[kind.name] = choice
        else:
            decisive = _entry_whose_length_holds(store, kind, asked, _ran_before(new, old))
            if _asks_for_more(kind, decisive, before):
                is_judged_anew = _target_of(decisive, kind) != _target_of(before, kind)
                wants_more[kind.name] = partial(_goes_further, kind, spec, is_judged_anew)
        kept[kind.name] = before.with_length_of(decisive, kind.name, key)
        entries[kind.name] = asked.with_length_of(decisive, kind.name, key)
    _require_no_conflicts(kept, entries)
    kept_groups = [group for name, group in store.groups.items() if name in kept]
    for kind in spec.kinds:
        require_same_inputs(kept_groups, kind, spec.sections)

    for name in set(recompute) & old.kinds.keys():
        generation = next_generation(old.kinds[name].generation, entries[name].generation)
        entries[name] = replace(entries[name], generation=generation)
    manifest = joined(replace(old, kinds=kept), replace(new, kinds=entries))
    named = {name: manifest.kinds[name].grid_named_by(entry) for name, entry in entries.items()}
    for name in wants_more:
        if kept[name].mixed_keys:
            wants_more[name] = only_among(named[name], wants_more[name])
    return Amended(manifest, wants_more, named)


def _new_entry(spec: Spec, kind: Kind) -> Entry:
    layout, axes = kind.layout(spec.sections), kind.axes_in(spec.sections, spec.grid)
    lengths = {name: len(axis.values(spec.grid[name])) for name, axis in axes.items()}
    settings = _as_stored(spec.settings(kind))
    grids: list[GridTable] = []
    for part in spec.parts:
        own = {name: part[name] for name in axes}
        if own not in grids:
            grids.append(own)
    return Entry(
        revision=kind.revision,
        settings=settings,
        axes={name: axis.as_recorded() for name, axis in axes.items()},
        chunks=list(choose_chunks(axes, lengths, max(layout.bytes_per_point(), default=0))),
        layout=layout,
        grids=grids,
        length=kind.procedure.length(spec.sections),
        generation=next_generation(kind.revision, settings, spec.grid),
        code={code.digest: code_text(code) for code in codes_in(spec.sections_of(kind))},
    )


def _changed_before_any_result(store: Store, new: Manifest, accept_code: bool) -> list[str]:
    """The kinds whose own code has yet to give a result, and that begin afresh without being asked.

    A function is mostly mended several times before it works. The unfinished work of code that has
    been edited is of no use either, whereas any other change must not cost such work.
    """
    afresh = []
    for name, group in store.groups.items():
        if name not in new.kinds or not group.entry.code:
            continue
        before, asked = group.entry, new.kinds[name]
        is_edited = bool(edited_functions(before, asked.settings)) and not accept_code
        is_changed = before.axes != asked.axes or any(conflicts({name: before}, {name: asked}))
        if (is_edited or (is_changed and not has_progress(group))) and not has_results(group):
            afresh.append(name)
    return afresh


def _with_axes_of_store(new: Manifest, kept: Manifest, store: Store) -> Manifest:
    """Where the store has an axis and the spec a single setting, that becomes an axis too."""
    for axis in settings_that_vary([kept, new]):
        if not fixed_values([kept], axis):
            new = with_axis(new, axis)
        elif not fixed_values([new], axis):
            raise InputError(
                f"the spec has an axis {axis}, and the store only one value of it; copy its "
                f"results with `sweep merge {store.storage} --along {axis} --store NEW`, "
                "and run into NEW"
            )
    return new


def _require_among(recompute: Collection[str], entries: Mapping[str, Entry]) -> None:
    unknown = set(recompute) - entries.keys()
    if unknown:
        raise InputError(
            f"cannot recompute {min(unknown)}; add [{min(unknown)}] to the spec, "
            f"or choose from {', '.join(entries)}"
        )


def _entry_whose_length_holds(store: Store, kind: Kind, asked: Entry, ran_before: bool) -> Entry:
    """The spec's entry or the store's. A length can be lowered only as far as the kind allows."""
    group = store.groups[kind.name]
    if asked.length >= group.entry.length:
        return asked
    least = kind.procedure.least_length(map(group.points, group.surviving_tiles()[0]))
    if asked.length >= least:
        return asked
    target = _target_of(group.entry, kind)
    has_got_more = least == group.entry.length or bool(target)
    is_as_tight = all(target.get(name, inf) <= x for name, x in _target_of(asked, kind).items())
    if ran_before and has_got_more and is_as_tight:  # a later spec has asked for more
        return group.entry
    raise InputError(
        f"[{kind.name}] {kind.procedure.length_key} is {asked.length}, and the store already has "
        f"{least} at some points; ask for at least that many, run into a separate store and "
        f"`sweep merge` that, or discard them with --recompute {kind.name}"
    )


def _goes_further(kind: Kind, spec: Spec, is_judged_anew: bool, stored: StoredPoints) -> Bools:
    """A point that has its whole length is looked at again only if it may have another target."""
    wants_more = kind.procedure.wants_more(spec.sections, stored)
    if is_judged_anew:
        return wants_more
    return wants_more & (length_reached(stored) < kind.procedure.length(spec.sections))


def _target_of(entry: Entry, kind: Kind) -> dict[str, float]:
    return dict(entry.settings[kind.name].get(TARGET_KEY, {}))


def _asks_for_more(kind: Kind, asked: Entry, before: Entry) -> bool:
    """Whether finished points may have to go on, or to be judged by another target."""
    if asked.length > before.length:
        return True
    return _target_of(asked, kind) != _target_of(before, kind)


def _require_no_conflicts(kept: Mapping[str, Entry], new: Mapping[str, Entry]) -> None:
    found = list(conflicts(kept, new))
    if not found:
        return
    flags = " ".join(dict.fromkeys(f"--recompute {name}" for name, _ in found))
    raise InputError(
        "the spec would give other numbers than the store has:\n"
        + "".join(f"  {line}\n" for line in dict.fromkeys(line for _, line in found))
        + f"Undo that, choose a new store, or discard those results with {flags}"
    )


def _ran_before(new: Manifest, old: Manifest) -> bool:
    """Whether the store has this very spec, apart from keys that an earlier release lacked."""
    (spec,) = new.specs
    return any(
        earlier.keys() == spec.keys()
        and all(spec[name] | earlier[name] == spec[name] for name in spec)
        and all(spec[name].get(TARGET_KEY) == earlier[name].get(TARGET_KEY) for name in spec)
        for earlier in old.specs
    )


def _as_stored(data: Any) -> Any:
    return json.loads(json.dumps(data))
