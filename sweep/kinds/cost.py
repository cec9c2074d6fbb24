"""What a kind expects its points to cost."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from tasks.support.arrays import Bools, Floats, Ints, indices_by_value

_SECONDS_TO_REFUSE = 1e-3


@dataclass(frozen=True)
class Cost:
    """Estimates for each point of a batch. The coordinator corrects the times as it learns them."""

    seconds: Floats
    memory: Floats  # in bytes
    states: Floats  # the size of the largest matrix; 0 if there is none
    is_refused: Bools  # whether the point is out of reach, and will be skipped at once
    # Points with equal numbers are computed in the same way, so that the measured time of one tells
    # about the others. Points with different numbers never share a task.
    classes: Ints
    # Points with equal numbers share their set-up, such as a drawn graph, and so go out together.
    set_ups: Ints

    @staticmethod
    def of(
        size: int, seconds: Floats | float, memory: Floats | float = 0, states: Floats | float = 0
    ) -> "Cost":
        """Of so many points of one class. A single number holds for each of them."""
        return Cost(
            seconds=np.full(size, seconds, float),
            memory=np.full(size, memory, float),
            states=np.full(size, states, float),
            is_refused=np.zeros(size, bool),
            classes=np.zeros(size, np.int64),
            set_ups=np.zeros(size, np.int64),
        )

    @staticmethod
    def of_refused(size: int) -> "Cost":
        return replace(Cost.of(size, _SECONDS_TO_REFUSE), is_refused=np.ones(size, bool))

    @staticmethod
    def joined(size: int, parts: Sequence[tuple[Ints, "Cost"]]) -> "Cost":
        """From the costs of some groups of points, each with its places in rising order."""
        if len(parts) == 1 and len(parts[0][0]) == size:
            return parts[0][1]
        whole = Cost.of(size, np.nan)
        for points, part in parts:
            for each in fields(Cost):
                getattr(whole, each.name)[points] = getattr(part, each.name)
        return whole

    def plus_seconds(self, seconds: float) -> "Cost":
        return replace(self, seconds=self.seconds + seconds)

    def set_apart_by(self, *marks: float) -> "Cost":
        """With classes that differ from those of all points that get other marks."""
        classes = np.empty_like(self.classes)
        for points in indices_by_value(self.classes):
            # The hash of a tuple of numbers is the same in every process.
            classes[points] = hash((int(self.classes[points[0]]), *marks))
        return replace(self, classes=classes)
