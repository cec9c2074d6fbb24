"""A matrix that differs from point to point: one that a function draws, or one of several files."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from tasks.errors import InputError
from tasks.model.matrix import Matrix
from tasks.support.labels import Note
from tasks.support.validation import Check

SAMPLE = "sample"  # the axis that counts the samples of the disorder

AxisValue = float | int | str
AxisTypes = Mapping[str, Literal["real", "whole", "text"]]
# N, the sample, and the value of any other axis that a matrix depends on.
Place = Mapping[str, AxisValue]


@dataclass(frozen=True, kw_only=True)
class MatrixSource(ABC):
    """It stands for the graph, the pattern or a coupling's matrix in the settings of a model."""

    # Of those of its axes that only matrices depend on.
    axis_types: AxisTypes = field(default_factory=dict, compare=False)

    @property
    @abstractmethod
    def axes(self) -> tuple[str, ...]:
        """The names of all axes that its matrix depends on."""

    @abstractmethod
    def matrix(self, name: str, place: Place, seed: int, note: Note) -> Matrix:
        """The matrix that is called `name` in its model. The `seed` is that of the disorder."""

    @abstractmethod
    def described(self, place: Place) -> str:
        """Words for one of its matrices, such as "from erdos_renyi at N = 8, k = 2"."""


@dataclass(frozen=True)
class MatrixTable(MatrixSource):
    """The matrices of some files, whose path has the values of axes in it."""

    path: str  # as it was written, with its placeholders
    placeholders: tuple[str, ...]
    matrices: Mapping[str, Matrix] = field(hash=False)  # by `written_out` their values

    @property
    def axes(self) -> tuple[str, ...]:
        return self.placeholders

    def matrix(self, name: str, place: Place, seed: int, note: Note) -> Matrix:
        key = written_out(place, self.axes)
        if key not in self.matrices:
            raise InputError(f"has no file for {key}; add that value to [grid]")
        return self.matrices[key]

    def described(self, place: Place) -> str:
        return f"from {self.path} at {written_out(place, self.axes)}"

    def only_at(self, places: Iterable[Place]) -> "MatrixTable":
        keys = {written_out(place, self.axes) for place in places}
        return replace(self, matrices={key: self.matrices[key] for key in keys})


def canonical(value: Any) -> Any:
    """Real values count to 12 digits, as they do on an axis, and 2.0 is the same as 2."""
    if isinstance(value, float):
        rounded = float(f"{value:.12g}")
        return int(rounded) if rounded.is_integer() else rounded
    return value


def written_out(place: Place, axes: Iterable[str]) -> str:
    """Such as "k = 2, subject = 'anna'". Stores keep their tables of matrices under these texts."""
    return ", ".join(f"{axis} = {canonical(place[axis])!r}" for axis in axes)


def or_source(check: Check[Any]) -> Check[Any]:
    """The check of a matrix, extended to what stands for many. It never loads any code."""
    return lambda value: value if isinstance(value, MatrixSource) else check(value)


@dataclass(frozen=True)
class Disorder:
    """Which of many systems a model is. By default it is the only one."""

    sample: int = 0
    values: tuple[tuple[str, AxisValue], ...] = ()  # of `sample` and the matrices' own axes
    fingerprints: tuple[tuple[str, int], ...] = ()  # of each matrix that came from a source

    @property
    def noise_label(self) -> str:
        """What sets its random numbers apart from those of other samples and networks."""
        label = f" sample #{self.sample}" if self.sample else ""
        return label + "".join(f" {name} #{number}" for name, number in self.fingerprints)
