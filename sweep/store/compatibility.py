"""Decide whether new work fits a store, and amend the manifest to include it."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import prod
from typing import Any

from sweep.schema.grid import MOST_POINTS
from sweep.store.manifest import Entry, Manifest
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


def _union(old: list[Any], new: list[Any]) -> list[Any]:
    return old + [item for item in new if item not in old]


def _short(value: Any) -> str:
    text = json.dumps(value) if value is not None else "unset"
    return text if len(text) < 50 else f"{text[:30]} … {text[-16:]}"
