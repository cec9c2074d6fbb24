"""Measure the cost of a few points on a cluster, for a plan."""

import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from math import inf

import numpy as np
from distributed import Client, KilledWorker

from sweep.coordinator.calibration import Calibration, CostClass
from sweep.coordinator.performing import Call, Performed, perform
from sweep.coordinator.schedule import TASK_SECONDS
from sweep.kinds.base import Kind
from sweep.procedures.batch import PointBatch

TRIAL_SECONDS = 0.5
LONGEST_TRIAL_SECONDS = 8.0
_TIMEOUT_SECONDS = 1.5 * LONGEST_TRIAL_SECONDS
_TRIALS_PER_KIND = 8
_FEW_POINTS = 20


@dataclass(eq=False)
class CostBin:
    """The points of one cost class and octave. `examples` stand for them all."""

    cost_class: CostClass
    seconds: float = 0.0  # of all of them
    longest: float = 0.0  # the seconds of the slowest
    examples: list[PointBatch] = field(default_factory=list)


def calibrate(client: Client, kind: Kind, bins: Collection[CostBin], seconds: float) -> Calibration:
    """Try the bins that take most of the time, cheapest first, for about so many seconds."""
    calibration, deadline = Calibration(), time.monotonic() + seconds
    largest = sorted(bins, key=lambda cost_bin: -cost_bin.seconds)[:_TRIALS_PER_KIND]
    cheapest = min(bins, key=lambda cost_bin: cost_bin.longest)
    for cost_bin in sorted({cheapest, *largest}, key=lambda cost_bin: cost_bin.longest):
        expected = cost_bin.longest * calibration.correction(cost_bin.cost_class)
        is_affordable = time.monotonic() < deadline and expected < LONGEST_TRIAL_SECONDS
        if is_affordable or kind.procedure.has_length:  # such points can be tried in part
            estimated, measured = _try(client, kind, PointBatch.joined(cost_bin.examples))
            if estimated:
                calibration.record(cost_bin.cost_class, estimated, measured)
    return calibration


def _try(client: Client, kind: Kind, examples: PointBatch) -> tuple[float, float]:
    """The estimated and the measured seconds of a trial with some of these points."""
    batch = _typical(kind, examples, TRIAL_SECONDS)
    estimated, measured = _time(client, kind, batch)
    if kind.procedure.has_length or len(batch) <= _FEW_POINTS or measured > TASK_SECONDS:
        return estimated, measured
    # Many cheap points share their matrices and a task's overhead, so try more of them.
    return _time(client, kind, _typical(kind, examples, TASK_SECONDS * estimated / measured))


def _typical(kind: Kind, batch: PointBatch, total_seconds: float) -> PointBatch:
    """Points at even steps through the batch's cost, not through its count."""
    seconds = kind.cost(batch).seconds
    typical_seconds = (seconds**2).sum() / seconds.sum()
    size = int(np.clip(total_seconds / typical_seconds, 1, len(batch)))
    order = np.argsort(seconds)
    marks = (np.arange(size) + 0.5) / size * seconds.sum()
    return batch.take(order[np.searchsorted(seconds[order].cumsum(), marks)])


def _time(client: Client, kind: Kind, batch: PointBatch) -> tuple[float, float]:
    """The estimated seconds of a trial, and the mean of those that it takes on all workers.

    The estimate is 0 if the trial tells nothing.
    """
    portion = kind.procedure.trial(batch, kind.cost(batch).seconds, TRIAL_SECONDS)
    call = Call(kind.compute, portion.batch, portion.allowance, _TIMEOUT_SECONDS)
    futures = [
        client.submit(perform, call, pure=False, workers=[worker]) for worker in client.nthreads()
    ]
    with suppress(KilledWorker):
        results: list[Performed] = [future.result() for future in futures]
        outcomes = [result.outcome for result in results if result.outcome]
        if len(outcomes) == len(results):
            measured = float(np.mean([result.seconds for result in results]))
            return portion.work_done(outcomes[0]), measured
    client.restart()
    # How far it has got is not known. Of work that was to be finished, twice the time is a guess.
    was_to_finish = portion.allowance.seconds == inf
    return (portion.seconds if was_to_finish else 0.0), 2 * _TIMEOUT_SECONDS
