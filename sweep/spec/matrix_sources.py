"""Read the matrices of [model] that differ from point to point, and what a store records of them.

Such a matrix comes from a function, or from files whose path has placeholders. Either can bring
axes of its own, so they are read before [grid]. A shape counts as a matrix here.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from sweep.datasets.settings import SHAPE_SECTIONS
from sweep.kinds.custom_results import NAME
from sweep.schema.axes import Axis
from sweep.spec.custom import axis_for
from sweep.spec.grid_section import GridSection
from sweep.spec.terms import TERM_SECTIONS, place_of
from sweep.store.format.code_records import DIGEST, code_record, is_code_record
from sweep.store.format.entry import FILES
from sweep.store.format.matrices import as_reference
from sweep.support.error_list import ErrorList
from sweep.support.paths import user_path
from tasks.code.user_code import UserCode
from tasks.errors import InputError
from tasks.model.distributions import names_distribution
from tasks.model.generators import GENERATORS
from tasks.model.matrix import Matrix
from tasks.model.matrix_function import (
    FUNCTION,
    RNG,
    SEED,
    MatrixFunction,
    names_function,
    names_shape_function,
    parameters_of,
    read_function,
    read_shape_function,
)
from tasks.model.matrix_source import MatrixSource, MatrixTable, Place, canonical, written_out
from tasks.model.rotors import NOISE

SHAPE_KEYS = (NOISE, *SHAPE_SECTIONS)  # of [model]
MATRIX_KEYS = ("graph", "pattern", "couplings", *SHAPE_KEYS)

_PLACEHOLDER = re.compile(r"\{(\w+)(?::([^{}]*))?\}")
_MOST_FILES = 10_000


@dataclass(frozen=True)
class FilePattern(MatrixTable):
    """A table whose files are yet to be read, since that takes the checked values of [grid]."""

    keys: Mapping[Any, Any] | None = None  # all that was written for it
    file_key: str = "file"  # as it is spelt there
    folder: Path = Path()  # to which the path is relative

    def read(
        self, values: Mapping[str, list[Any]], read_one: Callable[[Any, Place], Matrix]
    ) -> MatrixTable:
        """`read_one` gets the keys of a single file, and the values that its path was made from."""
        axes = [values[name] for name in self.axes]
        if prod(map(len, axes)) > _MOST_FILES:
            raise InputError(
                f"names more than {_MOST_FILES:,} files, all of which a store would keep; use "
                "fewer, or a function that reads them"
            )
        matrices = {}
        for combination in product(*axes):
            place = dict(zip(self.axes, combination, strict=True))
            key = written_out(place, self.axes)
            try:
                keys = {**(self.keys or {}), self.file_key: self._file_at(place)}
                matrices[key] = read_one(keys, place)
            except InputError as error:
                raise InputError(f"at {key}: {error}") from None
        return MatrixTable(self.path, self.placeholders, matrices, axis_types=self.axis_types)

    def _file_at(self, place: Place) -> str:
        """On an axis of real numbers, a file's name may have 1.0 or 1."""
        with_point = _filled_in(self.path, place)
        if (self.folder / user_path(with_point)).exists():
            return with_point
        return _filled_in(self.path, {axis: canonical(value) for axis, value in place.items()})


@dataclass
class SourceReader:
    folder: Path  # of the spec
    grid: Mapping[str, Any]  # as it was written
    # If these are given, it reads a store's records, and imports nothing. Each function that a
    # record names must be among them, since only a spec can have given them.
    only_codes: Mapping[str, UserCode] | None
    axes: GridSection  # which it tells of the axes that it finds
    problems: ErrorList

    def with_sources(self, model: Mapping[Any, Any]) -> dict[Any, Any]:
        """[model] as it was written, but with a `MatrixSource` wherever one is meant."""
        found = _mapped(model, self._source_or_same)
        return _mapped(found, lambda _key, _place, value: self._with_axis_types(value))

    def _source_or_same(self, key: str, place: str, written: Any) -> Any:
        with self.problems.noting(place):
            source = self._source(written, is_shape=key in SHAPE_KEYS)
            for name in source.axes if source else ():
                if name == "ell":
                    raise InputError("cannot depend on the cutoff ell; use another name")
                if not self.axes.is_of_model(name):
                    self.axes.add_matrix_axis(name, self._axis(name, source, written))
            return source or written
        return None

    def _with_axis_types(self, value: Any) -> Any:
        if not isinstance(value, MatrixSource):
            return value
        own = [name for name in value.axes if not self.axes.is_of_model(name)]
        return replace(value, axis_types={name: self.axes.axes[name].type for name in own})

    def _source(self, written: Any, is_shape: bool) -> MatrixSource | None:
        """None if what was written is one matrix for all points, or is none at all."""
        if self.only_codes is not None:
            return _from_record(written, self.only_codes, is_shape)
        if is_shape and names_shape_function(written):
            return read_shape_function(written, self.folder, list(map(str, self.grid)))
        if names_function(written):
            return read_function(written, self.folder, list(map(str, self.grid)))
        return self._file_pattern(written) if isinstance(written, Mapping) else None

    def _axis(self, name: str, source: MatrixSource | None, written: Any) -> Axis:
        """An axis that only matrices depend on. `written` is what made the source."""
        if not NAME.fullmatch(name):
            raise InputError(f"cannot have an axis called {name!r}; use letters, digits and _")
        if name not in self.grid:
            raise InputError(f"needs the axis {name}; give its values in [grid]")
        parameter = None
        if isinstance(source, MatrixFunction) and self.only_codes is None:
            function = written[FUNCTION] if isinstance(written, Mapping) else written
            parameters = parameters_of(source.function, function)
            own = next(key for key, axis in source.axis_by_parameter if axis == name)
            parameter = parameters.get(own)
        return axis_for(name, self.grid[name], parameter)

    def _file_pattern(self, table: Mapping[Any, Any]) -> FilePattern | None:
        key = next((key for key in table if str(key).strip().lower() == "file"), None)
        if key is None or not isinstance(table[key], str | PathLike):
            return None
        path = fspath(table[key])
        names = tuple(dict.fromkeys(match[1] for match in _PLACEHOLDER.finditer(path)))
        if not names or (self.folder / user_path(path)).exists():  # braces can be part of a name
            return None
        return FilePattern(path, names, {}, keys=table, file_key=key, folder=self.folder)


def _mapped(model: Mapping[Any, Any], function: Callable[[str, str, Any], Any]) -> dict[Any, Any]:
    """[model] with a function applied to the key, the place in words and the value of a matrix."""
    mapped = dict(model)
    for key, value in model.items():
        plain_key = str(key).strip().lower()
        place = place_of(plain_key)
        if plain_key in TERM_SECTIONS and isinstance(value, Mapping):
            mapped[key] = {
                name: function(plain_key, f"{place} {name}", each) for name, each in value.items()
            }
        elif plain_key in ("graph", "pattern", NOISE):
            mapped[key] = function(plain_key, place, value)
    return mapped


def source_record(source: MatrixSource) -> dict[str, Any]:
    """What a store's settings have of a source."""
    if isinstance(source, MatrixTable):
        files = {key: as_reference(matrix) for key, matrix in source.matrices.items()}
        return {"path": source.path, "axes": list(source.axes), FILES: files}
    assert isinstance(source, MatrixFunction)
    function = source.function
    return {
        FUNCTION: function if isinstance(function, str) else code_record(function),
        "constants": source.constants,
        "axes": [list(pair) for pair in source.axis_by_parameter],
        "random": list(source.random_parameters),
    }


def _from_record(record: Any, codes: Mapping[str, UserCode], is_shape: bool) -> MatrixSource | None:
    if not isinstance(record, Mapping) or names_distribution(record):
        return None
    if FILES in record:
        return MatrixTable(record["path"], tuple(record["axes"]), record[FILES])
    function: Any = record.get(FUNCTION)
    if is_code_record(function) and function[DIGEST] in codes:
        function = codes[function[DIGEST]]
    elif function not in list(GENERATORS):
        raise InputError("is code that only a spec can run; use `sweep run` with the spec")
    pairs = tuple((parameter, axis) for parameter, axis in record["axes"])
    random = tuple(name for name in record["random"] if name in (RNG, SEED))
    return MatrixFunction(function, record["constants"], pairs, random, gives_shape=is_shape)


def _filled_in(path: str, place: Place) -> str:
    def value(placeholder: re.Match[str]) -> str:
        try:
            return format(place[placeholder[1]], placeholder[2] or "")
        except ValueError as error:
            raise InputError(f"{placeholder[0]} cannot be filled in ({error}); mend it") from None

    return _PLACEHOLDER.sub(value, path)
