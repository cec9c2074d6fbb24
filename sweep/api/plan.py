"""Foresee what a spec will cost, from the kinds' estimates and a few trial points."""

import time
from math import prod
from typing import Any

import numpy as np

from sweep.clusters.local import local_cluster, usable_cores
from sweep.coordinator.admission import first_manifest
from sweep.coordinator.calibration import (
    LONGEST_TRIAL_SECONDS,
    TRIAL_SECONDS,
    CostBin,
    Trials,
    correction_of,
)
from sweep.coordinator.pending import CostClass, KindWork
from sweep.spec.parser import SpecLike, load_spec
from sweep.store.format.compatibility import stored_bytes
from sweep.store.format.manifest import STORED
from tasks.support.allocation import memory_limit

_SURVEYED_TILES = 1000
_ALL_TRIALS_SECONDS = 20.0
_WORKER_BYTES = 2e8


def plan(spec: SpecLike) -> dict[str, Any]:
    """Estimate what a spec will cost. This takes up to half a minute, and stores nothing.

    Args:
        spec: The path of a TOML file, or a dict of the same sections.

    Returns:
        What `sweep plan --json` prints. `groups` has each kind's `points`, `largest_matrix`,
        `core_hours`, `memory_bytes` (of one task) and `store_bytes` (before compression).
        `seconds` is the whole run on this machine's `cores`.

    >>> spec = {"grid": {"N": [2, 3], "m": 1, "gamma_bar": 0.5}, "ed": {}}
    >>> sweep.plan(spec)["groups"]["ed"]["points"]
    2
    """
    checked = load_spec(spec)
    entries = first_manifest(checked).kinds
    groups, start, cores = {}, time.monotonic(), usable_cores()
    # Trials run on all cores at once, since busy cores slow each other down.
    with local_cluster(workers=None) as client:
        overhead, trials = 2 * (time.monotonic() - start), Trials(client)
        for kind in checked.kinds:
            work = KindWork(kind, entries[kind.name], lambda x: checked.matrices[x[STORED]])
            groups[kind.name] = _plan_kind(work, trials, _ALL_TRIALS_SECONDS / len(entries))
    shared = 3600 * sum(group["core_hours"] for group in groups.values()) / cores
    seconds = overhead + max(shared, *(group.pop("longest") for group in groups.values()))
    warnings = [f"{name}: {text}" for name in groups for text in groups[name].pop("warnings")]
    warnings += checked.notes
    return {"groups": groups, "cores": cores, "seconds": float(seconds), "warnings": warnings}


def _plan_kind(work: KindWork, trials: Trials, trial_seconds: float) -> dict[str, Any]:
    bins, states, memory, checkpoint_bytes = _survey(work)
    trials.calibrate(work, bins, trial_seconds)
    corrections = np.array([correction_of(cost_bin, bins) for cost_bin in bins])
    seconds = corrections * [cost_bin.seconds for cost_bin in bins]
    # The points of a kind that draws samples are split into short tasks.
    longest = corrections * [0 if work.kind.sampling else cost_bin.longest for cost_bin in bins]
    warnings = []
    # A kind with a goal is tried with a part of its samples, however long it takes in all.
    if not work.kind.goal and seconds[longest > LONGEST_TRIAL_SECONDS].sum() > seconds.sum() / 2:
        warnings.append("most of the time is extrapolated, and may be off severalfold.")
    if memory > memory_limit() / usable_cores():
        warnings.append("some points may be too large for a worker here.")
    return {
        "points": prod(work.entry.grid.shape),
        "largest_matrix": states,
        "core_hours": float(seconds.sum() / 3600),
        "memory_bytes": _WORKER_BYTES + memory,
        "store_bytes": stored_bytes(work.entry) + checkpoint_bytes,
        "longest": longest.max(),
        "warnings": warnings,
    }


def _survey(work: KindWork) -> tuple[list[CostBin], float, float, float]:
    """The bins of estimated times, the largest matrix, the most memory, and the size of all
    checkpoints, from some tiles.
    """
    grid, rng = work.entry.grid, np.random.default_rng(0)
    count = prod(grid.tile_counts)
    numbers = rng.choice(count, min(count, _SURVEYED_TILES), replace=False)
    bins: dict[tuple[CostClass, float], CostBin] = {}
    states = memory = saved = 0.0
    for tile in map(tuple, np.transpose(np.unravel_index(numbers, grid.tile_counts)).tolist()):
        for _, batch in work.batches(tile, np.flatnonzero(grid.requested(tile))):
            cost, cost_class = work.kind.cost(batch), work.cost_class(batch)
            states, memory = max(states, cost.states.max()), max(memory, cost.memory.max())
            if work.kind.continuation:
                saved += len(batch) * work.kind.continuation.checkpoint_bytes(batch)
            octaves = np.floor(np.log2(np.maximum(cost.seconds, TRIAL_SECONDS / 8)))
            for octave in np.unique(octaves):
                points = np.flatnonzero(octaves == octave)
                cost_bin = bins.setdefault((cost_class, octave), CostBin(cost_class))
                cost_bin.seconds += cost.seconds[points].sum() * count / len(numbers)
                cost_bin.longest = max(cost_bin.longest, cost.seconds[points].max())
                cost_bin.examples.append(batch.take(rng.permutation(points)[:256]))
    return list(bins.values()), float(round(states)), float(memory), saved * count / len(numbers)
