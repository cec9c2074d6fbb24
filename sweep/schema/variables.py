"""The variables that a kind stores at each point.

Beside its results, a kind whose points can be taken further keeps up to two things that only it
reads again. It returns them among its values, under the names `PROGRESS` and `STATE`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from tasks.model.matrix_source import Place, written_out
from tasks.outcome import Variable
from tasks.support.arrays import Ints

# For each point a vector of integers, whose first says how far the point has come. It is stored
# like a result, but hidden from users. Of two versions of a point, the store keeps the further one.
PROGRESS = "tally"
# For each point some bytes, which are kept in a file of their own. Losing them costs only time.
STATE = "saved state"

# A kind may declare no variables at all. Its first outcome then has its `Layout` among its details.
FOUND_LAYOUT = "layout"

_WORD = "word"  # the dimension of the progress


@dataclass(frozen=True)
class Fingerprint:
    """A variable that identifies an input which workers make for themselves, such as a graph.

    In a whole store, all points that agree in its `axes` must have the same.
    """

    subject: str  # the input, in words
    axes: tuple[str, ...]

    def described(self, point: Place) -> str:
        """Words for the input at one point, such as "the graph at N = 8, sample = 3"."""
        values = written_out(point, [axis for axis in self.axes if axis in point])
        return f"{self.subject} at {values}" if values else self.subject


@dataclass(frozen=True)
class Layout:
    variables: dict[str, Variable]
    coordinates: dict[str, list[Any]]  # numbers or texts
    progress_words: int = 0
    fingerprints: dict[str, Fingerprint] = field(default_factory=dict)  # among the variables

    @staticmethod
    def of(variables: Mapping[str, Variable], **coordinates: Sequence[float]) -> "Layout":
        """A dimension without values is left out, with the variables that have it."""
        kept = {dim: list(values) for dim, values in coordinates.items() if len(values)}
        possible = {name: each for name, each in variables.items() if set(each.dims) <= kept.keys()}
        return Layout(possible, kept)

    @staticmethod
    def from_json(data: Mapping[str, Any]) -> "Layout":
        variables = {
            name: Variable(**variable | {"dims": tuple(variable["dims"])})
            for name, variable in data["variables"].items()
        }
        fingerprints = {
            name: Fingerprint(each["subject"], tuple(each["axes"]))
            for name, each in data.get("fingerprints", {}).items()
        }
        return Layout(variables, data["coordinates"], data["tally_words"], fingerprints)

    def to_json(self) -> dict[str, Any]:
        data = {
            "variables": {name: asdict(variable) for name, variable in self.variables.items()},
            "coordinates": self.coordinates,
            "tally_words": self.progress_words,
        }
        if self.fingerprints:
            data["fingerprints"] = {name: asdict(x) for name, x in self.fingerprints.items()}
        return data

    def __bool__(self) -> bool:
        """Whether it is known, which it is once it has variables."""
        return bool(self.variables)

    def can_hold(self, other: "Layout") -> bool:
        """Whether values of another layout fit into this one, as real ones do into complex."""
        if self.coordinates != other.coordinates or self.variables.keys() != other.variables.keys():
            return False
        return all(
            ours.dims == other.variables[name].dims
            and np.can_cast(other.variables[name].dtype, ours.dtype)
            for name, ours in self.variables.items()
        )

    @property
    def results(self) -> list[str]:
        """The names of the variables that users see."""
        return [name for name in self.variables if name != PROGRESS]

    def with_progress(self, words: int) -> "Layout":
        progress = Variable("exact sums over the samples so far", (_WORD,), "int64")
        return replace(self, variables=self.variables | {PROGRESS: progress}, progress_words=words)

    def with_fingerprints(self, fingerprints: Mapping[str, Fingerprint]) -> "Layout":
        """They come after the results, and before any progress."""
        variables = {name: each for name, each in self.variables.items() if name != PROGRESS}
        for name, each in fingerprints.items():
            variables[name] = Variable(f"a number that identifies {each.subject}", dtype="int64")
        return replace(self, variables=variables | self.variables, fingerprints=dict(fingerprints))

    def shape(self, variable: Variable) -> tuple[int, ...]:
        """Of a variable at one point."""
        return tuple(
            self.progress_words if dim == _WORD else len(self.coordinates[dim])
            for dim in variable.dims
        )

    def bytes_per_point(self) -> list[int]:
        """One figure for each variable."""
        return self._bytes_per_point

    @cached_property
    def _bytes_per_point(self) -> list[int]:
        return [
            prod(self.shape(variable)) * np.dtype(variable.dtype).itemsize
            for variable in self.variables.values()
        ]


def fitted(progress: Ints, words: int) -> Ints:
    """Progress of shape (point, word), cut or padded with zeros to so many words.

    A store of an earlier release may keep fewer words than a kind now returns.
    """
    missing = max(words - progress.shape[1], 0)
    return np.pad(progress[:, :words], [(0, 0), (0, missing)])
