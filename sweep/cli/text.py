"""The reports of the command line, as plain text."""

import sys
from collections.abc import Sequence
from typing import Any

from sweep.api.status import accepted_notes, mixed_notes
from sweep.datasets.own_axes import quoted
from sweep.kinds.revisions import outdated_notes
from sweep.store.format.entry import MATRICES
from sweep.store.operations.verify import Findings
from sweep.store.storage.location import repair_command
from sweep.support.batch_queue import Jobs
from sweep.support.progress import Progress, clock
from sweep.support.waiting_jobs import waiting_sentence
from tasks.outcome import Status

_MOST_LINES = 20  # of a list, so that what follows it stays on the screen


def status_text(report: dict[str, Any]) -> str:
    """What `sweep status` prints for a result of `sweep.status`."""
    rows = [
        [name, *(f"{n:,}" for n in counts.values())] for name, counts in report["groups"].items()
    ]
    lines = [_table(["kind", *(status.name.lower() for status in Status)], rows)]
    troubles = [
        f"{name}: {trouble['count']:,} {trouble['status']}, such as "
        f"{_point_text(trouble['example'])}\n  {trouble['reason']}"
        for name, troubles in report["reasons"].items()
        for trouble in troubles
    ]
    lines += _shortened(troubles)
    for name, error in report["cutoff_errors"].items():
        # JSON has no infinity, so the status gives the largest float in its place.
        size = f"up to {error:.1e}" if error < sys.float_info.max else "unbounded at some points"
        lines.append(f"{name}: with a fixed cutoff, see truncation_error; it is {size}.")
    lines += outdated_notes(report["outdated"]) + report["doubts"]
    lines += accepted_notes(report) + mixed_notes(report)
    writer = report["writer"]
    last_run = report["last_run"] or {}
    if writer:
        lines += _writer_lines(writer)
    elif any(counts["pending"] or counts["failed"] for counts in report["groups"].values()):
        lines += _last_run_lines(last_run)
        command = "`sweep run` with the spec" if report["own_code"] else "`sweep resume`"
        lines.append(f"Not running. {command} computes the pending and failed points.")
    log = (writer or last_run).get("log")
    if log:
        lines.append(f"Log: {log}")
    return "\n".join(lines)


def _writer_lines(writer: dict[str, Any]) -> list[str]:
    """The state of a run that is under way or queued."""
    waiting = [waiting_sentence(group) for group in writer["waiting_jobs"]]
    coordinators = Jobs.recorded(writer.get("queued") or writer.get("coordinators"))
    if coordinators and writer["activity"] == "unknown":
        return [
            f"Whether this run goes on is unknown from here, since {coordinators} cannot be seen: "
            "the queue does not answer, or is another one. The job was submitted by "
            f"{coordinators.user} on {coordinators.queue or 'a cluster that was not recorded'}. "
            "`sweep cancel` ends the run from anywhere."
        ]
    if writer.get("queued"):
        sequel = ", which goes on from the last one" if _has_begun(writer) else ""
        return [f"Queued: {coordinators}{sequel}.", *waiting]
    lines = [f"Running: process {writer['pid']} on {writer['host']}."]
    if writer["activity"] == "silent":
        lines.append("It has fallen silent, but its job or the next one is in the queue.")
    lines += [f"Waiting for {each}." for each in writer["waiting_for"]]
    progress = Progress.published(writer)
    if progress:
        lines.append(f"This run: {progress}.")
        lines += map(_slow_line, progress.slow_tasks)
    jobs = writer.get("jobs")
    if jobs:
        lines.append(f"Worker jobs: {len(jobs['ids'])}, named {jobs['name']}.")
    if writer.get("successor"):
        lines.append(f"If this job ends early, job {writer['successor']} goes on.")
    return lines + waiting


def _has_begun(run: dict[str, Any]) -> bool:
    """Whether any coordinator job of a submitted run has started. They count up from 0."""
    return bool(run.get("generation", -1) >= 0)


def _slow_line(task: dict[str, Any]) -> str:
    several = f"{task['points']:,} points with " if task["points"] > 1 else ""
    point = _point_text(task["point"], task["ranges"])
    return (
        f"Slow: {task['kind']} at {several}{point} has run for "
        f"{clock(task['seconds'])}, against an estimate of {task['expected_seconds']:.2g} s."
    )


def _point_text(point: dict[str, Any], ranges: dict[str, Any] | None = None) -> str:
    """Such as "N = 2, gamma = 0 to 1". `ranges` has the ends of the axes with several values."""
    texts = {axis: quoted(x) if isinstance(x, str) else str(x) for axis, x in point.items()}
    for axis, ends in (ranges or {}).items():
        texts[axis] = " to ".join(f"{x:g}" if isinstance(x, float) else str(x) for x in ends)
    return ", ".join(f"{axis} = {text}" for axis, text in texts.items())


def _last_run_lines(run: dict[str, Any]) -> list[str]:
    if run.get("error"):
        return [f"The last run ended with an error: {run['error']}"]
    if not run.get("killed"):
        return []
    if run.get("queued") and not _has_begun(run):
        return ["The last run never began."]
    return ["The last run was killed."]


def findings_text(findings: Findings, store: str, *, repaired: bool) -> str:
    """What `sweep verify` prints."""
    if not findings.keys:
        return "No damage found."
    lines = _shortened([f"damaged or missing: {key}" for key in findings.keys])
    if not repaired:
        remedy = f"{findings.points:,} points are affected; {repair_command(store)}."
    elif findings.points:
        remedy = f"Repaired. {findings.points:,} points are pending; run `sweep resume {store}`."
    else:
        remedy = "Repaired. No result was lost."
    if any(key.startswith(f"{MATRICES}/") for key in findings.keys):
        remedy += " To restore a matrix, run its spec into this store again."
    return "\n".join([*lines, remedy])


def plan_text(report: dict[str, Any]) -> str:
    """What `sweep plan` prints for a result of `sweep.plan`."""
    changes = _changes_lines(report["changes"]) if "changes" in report else []
    if not any(group["points"] for group in report["groups"].values()):
        return "\n".join([*changes, "Nothing to compute.", *report["warnings"]])
    header = ["kind", "points", "largest matrix", "core-hours", "memory per task"]
    header.append("added to the store" if changes else "store size")
    rows = [
        [
            name,
            f"{group['points']:,}",
            f"{group['largest_matrix']:,.0f}" if group["largest_matrix"] else "-",
            f"{group['core_hours']:.2g}",
            _bytes(group["memory_bytes"]),
            _bytes(group["store_bytes"]),
        ]
        for name, group in report["groups"].items()
        if group["points"]
    ]
    total = f"About {_duration(report['seconds'])} on this machine's {report['cores']} cores."
    return "\n".join([*changes, _table(header, rows), total, *report["warnings"]])


def _changes_lines(changes: dict[str, dict[str, int]]) -> list[str]:
    """What becomes of each kind's points, followed by an empty line."""
    columns = ["new", "pending", "taken_further", "unchanged"]
    if any(counts["discarded"] for counts in changes.values()):
        columns.append("discarded")
    rows = [[name, *(f"{counts[x]:,}" for x in columns)] for name, counts in changes.items()]
    return [_table(["kind", *(x.replace("_", " ") for x in columns)], rows), ""]


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """The first column is set flush left, and the others flush right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join(
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        for name, *cells in (header, *rows)
    )


def _shortened(lines: list[str]) -> list[str]:
    if len(lines) <= _MOST_LINES:
        return lines
    return [*lines[:_MOST_LINES], f"and {len(lines) - _MOST_LINES:,} more"]


def _bytes(size: float) -> str:
    return _in_units(size, {"TB": 1e12, "GB": 1e9, "MB": 1e6, "kB": 1e3})


def _duration(seconds: float) -> str:
    return _in_units(seconds, {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1})


def _in_units(amount: float, units: dict[str, float]) -> str:
    """To two digits, in the first of the falling `units` of which it is at least two."""
    fitting = [name for name, size in units.items() if amount >= 2 * size]
    unit = fitting[0] if fitting else list(units)[-1]
    rounded = float(f"{amount / units[unit]:.2g}")
    return f"{rounded:g} {unit}"  # which writes 120, and not 1.2e+02
