"""Count a store's points by status."""

from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np

from sweep.errors import OutageError
from sweep.kinds.doubts import doubts_about
from sweep.kinds.revisions import outdated
from sweep.schema.grid import Tile
from sweep.store.format.code_records import ACCEPTED_AS, NAME, code_records
from sweep.store.format.entry import Entry
from sweep.store.format.group import Group
from sweep.store.locking.cleanup import waiting_note
from sweep.store.locking.holder import Holder, last_holder
from sweep.store.locking.liveness import Activity, observe
from sweep.store.storage.location import Location
from sweep.store.store import Store
from sweep.support.batch_queue import job_number
from sweep.support.batch_systems import SYSTEMS
from sweep.support.waiting_jobs import waiting_jobs
from tasks.outcome import Status
from tasks.reasons import cause_of


def status(store: Location) -> dict[str, Any]:
    """Tell how far a store has got. It raises a `RunError` if a chunk that was written is missing.

    Args:
        store: A folder, or an s3:// URL.

    Returns:
        What `sweep status --json` prints. `groups` counts each kind's points by status.
        `reasons` lists, for each kind, why points are not done: the `reason` in words, its
        `code`, a `count` and an `example`.
        `running` tells whether a `writer` is at work or queued; it has `waiting_for`, a list of
        outages, `slow_tasks`, and the `waiting_jobs` that are held or long in the queue.
        If there is none, `last_run` has the last
        progress, and any `error`. `cutoff_errors` has the largest truncation error of each kind
        with a fixed cutoff. `outdated` has the kinds that were corrected after their values
        were computed, each with its `revision`, the `current_revision` and the `corrections`.
        `doubts` has a paragraph for each correction that affects only some finished points.
        `own_code` has the kinds that use your own `functions`, and counts their `accepted_edits`.
        `mixed` has, for each kind, the keys such as `duration` in which merged stores differed.

    >>> sweep.status("scan.zarr")["groups"]["ed"]["pending"]
    0
    """
    opened = Store.open(store)
    last, activity = observe(opened.storage, last_holder(opened.storage))
    holder = None if activity is Activity.ENDED else last
    groups = opened.groups
    surveys = {name: _survey(group) for name, group in groups.items()}
    cutoff_errors = {
        name: _cutoff_error(group) for name, group in groups.items() if _has_fixed_cutoff(group)
    }
    doubts = [doubt for group in groups.values() for doubt in doubts_about(group)]
    for group in groups.values():
        group.require_current()  # or a store that has gone would count as pending
    # Read last, so that it has every reason that a running writer has just used.
    texts = Store.open(store).manifest.reasons if holder else opened.manifest.reasons
    return {
        "running": holder is not None,
        "writer": holder and _writer(holder, activity),
        "last_run": None if holder or not last else {"killed": not last.released, **last.progress},
        "groups": {name: counts for name, (counts, _) in surveys.items()},
        "cutoff_errors": cutoff_errors,
        "reasons": {
            name: [trouble | _explained(texts[trouble["reason"]]) for trouble in troubles]
            for name, (_, troubles) in surveys.items()
        },
        "outdated": outdated({name: e.revision for name, e in opened.manifest.kinds.items()}),
        "doubts": doubts,
        "own_code": {name: _own_code(x.entry) for name, x in groups.items() if x.entry.code},
        "mixed": {name: x.entry.mixed_keys for name, x in groups.items() if x.entry.mixed_keys},
    }


def _own_code(entry: Entry) -> dict[str, Any]:
    return {
        "functions": [record[NAME] for _, record in code_records(entry.settings)],
        "accepted_edits": sum(ACCEPTED_AS in text for text in entry.code.values()),
    }


def _explained(reason: str) -> dict[str, str]:
    return {"reason": str(reason), "code": cause_of(reason).value}


def _writer(holder: Holder, activity: Activity) -> dict[str, Any]:
    waiting = holder.progress.get("waiting_for", [])
    note = waiting_note(holder)
    if note:
        with suppress(OSError):
            waiting = note.read_text("utf-8", "replace").splitlines() or waiting
    progress = holder.progress.copy()
    jobs = [*progress.pop("held_successors", ()), *progress.get("waiting_jobs", ())]
    if activity is not Activity.WRITING:  # so its own word on them is out of date
        jobs = _waiting_coordinators(holder)
    state = {"activity": activity.value, "waiting_for": waiting, "waiting_jobs": jobs}
    return {"host": holder.host, "pid": holder.pid, **progress, **state}


def _waiting_coordinators(holder: Holder) -> list[dict[str, Any]]:
    jobs = holder.coordinators or holder.queued_as
    if jobs is None:
        return []
    try:
        listed = list(jobs.queued().values())
    except OutageError:
        return []
    if SYSTEMS[jobs.system].lists_dependents_as_held:  # all but the first wait for another
        listed = sorted(listed, key=lambda job: job_number(job.id))[:1]
    return waiting_jobs(jobs, listed)


def accepted_notes(report: dict[str, Any]) -> list[str]:
    """A sentence for each kind whose results were kept through an edit of its code."""
    return [
        f"Some results of {name} come from an earlier version of its code, and were kept with "
        "--accept-code."
        for name, code in report["own_code"].items()
        if code["accepted_edits"]
    ]


def mixed_notes(report: dict[str, Any]) -> list[str]:
    """A sentence for each kind whose points need not all have the length in its settings."""
    return [
        f"The points of {name} come from merged stores, and each has kept its own "
        f"{' and '.join(keys)}. A run takes further only those that its spec names."
        for name, keys in report["mixed"].items()
    ]


def is_complete(report: dict[str, Any]) -> bool:
    return all(counts["done"] == sum(counts.values()) for counts in report["groups"].values())


def _survey(group: Group) -> tuple[dict[str, int], list[dict[str, Any]]]:
    group.require_every_chunk()
    totals, written = np.zeros(len(Status), np.int64), group.written_tiles()
    counts: Counter[tuple[int, int]] = Counter()
    examples: dict[tuple[int, int], dict[str, Any]] = {}
    for tile in group.grid.tiles():
        slots = np.flatnonzero(group.grid.requested(tile))
        if tile not in written:
            totals[Status.PENDING] += len(slots)
            continue
        statuses = group.read("status", tile)[slots]
        totals += np.bincount(statuses, minlength=len(Status))
        troubled = statuses > Status.DONE
        if troubled.any():
            causes = np.stack([statuses, group.read("reason", tile)[slots]], axis=1)[troubled]
            found = np.unique(causes, axis=0, return_index=True, return_counts=True)
            for (state, code), first, count in zip(*(x.tolist() for x in found), strict=True):
                counts[state, code] += count
                examples.setdefault((state, code), _point(group, tile, slots[troubled][first]))
    troubles = [
        {
            "status": Status(state).name.lower(),
            "count": count,
            "reason": code,
            "example": examples[state, code],
        }
        for (state, code), count in counts.most_common()
    ]
    return {state.name.lower(): int(totals[state]) for state in Status}, troubles


def _has_fixed_cutoff(group: Group) -> bool:
    axes = group.entry.axes
    cutoffs = [values for name, values in group.grid.axes.items() if axes[name].is_cutoff]
    return group.has_truncation_errors and any(np.isfinite(values).any() for values in cutoffs)


def _cutoff_error(group: Group) -> float:
    """A point with a fixed cutoff is done however large its error is, so that must be said."""
    errors = (group.read("truncation_error", tile) for tile in group.written_tiles())
    largest = max((np.fmax.reduce(tile, initial=0.0) for tile in errors), default=0.0)
    return float(min(largest, np.finfo(float).max))  # JSON has no infinity


def _point(group: Group, tile: Tile, slot: int) -> dict[str, Any]:
    values = group.grid.values(tile, np.array([slot]))
    return group.entry.as_written({name: value for name, (value,) in values.items()})
