"""Measure the cost of a few points on a cluster, for a plan."""

import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from math import inf

import numpy as np
from distributed import Client, KilledWorker

from sweep.coordinator.calibration import Calibration, CostClass
from sweep.coordinator.pending import KindWork
from sweep.coordinator.performing import Call, Performed, perform
from sweep.coordinator.schedule import TASK_SECONDS
from sweep.kinds.base import Kind
from sweep.procedures.batch import PointBatch
from sweep.schema.variables import FOUND_LAYOUT
from tasks.outcome import Outcome, Status

TRIAL_SECONDS = 0.5
LONGEST_TRIAL_SECONDS = 8.0
_TIMEOUT_SECONDS = 1.5 * LONGEST_TRIAL_SECONDS
_CUSTOM_TRIAL_SECONDS = 2.0  # longer, since nothing else is known of such a function
_TRIALS_PER_KIND = 8
_FEW_POINTS = 20


@dataclass(eq=False)
class CostBin:
    """The points of one cost class and octave. `examples` stand for them all."""

    cost_class: CostClass
    seconds: float = 0.0  # of all of them
    seconds_done: float = 0.0  # of the work that a store already has of them
    longest: float = 0.0  # the seconds of the slowest
    examples: list[PointBatch] = field(default_factory=list)


class Trials:
    """Those of one kind. They give the `calibration`, and the `reasons` of points that failed."""

    def __init__(self, client: Client, work: KindWork) -> None:
        self._client, self._work = client, work
        self.calibration = Calibration()
        self.reasons: list[str] = []
        self.were_all_finished = True

    def run(self, bins: Collection[CostBin], seconds: float) -> None:
        """Try the bins that take most of the time, cheapest first, for about so many seconds."""
        deadline = time.monotonic() + seconds
        largest = sorted(bins, key=lambda cost_bin: -cost_bin.seconds)[:_TRIALS_PER_KIND]
        cheapest = min(bins, key=lambda cost_bin: cost_bin.longest)
        for cost_bin in sorted({cheapest, *largest}, key=lambda cost_bin: cost_bin.longest):
            expected = cost_bin.longest * self.calibration.correction(cost_bin.cost_class)
            is_affordable = time.monotonic() < deadline and expected < LONGEST_TRIAL_SECONDS
            # Points that have a length can be tried in part.
            if is_affordable or self._work.kind.procedure.has_length:
                estimated, measured = self._try(PointBatch.joined(cost_bin.examples))
                if estimated:
                    self.calibration.record(cost_bin.cost_class, estimated, measured)

    def _try(self, examples: PointBatch) -> tuple[float, float]:
        """The estimated and the measured seconds of a trial with some of these points."""
        kind = self._work.kind
        if kind.own_settings is not None:
            # The first call also imports the function's packages, so it counts only if it is long.
            estimated, measured = self._time(examples.take([0]), TRIAL_SECONDS)
            if measured > LONGEST_TRIAL_SECONDS:
                return estimated, measured
            shuffled = examples.take(np.random.default_rng(0).permutation(len(examples)))
            return self._time(shuffled, _CUSTOM_TRIAL_SECONDS)
        batch = _typical(kind, examples, TRIAL_SECONDS)
        estimated, measured = self._time(batch, TRIAL_SECONDS)
        if kind.procedure.has_length or len(batch) <= _FEW_POINTS or measured > TASK_SECONDS:
            return estimated, measured
        # Many cheap points share their matrices and a task's overhead, so try more of them.
        more = _typical(kind, examples, TASK_SECONDS * estimated / measured)
        return self._time(more, TRIAL_SECONDS)

    def _time(self, batch: PointBatch, limit: float) -> tuple[float, float]:
        """The estimated seconds of a trial, and the mean of those that it takes on all workers.

        The estimate is 0 if the trial tells nothing.
        """
        kind, client = self._work.kind, self._client
        portion = kind.procedure.trial(batch, kind.cost(batch).seconds, limit)
        call = Call(
            kind.compute, kind.for_worker(portion.batch), portion.allowance, _TIMEOUT_SECONDS
        )
        futures = [client.submit(perform, call, pure=False, workers=[x]) for x in client.nthreads()]
        with suppress(KilledWorker):
            results: list[Performed] = [future.result() for future in futures]
            outcomes = [result.outcome for result in results if result.outcome]
            if len(outcomes) == len(results):
                self._learn_from(outcomes[0])
                measured = float(np.mean([result.seconds for result in results]))
                return portion.work_done(outcomes[0]), measured
        client.restart()
        self.were_all_finished = False
        # How far it has got is not known. Of a single piece of work, twice the time is a guess.
        if portion.allowance.seconds == inf:
            return portion.seconds, 2 * _TIMEOUT_SECONDS
        if not kind.procedure.has_length:  # one of its points has taken that long
            return portion.seconds / len(batch), 2 * _TIMEOUT_SECONDS
        return 0.0, 2 * _TIMEOUT_SECONDS

    def _learn_from(self, outcome: Outcome) -> None:
        self._work.layout = outcome.details.get(FOUND_LAYOUT, self._work.layout)
        self.reasons += list(outcome.reason[outcome.status == Status.FAILED])


def _typical(kind: Kind, batch: PointBatch, total_seconds: float) -> PointBatch:
    """Points at even steps through the batch's cost, not through its count."""
    seconds = kind.cost(batch).seconds
    typical_seconds = (seconds**2).sum() / seconds.sum()
    size = int(np.clip(total_seconds / typical_seconds, 1, len(batch)))
    order = np.argsort(seconds)
    marks = (np.arange(size) + 0.5) / size * seconds.sum()
    return batch.take(order[np.searchsorted(seconds[order].cumsum(), marks)])
