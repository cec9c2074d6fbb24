"""What an axis is. Each kind declares its own axes, and a store's manifest records them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sweep.schema.ranges import distinct, expand
from tasks.support.validation import Check, real, refuse, whole

AxisType = Literal["real", "whole", "text"]
# Real values are float64, whole ones int64, and texts are Python strings in an array of objects.
AxisValues = NDArray[Any]

_LARGEST_WHOLE = 2**53  # beyond this, a reader that takes all numbers as floats would confuse two
_LONGEST_TEXT = 200


@dataclass(frozen=True)
class Axis:
    """One dimension of a kind's grid. Two axes are equal if a store would record the same."""

    type: AxisType = "real"
    # A cutoff is a whole number that sets the accuracy, or "auto". It is stored as a float, so
    # that inf can stand for "auto".
    is_cutoff: bool = False
    # While the axis has at most so many values, each of them gets chunks of its own. That suits an
    # axis such as N, of which a reader mostly selects one value.
    own_chunks_up_to: int = 0
    symbol: str = ""  # in TeX
    power_of_D: int = 0  # in its unit
    # These two concern only the reading of a spec.
    check: Check[Any] | None = field(default=None, compare=False)  # by default, that of the type
    default: float | str | None = field(default=None, compare=False)

    @property
    def dtype(self) -> str:
        if self.type == "text":
            return "object"
        return "int64" if self.type == "whole" and not self.is_cutoff else "float64"

    def record(self) -> dict[str, Any]:
        """As plain data, from which `Axis(**record)` makes an equal axis."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.compare}

    def as_recorded(self) -> "Axis":
        """Without what concerns only a spec."""
        return Axis(**self.record())

    def shares_chunks(self, length: int) -> bool:
        """Whether its values lie side by side in one chunk, if it has so many of them."""
        return length > self.own_chunks_up_to

    def checked(self, value: Any) -> Any:
        """One value as a user has written it, in its plain form. A bad one raises an InputError."""
        check = self.check or _CHECKS[self.type]
        return check(value)

    def values(self, written: Any) -> AxisValues:
        """The sorted values of a list or a range that has been checked."""
        if self.type == "text":
            return np.array(sorted(set(written)), object)
        if self.dtype == "float64":
            return numbers_of(written)
        numbers = expand(written) if isinstance(written, Mapping) else written
        return np.unique(np.array(numbers, np.int64))

    def as_written(self, value: Any) -> float | int | str:
        """A stored value, in the form that a spec would give it."""
        if self.type == "text":
            return str(value)
        if self.type == "real":
            return float(value)
        return "auto" if value == np.inf else int(value)


def numbers_of(written: Any) -> NDArray[np.float64]:
    """The sorted values of a checked list or range of numbers, with inf for "auto"."""
    if isinstance(written, Mapping):
        return distinct(expand(written))
    return distinct(np.array([np.inf if value == "auto" else value for value in written], float))


def _check_text(value: Any) -> str:
    is_text = isinstance(value, str) and value.isprintable()
    if not is_text or not 0 < len(value) <= _LONGEST_TEXT:
        raise refuse(value, f"text in quotes, of 1 to {_LONGEST_TEXT} printable characters")
    return str(value)


_CHECKS: dict[AxisType, Check[Any]] = {
    "real": real(),
    "whole": whole(-_LARGEST_WHOLE, _LARGEST_WHOLE),
    "text": _check_text,
}
