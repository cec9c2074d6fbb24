"""What a kind's `compute` is given: some points, and what it may use on them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np

from sweep.schema.axes import AxisValues
from sweep.schema.variables import Layout
from tasks.support.arrays import Ints, indices_by_value

# The checked sections of a spec, by name.
Settings = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class PointBatch:
    """Some points of one kind, with all that a worker needs to know of them."""

    values: Mapping[str, AxisValues]  # for each axis, an array with the value at each point
    settings: Settings

    @staticmethod
    def joined(parts: Sequence["PointBatch"]) -> "PointBatch":
        names = parts[0].values
        values = {name: np.concatenate([part[name] for part in parts]) for name in names}
        return PointBatch(values, parts[0].settings)

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def __getitem__(self, axis: str) -> AxisValues:
        return self.values[axis]

    def values_at(self, point: int) -> dict[str, Any]:
        """One point's values, as plain Python numbers and texts."""
        return {name: values.item(point) for name, values in self.values.items()}

    def take(self, points: Ints | Sequence[int]) -> "PointBatch":
        chosen = np.asarray(points)
        return replace(self, values={name: each[chosen] for name, each in self.values.items()})

    def alike_in(self, axes: Iterable[str]) -> list[Ints]:
        """Sort the points into groups, within each of which these axes have one value."""
        groups = [np.arange(len(self))]
        for axis in axes:
            values = self[axis]
            if (values == values[0]).all():
                continue
            _, codes = np.unique(values, return_inverse=True)
            groups = [group[part] for group in groups for part in indices_by_value(codes[group])]
        return groups


@dataclass(frozen=True)
class Allowance:
    """What one call of `compute` may use, and which part of its points' work it is to do."""

    memory: float = inf  # in bytes
    # For a `SumOfParts`: the numbers of the samples to draw, and the tallies of those before them
    # if the call is to stop each point at its target error.
    samples: range = range(0)
    tallies: Ints | None = None
    # For a run `FromSavedState`: the time after which to return, and for each point its state,
    # which is empty if it is to start afresh, and the length that it has reached before.
    seconds: float = inf
    states: Sequence[bytes] = ()
    reached: Sequence[int] = ()
    # For a kind that declares no variables: those of the store, once the first result has set them.
    layout: Layout | None = None

    def take(self, points: Ints) -> "Allowance":
        """The allowance for some of the points."""
        if self.tallies is not None:
            return replace(self, tallies=self.tallies[points])
        if not self.states:
            return self
        states = [self.states[point] for point in points]
        return replace(self, states=states, reached=[self.reached[point] for point in points])
