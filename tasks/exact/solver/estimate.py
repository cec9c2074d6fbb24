"""Values with one error for each point."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tasks.support.arrays import Floats

Texts = NDArray[np.object_]


@dataclass(frozen=True)
class Estimate:
    """Named values (point, ...), their largest error, and why a point has stopped early."""

    values: dict[str, NDArray[Any]]
    error: Floats
    stop_reason: Texts
    optional: frozenset[str] = frozenset()  # variables in which a NaN is no error

    @staticmethod
    def of(error: ArrayLike, stop_reason: ArrayLike = "", **values: ArrayLike) -> "Estimate":
        """Single numbers stand for one point, and one `stop_reason` for that of every point."""
        errors = np.array(error, float, ndmin=1)
        arrays = {name: np.array(each, ndmin=1) for name, each in values.items()}
        stop_reasons = np.empty(len(errors), object)
        stop_reasons[:] = stop_reason  # `np.full` would make plain text of a `Reason`
        return Estimate(arrays, errors, stop_reasons)

    @staticmethod
    def joined(parts: Sequence["Estimate"]) -> "Estimate":
        """Estimates of different variables at the same points, with the largest of their errors."""
        return Estimate(
            {name: values for part in parts for name, values in part.values.items()},
            np.max([part.error for part in parts], axis=0),
            first_stop_reason([part.stop_reason for part in parts]),
        )

    @staticmethod
    def stacked(parts: Sequence["Estimate"]) -> "Estimate":
        """Estimates of the same variables, along a new axis after that of the points."""
        values = {
            name: np.stack([part.values[name] for part in parts], 1) for name in parts[0].values
        }
        return replace(Estimate.joined(parts), values=values)


def first_stop_reason(stop_reasons: Sequence[Texts]) -> Texts:
    """For each point, the first of its reasons that is not empty."""
    first = stop_reasons[0]
    for later in stop_reasons[1:]:
        first = np.where(first == "", later, first)
    return first
