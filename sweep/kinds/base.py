"""What the coordinator and the store know about a kind of task."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sweep.schema.variables import Layout
from tasks.model.couplings import Couplings
from tasks.model.parameters import Ell
from tasks.model.rotors import Model
from tasks.outcome import Outcome
from tasks.support.arrays import Floats, Ints
from tasks.support.validation import Checked

# The checked sections of a spec, by name.
Settings = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class PointBatch:
    """Points that differ only in their couplings, with all that a worker needs to know."""

    model: Model
    ell: Ell
    gamma_bar: Floats
    gamma: Floats
    settings: Settings

    @staticmethod
    def joined(parts: Sequence["PointBatch"]) -> "PointBatch":
        gamma_bar = np.concatenate([part.gamma_bar for part in parts])
        gamma = np.concatenate([part.gamma for part in parts])
        return replace(parts[0], gamma_bar=gamma_bar, gamma=gamma)

    def __len__(self) -> int:
        return len(self.gamma_bar)

    @property
    def points(self) -> tuple[Model, Ell, Couplings]:
        """The first arguments of the exact solvers."""
        return self.model, self.ell, self.couplings

    @property
    def couplings(self) -> Couplings:
        return Couplings({"gamma_bar": self.gamma_bar, "gamma": self.gamma})

    def take(self, points: Ints | Sequence[int]) -> "PointBatch":
        chosen = np.asarray(points)
        return replace(self, gamma_bar=self.gamma_bar[chosen], gamma=self.gamma[chosen])


@dataclass(frozen=True)
class Sampling:
    """How a kind that sums over samples is split into parts, saved half-way, and topped up.

    Its `compute` gives the variable `tally`: for each point a vector of integers that starts with
    the number of samples, and that adds up over parts. A store of an earlier release may keep
    only its beginning, and one merged from there has zeros for the rest.
    """

    count_key: str  # the key of the kind's section that gives the number of samples
    grain: int  # parts are cut at multiples of this
    finish: Callable[[PointBatch, Ints], Outcome]  # from the whole tallies, (point, word)


@dataclass(frozen=True)
class Allowance:
    """What one call of `compute` may use, and which samples it is to draw, if any."""

    memory: float
    samples: range = range(0)


@dataclass(frozen=True)
class Cost:
    """Estimates for each point of a batch, whose γ are either all zero or all not."""

    seconds: Floats
    states: Floats  # the size of the largest matrix; 0 if there is none
    memory: Floats


@dataclass(frozen=True)
class Kind:
    name: str
    revision: int  # rises whenever the same spec would give other numbers
    axes: tuple[str, ...]
    sections: Mapping[str, type[Checked]]  # its own, and any that it shares with other kinds
    layout: Callable[[Settings], Layout]
    cost: Callable[[PointBatch], Cost]
    compute: Callable[[PointBatch, Allowance], Outcome]
    sampling: Sampling | None = None
    # Raises an InputError if the sections do not fit each other or the largest N.
    check: Callable[[Settings, int], None] = lambda _settings, _N: None
    # What a worker does once before such a batch, and what must not count as the time of a task.
    prepare: Callable[[PointBatch], None] = lambda _batch: None
    # One sentence for each revision after the first, which tells users what it corrected.
    corrections: tuple[str, ...] = ()
