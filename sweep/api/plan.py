"""Foresee what a spec will cost, from the kinds' estimates and a few trial points."""

import time
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from distributed import Client

from sweep.api.run import work_of_spec
from sweep.clusters.local import local_cluster, usable_cores
from sweep.coordinator.early_stops import EarlyStops, forecast_stops
from sweep.coordinator.forecast import Forecast, unnamed_notes
from sweep.coordinator.pending import KindWork
from sweep.coordinator.survey import Survey, survey_of
from sweep.coordinator.trials import LONGEST_TRIAL_SECONDS, Trials
from sweep.spec.parser import SpecLike
from sweep.store.format.entry import STORED
from sweep.store.format.manifest import Manifest
from sweep.store.format.matrices import Reference
from sweep.store.storage.draft import Draft
from sweep.store.storage.location import Location
from sweep.store.store import Store
from tasks.errors import InputError
from tasks.model.matrix import Matrix
from tasks.support.allocation import memory_limit

_ALL_TRIALS_SECONDS = 20.0
_WORKER_BYTES = 2e8  # of a worker that has not computed anything
_LARGE_TRIAL_BYTES = 1e9
_NO_WORK = {
    "points": 0,
    "largest_matrix": 0.0,
    "core_hours": 0.0,
    "memory_bytes": 0.0,
    "store_bytes": 0.0,
}


def plan(
    spec: SpecLike,
    store: Location | None = None,
    *,
    recompute: str | Collection[str] = (),
    accept_code: bool = False,
) -> dict[str, Any]:
    """Estimate what a spec will cost. This takes up to a minute, and stores nothing.

    Args:
        spec: The path of a TOML file, or a dict of the same sections.
        store: A folder, or an s3:// URL. The plan is then of what a run would add to it, and a
            spec that does not fit is refused as by `run`. It is only read, and need not exist.
        recompute: Kinds whose stored results that run would discard first.
        accept_code: Whether it would keep the stored results although your own code was edited.

    Returns:
        What `sweep plan --json` prints. `groups` has each kind's `points` to compute, and their
        `largest_matrix`, `core_hours`, `memory_bytes` (of one task) and `store_bytes` (before
        compression). With a target error,
        `most_core_hours` is the time if no point meets that. `seconds` is the whole run on this
        machine's `cores`. With a store, `changes` counts each kind's points that are `new`,
        `pending`, `taken_further`, `unchanged` and `discarded`. `pending_unnamed` and
        `taken_further_unnamed` are those of them that the spec does not name.

    >>> spec = {"grid": {"N": [2, 3], "m": 1, "gamma_bar": 0.5}, "ed": {}}
    >>> sweep.plan(spec)["groups"]["ed"]["points"]
    2
    """
    if store is None and (recompute or accept_code):
        raise InputError(f"{'recompute' if recompute else 'accept_code'} needs a store; give one")
    run = work_of_spec(spec, recompute, accept_code)
    opened = Store(Draft(), Manifest()) if store is None else Store.open_or_empty(store)
    amended = run.amend(opened)
    forecast = Forecast(opened, amended)
    forecasts = {kind.name: forecast.of(kind.name) for kind in run.kinds}

    def find_matrix(reference: Reference) -> Matrix:
        of_spec = amended.manifest.matrices
        return (
            of_spec[reference[STORED]] if reference[STORED] in of_spec else opened.matrix(reference)
        )

    surveys = [
        survey_of(
            KindWork(kind, forecasts[kind.name].group.entry, find_matrix, run.codes),
            forecasts[kind.name],
        )
        for kind in run.kinds
    ]
    groups, seconds = _plan_kinds(surveys)
    warnings = [
        f"{kind.name}: {text}"
        for kind in run.kinds
        for text in groups[kind.name].warnings + unnamed_notes(kind, forecasts[kind.name].counts)
    ]
    report = {
        "groups": {name: group.figures for name, group in groups.items()},
        "cores": usable_cores(),
        "seconds": seconds,
        "warnings": [*warnings, *run.notes],
    }
    if store is not None:
        report["changes"] = {name: asdict(each.counts) for name, each in forecasts.items()}
    return report


@dataclass(frozen=True)
class _KindPlan:
    figures: dict[str, float]
    longest_task: float  # in seconds
    warnings: list[str]


def _plan_kinds(surveys: Sequence[Survey]) -> tuple[dict[str, _KindPlan], float]:
    """The plan of each kind, and the seconds of the whole run on this machine."""
    groups = {each.work.kind.name: _KindPlan(dict(_NO_WORK), 0.0, []) for each in surveys}
    with_work = [survey for survey in surveys if survey.bins]
    if not with_work:
        return groups, 0.0
    start = time.monotonic()
    # Trials run on all cores at once, since busy cores slow each other down.
    with local_cluster(workers=None) as client:
        overhead = 2 * (time.monotonic() - start)  # to start the workers, and to stop them
        for survey in with_work:
            trial_seconds = _ALL_TRIALS_SECONDS / len(with_work)
            groups[survey.work.kind.name] = _plan_kind(survey, client, trial_seconds)
    core_seconds = 3600 * sum(group.figures["core_hours"] for group in groups.values())
    longest_task = max(group.longest_task for group in groups.values())
    return groups, float(overhead + max(core_seconds / usable_cores(), longest_task))


def _plan_kind(survey: Survey, client: Client, trial_seconds: float) -> _KindPlan:
    work, procedure = survey.work, survey.work.kind.procedure
    bins = list(survey.bins.values())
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
    warnings = [f"a trial point has failed: {reason}" for reason in trials.reasons[:1]]
    upper_limit = {}
    if procedure.may_stop_early(work.settings):
        most_hours = float(corrections @ [cost_bin.seconds for cost_bin in bins] / 3600)
        stops = forecast_stops(client, work.kind, bins, trial_seconds if is_tried else 0)
        bins = [stops.shortened(cost_bin) for cost_bin in bins]
        upper_limit["most_core_hours"] = most_hours
        warnings.append(_about_stops(stops, procedure.length_key, most_hours))
    seconds = corrections * [cost_bin.seconds for cost_bin in bins]
    longest = corrections * [cost_bin.longest for cost_bin in bins]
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
        "points": survey.forecast.counts.to_compute,
        "largest_matrix": float(round(survey.largest_matrix)),
        "core_hours": float(seconds.sum() / 3600),
        **upper_limit,
        "memory_bytes": _WORKER_BYTES + survey.memory,
        "store_bytes": survey.added_bytes,
    }
    return _KindPlan(figures, 0.0 if procedure.splits_points else longest.max(), warnings)


def _about_stops(stops: EarlyStops, length_key: str, most_hours: float) -> str:
    if stops.unknown == stops.tried:
        return (
            f"no trial point came far enough to tell when it will meet its target, so the time is "
            f"that of the whole `{length_key}`, and may be far too long."
        )
    text = f"the time is forecast from {stops.tried} trial points"
    if stops.unknown:
        text += f", of which {stops.unknown} were too slow to tell and count in full"
    return f"{text}. If no point met its target, it would be {most_hours:.2g} core-hours."
