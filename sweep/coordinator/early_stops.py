"""Forecast for a plan how far the points that have a target error will go."""

import time
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace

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
_LEAST_STEP = 0.1  # a point that goes on at all takes about this share of its length to a next look


@dataclass(frozen=True)
class EarlyStops:
    """What some trial points say about where all will stop."""

    # For each bin that was tried, the share of its greatest cost that each of its trials will take.
    shares: dict[CostClass, list[float]]
    unknown: int  # the trials that gave no forecast, and so count in full

    @property
    def tried(self) -> int:
        return sum(map(len, self.shares.values()))

    def shortened(self, cost_bin: CostBin) -> CostBin:
        """A bin with the seconds that its points are expected to need."""
        shares = self.shares.get(cost_bin.cost_class, [1.0])
        needed = float(np.mean(shares)) * (cost_bin.seconds + cost_bin.seconds_done)
        seconds = max(needed - cost_bin.seconds_done, _LEAST_STEP * needed)
        longest = max(shares) * cost_bin.longest
        return replace(cost_bin, seconds=min(seconds, cost_bin.seconds), longest=longest)


def forecast_stops(
    client: Client, kind: Kind, bins: Collection[CostBin], seconds: float
) -> EarlyStops:
    """Take some points of the costliest bins forward in turns, for about so many seconds."""
    deadline = time.monotonic() + seconds
    waiting = _first_trials(kind, bins)
    shares: dict[CostClass, list[float]] = defaultdict(list)
    unknown = []
    threads = len(client.nthreads())
    while waiting and time.monotonic() < deadline:
        running, waiting = waiting[:threads], waiting[threads:]
        outcomes = _outcomes(client, kind, [portion for _, portion in running])
        for (cost_class, portion), outcome in zip(running, outcomes, strict=True):
            if outcome is None or outcome.status[0] >= Status.FAILED:
                unknown.append(cost_class)
                continue
            share = kind.procedure.share_needed(portion, outcome)
            remainders = portion.remainders(outcome)
            if not np.isnan(share):
                shares[cost_class].append(share)
            elif remainders:
                waiting += [(cost_class, rest) for _, rest in remainders]
            else:
                unknown.append(cost_class)
    unknown += [cost_class for cost_class, _ in waiting]
    for cost_class in unknown:
        shares[cost_class].append(1.0)
    return EarlyStops(dict(shares), len(unknown))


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
