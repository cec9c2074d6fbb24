"""Check a whole spec, and report everything that is wrong with it at once."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from sweep.kinds import KINDS
from sweep.kinds.base import Kind, Settings
from sweep.schema.grid import MOST_POINTS, GridTable, axis_values
from sweep.schema.ranges import LONGEST_AXIS, checked_range, distinct, expand, snapped
from sweep.spec.matrix_files.reading import read_matrix
from sweep.spec.warnings import unlikely_choices
from sweep.support.error_list import ErrorList
from sweep.support.paths import user_path
from sweep.support.toml import read_toml
from tasks.errors import InputError
from tasks.model.parameters import check_coupling, check_ell
from tasks.model.patterns import LARGEST_MATRIX
from tasks.model.rotors import POINT_CHECKS, Model
from tasks.support.labels import Labels, Note, in_particle_order
from tasks.support.square_matrix import is_matrix, square_matrix
from tasks.support.validation import Check, Checked, is_list, named, several, suggestion

SpecLike = str | PathLike[str] | Mapping[str, Any]


_MODEL_KEYS = ("D", "pattern", "kac")
_AXIS_CHECKS: dict[str, Check[Any]] = POINT_CHECKS | {"ell": check_ell}
_AXIS_DEFAULTS = {"gamma": [0.0], "ell": ["auto"]}


@dataclass(frozen=True)
class Spec:
    grid: GridTable
    sections: Settings  # [model], and all that the kinds read, with their defaults
    kinds: tuple[Kind, ...]
    notes: tuple[str, ...] = field(compare=False)  # for the user

    def settings(self, kind: Kind) -> dict[str, dict[str, Any]]:
        """All that decides the numbers of one kind, as plain data."""
        return {name: _plain(name, self.sections[name]) for name in ("model", *kind.sections)}

    def as_dict(self) -> dict[str, Any]:
        """A spec that gives this one again, with no default and no file left to look up."""
        return {"grid": self.grid} | {name: _plain(name, s) for name, s in self.sections.items()}


def load_spec(spec: SpecLike) -> Spec:
    problems = ErrorList()
    if isinstance(spec, Mapping):
        return _Parser("the spec", Path(), problems).parse(spec)
    if not isinstance(spec, str | PathLike):
        raise InputError(f"a spec is the path of a TOML file or a dict, not {type(spec).__name__}")
    path = user_path(spec)
    return _Parser(str(path), path.parent, problems).parse(read_toml(path, problems))


class _Parser:
    def __init__(self, source: str, folder: Path, problems: ErrorList) -> None:
        self._source, self._folder, self._problems = source, folder, problems
        self._types: dict[str, type[Checked]] = {"model": Model}
        for kind in KINDS.values():
            self._types |= kind.sections
        self._notes: list[str] = []
        self._particle_names: Labels = ()  # from [model], which is the first section to be read

    def parse(self, written: Mapping[str, Any]) -> Spec:
        earlier, tables = len(self._problems), self._tables(written)
        kinds = tuple(kind for kind in KINDS.values() if kind.name in tables)
        if not kinds and len(self._problems) == earlier:
            choices = ", ".join(f"[{name}]" for name in KINDS)
            self._problems.append(f"it asks for nothing; add at least one of {choices}")
        grid = self._grid(tables.get("grid", {}))
        used = ["model", *(name for kind in kinds for name in kind.sections)]
        # A section that no kind reads is checked too, so that a mistake in it does not lie in wait.
        sections = {
            name: self._section(name, tables.get(name, {}), grid)
            for name in self._types
            if name in used or name in tables
        }
        if not self._problems:
            self._check_together(grid, sections, kinds)
        self._problems.require_none(self._source)
        notes = tuple(
            f"note: {note}" for note in (*self._notes, *unlikely_choices(grid, sections, kinds))
        )
        return Spec(grid, {name: sections[name] for name in used}, kinds, notes)

    def _tables(self, written: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
        tables = {}
        for name, table in self._known("", written, ["grid", *self._types]).items():
            if isinstance(table, Mapping):
                tables[name] = table
            else:
                self._problems.append(f"{name} must be a section; write [{name}] on its own line")
        return tables

    def _known(self, section: str, table: Mapping[Any, Any], keys: Iterable[str]) -> dict[str, Any]:
        """The entries under their proper names, whatever their letter case."""
        proper, found = {key.lower(): key for key in keys}, {}
        for written, value in table.items():
            key = proper.get(str(written).strip().lower())
            place = f"[{section}] {written}" if section else f"[{written}]"
            if section == "grid" and written in ("Gamma", "GAMMA", "Γ"):
                self._problems.append(
                    f"{place} is ambiguous; write gamma_bar for the mean coupling Γ̄, "
                    "or gamma for the non-reciprocal γ"
                )
            elif key is None:
                place = place if section or isinstance(value, Mapping) else str(written)
                remedy = self._home(str(written)) or suggestion(str(written), proper.values())
                self._problems.append(f"{place} is unknown{' here' * bool(section)}; {remedy}")
            elif key in found:
                self._problems.append(f"{place} is given twice; remove one")
            else:
                found[key] = value
        return found

    def _home(self, key: str) -> str:
        homes = [name for name in self._types if key in _checks(name, self._types[name])]
        if key in _AXIS_CHECKS:
            homes.append("grid")
        return f"move it to {' or '.join(f'[{name}]' for name in homes)}" if homes else ""

    def _grid(self, table: Mapping[str, Any]) -> GridTable:
        given = _AXIS_DEFAULTS | self._known("grid", table, _AXIS_CHECKS)
        grid = {}
        for name, check in _AXIS_CHECKS.items():
            if name not in given:
                self._problems.note_missing(
                    f"[grid] {name} is missing; give a number, a list or a range"
                )
                continue
            with self._problems.noting("[grid]"):
                grid[name] = named(name, partial(_axis, check), given[name])
        return grid

    def _section(self, name: str, table: Mapping[str, Any], grid: GridTable) -> Any:
        checks, values = _checks(name, self._types[name]), {}
        for key, value in self._known(name, table, checks).items():
            note = partial(self._note, f"[{name}] {key}")
            with self._problems.noting(f"[{name}] {key}"):
                values[key] = checks[key](self._resolved(key, value, grid, note))
        if name == "model" and not isinstance(values.get("pattern", ""), str):
            values["N"] = len(values["pattern"])
        with self._problems.noting(f"[{name}]"):
            return None if self._problems.has_gaps else self._types[name](**values)

    def _note(self, place: str, text: str) -> None:
        self._notes.append(f"{place} {text}")

    def _pattern(self, value: Any, grid: GridTable, note: Note) -> Any:
        if isinstance(value, Mapping):
            sizes = axis_values(grid.get("N", []))
            N = int(sizes[0]) if len(sizes) == 1 else None
            matrix = read_matrix(value, self._folder, largest=LARGEST_MATRIX, N=N, note=note)
        elif is_matrix(value):
            matrix = square_matrix(value, LARGEST_MATRIX, note)
        else:
            return value
        self._particle_names = matrix.names
        return matrix.entries

    def _resolved(self, key: str, value: Any, grid: GridTable, note: Note) -> Any:
        """What a file, a range or labelled values stand for."""
        if key == "pattern":
            return self._pattern(value, grid, note)
        if key == "angles":
            value = in_particle_order(value, self._particle_names, note)
        if isinstance(value, Mapping):
            value = expand(value).tolist()
        if key == "times" and is_list(value) and len(value):
            times = several(check_coupling, most=LONGEST_AXIS)(value)
            return distinct(snapped(np.array(times))).tolist()
        return value

    def _check_together(self, grid: GridTable, sections: Settings, kinds: Iterable[Kind]) -> None:
        values = {name: axis_values(axis) for name, axis in grid.items()}
        model = sections["model"]
        if not isinstance(model.pattern, str) and len(wrong := set(values["N"]) - {model.N}):
            with self._problems.noting("[model]"):
                Model(N=int(min(wrong)), pattern=model.pattern)
        for kind in kinds:
            if (points := prod(len(values[name]) for name in kind.axes)) > MOST_POINTS:
                self._problems.append(
                    f"[grid] has {points:.2g} points for [{kind.name}], and the limit is "
                    f"{MOST_POINTS:.0e}; shorten an axis"
                )
            with self._problems.noting():
                kind.check(sections, int(values["N"].max()))


def _checks(name: str, section: type[Checked]) -> dict[str, Check[Any]]:
    """N and m belong to a `Model`, but the grid gives them."""
    checks = section.checks()
    return {key: checks[key] for key in _MODEL_KEYS} if name == "model" else checks


def _plain(name: str, section: Checked) -> dict[str, Any]:
    return {key: getattr(section, key) for key in _checks(name, type(section))}


def _axis(check: Check[Any], axis: Any) -> Any:
    """A range stays a range, so that a long one takes no room in the store."""
    if isinstance(axis, Mapping):
        values = expand(axis)
        if check is not check_coupling:
            try:
                several(check, most=LONGEST_AXIS)(values.tolist())
            except InputError as error:
                raise InputError(f"{error}; change the range, or list the values") from None
        return checked_range(axis)
    listed = several(check, most=LONGEST_AXIS, as_set=False)(axis)
    if check is check_coupling:
        return distinct(snapped(np.unique(listed))).tolist()
    return sorted(set(listed), key=lambda value: np.inf if value == "auto" else value)
