"""Foresee what a spec will cost, from the kinds' estimates and a few trial points."""

import time
from dataclasses import dataclass, field, replace
from math import prod
from typing import Any

import numpy as np
from distributed import Client

from sweep.clusters.local import local_cluster, usable_cores
from sweep.coordinator.admission import first_manifest
from sweep.coordinator.calibration import CostClass
from sweep.coordinator.pending import KindWork
from sweep.coordinator.trials import LONGEST_TRIAL_SECONDS, TRIAL_SECONDS, CostBin, Trials
from sweep.procedures.batch import PointBatch
from sweep.spec.parser import SpecLike, load_spec
from sweep.store.format.compatibility import stored_bytes
from sweep.store.format.entry import STORED, Entry
from tasks.support.allocation import memory_limit

_SURVEYED_TILES = 1000
_ALL_TRIALS_SECONDS = 20.0
_WORKER_BYTES = 2e8  # of a worker that has not computed anything
_LARGE_TRIAL_BYTES = 1e9
_EXAMPLES = 256  # kept of each tile and bin
_QUICK_SECONDS = TRIAL_SECONDS / 8  # all quicker points of a cost class share one bin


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
    cores, start = usable_cores(), time.monotonic()
    groups = {}
    # Trials run on all cores at once, since busy cores slow each other down.
    with local_cluster(workers=None) as client:
        overhead = 2 * (time.monotonic() - start)  # to start the workers, and to stop them
        for kind in checked.kinds:
            work = KindWork(
                kind, entries[kind.name], lambda x: checked.matrices[x[STORED]], checked.codes
            )
            groups[kind.name] = _plan_kind(work, client, _ALL_TRIALS_SECONDS / len(entries))
    if_shared_evenly = 3600 * sum(group.figures["core_hours"] for group in groups.values()) / cores
    longest_task = max(group.longest_task for group in groups.values())
    warnings = [f"{name}: {text}" for name, group in groups.items() for text in group.warnings]
    return {
        "groups": {name: group.figures for name, group in groups.items()},
        "cores": cores,
        "seconds": float(overhead + max(if_shared_evenly, longest_task)),
        "warnings": [*warnings, *checked.notes],
    }


@dataclass(frozen=True)
class _KindPlan:
    figures: dict[str, float]
    longest_task: float  # in seconds
    warnings: list[str]


def _plan_kind(work: KindWork, client: Client, trial_seconds: float) -> _KindPlan:
    survey, procedure = _survey(work), work.kind.procedure
    bins = survey.bins.values()
    trials = Trials(client, work)
    costliest = max(bins, key=lambda cost_bin: cost_bin.seconds)
    advice = [] if survey.has_refused_points else work.kind.advice(costliest.examples[0])
    # A trial would take gigabytes on every core, to time what the user is advised against.
    is_tried = not advice or survey.memory < _LARGE_TRIAL_BYTES
    if is_tried:
        trials.run(bins, trial_seconds)
    corrections = np.array(
        [trials.calibration.correction(cost_bin.cost_class) for cost_bin in bins]
    )
    seconds = corrections * [cost_bin.seconds for cost_bin in bins]
    longest = corrections * [cost_bin.longest for cost_bin in bins]
    warnings = [f"a trial point has failed: {reason}" for reason in trials.reasons[:1]]
    # A point that has a length is tried in part, however long it takes in all.
    untried_seconds = 0 if procedure.has_length else seconds[longest > LONGEST_TRIAL_SECONDS].sum()
    if work.kind.own_settings is not None and not trials.were_all_finished:
        warnings.append("a trial point did not end, so the true time may be any amount longer.")
    elif untried_seconds > seconds.sum() / 2:
        warnings.append("most of the time is extrapolated, and may be off severalfold.")
    warnings += advice
    if not is_tried:
        warnings.append("no point was tried, so the time may be off severalfold.")
    if survey.has_refused_points:
        warnings.append("some points are out of reach of the method, and will be skipped.")
    if survey.memory > memory_limit() / usable_cores():
        warnings.append("some points may be too large for a worker here.")
    figures = {
        "points": _points(work.entry),
        "largest_matrix": float(round(survey.largest_matrix)),
        "core_hours": float(seconds.sum() / 3600),
        "memory_bytes": _WORKER_BYTES + survey.memory,
        "store_bytes": stored_bytes(replace(work.entry, layout=work.layout)) + survey.state_bytes,
    }
    return _KindPlan(figures, 0.0 if procedure.splits_points else longest.max(), warnings)


def _points(entry: Entry) -> int:
    """Those of one spec, whose parts have none in common."""
    return sum(
        prod(len(x.values(part[name])) for name, x in entry.axes.items()) for part in entry.grids
    )


@dataclass
class _Survey:
    """What a kind estimates for its whole grid."""

    bins: dict[CostClass, CostBin] = field(default_factory=dict)
    largest_matrix: float = 0.0
    memory: float = 0.0  # of the largest point
    state_bytes: float = 0.0  # of all saved states
    has_refused_points: bool = False

    def add(self, work: KindWork, batch: PointBatch, weight: float) -> None:
        """Take in some points, each of which stands for `weight` points of the grid."""
        cost, rng = work.kind.cost(batch), np.random.default_rng(0)
        self.largest_matrix = max(self.largest_matrix, cost.states.max())
        self.memory = max(self.memory, float(cost.memory.max()))
        self.state_bytes += weight * float(work.kind.procedure.state_bytes(batch).sum())
        self.has_refused_points |= bool(cost.is_refused.any())
        octaves = np.floor(np.log2(np.maximum(cost.seconds, _QUICK_SECONDS))).astype(int)
        for whole_class, in_class in work.cost_classes(cost.classes):
            for octave in np.unique(octaves[in_class]).tolist():
                points = in_class[octaves[in_class] == octave]
                cost_class = whole_class._replace(octave=octave)
                cost_bin = self.bins.setdefault(cost_class, CostBin(cost_class))
                cost_bin.seconds += weight * cost.seconds[points].sum()
                cost_bin.longest = max(cost_bin.longest, cost.seconds[points].max())
                cost_bin.examples.append(batch.take(rng.permutation(points)[:_EXAMPLES]))


def _survey(work: KindWork) -> _Survey:
    """From all tiles, or from a random choice of them if there are very many."""
    grid, survey = work.entry.grid, _Survey()
    count = prod(grid.tile_counts)
    numbers = np.random.default_rng(0).choice(count, min(count, _SURVEYED_TILES), replace=False)
    for number in numbers:
        tile = tuple(map(int, np.unravel_index(number, grid.tile_counts)))
        batch = work.batch(tile, np.flatnonzero(grid.requested(tile)))
        if len(batch):
            survey.add(work, batch, weight=count / len(numbers))
    return survey
