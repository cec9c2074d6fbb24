"""Decide whether new work fits a store, and amend the manifest to include it."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from math import prod
from typing import Any

from sweep.schema.axes import AXES, in_store_order
from sweep.schema.grid import MOST_POINTS, GridTable, choose_chunks
from sweep.store.format.manifest import KEYS_SINCE_FORMAT_2, Entry, Manifest
from sweep.store.format.matrices import comparable
from tasks.errors import InputError

MOST_TILES = 2_000_000
MOST_BYTES = 10e12
MOST_BYTES_PER_POINT = 250e6


def conflicts(old: Mapping[str, Entry], new: Mapping[str, Entry]) -> Iterator[tuple[str, str]]:
    """(old kind, difference) for all that keeps two sets of kinds out of one store."""
    for name, before in old.items():
        if name in new and new[name].revision != before.revision:
            revisions = f"{new[name].revision}, and was {before.revision}"
            yield name, f"the revision of [{name}] in this release is {revisions}"
        if name in new and (axes := new[name].axes) != before.axes:
            yield name, f"the axes of [{name}] are {_short(axes)}, and were {_short(before.axes)}"
        for after in new.values():
            for section in [section for section in before.settings if section in after.settings]:
                old_keys, new_keys = before.settings[section], after.settings[section]
                # Another key that one release lacks changes no number, or the revision would tell.
                shared = [key for key in old_keys if key in new_keys]
                for key in dict.fromkeys([*shared, *KEYS_SINCE_FORMAT_2]):
                    was, now = comparable(old_keys.get(key)), comparable(new_keys.get(key))
                    if now != was:
                        yield name, f"[{section}] {key} is {_short(now)}, and was {_short(was)}"


def fixed_values(manifests: Iterable[Manifest], axis: str) -> set[float]:
    """The values of what can be an axis, such as D, where it is one setting for a whole kind."""
    entries = (entry for manifest in manifests for entry in manifest.kinds.values())
    return {each[axis] for entry in entries for each in entry.settings.values() if axis in each}


def settings_that_vary(manifests: Sequence[Manifest]) -> list[str]:
    """Those that can be an axis, and that are one somewhere or have several values."""
    axes = {name for each in manifests for entry in each.kinds.values() for name in entry.axes}
    return [name for name in AXES if len(fixed_values(manifests, name)) + (name in axes) > 1]


def with_axis(manifest: Manifest, axis: str) -> Manifest:
    """With a setting turned into an axis of that one value. It describes a store yet to be made."""

    def split(sections: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        rest = {
            name: {k: x for k, x in each.items() if k != axis} for name, each in sections.items()
        }
        found = [each[axis] for each in sections.values() if axis in each]
        return rest, {axis: found} if found else {}

    kinds, specs = dict(manifest.kinds), []
    for name, entry in manifest.kinds.items():
        settings, values = split(entry.settings)
        if values:
            axes = in_store_order([*entry.axes, axis])
            lengths = {x: len(entry.grid.axes.get(x, values[axis])) for x in axes}
            chunks = list(choose_chunks(lengths, max(entry.layout.bytes_per_point())))
            grids: list[GridTable] = [{**grid, **values} for grid in entry.grids]
            kinds[name] = replace(entry, settings=settings, axes=axes, chunks=chunks, grids=grids)
    for spec in manifest.specs:
        sections, values = split({name: each for name, each in spec.items() if name != "grid"})
        specs.append({"grid": spec["grid"] | values, **sections})
    return replace(manifest, kinds=kinds, specs=specs)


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
    specs, runs = _union(old.specs, new.specs), _union(old.runs, new.runs)
    return Manifest(kinds, specs, runs, old.reasons, old.matrices | new.matrices)


def stored_bytes(entry: Entry) -> float:
    """The size of a finished group before compression."""
    return float(prod(entry.grid.shape) * (sum(entry.layout.bytes_per_point()) + 5))


def _require_moderate_size(name: str, entry: Entry) -> None:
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


def _union(old: list[Any], new: list[Any]) -> list[Any]:
    return old + [item for item in new if item not in old]


def _short(value: Any) -> str:
    text = json.dumps(value) if value is not None else "unset"
    return text if len(text) < 50 else f"{text[:30]} … {text[-16:]}"
