"""The variables that a kind stores at each point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from tasks.outcome import Variable
from tasks.support.arrays import Ints


@dataclass(frozen=True)
class Layout:
    variables: dict[str, Variable]
    coordinates: dict[str, list[float]]
    tally_words: int = 0

    @staticmethod
    def of(variables: Mapping[str, Variable], **coordinates: Sequence[float]) -> "Layout":
        """A dimension without values is left out, with the variables that have it."""
        kept = {dim: list(values) for dim, values in coordinates.items() if len(values)}
        return Layout({n: v for n, v in variables.items() if kept.keys() >= set(v.dims)}, kept)

    @staticmethod
    def from_json(data: Mapping[str, Any]) -> "Layout":
        variables = {
            name: Variable(**variable | {"dims": tuple(variable["dims"])})
            for name, variable in data["variables"].items()
        }
        return Layout(**{**data, "variables": variables})

    def with_tally(self, words: int) -> "Layout":
        tally = Variable("exact sums over the samples so far", ("word",), "int64")
        return Layout(self.variables | {"tally": tally}, self.coordinates, words)

    def fitted(self, tallies: Ints) -> Ints:
        """Tallies (point, word) cut or padded to the length that this store keeps."""
        missing = max(self.tally_words - tallies.shape[1], 0)
        return np.pad(tallies[:, : self.tally_words], [(0, 0), (0, missing)])

    def shape(self, variable: Variable) -> tuple[int, ...]:
        return tuple(
            self.tally_words if dim == "word" else len(self.coordinates[dim])
            for dim in variable.dims
        )

    def bytes_per_point(self) -> list[int]:
        """One figure for each variable."""
        return [prod(self.shape(v)) * np.dtype(v.dtype).itemsize for v in self.variables.values()]
