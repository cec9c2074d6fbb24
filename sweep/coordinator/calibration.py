"""Correct the kinds' estimates of time by what has been measured, in a run or for a plan."""

from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

# Older measurements count less, since the first tasks also have to build their matrices.
_WEIGHT_OF_OLDER = 0.9
# Added to both times of a ratio, so that nothing is concluded from times that are mostly overhead.
_OVERHEAD_SECONDS = 0.01


class CostClass(NamedTuple):
    """Points whose estimates miss their true times by much the same factor."""

    kind: str
    number: int  # from the kind's `Cost.classes`
    # A plan tells points of very different times apart too: log₂ of their seconds, rounded down.
    octave: int | None = None

    def widening(self) -> list[Hashable]:
        """This class, and then ever larger sets of points that contain it."""
        return list(dict.fromkeys([self, self._replace(octave=None), self.kind]))


class Calibration:
    def __init__(self) -> None:
        self._estimated: dict[Hashable, float] = defaultdict(float)
        self._measured: dict[Hashable, float] = defaultdict(float)

    def record(self, cost_class: CostClass, estimated: float, measured: float) -> None:
        """Take note of the seconds that some work was expected to take, and of those it took."""
        for key in cost_class.widening():
            self._estimated[key] = _WEIGHT_OF_OLDER * self._estimated[key] + estimated
            self._measured[key] = _WEIGHT_OF_OLDER * self._measured[key] + measured

    def has_measured(self, cost_class: CostClass) -> bool:
        return cost_class in self._estimated

    def correction(self, cost_class: CostClass) -> float:
        """The true time over the estimated one, from the most similar points that were measured."""
        for key in cost_class.widening():
            if key in self._estimated:
                measured = self._measured[key] + _OVERHEAD_SECONDS
                return measured / (self._estimated[key] + _OVERHEAD_SECONDS)
        return 1.0
