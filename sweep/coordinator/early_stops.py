"""Forecast for a plan how far the points that have a target error will go."""

import time
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from distributed import Client, KilledWorker

from sweep.coordinator.calibration import CostClass
from sweep.coordinator.performing import Call, perform
from sweep.coordinator.trials import LONGEST_TRIAL_SECONDS, CostBin
from sweep.kinds.base import Kind
from sweep.procedures.at_once import Portion
from sweep.procedures.batch import PointBatch
from tasks.outcome import Outcome, Status

_POINTS = 48  # that are tried at most, shared out by the cost of the bins
_FEWEST_POINTS = 4  # of a bin that is tried
_MOST_BINS = 8
_CALL_SECONDS = 0.25


@dataclass(frozen=True)
class EarlyStops:
    """The share of their greatest cost that the points of each bin will take."""

    shares: dict[CostClass, float]  # a bin that is missing is taken to need all
    tried: int  # points
    unknown: int  # those of them that gave no forecast, and so count in full


def forecast_stops(
    client: Client, kind: Kind, bins: Collection[CostBin], seconds: float
) -> EarlyStops:
    """Take some points of the costliest bins forward in turns, for about so many seconds."""
    deadline = time.monotonic() + seconds
    waiting = _first_trials(kind, bins)
    shares: dict[CostClass, list[float]] = defaultdict(list)
    tried, unknown = len(waiting), []
    threads = len(client.nthreads())
    while waiting and time.monotonic() < deadline:
        running, waiting = waiting[:threads], waiting[threads:]
        outcomes = _outcomes(client, kind, [portion for _, portion in running])
        for (cost_class, portion), outcome in zip(running, outcomes, strict=True):
            if outcome is None or outcome.status[0] >= Status.FAILED:
                unknown.append(cost_class)
                continue
            share = kind.procedure.share_needed(portion, outcome)
            if np.isnan(share):
                waiting += [(cost_class, rest) for _, rest in portion.remainders(outcome)]
            else:
                shares[cost_class].append(share)
    unknown += [cost_class for cost_class, _ in waiting]
    for cost_class in unknown:
        shares[cost_class].append(1.0)
    means = {cost_class: float(np.mean(each)) for cost_class, each in shares.items()}
    return EarlyStops(means, tried, len(unknown))


def _first_trials(kind: Kind, bins: Collection[CostBin]) -> list[tuple[CostClass, Portion]]:
    """One for each point. The costliest bins come first, in case the time runs out."""
    costliest = sorted(bins, key=lambda cost_bin: -cost_bin.seconds)[:_MOST_BINS]
    total = sum(cost_bin.seconds for cost_bin in costliest)
    rng, trials = np.random.default_rng(0), []
    for cost_bin in costliest:
        examples = PointBatch.joined(cost_bin.examples)
        count = max(_FEWEST_POINTS, round(_POINTS * cost_bin.seconds / total))
        for point in rng.permutation(len(examples))[:count].tolist():
            batch = examples.take([point])
            portion = kind.procedure.trial(batch, kind.cost(batch).seconds, _CALL_SECONDS)
            trials.append((cost_bin.cost_class, portion))
    return trials


def _outcomes(client: Client, kind: Kind, portions: list[Portion]) -> list[Outcome | None]:
    """None stands for a call that has not ended. Its worker is then restarted."""
    calls = [
        Call(kind.compute, kind.for_worker(each.batch), each.allowance, LONGEST_TRIAL_SECONDS)
        for each in portions
    ]
    outcomes = []
    for future in [client.submit(perform, call, pure=False) for call in calls]:
        try:
            outcomes.append(future.result().outcome)
        except KilledWorker:
            outcomes.append(None)
    if any(outcome is None for outcome in outcomes):
        client.restart()
    return outcomes
