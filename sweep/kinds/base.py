"""What the coordinator and the store know about a kind of task."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any, NamedTuple

import numpy as np

from sweep.schema.variables import Layout
from tasks.model.couplings import Couplings
from tasks.outcome import Outcome
from tasks.support.arrays import Bools, Floats, Ints
from tasks.support.validation import Checked

# The checked sections of a spec, by name.
Settings = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class PointBatch:
    """Points that differ only along the continuous axes, with all that a worker needs to know."""

    fixed: Mapping[str, Any]  # the value of each other axis, as a spec would give it
    varied: Couplings  # each point's values on the continuous axes
    settings: Settings

    @staticmethod
    def joined(parts: Sequence["PointBatch"]) -> "PointBatch":
        return replace(parts[0], varied=Couplings.joined([part.varied for part in parts]))

    def __len__(self) -> int:
        return len(self.varied)

    def take(self, points: Ints | Sequence[int]) -> "PointBatch":
        return replace(self, varied=self.varied.take(points))


@dataclass(frozen=True)
class Goal:
    """How many samples a kind takes at each point. A store is topped up by raising that.

    Such a kind has the variable `tally`, whose first word says how many a point has.
    """

    key: str  # of the kind's section
    samples: Callable[[Settings], int]


@dataclass(frozen=True)
class Sampling:
    """How a kind that sums over independent samples is split into parts, which run side by side.

    Its `compute` gives the variable `tally`: for each point a vector of integers that starts with
    the number of samples, and that adds up over parts. A store of an earlier release may keep
    only its beginning, and one merged from there has zeros for the rest.
    """

    grain: int  # parts are cut at multiples of this
    finish: Callable[[PointBatch, Ints], Outcome]  # from the whole tallies, (point, word)


@dataclass(frozen=True)
class Continuation:
    """How a kind whose samples follow one another runs in stints, one after the other.

    Its `compute` starts each point from its `Allowance.checkpoints`, and returns after about
    `Allowance.seconds`. Every point that it has worked on gets a `tally`, and the variable
    `checkpoint`, which holds `Checkpoint`s. Those that are not finished stay pending, and one
    that is past a goal since lowered is finished with what it has. A tally never falls: a point
    that has lost its checkpoint runs again as far as it had got.
    """

    checkpoint_bytes: Callable[[PointBatch], float]  # an estimate for one point


@dataclass(frozen=True)
class Allowance:
    """What one call of `compute` may use, and which part of its points' samples it is to take."""

    memory: float = inf
    samples: range = range(0)  # for `Sampling`
    checkpoints: Sequence[bytes] = ()  # for `Continuation`; empty where a point is to start afresh
    reached: Sequence[int] = ()  # for `Continuation`; the stored tally of each point
    seconds: float = inf  # for `Continuation`

    def take(self, points: Ints) -> "Allowance":
        if not self.checkpoints:
            return self
        checkpoints = [self.checkpoints[i] for i in points]
        return replace(self, checkpoints=checkpoints, reached=[self.reached[i] for i in points])


class Cost(NamedTuple):
    """Estimates for each point of a batch, all of one `Kind.variants`."""

    seconds: Floats
    states: Floats  # the size of the largest matrix; 0 if there is none
    memory: Floats

    @staticmethod
    def uniform(size: int, seconds: Floats | float, memory: float) -> "Cost":
        """Of points that have no matrix."""
        return Cost(np.full(size, seconds), np.zeros(size), np.full(size, memory))


@dataclass(frozen=True)
class Kind:
    name: str
    revision: int  # rises whenever the same spec would give other numbers
    axes: tuple[str, ...]  # at least one of them continuous; see `sweep.schema.axes`
    sections: Mapping[str, type[Checked]]  # its own, and any that it shares with other kinds
    layout: Callable[[Settings], Layout]
    cost: Callable[[PointBatch], Cost]
    compute: Callable[[PointBatch, Allowance], Outcome]
    # A kind with a goal has one of the two ways to reach it.
    goal: Goal | None = None
    sampling: Sampling | None = None
    continuation: Continuation | None = None
    # Raises an InputError if the sections do not fit each other, or the values of the axes.
    check: Callable[[Settings, Mapping[str, Floats]], None] = lambda _settings, _axes: None
    # Its axes for some settings and the names in [grid], if they are not always `axes`.
    find_axes: Callable[[Settings, Collection[str]], list[str]] | None = None
    # A number for each point. Points with different ones never share a task or an estimate of cost.
    variants: Callable[[PointBatch], Ints | Bools] = lambda batch: np.zeros(len(batch), bool)
    # One sentence for each revision after the first, which tells users what it corrected.
    corrections: tuple[str, ...] = ()
    title: str = ""  # in the report
    # The function that fills its section of the report. It is named, so that workers and the
    # command line need not import matplotlib.
    report: str = "sweep.reporting.sections:any_kind"

    def axes_in(self, settings: Settings, grid: Collection[str]) -> list[str]:
        return self.find_axes(settings, grid) if self.find_axes else list(self.axes)
