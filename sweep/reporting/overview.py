"""What the head of the report says of any kind: which points it is about, and which are flagged."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from sweep.reporting.subsample import axes_of
from sweep.reporting.wording import Wording, counted, listed, number
from sweep.schema.axes import axis_named
from tasks.outcome import Status

_REMEDIES = {
    "unconverged": (
        "This page leaves such values out. Change what the reason names and run the spec again, "
        "or try “sweep resume --retry-unconverged” on workers with more memory."
    ),
    "failed": "“sweep resume” tries such points again.",
    "skipped": "If memory was the limit, “sweep resume” on larger workers computes such points.",
}


def scope(words: Wording, whole: xr.Dataset) -> str:
    axes = [dim for dim in axes_of(whole) if not axis_named(dim).cutoff or _is_set(whole[dim])]
    return f"The grid has {'; '.join(_axis_text(words, whole[dim]) for dim in axes)}."


def caveat(whole: xr.Dataset, sample: xr.Dataset, counts: Mapping[str, int]) -> str:
    """What the findings leave out, if anything."""
    sentences = []
    used, asked = int((sample.status == Status.DONE).sum()), sum(counts.values())
    if not counts["done"]:
        return "No point is done."
    if counts["done"] < asked:
        sentences.append(
            f"Only {counts['done']:,} of {asked:,} points are done, and nothing is said of "
            "the others."
        )
    if sample.status.size < whole.status.size:
        sentences.append(
            f"The findings, plots and tables are from a sample of {counted(used, 'finished point')}"
            ", evenly spread, and need not hold between them."
        )
    sentences += [
        f"Only the first {sample.sizes[dim]} of the {size} values of {dim} are used."
        for dim, size in whole.sizes.items()
        if dim not in whole.status.dims and sample.sizes.get(dim, size) < size
    ]
    return " ".join(sentences)


def flagged(summary: Mapping[str, Any], words: Mapping[str, Wording]) -> list[str]:
    """A few sentences for each way in which a kind's points are not done, with the remedy."""
    found = []
    if error := (summary["last_run"] or {}).get("error"):
        found.append(f"The last run ended with an error: {error}")
    for kind, counts in summary["groups"].items():
        if counts["pending"]:
            remedy = (
                "A run is under way." if summary["running"] else "Run “sweep resume” on the store."
            )
            found.append(f"{_points(counts['pending'], kind)} not yet computed. {remedy}")
        for status, remedy in _REMEDIES.items():
            if troubles := [x for x in summary["reasons"][kind] if x["status"] == status]:
                first = troubles[0]
                share = "It is at" if counts[status] == 1 else "One is at"
                found.append(
                    f"{_points(counts[status], kind)} {status}. {share} "
                    f"{words[kind].values(first['example'])}, where the reason is: "
                    f"{first['reason'].rstrip('.')}. {remedy}"
                )
    found += [
        f"[{kind}] has a fixed cutoff, whose truncation error is "
        + (f"up to {number(error, 2)}" if error < 1e300 else "unbounded at some points")
        + '. Such a point counts as done however large its error is; the cutoff "auto" meets the'
        " tolerance."
        for kind, error in summary["cutoff_errors"].items()
        if error > 0
    ]
    return found


def _points(count: int, kind: str) -> str:
    return f"{counted(count, 'point')} of [{kind}] {'is' if count == 1 else 'are'}"


def _is_set(cutoff: xr.DataArray) -> bool:
    return bool((cutoff < float("inf")).any())


def _axis_text(words: Wording, axis: xr.DataArray) -> str:
    values, symbol = [number(x) for x in axis.values], words.symbol(axis.name)
    if len(values) <= 4 or axis_named(axis.name).cutoff:
        return f"{symbol} = {listed(values)}"
    return f"{len(values):,} values of {symbol} from {values[0]} to {values[-1]}"
