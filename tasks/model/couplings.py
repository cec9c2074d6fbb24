"""The strengths of the couplings, such as Γ̄ and γ, at one point or at many.

A sweep carries any other real-valued axis, such as D, in the same form.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tasks.support.arrays import Floats, Ints

# The value of each coupling at one point, by its name.
Strengths = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Couplings:
    """For each name, an array with one value for each point."""

    by_name: Mapping[str, Floats]

    @staticmethod
    def of(**values: ArrayLike) -> "Couplings":
        """A single number stands for the same value at every point."""
        arrays = np.broadcast_arrays(*(np.array(each, float, ndmin=1) for each in values.values()))
        return Couplings(dict(zip(values, arrays, strict=True)))

    @staticmethod
    def joined(parts: Sequence["Couplings"]) -> "Couplings":
        names = parts[0].by_name
        return Couplings({name: np.concatenate([part[name] for part in parts]) for name in names})

    def __len__(self) -> int:
        return len(next(iter(self.by_name.values())))

    def __getitem__(self, name: str) -> Floats:
        return self.by_name[name]

    def __mul__(self, factor: float | Floats) -> "Couplings":
        return Couplings({name: factor * values for name, values in self.by_name.items()})

    def replacing(self, name: str, values: ArrayLike) -> "Couplings":
        return Couplings.of(**{**self.by_name, name: values})

    def take(self, points: Ints | Sequence[int]) -> "Couplings":
        chosen = np.asarray(points)
        return Couplings({name: values[chosen] for name, values in self.by_name.items()})

    def at(self, point: int) -> Strengths:
        return {name: float(values[point]) for name, values in self.by_name.items()}
