"""What the calculation of a batch of points hands back."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tasks.support.arrays import COMPLEX_NAN, Bools, Ints


class Status(IntEnum):
    """How far a point has got. Stores hold these numbers, so they never change."""

    PENDING = 0
    DONE = 1
    UNCONVERGED = 2
    FAILED = 3
    SKIPPED = 4


@dataclass(frozen=True)
class Variable:
    long_name: str
    dims: tuple[str, ...] = ()  # beyond that of the points
    dtype: str = "float64"


@dataclass
class Outcome:
    """A status, a `Reason` (or "" if there is nothing to say) and values for each point.

    The first axis of every array runs over the points. A variable that is missing from
    `values` is NaN at all of them.
    """

    status: NDArray[np.int8]
    reason: NDArray[np.object_]
    values: dict[str, NDArray[Any]] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)  # how it was computed; never stored

    @classmethod
    def uniform(cls, size: int, status: Status, reason: str = "", /, **values: Any) -> Self:
        """The same status at `size` points."""
        reasons = np.empty(size, object)
        reasons[:] = reason  # `np.full` would make plain text of a `Reason`
        return cls(np.full(size, status, np.int8), reasons, values)

    def flag(self, points: Bools | Ints | int, status: Status, reason: str) -> None:
        self.status[points] = status
        self.reason[points] = reason

    def take(self, points: Bools | Ints) -> "Outcome":
        values = {name: values[points] for name, values in self.values.items()}
        return Outcome(self.status[points], self.reason[points], values)

    def insert(self, points: Bools | Ints, part: "Outcome") -> None:
        """Copy in the outcome of some of the points."""
        self.status[points] = part.status
        self.reason[points] = part.reason
        for name, values in part.values.items():
            if name not in self.values:
                self.values[name] = blank((len(self.status), *values.shape[1:]), values.dtype)
            self.values[name][points] = values


def blank(shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """An array of what stands for "not computed": NaN in every part, or 0 for integers."""
    return np.full(shape, {"f": np.nan, "c": COMPLEX_NAN}.get(np.dtype(dtype).kind, 0), dtype)
