"""The work that a run has left, in seconds of one core."""

from collections import Counter, defaultdict

from sweep.coordinator.calibration import Calibration, CostClass
from sweep.coordinator.task import Task
from tasks.outcome import Outcome

# The factor by which one task can mislead about the others of its cost class.
_DOUBT = 2.0


class TimeEstimates:
    """The estimated work that is left, corrected by how long finished tasks really took."""

    def __init__(self) -> None:
        self.calibration = Calibration()
        self._left: dict[CostClass, float] = defaultdict(float)
        self._measured_tasks: Counter[CostClass] = Counter()

    def expect(self, cost_class: CostClass, seconds: float) -> None:
        """Add so many estimated seconds to the work that is left; negative ones take work off."""
        self._left[cost_class] += seconds

    def record(self, task: Task, outcome: Outcome, seconds: float) -> None:
        """Take note of a task that has run for so many seconds."""
        self._left[task.cost_class] -= task.portion.work_settled(outcome)
        self._measured_tasks[task.cost_class] += 1
        self.calibration.record(task.cost_class, task.portion.work_done(outcome), seconds)

    def duration(self, task: Task) -> float:
        """The seconds for which a task is expected to keep its worker."""
        corrected = task.seconds * self.calibration.correction(task.cost_class)
        return min(corrected, task.allowance.seconds)

    def core_seconds_left(self) -> float:
        return sum(
            max(left, 0) * self.calibration.correction(cost_class)
            for cost_class, left in self._left.items()
        )

    def core_seconds_between(self) -> tuple[float, float]:
        """The least and the most that may be left."""
        least = most = 0.0
        corrections_by_kind: dict[str, list[float]] = defaultdict(list)
        for cost_class in self._measured_tasks:
            corrections_by_kind[cost_class.kind].append(self.calibration.correction(cost_class))
        for cost_class, left in self._left.items():
            tasks = self._measured_tasks[cost_class]
            if tasks:
                corrections = [self.calibration.correction(cost_class)]
                doubt = _DOUBT ** (1 / tasks**0.5)
            else:  # it may be like any class of its kind that was tried
                corrections = corrections_by_kind[cost_class.kind] or [1 / _DOUBT, _DOUBT]
                doubt = _DOUBT
            least += max(left, 0) * min(corrections) / doubt
            most += max(left, 0) * max(corrections) * doubt
        return least, most
