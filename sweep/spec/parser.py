"""Check a whole spec. All mistakes in single keys are reported at once, then those between keys."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from sweep.kinds import KINDS
from sweep.kinds.base import Kind, Settings
from sweep.schema.axes import AXES, Axis, axis_named
from sweep.schema.grid import MOST_POINTS, GridTable, axis_values
from sweep.schema.ranges import LONGEST_AXIS, distinct, expand, snapped
from sweep.spec.checked import Spec
from sweep.spec.grid_axes import checked_axis, names_in_results
from sweep.spec.matrix_files.reading import read_matrix
from sweep.spec.warnings import unlikely_choices
from sweep.support.error_list import ErrorList
from sweep.support.paths import user_path
from sweep.support.toml import read_toml
from tasks.errors import InputError
from tasks.model.matrix import check_matrix
from tasks.model.network import LARGEST_MATRIX, without_self_couplings
from tasks.model.parameters import LARGEST_N, check_coupling
from tasks.model.rotors import ModelSettings
from tasks.support.arrays import Floats
from tasks.support.labels import Labels, Note, in_particle_order
from tasks.support.square_matrix import SquareMatrix, is_matrix, square_matrix
from tasks.support.validation import is_list, known_entries, named, several, suggestion

SpecLike = str | PathLike[str] | Mapping[str, Any]


_AMBIGUOUS = {"Gamma", "GAMMA", "Γ"}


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
        self._types = {name: x for kind in KINDS.values() for name, x in kind.sections.items()}
        self._axes = AXES | {
            name: axis_named(name) for kind in KINDS.values() for name in kind.axes
        }
        self._notes: list[str] = []
        self._couplings: list[str] = []
        self._has_species = False
        self._particle_names: Labels = ()  # from [model], which is the first section to be read

    def parse(self, written: Mapping[str, Any]) -> Spec:
        earlier, tables = len(self._problems), self._tables(written)
        kinds = tuple(kind for kind in KINDS.values() if kind.name in tables)
        if not kinds and len(self._problems) == earlier:
            choices = ", ".join(f"[{name}]" for name in KINDS)
            self._problems.append(f"it asks for nothing; add at least one of {choices}")
        self._add_couplings(tables)
        given, grid = self._grid(tables.get("grid", {}))
        used = [name for kind in kinds for name in kind.sections]
        # A section that no kind reads is checked too, so that a mistake in it does not lie in wait.
        sections = {
            name: self._section(name, tables.get(name, {}), grid)
            for name in self._types
            if name in used or name in tables
        }
        self._require_axes(given, sections, kinds)
        if not self._problems:
            self._check_together(grid, sections, kinds)
        self._problems.require_none(self._source)
        notes = tuple(
            f"note: {note}" for note in (*self._notes, *unlikely_choices(grid, sections, kinds))
        )
        return Spec(grid, {name: sections[name] for name in used}, kinds, notes)

    def _tables(self, written: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
        tables = {}
        for name, table in self._known("", written, ["grid", "couplings", *self._types]).items():
            if isinstance(table, Mapping):
                tables[name] = table
            else:
                self._problems.append(f"{name} must be a section; write [{name}] on its own line")
        return tables

    def _known(self, section: str, table: Mapping[Any, Any], keys: Iterable[str]) -> dict[str, Any]:
        def complain(key: str, problem: str) -> None:
            is_section = not section and isinstance(table[key], Mapping)
            place = f"[{section}] {key}" if section else f"[{key}]" if is_section else key
            self._problems.append(f"{place} {problem}")

        return known_entries(
            table, keys, remedy=partial(self._remedy, section, keys), complain=complain
        )

    def _remedy(self, section: str, keys: Iterable[str], key: str) -> str:
        homes = [f"[{name}]" for name, section in self._types.items() if key in section.checks()]
        homes += ["[grid]"] * (key in self._axes)
        if not homes and section == "grid":
            return f"{suggestion(key, keys)} (a coupling of your own needs a matrix in [couplings])"
        return f"move it to {' or '.join(homes)}" if homes else ""

    def _add_couplings(self, tables: dict[str, Mapping[str, Any]]) -> None:
        """[couplings] is a key of [model] with a section of its own. Its names become axes."""
        model = dict(tables.get("model", {}))
        if "couplings" in tables:
            if "couplings" in model:
                self._problems.append("[couplings] is also given in [model]; remove one")
            tables["model"] = model = model | {"couplings": tables.pop("couplings")}
        self._has_species = "species" in map(str.lower, map(str, model))
        if isinstance(names := model.get("couplings"), Mapping) and names:
            self._couplings = [str(name) for name in names]
            taken = {name.lower() for name in self._axes}
            self._axes |= {
                name: Axis() for name in sorted(self._couplings) if name.lower() not in taken
            }
            self._axes["gamma_bar"] = replace(self._axes["gamma_bar"], default=0.0)

    def _grid(self, table: Mapping[str, Any]) -> tuple[set[str], GridTable]:
        """The names of the axes that are there, and those of them that are valid."""
        for key in table.keys() & _AMBIGUOUS:
            self._problems.append(
                f"[grid] {key} is ambiguous; write gamma_bar for the mean coupling Γ̄, "
                "or gamma for the non-reciprocal γ"
            )
        clear = {key: value for key, value in table.items() if key not in _AMBIGUOUS}
        given, grid = self._known("grid", clear, self._axes), {}
        for name, axis in self._axes.items():
            if name in given or axis.default is not None:
                with self._problems.noting("[grid]"):
                    grid[name] = named(
                        name, partial(checked_axis, axis), given.get(name, axis.default)
                    )
        return given.keys() | grid.keys(), grid

    def _require_axes(self, given: set[str], sections: Settings, kinds: Iterable[Kind]) -> None:
        for kind in kinds or KINDS.values():
            has_settings = all(sections.get(name) for name in kind.sections)
            for name in kind.axes_in(sections, given) if has_settings else kind.axes:
                if name not in given:
                    self._problems.note_missing(
                        f"[grid] {name} is missing; give a number, a list or a range"
                    )

    def _section(self, name: str, table: Mapping[str, Any], grid: GridTable) -> Any:
        checks, values = self._types[name].checks(), {}
        for key, value in self._known(name, table, checks).items():
            place = "[couplings]" if key == "couplings" else f"[{name}] {key}"
            with self._problems.noting(place):
                if key in grid and key in AXES:
                    raise InputError("is also an axis of [grid]; remove one")
                note = partial(self._note, place)
                values[key] = checks[key](self._resolved(key, value, grid, note))
        if "couplings" in values:
            values["couplings"] = without_self_couplings(
                values["couplings"], values.get("species", ()), partial(self._note, "[couplings]")
            )
        with self._problems.noting(f"[{name}]"):
            return None if self._problems.has_gaps else self._types[name](**values)

    def _note(self, place: str, text: str) -> None:
        self._notes.append(f"{place} {text}")

    def _matrix(self, grid: GridTable, note: Note, value: Any, *, has_N_rows: bool = True) -> Any:
        sizes = axis_values(grid.get("N", []))
        largest = int(sizes.max(initial=LARGEST_MATRIX)) if "N" in grid else LARGEST_N
        if isinstance(value, Mapping):
            N = int(sizes[0]) if len(sizes) == 1 and has_N_rows else None
            matrix = read_matrix(value, self._folder, largest=largest, N=N, note=note)
        elif is_matrix(value):
            matrix = square_matrix(value, largest, note)
        else:
            return value
        self._particle_names = self._particle_names or matrix.names
        return matrix

    def _resolved(self, key: str, value: Any, grid: GridTable, note: Note) -> Any:
        """What a file, a range or labelled values stand for."""
        if key in ("pattern", "graph"):
            value = self._matrix(grid, note, value)
            if isinstance(value, SquareMatrix):
                return check_matrix(value, key).without_diagonal(note)
            return value
        if key == "couplings" and isinstance(value, Mapping):
            # A matrix between species has another size than N.
            read = partial(self._matrix, grid, note, has_N_rows=not self._has_species)
            return {name: named(str(name), read, each) for name, each in value.items()}
        if key == "angles":
            value = in_particle_order(value, self._particle_names, note)
        if isinstance(value, Mapping):
            value = expand(value).tolist()
        if key == "times" and is_list(value) and len(value):
            times = several(check_coupling, most=LONGEST_AXIS)(value)
            return distinct(snapped(np.array(times))).tolist()
        return value

    def _networks_fit(self, model: ModelSettings, sizes: Floats) -> bool:
        """What fails only once the named couplings are added is a mistake in [couplings]."""
        earlier = len(self._problems)
        without_couplings = replace(model, couplings=())
        with self._problems.noting():
            for N in sizes:
                named("[model]", without_couplings.network_of, int(N))
                named("[couplings]", model.network_of, int(N))
        return len(self._problems) == earlier

    def _check_together(self, grid: GridTable, sections: Settings, kinds: Iterable[Kind]) -> None:
        values = {name: axis_values(axis) for name, axis in grid.items()}
        if self._couplings and not self._networks_fit(sections["model"], values["N"]):
            return
        for kind in kinds:
            points = prod(len(values[name]) for name in kind.axes_in(sections, grid.keys()))
            if points > MOST_POINTS:
                self._problems.append(
                    f"[grid] has {points:.2g} points for [{kind.name}], and the limit is "
                    f"{MOST_POINTS:.0e}; shorten an axis"
                )
            with self._problems.noting():
                kind.check(sections, values)
        for name in self._couplings:
            if name in names_in_results(sections):
                self._problems.append(
                    f"[couplings] {name} is already the name of a variable or a dimension in the "
                    "results; choose another"
                )
