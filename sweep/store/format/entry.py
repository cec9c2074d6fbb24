"""The manifest's entry for one kind, and the oldest format in which it can be written.

A store is written in the oldest format that can hold it, so that as many releases as possible can
read it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from sweep.schema.axes import Axis
from sweep.schema.grid import Grid, GridTable
from sweep.schema.implied_axes import implied_axis
from sweep.schema.variables import Layout

MATRICES, STORED = "matrices", "stored"  # the group of large matrices, and the key that names one
# The key of a table of such matrices, one for each file. No coupling can have this name.
FILES = "by file"
TARGET_KEY = "target_error"  # with which the points of a kind may stop short of their length

# Every key of a spec that format 1 lacks, with the format that has brought it. Such a key is left
# out while it has its default, so that a store without it means that default. A key
# that another section has always had is written with its own section.
LATER_KEYS = {
    **dict.fromkeys(["graph", "species", "couplings", "along"], 2),
    **dict.fromkeys(["function", "observables", "observe_every", "streams"], 3),
    **dict.fromkeys(["normalize", "model.seed"], 3),
    **dict.fromkeys(["model.lag", "model.noise", "model.frequencies", "model.fields"], 3),
    **dict.fromkeys(["model.harmonics", "model.motion", "patience", "moments"], 3),
    TARGET_KEY: 3,
}
_AXES_OF_FORMAT_1 = {"N", "m", "gamma_bar", "gamma", "ell"}


@dataclass(frozen=True)
class Entry:
    """One kind in a store. It describes its group fully, so reading needs no code of the kind."""

    revision: int
    settings: dict[str, dict[str, Any]]
    axes: dict[str, Axis]
    chunks: list[int]
    layout: Layout
    grids: list[GridTable]
    length: int  # asked for at each point; 0 if the kind's points have none
    generation: str  # changes when the kind is begun afresh, and only then
    # The text of the user's own code, by its digest; see `code_records`.
    code: dict[str, dict[str, Any]] = field(default_factory=dict)
    # Keys of the kind's section, such as `duration`, in which the stores that were merged into this
    # one differed. Finished points need not meet the values that `settings` has for them.
    mixed_keys: list[str] = field(default_factory=list)

    @staticmethod
    def from_json(data: Mapping[str, Any]) -> "Entry":
        if "axis_properties" in data:
            axes = {name: Axis(**data["axis_properties"][name]) for name in data["axes"]}
        else:
            axes = {name: implied_axis(name) for name in data["axes"]}
        return Entry(
            revision=data["revision"],
            settings=data["settings"],
            axes=axes,
            chunks=data["chunks"],
            layout=Layout.from_json(data["layout"]),
            grids=data["grids"],
            length=data["samples"],
            generation=data["generation"],
            code=data.get("code", {}),
            mixed_keys=data.get("mixed_keys", []),
        )

    def to_json(self) -> dict[str, Any]:
        data = {
            "revision": self.revision,
            "settings": self.settings,
            "axes": list(self.axes),
            "chunks": self.chunks,
            "layout": self.layout.to_json(),
            "grids": self.grids,
            "samples": self.length,
            "generation": self.generation,
        }
        if self.format_version >= 3:
            data["axis_properties"] = {name: axis.record() for name, axis in self.axes.items()}
        if self.code:
            data["code"] = self.code
        if self.mixed_keys:
            data["mixed_keys"] = self.mixed_keys
        return data

    @cached_property
    def grid(self) -> Grid:
        return Grid.union(self.axes, self.grids, self.chunks)

    def grid_named_by(self, part: "Entry") -> Grid:
        """The grid, with only those points that one of the entries joined in this one requests."""
        return self.grid.named_by(map(self.grids.index, part.grids))

    def with_length_of(self, other: "Entry", section: str, length_key: str) -> "Entry":
        """With the length and the target of another. Both are set in this section."""
        keys = {key: x for key, x in self.settings[section].items() if key != TARGET_KEY}
        for key, value in other.settings[section].items():
            if key in (length_key, TARGET_KEY):
                keys[key] = value
        return replace(self, settings=self.settings | {section: keys}, length=other.length)

    def mixed_with(self, other: "Entry", section: str, length_key: str) -> "Entry":
        """It records whether the other has another length or target, as some points now will."""
        ours, theirs = self.settings[section], other.settings[section]
        differing = [key for key in (length_key, TARGET_KEY) if ours.get(key) != theirs.get(key)]
        return replace(self, mixed_keys=sorted({*self.mixed_keys, *differing}))

    def as_written(self, values: Mapping[str, Any]) -> dict[str, float | int | str]:
        """One point's stored values, in the form that a spec would give them."""
        return {name: self.axes[name].as_written(value) for name, value in values.items()}

    @property
    def format_version(self) -> int:
        # An earlier release would take every finished point to have the whole length.
        if self.mixed_keys:
            return 3
        for (name, axis), chunk in zip(self.axes.items(), self.chunks, strict=True):
            # The releases of formats 1 and 2 take a tile to have one value of each whole axis.
            if axis != implied_axis(name) or (axis.type == "whole" and chunk > 1):
                return 3
        has_later_axis = not self.axes.keys() <= _AXES_OF_FORMAT_1
        has_large_matrix = any(references(self.settings))
        least = 2 if has_later_axis or has_large_matrix else 1
        # An earlier release would take a matrix's source or "drift" for a mistake, and could not
        # tell that the formulas do not hold.
        if self.layout.fingerprints or self.settings.get("model", {}).get("pattern") == "drift":
            return 3
        if any(file_tables(self.settings)):
            return 3
        # It would also refuse a matrix of one entry, which acts between all pairs.
        couplings = self.settings.get("model", {}).get("couplings", {})
        if any(isinstance(rows, list) and len(rows) == 1 for rows in couplings.values()):
            return 3
        keys = [(name, key) for name, section in self.settings.items() for key in section]
        return max([least, *(first_format(name, key) for name, key in keys)])


def first_format(section: str, key: str) -> int:
    """The format that has brought a key."""
    return LATER_KEYS.get(key) or LATER_KEYS.get(f"{section}.{key}", 1)


def is_file_table(setting: Any) -> bool:
    """Whether a setting is a matrix that differs from point to point, and came from files."""
    return isinstance(setting, dict) and FILES in setting


def file_tables(settings: Any) -> Iterator[dict[str, Any]]:
    if is_file_table(settings):
        yield settings
    elif isinstance(settings, dict):
        for value in settings.values():
            yield from file_tables(value)


def references(settings: Any) -> Iterator[dict[str, Any]]:
    """The references to large matrices, wherever they are in some settings."""
    if not isinstance(settings, dict):
        return
    if STORED in settings:
        yield settings
        return
    for value in settings.values():
        yield from references(value)
