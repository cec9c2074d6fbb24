"""Decide whether new work fits a store, and amend the manifest to include it."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import prod
from typing import Any

from sweep.schema.axes import Axis
from sweep.schema.grid import MOST_POINTS
from sweep.schema.variables import Layout
from sweep.store.format.code_records import without_names
from sweep.store.format.entry import FILES, Entry, file_tables, first_format, is_file_table
from sweep.store.format.manifest import Manifest
from sweep.store.format.matrices import comparable
from sweep.store.format.retiling import with_layout
from tasks.errors import InputError

MOST_TILES = 2_000_000
MOST_BYTES = 10e12
MOST_BYTES_PER_POINT = 250e6
_BOOKKEEPING_BYTES = 5  # of a point's status and reason
# Where a spec writes an entry of these keys of [model].
_PLACES_OF_ENTRIES = {
    "frequencies": "[frequencies] {}",
    "fields": "[fields] {}",
    "harmonics": "[couplings] {} m",
    "motion": "[motion] {}",
}


def conflicts(old: Mapping[str, Entry], new: Mapping[str, Entry]) -> Iterator[tuple[str, str]]:
    """(old kind, difference) for all that keeps two sets of kinds out of one store."""
    for name, before in old.items():
        differences: list[str] = []
        if name in new:
            differences += _other_form(name, before, new[name])
        # Kinds share sections such as [model], so a new kind must agree with every old one.
        for after in new.values():
            differences += _other_settings(before, after)
        for difference in differences:
            yield name, difference


def _other_form(name: str, before: Entry, after: Entry) -> Iterator[str]:
    if after.revision != before.revision:
        revisions = f"{after.revision}, and was {before.revision}"
        yield f"the revision of [{name}] in this release is {revisions}"
    if list(after.axes) != list(before.axes):
        now, was = _short(list(after.axes)), _short(list(before.axes))
        yield f"the axes of [{name}] are {now}, and were {was}"
        return
    for axis in before.axes:
        now, was = _values_of(after.axes[axis]), _values_of(before.axes[axis])
        if now != was:
            yield f"the axis {axis} of [{name}] has {now}, and had {was}"
    # A custom function's variables follow from its results, and not from its settings.
    is_custom = any("function" in section for section in before.settings.values())
    if is_custom and before.layout and after.layout and not before.layout.can_hold(after.layout):
        yield f"the results of [{name}] have other variables, shapes or types"


def _values_of(axis: Axis) -> str:
    """Whole and real values can share an axis, which then is real."""
    if axis.type == "text":
        return "text"
    return "cutoffs" if axis.is_cutoff else "numbers"


def _other_settings(before: Entry, after: Entry) -> Iterator[str]:
    for section, old_keys in before.settings.items():
        if section not in after.settings:
            continue
        new_keys = after.settings[section]
        # Another key that one release lacks changes no number, or the revision would tell.
        shared = [key for key in old_keys if key in new_keys]
        later = [key for key in old_keys | new_keys if first_format(section, key) > 1]
        for key in dict.fromkeys([*shared, *later]):
            was, now = (without_names(comparable(x.get(key))) for x in (old_keys, new_keys))
            if key == "constants":
                was, now = _only_in(was, now), _only_in(now, was)
            if section == "model" and key in _PLACES_OF_ENTRIES:
                yield from _other_entries(_PLACES_OF_ENTRIES[key], was or {}, now or {})
            else:
                yield from _differences(f"[{section}] {key}", was, now)


def _other_entries(place: str, was: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[str]:
    for name in {**was, **now}:
        yield from _differences(place.format(name), was.get(name), now.get(name))


def _differences(place: str, was: Any, now: Any) -> Iterator[str]:
    """Two tables of files need agree only in the matrices that both have."""
    if is_file_table(was) and is_file_table(now) and was["axes"] == now["axes"]:
        changed = [key for key, x in now[FILES].items() if was[FILES].get(key, x) != x]
        if changed:
            others = f", and at {len(changed) - 1} more values" if len(changed) > 1 else ""
            yield f"{place} has another matrix in its file at {changed[0]}{others}"
    elif _have_same_keys(was, now) and (any(file_tables(now)) or _has_function(now)):
        for key in now:
            yield from _differences(f"{place} {key}", was[key], now[key])
    elif now != was:
        yield f"{place} is {_short(now)}, and was {_short(was)}"


def _have_same_keys(was: Any, now: Any) -> bool:
    return isinstance(was, dict) and isinstance(now, dict) and was.keys() == now.keys()


def _has_function(setting: Any) -> bool:
    """Whether it is a matrix that a function makes, or has one among its entries."""
    if not isinstance(setting, dict):
        return False
    return isinstance(setting.get("constants"), str) or any(map(_has_function, setting.values()))


def _updated(old: Any, new: Any) -> Any:
    """The new setting, whose tables of files keep the matrices that only the old one has."""
    if is_file_table(old) and is_file_table(new):
        return new | {FILES: old[FILES] | new[FILES]}
    if isinstance(old, dict) and any(file_tables(new)):
        return {key: _updated(old.get(key), each) for key, each in new.items()}
    return new


def joined(old: Manifest, new: Manifest) -> Manifest:
    """One manifest for both, which must have no `conflicts`."""
    kinds = dict(old.kinds)
    for name, entry in new.kinds.items():
        before = kinds.get(name)
        if before:
            entry = _joined_entries(before, entry)
        if entry != before:  # an entry that stays keeps the grid that it has worked out
            kinds[name] = entry
        require_moderate_size(name, kinds[name])
    specs, runs = _union(old.specs, new.specs), _union(old.runs, new.runs)
    return Manifest(kinds, specs, runs, old.reasons, old.matrices | new.matrices)


def _joined_entries(old: Entry, new: Entry) -> Entry:
    axes = {
        name: new.axes[name] if (axis.type, new.axes[name].type) == ("whole", "real") else axis
        for name, axis in old.axes.items()
    }
    entry = replace(
        old,
        settings={
            name: keys | _updated(keys, new.settings[name]) for name, keys in old.settings.items()
        },
        axes=axes,
        length=new.length,
        mixed_keys=sorted({*old.mixed_keys, *new.mixed_keys}),
        grids=_union(old.grids, new.grids),
        code={
            digest: new.code.get(digest, {}) | old.code.get(digest, {})
            for digest in old.code | new.code
        },
    )
    if new.layout and not old.layout:
        return with_layout(entry, new.layout, has_tiles=True)
    return entry


def stored_bytes(entry: Entry) -> float:
    """The size of a finished group before compression."""
    return float(prod(entry.grid.shape) * stored_bytes_per_point(entry.layout))


def stored_bytes_per_point(layout: Layout) -> int:
    return sum(layout.bytes_per_point()) + _BOOKKEEPING_BYTES


def require_moderate_size(name: str, entry: Entry) -> None:
    per_point = sum(entry.layout.bytes_per_point())
    for size, limit, what, remedy in (
        (per_point, MOST_BYTES_PER_POINT, "bytes at each point", "record less"),
        (prod(entry.grid.shape), MOST_POINTS, "points on its joint axes", "choose a new store"),
        (prod(entry.grid.tile_counts), MOST_TILES, "chunks to an array", "split the grid"),
        (stored_bytes(entry), MOST_BYTES, "bytes", "split the grid, or record less"),
    ):
        if size > limit:
            raise InputError(
                f"[{name}] would have {size:.2g} {what}, and the limit is {limit:.2g}; {remedy}"
            )


def _only_in(constants: str, others: str) -> str:
    """Those of a custom function's constants that the others do not have. Each is one line."""
    return ", ".join(line for line in constants.splitlines() if line not in others.splitlines())


def _union(old: list[Any], new: list[Any]) -> list[Any]:
    return old + [item for item in new if item not in old]


def _short(value: Any) -> str:
    text = json.dumps(value) if value is not None else "unset"
    return text if len(text) < 50 else f"{text[:30]} … {text[-16:]}"
