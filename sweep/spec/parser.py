"""Check a whole spec. All mistakes in single keys are reported at once, then those between keys."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import partial
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any

from sweep.kinds import KINDS
from sweep.kinds.base import Kind
from sweep.kinds.rotor_axes import ROTOR_AXES, disorder_axes
from sweep.procedures.batch import Settings
from sweep.schema.axes import AxisValues, numbers_of
from sweep.schema.grid import MOST_POINTS, GridTable
from sweep.spec.checked import Spec
from sweep.spec.custom import read_custom
from sweep.spec.grid_axes import names_in_results
from sweep.spec.grid_section import GridSection
from sweep.spec.matrix_sources import MATRIX_KEYS, SHAPE_KEYS, SourceReader
from sweep.spec.networks import try_matrices, with_sizes_found
from sweep.spec.observables import ObservableReader, reads_observables, with_shapes_found
from sweep.spec.resolving import Resolver
from sweep.spec.samples import settle_samples, with_sample_axis
from sweep.spec.terms import (
    MODEL_SECTIONS,
    TermAxis,
    place_of,
    require_fitting,
    term_axes,
    with_section,
)
from sweep.spec.warnings import unlikely_choices
from sweep.store.format.settings_as_axes import is_axis
from sweep.support.error_list import ErrorList
from sweep.support.paths import user_path
from sweep.support.toml import read_toml
from tasks.code.user_code import UserCode
from tasks.errors import InputError
from tasks.model.motion import Motion
from tasks.model.network import without_self_couplings
from tasks.model.rotors import ModelSettings
from tasks.model.species import apart_from_harmonics
from tasks.support.validation import known_entries

SpecLike = str | PathLike[str] | Mapping[str, Any]


def load_spec(spec: SpecLike | Spec, own_kinds: Iterable[Kind] = ()) -> Spec:
    """Its sections may name the built-in kinds and `own_kinds`. A checked spec stays as it is."""
    if isinstance(spec, Spec):
        return spec
    problems, kinds = ErrorList(), KINDS | {kind.name: kind for kind in own_kinds}
    if isinstance(spec, Mapping):
        return _Parser("the spec", Path(), kinds, problems).parse(spec)
    if not isinstance(spec, str | PathLike):
        raise InputError(f"a spec is the path of a TOML file or a dict, not {type(spec).__name__}")
    path = user_path(spec)
    return _Parser(str(path), path.parent, kinds, problems).parse(read_toml(path, problems))


def stored_settings(
    kind: Kind, grid: GridTable, sections: Mapping[str, Any], codes: Mapping[str, UserCode]
) -> Settings:
    """Check what a store has recorded of a kind. Whatever that names, no code is imported.

    A function that it names must be among `codes`, which a spec has given.
    """
    parser = _Parser("the store's spec", Path(), KINDS | {kind.name: kind}, ErrorList(), codes)
    return parser.parse({"grid": grid, **sections}).sections


class _Parser:
    def __init__(
        self,
        source: str,
        folder: Path,
        kinds: Mapping[str, Kind],
        problems: ErrorList,
        only_codes: Mapping[str, UserCode] | None = None,
    ) -> None:
        """With `only_codes`, it reads a store's record, and must load no code."""
        self._only_codes = only_codes
        self._source, self._folder = source, folder
        self._kinds = kinds  # all that a spec may ask for
        self._problems = problems
        self._types = {name: x for kind in kinds.values() for name, x in kind.sections.items()}
        self._grid = GridSection(kinds.values(), problems)
        self._notes: list[str] = []
        self._term_axes: dict[str, TermAxis] = {}
        self._has_motion = False

    def parse(self, written: Mapping[str, Any]) -> Spec:
        earlier_problems = len(self._problems)
        tables = self._tables(written)
        kinds = tuple(kind for kind in self._kinds.values() if kind.name in tables)
        if not kinds and not tables.get("custom") and len(self._problems) == earlier_problems:
            choices = ", ".join(f"[{name}]" for name in (*self._kinds, "custom.NAME"))
            self._problems.append(f"it asks for nothing; add at least one of {choices}")
        self._grid.add_kinds(kinds)
        self._add_terms(tables)
        self._add_observables(tables, kinds)
        custom_kinds, given, grid = self._read_grid(tables, kinds)
        used = [name for kind in kinds for name in kind.sections]
        resolver = self._resolver(tables, grid)
        # A section that no kind reads is checked too, so that a mistake in it does not lie in wait.
        sections = {
            name: self._section(name, tables.get(name, {}), grid, resolver)
            for name in self._types
            if name in used or name in tables
        }
        parts: list[GridTable] = []
        if "model" in used and "N" not in given and "N" in _axes_of(kinds, sections, given):
            grid, parts = self._with_sizes_found(grid, sections["model"])
            if "N" in grid or (self._problems and _may_settle_size(tables.get("model", {}))):
                given.add("N")
        if kinds or not custom_kinds:
            self._require_axes(given, sections, kinds)
        for kind in custom_kinds:
            sections |= kind.own_settings or {}
            used += kind.sections
        kinds += custom_kinds
        if not self._problems and "model" in used:
            self._check_matrices(parts or [grid], sections)
        for part in parts or [grid]:
            if not self._problems:
                self._check_together(part, sections, kinds)
        if not self._problems and self._only_codes is None:
            with self._problems.noting():
                sections = with_shapes_found(sections, kinds, parts[0] if parts else grid)
        self._problems.require_none(self._source)
        notes = [*self._notes, *unlikely_choices(grid, self._grid.axes, sections, kinds)]
        used_sections = {name: sections[name] for name in used}
        return Spec(grid, used_sections, kinds, tuple(f"note: {x}" for x in notes), tuple(parts))

    def _read_grid(
        self, tables: dict[str, Mapping[str, Any]], kinds: Collection[Kind]
    ) -> tuple[tuple[Kind, ...], set[str], GridTable]:
        """The custom kinds, the names that [grid] has, and the values of those that are valid.

        The functions are loaded first, since their parameters decide which names it may have.
        """
        written, customs = tables.get("grid", {}), tables.get("custom", {})
        table = with_sample_axis(written, self._term_axes)
        self._add_matrix_sources(tables, table)
        custom_kinds = self._custom_kinds(customs, table, kinds)
        if len(custom_kinds) < len(customs):
            self._problems.require_none(self._source)
        self._grid.add_custom_kinds(custom_kinds)
        own_axes = {*self._grid.own_axes, *(axis for kind in custom_kinds for axis in kind.axes)}
        has_rotors = bool(kinds) or not custom_kinds
        with self._problems.noting("[grid]"):
            settle_samples(table, written, self._term_axes, own_axes, has_rotors)
        return custom_kinds, *self._grid.read(table, partial(self._known, "grid"))

    def _resolver(self, tables: Mapping[str, Mapping[str, Any]], grid: GridTable) -> Resolver:
        has_sizes = "N" in grid and self._grid.axes["N"] == ROTOR_AXES["N"]
        has_species = any(str(key).lower() == "species" for key in tables.get("model", {}))
        sizes = numbers_of(grid["N"] if has_sizes else [])
        observable = ObservableReader(self._folder, self._only_codes)
        values_of = partial(self._grid.values, grid)
        return Resolver(self._folder, sizes, has_species, observable, values_of)

    def _add_matrix_sources(self, tables: dict[str, Mapping[str, Any]], grid: GridTable) -> None:
        """A matrix from a function, or from a path with placeholders, may bring axes."""
        if "model" not in tables:
            return
        earlier_problems = len(self._problems)
        reader = SourceReader(self._folder, grid, self._only_codes, self._grid, self._problems)
        tables["model"] = reader.with_sources(tables["model"])
        if len(self._problems) > earlier_problems:
            self._problems.require_none(self._source)

    def _with_sizes_found(
        self, grid: GridTable, model: ModelSettings | None
    ) -> tuple[GridTable, list[GridTable]]:
        if model and not self._problems:
            try:
                note = partial(self._note, "[model]")
                return with_sizes_found(model, grid, self._grid.all_values(grid), note)
            except InputError as error:
                self._problems.append(with_section(model, str(error)))
        return grid, []

    def _check_matrices(self, parts: list[GridTable], sections: Settings) -> None:
        model: ModelSettings = sections["model"]
        if not model.sources or self._only_codes is not None:
            return
        for name in disorder_axes(model, ()).keys() & names_in_results(sections):
            self._problems.append(
                f"[grid] {name} is already the name of a variable or a dimension in the results; "
                "choose another"
            )
        # A spec that asks only for the limit N → ∞ has no N at which to try them.
        values = [self._grid.all_values(part) for part in parts if "N" in part]
        try:
            try_matrices(model, values, partial(self._note, "[model]"))
        except InputError as error:
            self._problems.append(with_section(model, str(error)))

    def _add_observables(self, tables: dict[str, Mapping[str, Any]], kinds: Iterable[Kind]) -> None:
        """[observables] is a key of each simulation, with a section of its own."""
        observables = tables.pop("observables", None)
        if not observables:
            return
        readers = [kind.name for kind in kinds if reads_observables(kind)]
        if not readers:
            self._notes.append(
                "[observables] has no effect, as only [langevin] and [averages] read it"
            )
        for name in readers:
            if "observables" in tables[name]:
                self._problems.append(f"[observables] is also given in [{name}]; remove one")
            tables[name] = {**tables[name], "observables": observables}

    def _custom_kinds(
        self, tables: Mapping[str, Any], grid: Mapping[str, Any], others: Collection[Kind]
    ) -> tuple[Kind, ...]:
        if tables and self._only_codes is not None:
            raise InputError("the store names a custom function, which only a spec can run")
        if "function" in tables and not isinstance(tables["function"], Mapping):
            self._problems.append("[custom] needs a name for its results, as in [custom.pendulum]")
            return ()
        kinds = []
        for name, table in tables.items():
            with self._problems.noting(f"[custom.{name}]"):
                if str(name).lower() in (kind.name for kind in others):
                    raise InputError(f"has the name of the section [{name}]; choose another")
                shared_axes = self._grid.axes if others else {}
                kinds.append(read_custom(str(name), table, grid, shared_axes, self._folder))
        return tuple(kinds)

    def _tables(self, written: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
        tables = {}
        names = ["grid", *MODEL_SECTIONS, "observables", "custom", *self._types]
        for name, table in self._known("", written, names).items():
            if isinstance(table, Mapping):
                tables[name] = table
            else:
                self._problems.append(f"{name} must be a section; write [{name}] on its own line")
        return tables

    def _known(self, section: str, table: Mapping[Any, Any], keys: Iterable[str]) -> dict[str, Any]:
        def complain(key: str, problem: str) -> None:
            if section:
                place = f"[{section}] {key}"
            else:
                place = f"[{key}]" if isinstance(table[key], Mapping) else key
            self._problems.append(f"{place} {problem}")

        return known_entries(table, keys, remedy=partial(self._remedy, section), complain=complain)

    def _remedy(self, section: str, key: str) -> str:
        if section == "grid" and key in ("lag", "noise"):
            return f'move it to [model], or write {key} = "{key}" there to make it an axis'
        if section == "grid" and self._has_motion and key in Motion.checks():
            return f'write {key} = "{key}" in [motion] to make it an axis'
        homes = [f"[{name}]" for name, section in self._types.items() if key in section.checks()]
        if key in self._grid.axes:
            homes.append("[grid]")
        if key in Motion.checks() and not homes:
            homes.append("[motion]")
        if not homes and section == "grid":
            return self._grid.remedy(key)
        return f"move it to {' or '.join(homes)}" if homes else ""

    def _add_terms(self, tables: dict[str, Mapping[str, Any]]) -> None:
        """Move the sections that are keys of [model] into it, and tell [grid] of its axes."""
        for section in MODEL_SECTIONS:
            if section in tables:
                if section in tables.get("model", {}):
                    self._problems.append(f"[{section}] is also given in [model]; remove one")
                tables["model"] = {**tables.get("model", {}), section: tables.pop(section)}
        if "model" not in tables:
            return
        self._note_motion(tables["model"])
        couplings = tables["model"].get("couplings")
        has_couplings = isinstance(couplings, Mapping) and bool(couplings)
        if has_couplings and self._only_codes is None:  # a store has the harmonics apart already
            tables["model"] = self._with_harmonics_apart(tables["model"])
        self._term_axes = term_axes(tables["model"])
        parameters = {name: axis.parameter for name, axis in self._term_axes.items()}
        self._grid.add_parameters(parameters, has_couplings)

    def _note_motion(self, model: Mapping[str, Any]) -> None:
        """A graph beside it is refused at once, before its file is read or its axes are sought."""
        given = {str(key).strip().lower() for key, value in model.items() if value is not None}
        self._has_motion = Motion.name in given
        if self._has_motion and "graph" in given:
            self._problems.append(
                "[model] graph cannot go with [motion], where the positions decide who is a "
                "neighbour; remove one of them"
            )
            self._problems.require_none(self._source)

    def _with_harmonics_apart(self, model: Mapping[str, Any]) -> Mapping[str, Any]:
        try:
            matrices, harmonics = apart_from_harmonics(model["couplings"])
        except InputError as error:
            self._problems.append(f"[couplings] {error}")
            self._problems.require_none(self._source)
        if harmonics and "harmonics" in model:
            self._problems.append("[model] harmonics is also given in [couplings]; remove one")
        return {"harmonics": harmonics, **model, "couplings": matrices}

    def _require_axes(self, given: set[str], sections: Settings, kinds: Iterable[Kind]) -> None:
        for name in _axes_of(kinds or self._kinds.values(), sections, given):
            if name in given:
                continue
            axis = self._term_axes.get(name)
            cause = f", and {axis.place} names it" if axis and axis.stands_for_number else ""
            self._problems.note_missing(
                f"[grid] {name} is missing{cause}; give a number, a list or a range"
            )

    def _section(
        self, name: str, table: Mapping[str, Any], grid: GridTable, resolver: Resolver
    ) -> Any:
        checks, values = self._types[name].checks(), {}
        entries = self._known(name, table, checks)
        # Shapes come last, since labelled ones take the order of the matrices.
        for key, value in sorted(entries.items(), key=lambda entry: entry[0] in SHAPE_KEYS):
            place = f"[{key}]" if key == "observables" else f"[{name}] {key}"
            if name == "model":
                place = place_of(key)
            with self._problems.noting(place):
                if is_axis(name, key, grid):
                    raise InputError("is also an axis of [grid]; remove one")
                note = partial(self._note, place)
                values[key] = checks[key](resolver.resolved(key, value, note))
        if "couplings" in values:
            values["couplings"] = without_self_couplings(
                values["couplings"], values.get("species", ()), partial(self._note, "[couplings]")
            )
        elif "couplings" in table:  # they were refused, and their harmonics are no further mistake
            values.pop("harmonics", None)
        with self._problems.noting(f"[{name}]"):
            return None if self._problems.has_gaps else self._types[name](**values)

    def _note(self, place: str, text: str) -> None:
        self._notes.append(f"{place} {text}")

    def _networks_fit(self, model: ModelSettings, sizes: AxisValues) -> bool:
        earlier = len(self._problems)
        with self._problems.noting():
            for N in sizes:
                require_fitting(model, int(N))
        return len(self._problems) == earlier

    def _check_together(self, grid: GridTable, sections: Settings, kinds: Iterable[Kind]) -> None:
        has_terms = self._term_axes and "N" in grid
        if has_terms and not self._networks_fit(sections["model"], numbers_of(grid["N"])):
            return
        for kind in kinds:
            axes = kind.axes_in(sections, grid.keys())
            values = {name: axis.values(grid[name]) for name, axis in axes.items()}
            points = prod(map(len, values.values()))
            if points > MOST_POINTS:
                self._problems.append(
                    f"[grid] has {points:.2g} points for [{kind.name}], and the limit is "
                    f"{MOST_POINTS:.0e}; shorten an axis"
                )
            with self._problems.noting():
                kind.check(sections, values)
        for name, axis in self._term_axes.items():
            if name in names_in_results(sections):
                subject = f"names the axis {name}, which" if axis.stands_for_number else name
                self._problems.append(
                    f"{axis.place} {subject} is already the name of a variable or a dimension in "
                    "the results; choose another"
                )


def _axes_of(kinds: Iterable[Kind], sections: Settings, given: Collection[str]) -> Iterator[str]:
    """Those of each kind in turn. One whose sections have mistakes has its usual axes."""
    for kind in kinds:
        has_settings = all(sections.get(name) for name in kind.sections)
        yield from kind.axes_in(sections, given) if has_settings else kind.axes


def _may_settle_size(model: Mapping[str, Any]) -> bool:
    """Whether [model] has something that may give N, once the spec's other mistakes are mended."""
    matrices = (x for key, x in model.items() if str(key).lower() in MATRIX_KEYS)
    return any(not isinstance(each, str) for each in matrices)
