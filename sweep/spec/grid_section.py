"""Read [grid]: which names it may have in one spec, and the values of each."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from sweep.kinds.base import Kind
from sweep.kinds.rotor_axes import ROTOR_AXES, SAMPLE_AXIS, parameter_axis
from sweep.schema.axes import Axis
from sweep.schema.grid import GridTable
from sweep.spec.grid_axes import checked_axis
from sweep.spec.samples import SAMPLES
from sweep.support.error_list import ErrorList
from tasks.errors import InputError
from tasks.model.matrix_source import SAMPLE
from tasks.model.terms import Parameter
from tasks.support.validation import named, suggestion

# From a table and the keys that it may have to its entries under their proper spelling.
KnownEntries = Callable[[Mapping[str, Any], Iterable[str]], dict[str, Any]]

_AMBIGUOUS = {"Gamma", "GAMMA", "Γ"}


class GridSection:
    """It is first told all that brings axes, and then `read`s the values."""

    def __init__(self, possible_kinds: Iterable[Kind], problems: ErrorList) -> None:
        self._problems = problems
        self._kinds: Collection[Kind] = ()
        # These names may be in any letter case. The axis of a kind that is not asked for is
        # accepted too, with a note.
        self._usual = ROTOR_AXES | {SAMPLE: SAMPLE_AXIS}
        for kind in possible_kinds:
            for name, axis in kind.axes.items():
                self._usual.setdefault(name, axis)
        # A function's parameters count in their exact spelling, since it may have `j` beside `J`.
        self._custom: dict[str, Axis] = {}

    @property
    def axes(self) -> dict[str, Axis]:
        return self._usual | self._custom

    @property
    def own_axes(self) -> Collection[str]:
        """Those that a function or the path of a file has brought."""
        return self._custom.keys()

    def add_kinds(self, kinds: tuple[Kind, ...]) -> None:
        """A name means what it does to the first of the spec's kinds that has such an axis."""
        self._kinds = kinds
        for kind in reversed(kinds):
            self._usual.update(kind.axes)

    def add_parameters(self, parameters: Mapping[str, Parameter], has_couplings: bool) -> None:
        """Each parameter of a term is an axis. Beside named couplings, Γ̄ may be left out."""
        # A coupling could have this name before there were any samples.
        if SAMPLE in map(str.lower, parameters):
            del self._usual[SAMPLE]
        taken = {name.lower() for name in self._usual}
        for name in sorted(parameters):
            if name.lower() not in taken:
                self._usual[name] = parameter_axis(name, parameters[name])
        if has_couplings:
            self._usual["gamma_bar"] = replace(self._usual["gamma_bar"], default=0.0)

    def is_of_model(self, name: str) -> bool:
        """Whether this is, in its exact spelling, an axis that needs no function to be one."""
        return name in self._usual

    def add_matrix_axis(self, name: str, axis: Axis) -> None:
        """If several matrices have it, it is real as soon as one wants that."""
        if name not in self._custom or axis.type == "real":
            self._custom[name] = axis

    def add_custom_kinds(self, kinds: Collection[Kind]) -> None:
        """A spec that has only such kinds has none of the rotor model's axes."""
        if kinds and not self._kinds:
            self._usual = {}
        for kind in kinds:
            self._custom |= {x: axis for x, axis in kind.axes.items() if x not in self._usual}

    def read(self, table: Mapping[str, Any], known: KnownEntries) -> tuple[set[str], GridTable]:
        """The names of the axes that are there, and the values of those that are valid."""
        usual = {key: value for key, value in table.items() if key not in self._custom}
        for key in usual.keys() & _AMBIGUOUS:
            del usual[key]
            self._problems.append(
                f"[grid] {key} is ambiguous; write gamma_bar for the mean coupling Γ̄, "
                "or gamma for the non-reciprocal γ"
            )
        given = known(usual, self._usual) | {name: table[name] for name in self._custom}
        grid = {}
        for name, axis in self.axes.items():
            if name not in given and axis.default is None:
                continue
            values = given.get(name, axis.default)
            # The values must suit every kind that has an axis of this name.
            others = {kind.axes[name] for kind in self._kinds if name in kind.axes} - {axis}
            with self._problems.noting("[grid]"):
                for other in others:
                    named(name, partial(checked_axis, other), values)
                grid[name] = named(name, partial(checked_axis, axis), values)
        return given.keys() | grid.keys(), grid

    def values(self, grid: GridTable, axis: str) -> list[Any]:
        """Those of one axis of a grid that was `read`."""
        if axis not in grid:
            raise InputError(f"needs the axis {axis}; give its values in [grid]")
        return list(self.axes[axis].values(grid[axis]).tolist())

    def all_values(self, grid: GridTable) -> dict[str, list[Any]]:
        return {axis: self.values(grid, axis) for axis in grid}

    def remedy(self, key: str) -> str:
        """For a name that is no axis."""
        advice = suggestion(key, [SAMPLES if name == SAMPLE else name for name in self.axes])
        if self._custom:
            return f"{advice} (no function has such a parameter)"
        return f"{advice} (a coupling of your own needs a matrix in [couplings])"
