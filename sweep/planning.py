"""Foresee what a spec will cost, from the kinds' estimates and a few trial points."""

import time
from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np
import psutil
from dask.system import CPU_COUNT
from distributed import Client, KilledWorker

from sweep.coordinator.cluster import local_cluster
from sweep.coordinator.job import Job, Line
from sweep.coordinator.task import perform
from sweep.kinds.kind import Batch
from sweep.spec.spec import SpecLike, load_spec
from sweep.store.admission import first_manifest, stored_bytes

_SURVEYED_TILES = 1000
_TRIALS_PER_KIND = 8
_TRIAL_SECONDS = 0.5
_LONGEST_TRIAL_SECONDS = 8.0
_ALL_TRIALS_SECONDS = 20.0
_WORKER_BYTES = 2e8


@dataclass
class _Share:
    """The points of one line that have much the same cost. `examples` stand for them all."""

    line: Line
    seconds: float = 0.0
    longest: float = 0.0
    examples: list[Batch] = field(default_factory=list)
    correction: float | None = None  # measured over estimated time, if it was tried


def plan(spec: SpecLike) -> dict[str, Any]:
    """Estimates for a spec, as `sweep plan --json` prints them. Nothing is stored.

    `groups` has each kind's `points`, `largest_matrix`, `core_hours`, `memory_bytes` (of one task)
    and `store_bytes` (before compression). `seconds` is the whole run on this machine's `cores`.
    Calibrating takes from seconds to about half a minute.
    """
    checked = load_spec(spec)
    entries = first_manifest(checked).kinds
    groups, warnings, longest = {}, [], 0.0
    start = time.monotonic()
    # Trials run on all cores at once, since busy cores slow each other down.
    with local_cluster(workers=None) as client:
        overhead, trials = time.monotonic() - start, _Trials(client)
        for kind in checked.kinds:
            job = Job(kind, entries[kind.name])
            shares, states, memory = _survey(job)
            trials.calibrate(job, shares, _ALL_TRIALS_SECONDS / len(checked.kinds))
            corrections = np.array([_correction(share, shares) for share in shares])
            seconds = corrections * [share.seconds for share in shares]
            dearest = corrections * [share.longest for share in shares]
            if not kind.sampling:  # whose points are split into short tasks
                longest = max(longest, dearest.max())
            groups[kind.name] = {
                "points": prod(job.entry.grid.shape),
                "largest_matrix": states,
                "core_hours": float(seconds.sum() / 3600),
                "memory_bytes": _WORKER_BYTES + memory,
                "store_bytes": stored_bytes(job.entry),
            }
            if (
                not kind.sampling
                and seconds[dearest > _LONGEST_TRIAL_SECONDS].sum() > seconds.sum() / 2
            ):
                warnings.append(
                    f"{kind.name}: most of the time is extrapolated, and may be off threefold."
                )
            if memory > psutil.virtual_memory().total / CPU_COUNT:
                warnings.append(f"{kind.name}: some points may be too large for a worker here.")
    core_seconds = 3600 * sum(group["core_hours"] for group in groups.values())
    seconds = 2 * overhead + max(core_seconds / CPU_COUNT, longest)
    return {"groups": groups, "cores": CPU_COUNT, "seconds": float(seconds), "warnings": warnings}


def _survey(job: Job) -> tuple[list[_Share], float, float]:
    """The shares' estimated times, the largest matrix and the most memory, from some tiles."""
    grid, rng = job.entry.grid, np.random.default_rng(0)
    count = prod(grid.tile_counts)
    numbers = rng.choice(count, min(count, _SURVEYED_TILES), replace=False)
    shares: dict[tuple[Line, float], _Share] = {}
    states = memory = 0.0
    for tile in map(tuple, np.transpose(np.unravel_index(numbers, grid.tile_counts)).tolist()):
        whole = job.batch(tile, np.flatnonzero(grid.requested(tile)))
        for batch in map(whole.take, whole.alike()):
            cost, line = job.kind.cost(batch), job.line(batch)
            states, memory = max(states, cost.states.max()), max(memory, cost.memory.max())
            octaves = np.floor(np.log2(np.maximum(cost.seconds, _TRIAL_SECONDS / 8)))
            for octave in np.unique(octaves):
                points = np.flatnonzero(octaves == octave)
                share = shares.setdefault((line, octave), _Share(line))
                share.seconds += cost.seconds[points].sum() * count / len(numbers)
                share.longest = max(share.longest, cost.seconds[points].max())
                share.examples.append(batch.take(rng.permutation(points)[:256]))
    return list(shares.values()), float(round(states)), float(memory)


def _correction(share: _Share, shares: list[_Share]) -> float:
    """That of the tried share most like this one: of its line if possible, and close in cost."""
    likeness = [
        (other.line != share.line, abs(np.log(other.longest / share.longest)), other.correction)
        for other in shares
        if other.correction
    ]
    return min(likeness)[2] if likeness else 1.0


class _Trials:
    def __init__(self, client: Client) -> None:
        self._client, self._workers = client, list(client.nthreads())

    def calibrate(self, job: Job, shares: list[_Share], seconds: float) -> None:
        """Try the weightiest shares, from cheap to dear, for about so many seconds."""
        deadline = time.monotonic() + seconds
        weightiest = sorted(shares, key=lambda share: -share.seconds)[:_TRIALS_PER_KIND]
        cheapest = min(shares, key=lambda share: share.longest)
        for share in sorted(
            {id(s): s for s in [cheapest, *weightiest]}.values(), key=lambda s: s.longest
        ):
            expected = share.longest * _correction(share, shares)
            if job.entry.samples or (
                time.monotonic() < deadline and expected < _LONGEST_TRIAL_SECONDS
            ):
                share.correction = self._try(job, Batch.joined(share.examples))

    def _try(self, job: Job, batch: Batch) -> float:
        seconds, samples = job.kind.cost(batch).seconds, job.entry.samples
        # Points at even steps through the share's cost, not through its count.
        size = int(np.clip(_TRIAL_SECONDS * seconds.sum() / (seconds**2).sum(), 1, len(batch)))
        order = np.argsort(seconds)
        marks = (np.arange(size) + 0.5) / size * seconds.sum()
        chosen = order[np.searchsorted(seconds[order].cumsum(), marks)]
        estimated = float(seconds[chosen].sum())
        if samples:
            fewer = int(np.clip(samples * _TRIAL_SECONDS / estimated, min(samples, 128), samples))
            estimated, samples = estimated * fewer / samples, fewer
        if samples or size > 20:
            # A long line pays only once for compiling and for its matrices.
            self._time(job, batch.take(chosen[-1:]), min(samples, 2))
        return self._time(job, batch.take(chosen), samples) / estimated

    def _time(self, job: Job, batch: Batch, samples: int) -> float:
        task = (perform, job.kind.compute, batch, range(samples))
        futures = [self._client.submit(*task, pure=False, workers=[w]) for w in self._workers]
        patience = 1.5 * _LONGEST_TRIAL_SECONDS
        try:
            return float(np.mean([future.result(timeout=patience)[1] for future in futures]))
        except (TimeoutError, KilledWorker):
            self._client.restart()
            self._workers = list(self._client.nthreads())
            return 2 * patience
