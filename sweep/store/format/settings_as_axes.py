"""The keys of [model] that may be an axis in one store, and a single setting in another.

Stores that differ in such a setting can be merged into one that has it as an axis. A spec with the
setting can be run into a store with the axis, but not the other way round.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sweep.schema.grid import GridTable, choose_chunks
from sweep.schema.implied_axes import implied_axis, in_rotor_order
from sweep.store.format.entry import Entry
from sweep.store.format.manifest import Manifest

MAY_BE_AXES = ("D",)
_SECTION = "model"


def is_axis(section: str, key: str, grid: GridTable) -> bool:
    """Whether a spec's [grid] takes the place of this key."""
    return section == _SECTION and key in MAY_BE_AXES and key in grid


def fixed_values(manifests: Iterable[Manifest], key: str) -> set[float]:
    """The values of such a key in the kinds that have it as a setting."""
    sections = (entry.settings[_SECTION] for entry in _entries_with_model(manifests))
    return {section[key] for section in sections if key in section}


def settings_that_vary(manifests: Sequence[Manifest]) -> list[str]:
    """The keys that must be an axis if these stores are to be joined."""
    varying = []
    for key in MAY_BE_AXES:
        values = fixed_values(manifests, key)
        is_axis_somewhere = any(key in entry.axes for entry in _entries_with_model(manifests))
        if len(values) > 1 or (values and is_axis_somewhere):
            varying.append(key)
    return varying


def with_axis(manifest: Manifest, key: str) -> Manifest:
    """With a setting turned into an axis of that one value. It describes a store yet to be made."""
    kinds = {name: _entry_with_axis(entry, key) for name, entry in manifest.kinds.items()}
    specs = []
    for spec in manifest.specs:
        sections, axis = _taken_out(spec, key)
        specs.append(sections | {"grid": spec["grid"] | axis})
    return replace(manifest, kinds=kinds, specs=specs)


def _entry_with_axis(entry: Entry, key: str) -> Entry:
    settings, axis = _taken_out(entry.settings, key)
    if not axis:
        return entry
    unordered = entry.axes | {key: implied_axis(key)}
    axes = {name: unordered[name] for name in in_rotor_order(unordered)}
    lengths = {name: len(values) for name, values in entry.grid.axes.items()} | {key: 1}
    chunks = choose_chunks(axes, lengths, max(entry.layout.bytes_per_point()))
    grids: list[GridTable] = [{**grid, **axis} for grid in entry.grids]
    return replace(entry, settings=settings, axes=axes, chunks=list(chunks), grids=grids)


def _taken_out(sections: Mapping[str, Any], key: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The sections without the key, and a grid of its one value, or an empty one."""
    model = dict(sections.get(_SECTION, {}))
    if key not in model:
        return dict(sections), {}
    value = model.pop(key)
    return {**sections, _SECTION: model}, {key: [value]}


def _entries_with_model(manifests: Iterable[Manifest]) -> list[Entry]:
    entries = (entry for manifest in manifests for entry in manifest.kinds.values())
    return [entry for entry in entries if _SECTION in entry.settings]
