"""A spec that has been checked, and the plain data that a store keeps of it."""

from dataclasses import dataclass, field
from typing import Any

from sweep.kinds.base import Kind
from sweep.kinds.custom import Constants
from sweep.kinds.own_code import codes_in
from sweep.procedures.batch import Settings
from sweep.schema.grid import GridTable
from sweep.spec.matrix_sources import source_record
from sweep.spec.observables import as_record
from sweep.spec.terms import TERM_SECTIONS
from sweep.store.format.code_records import code_record
from sweep.store.format.entry import TARGET_KEY, first_format
from sweep.store.format.matrices import as_reference, as_setting
from sweep.store.format.settings_as_axes import is_axis
from tasks.code.user_code import UserCode
from tasks.model.distributions import Distribution
from tasks.model.matrix import Matrix
from tasks.model.matrix_source import MatrixSource, MatrixTable
from tasks.model.motion import Motion
from tasks.model.shapes import Column


@dataclass(frozen=True)
class Spec:
    grid: GridTable
    sections: Settings  # all that the kinds read, with their defaults
    kinds: tuple[Kind, ...]
    notes: tuple[str, ...] = field(compare=False)  # for the user
    # Where its matrices settle N and differ in size, only these parts of the grid are asked for.
    parts_by_size: tuple[GridTable, ...] = ()

    @property
    def parts(self) -> tuple[GridTable, ...]:
        """Grids that have no point in common, and together have all that are asked for."""
        return self.parts_by_size or (self.grid,)

    def settings(self, kind: Kind) -> dict[str, dict[str, Any]]:
        """All that decides the numbers of one kind, as plain data."""
        return {name: self._plain(name) for name in kind.sections}

    def sections_of(self, kind: Kind) -> Settings:
        return {name: self.sections[name] for name in kind.sections}

    @property
    def codes(self) -> dict[str, UserCode]:
        """The user's own code, by its digest."""
        return {code.digest: code for code in codes_in(self.sections)}

    def as_dict(self) -> dict[str, Any]:
        """As plain data, with no file left to look up. Large `matrices` are only named."""
        return {"grid": self.grid} | {name: self._plain(name) for name in self.sections}

    @property
    def matrices(self) -> dict[str, Matrix]:
        given = list(self.sections["model"].matrices.values()) if "model" in self.sections else []
        for table in [x for x in given if isinstance(x, MatrixTable)]:
            given += table.matrices.values()
        return {each.digest: each for each in given if isinstance(each, Matrix)}

    def _values(self, name: str) -> dict[str, Any]:
        """The keys of one section that a store records."""
        section, recorded = self.sections[name], {}
        for key, value in section.values().items():
            # Left out while they have their defaults, so that earlier releases can read the store.
            is_implied = first_format(name, key) > 1 and value == getattr(type(section), key)
            if not is_implied and not is_axis(name, key, self.grid):
                recorded[key] = _recorded(key, value)
        return recorded

    def _plain(self, name: str) -> dict[str, Any]:
        def plain(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: plain(each) for key, each in value.items()}
            if isinstance(value, MatrixSource):
                return source_record(value)
            if isinstance(value, Distribution):
                return value.values()
            if isinstance(value, Column):
                return as_reference(value)
            return as_setting(value) if isinstance(value, Matrix) else value

        return dict(plain(self._values(name)))


def _recorded(key: str, value: Any) -> Any:
    if key in (*TERM_SECTIONS, "harmonics", TARGET_KEY):
        return dict(value)
    if key == "observables":
        return {observable.name: as_record(observable) for observable in value}
    if isinstance(value, Motion):
        return value.given
    if isinstance(value, Constants):
        return value.text
    return code_record(value) if isinstance(value, UserCode) else value
