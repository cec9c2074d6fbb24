"""Foresee what a spec will cost, from the kinds' estimates and a few trial points."""

import time
from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np
import psutil
from dask.system import CPU_COUNT
from distributed import Client

from sweep.coordinator.cluster import local_cluster
from sweep.coordinator.job import Job, Line
from sweep.coordinator.task import perform
from sweep.kinds.kind import Batch
from sweep.spec.spec import SpecLike, load_spec
from sweep.store.admission import first_manifest, stored_bytes

_SURVEYED_TILES = 1000
_TRIALS_PER_KIND = 6
_TRIAL_SECONDS = 0.5
_LONGEST_TRIAL_SECONDS = 8.0
_ALL_TRIALS_SECONDS = 25.0
_WORKER_BYTES = 2e8


@dataclass
class _Share:
    """The points of one line. `examples` stand for them all."""

    seconds: float = 0.0
    longest: float = 0.0
    examples: list[Batch] = field(default_factory=list)
    correction: float | None = None


def plan(spec: SpecLike) -> dict[str, Any]:
    """Estimates for a spec, as `sweep plan --json` prints them. Nothing is stored.

    `groups` has each kind's `points`, `largest_matrix`, `core_hours`, `memory_bytes` (of one task)
    and `store_bytes` (before compression). `seconds` is the whole run on this machine's `cores`.
    Calibrating takes up to half a minute.
    """
    checked = load_spec(spec)
    entries = first_manifest(checked).kinds
    groups, warnings, longest = {}, [], 0.0
    start = time.monotonic()
    with local_cluster(workers=1) as client:
        overhead, trials = time.monotonic() - start, _Trials(client)
        for kind in checked.kinds:
            job = Job(kind, entries[kind.name])
            shares, states, memory = _survey(job)
            corrections = trials.calibrate(job, shares)
            seconds = np.array([share.seconds for share in shares]) * corrections
            if not kind.sampling:  # whose points are split into short tasks
                longest = max(longest, *([share.longest for share in shares] * corrections))
            groups[kind.name] = {
                "points": prod(job.entry.grid.shape),
                "largest_matrix": states,
                "core_hours": float(seconds.sum() / 3600),
                "memory_bytes": _WORKER_BYTES + memory,
                "store_bytes": stored_bytes(job.entry),
            }
            untried = [s.correction is None and s.longest > _TRIAL_SECONDS for s in shares]
            if seconds[untried].sum() > seconds.sum() / 2:
                warnings.append(
                    f"{kind.name}: too dear to try, so the time may be off by a factor of 3."
                )
            if memory > psutil.virtual_memory().total / CPU_COUNT:
                warnings.append(
                    f"{kind.name}: some points may not fit in a worker; they will be flagged."
                )
    core_seconds = 3600 * sum(group["core_hours"] for group in groups.values())
    seconds = 2 * overhead + max(core_seconds / CPU_COUNT, longest)
    return {"groups": groups, "cores": CPU_COUNT, "seconds": float(seconds), "warnings": warnings}


def _survey(job: Job) -> tuple[list[_Share], float, float]:
    """The lines' estimated shares, the largest matrix and the most memory, from some tiles."""
    grid, rng = job.entry.grid, np.random.default_rng(0)
    count = prod(grid.tile_counts)
    numbers = rng.choice(count, min(count, _SURVEYED_TILES), replace=False)
    shares: dict[Line, _Share] = {}
    states = memory = 0.0
    for tile in np.transpose(np.unravel_index(numbers, grid.tile_counts)).tolist():
        whole = job.batch(tuple(tile), np.flatnonzero(grid.requested(tuple(tile))))
        for batch in map(whole.take, whole.alike()):
            cost, share = job.kind.cost(batch), shares.setdefault(job.line(batch), _Share())
            share.seconds += cost.seconds.sum() * count / len(numbers)
            share.longest = max(share.longest, cost.seconds.max())
            share.examples.append(batch.take(rng.permutation(len(batch))[:256]))
            states, memory = max(states, cost.states.max()), max(memory, cost.memory.max())
    return list(shares.values()), float(round(states)), float(memory)


class _Trials:
    def __init__(self, client: Client) -> None:
        self._client, self._deadline = client, time.monotonic() + _ALL_TRIALS_SECONDS

    def calibrate(self, job: Job, shares: list[_Share]) -> Any:
        """Measured over estimated time for each line, or else for the tried line most like it."""
        weightiest = sorted(shares, key=lambda share: -share.seconds)[:_TRIALS_PER_KIND]
        for share in sorted(weightiest, key=lambda share: share.longest):
            share.correction = self._try(job, Batch.joined(share.examples))
        tried = [share for share in shares if share.correction]

        def correction(share: _Share) -> float:
            alike = min(
                tried, key=lambda other: abs(np.log(other.longest / share.longest)), default=None
            )
            return share.correction or (alike and alike.correction) or 1.0

        return np.array([correction(share) for share in shares])

    def _try(self, job: Job, batch: Batch) -> float | None:
        seconds, samples = job.kind.cost(batch).seconds, job.entry.samples
        # Points at even steps through the line's cost, not through its count.
        size = int(np.clip(_TRIAL_SECONDS * seconds.sum() / (seconds**2).sum(), 1, len(batch)))
        order = np.argsort(seconds)
        marks = (np.arange(size) + 0.5) / size * seconds.sum()
        chosen = order[np.searchsorted(seconds[order].cumsum(), marks)]
        estimated = float(seconds[chosen].sum())
        try:
            if samples:
                fewer = int(
                    np.clip(samples * _TRIAL_SECONDS / estimated, min(samples, 128), samples)
                )
                estimated, samples = estimated * fewer / samples, fewer
            if estimated > _LONGEST_TRIAL_SECONDS / 2:
                return None
            if estimated < 2 * _TRIAL_SECONDS and (samples or len(batch) > 2 * size or size > 20):
                # A long line pays only once for compiling and for its matrices.
                self._time(job, batch.take(chosen[-1:]), min(samples, 2), _ALL_TRIALS_SECONDS)
            return self._time(job, batch.take(chosen), samples, _LONGEST_TRIAL_SECONDS) / estimated
        except TimeoutError:
            self._deadline = 0  # the worker is still busy
            return None

    def _time(self, job: Job, batch: Batch, samples: int, patience: float) -> float:
        if time.monotonic() > self._deadline:
            raise TimeoutError
        future = self._client.submit(perform, job.kind.compute, batch, range(samples), pure=False)
        return float(future.result(timeout=patience)[1])
