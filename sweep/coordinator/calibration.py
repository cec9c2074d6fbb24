"""Correct the kinds' estimates of time by trying a few points on a cluster."""

import time
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from distributed import Client, KilledWorker

from sweep.coordinator.pending import CostClass, KindWork
from sweep.coordinator.performing import Call, Performed, perform
from sweep.coordinator.schedule import TASK_SECONDS
from sweep.coordinator.task import work_done
from sweep.kinds.base import Allowance, PointBatch
from tasks.outcome import Outcome

TRIAL_SECONDS = 0.5
LONGEST_TRIAL_SECONDS = 8.0
_TRIALS_PER_KIND = 8
_FEW_POINTS = 20


@dataclass(eq=False)
class CostBin:
    """The points of one cost class that take much the same time. `examples` stand for them all."""

    cost_class: CostClass
    seconds: float = 0.0
    longest: float = 0.0
    examples: list[PointBatch] = field(default_factory=list)
    correction: float | None = None  # measured over estimated time, if it was tried


def correction_of(own: CostBin, bins: list[CostBin]) -> float:
    """That of the most similar bin that was tried: of the same class if possible, and as slow."""

    def unlikeness(other: CostBin) -> tuple[bool, float]:
        return other.cost_class != own.cost_class, abs(np.log(other.longest / own.longest))

    tried = [(unlikeness(other), other.correction) for other in bins if other.correction]
    return min(tried)[1] if tried else 1.0


def _typical(work: KindWork, batch: PointBatch, total_seconds: float) -> PointBatch:
    """Points at even steps through the batch's cost, not through its count."""
    seconds = work.kind.cost(batch).seconds
    size = int(np.clip(total_seconds * seconds.sum() / (seconds**2).sum(), 1, len(batch)))
    order, marks = np.argsort(seconds), (np.arange(size) + 0.5) / size * seconds.sum()
    return batch.take(order[np.searchsorted(seconds[order].cumsum(), marks)])


class Trials:
    def __init__(self, client: Client) -> None:
        self._client = client

    def calibrate(self, work: KindWork, bins: list[CostBin], seconds: float) -> None:
        """Try the bins that take most of the time, cheapest first, for about so many seconds."""
        deadline = time.monotonic() + seconds
        largest = sorted(bins, key=lambda cost_bin: -cost_bin.seconds)[:_TRIALS_PER_KIND]
        cheapest = min(bins, key=lambda cost_bin: cost_bin.longest)
        for cost_bin in sorted({cheapest, *largest}, key=lambda cost_bin: cost_bin.longest):
            expected = cost_bin.longest * correction_of(cost_bin, bins)
            affordable = time.monotonic() < deadline and expected < LONGEST_TRIAL_SECONDS
            if affordable or work.entry.samples:
                cost_bin.correction = self._try(work, PointBatch.joined(cost_bin.examples))

    def _try(self, work: KindWork, batch: PointBatch) -> float:
        samples, trial = work.entry.samples, _typical(work, batch, TRIAL_SECONDS)
        if work.kind.continuation:
            seconds, outcome = self._time(work, trial, Allowance(seconds=TRIAL_SECONDS))
            estimated = work_done(work.kind, trial, outcome) if outcome else 0
            return seconds / estimated if estimated else 1.0
        estimated = float(work.kind.cost(trial).seconds.sum())
        if samples:
            fewer = int(np.clip(samples * TRIAL_SECONDS / estimated, min(samples, 128), samples))
            estimated, samples = estimated * fewer / samples, fewer
        correction = self._time(work, trial, Allowance(samples=range(samples)))[0] / estimated
        if samples or len(trial) <= _FEW_POINTS or correction * estimated > TASK_SECONDS:
            return correction
        # Many cheap points share their matrices and a task's overhead, so try more of them.
        trial = _typical(work, batch, TASK_SECONDS / correction)
        return self._time(work, trial, Allowance())[0] / float(work.kind.cost(trial).seconds.sum())

    def _time(
        self, work: KindWork, batch: PointBatch, allowance: Allowance
    ) -> tuple[float, Outcome | None]:
        """The mean seconds on all workers, and the outcome of one, unless they took too long."""
        patience, workers = 1.5 * LONGEST_TRIAL_SECONDS, self._client.nthreads()
        call = Call(work.kind.name, batch, allowance, patience)
        futures = [self._client.submit(perform, call, pure=False, workers=[w]) for w in workers]
        with suppress(KilledWorker):
            results: list[Performed] = [each.result() for each in futures]
            if all(each.outcome for each in results):
                return float(np.mean([each.seconds for each in results])), results[0].outcome
        self._client.restart()
        return 2 * patience, None
