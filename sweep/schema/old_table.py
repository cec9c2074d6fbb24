"""The one table of axes. A name that is not in it is a real-valued axis with no default."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from tasks.model.parameters import check_coupling, check_ell, check_m, check_N
from tasks.support.validation import Check, positive

Name = TypeVar("Name", bound=Hashable)


@dataclass(frozen=True)
class Axis:
    check: Check[Any] = check_coupling
    default: float | str | None = None
    # The values of a continuous axis lie side by side in a chunk, and share a task's matrices.
    # Any other axis has whole numbers, each with chunks and tasks of its own.
    continuous: bool = True
    cutoff: bool = False  # it sets the accuracy, and is stored as inf where it is "auto"
    symbol: str = ""  # in TeX
    power_of_D: int = 0  # in its unit
    most_in_report: int = 120

    @property
    def dtype(self) -> str:
        return "float64" if self.continuous or self.cutoff else "int64"

    def as_written(self, value: float) -> float | int | str:
        """A stored value, in the form that a spec would give it."""
        return float(value) if self.continuous else "auto" if value == float("inf") else int(value)


AXES = {
    "N": Axis(check_N, continuous=False, symbol="N", most_in_report=12),
    "m": Axis(check_m, continuous=False, symbol="m", most_in_report=3),
    "gamma_bar": Axis(symbol=r"\bar\Gamma", power_of_D=1),
    "gamma": Axis(default=0.0, symbol=r"\gamma", power_of_D=1),
    "D": Axis(positive(), symbol="D"),
    "ell": Axis(check_ell, "auto", continuous=False, cutoff=True, symbol=r"\ell"),
}


def axis_named(name: Hashable) -> Axis:
    return AXES.get(str(name), Axis())


def continuous_among(names: Iterable[Name]) -> list[Name]:
    return [name for name in names if axis_named(name).continuous]


def in_store_order(names: Iterable[str]) -> list[str]:
    """The table's order, with other axes by name before the cutoff."""
    place = {name: index for index, name in enumerate(AXES)}
    return sorted(names, key=lambda x: (axis_named(x).cutoff, place.get(x, len(place)), x))
