"""What the head of the report says of any kind: which points it is about, and which are flagged."""

import sys
from collections.abc import Mapping
from typing import Any

import xarray as xr

from sweep.datasets.drawn import is_drawn, sources_of
from sweep.datasets.own_axes import is_text
from sweep.datasets.samples import has_samples, is_mean
from sweep.datasets.settings import model_of, settings_of
from sweep.reporting.means import missing_samples
from sweep.reporting.networks import network_sentences
from sweep.reporting.subsample import axes_of, is_averaged
from sweep.reporting.terms import term_sentences
from sweep.reporting.wording import Wording, axis_value, counted, listed, number
from tasks.model.matrix_source import SAMPLE
from tasks.outcome import Status
from tasks.reasons import Cause

_REMEDIES = {
    "unconverged": (
        "This page leaves such values out. Change what the reason names and run the spec again. "
        "Any change but a longer run or another target error needs a new store or “--recompute”."
    ),
    "failed": "“sweep resume” tries such points again.",
    "skipped": "",
}
_WITH_MORE_MEMORY = {
    "unconverged": "sweep resume --retry-unconverged",
    "skipped": "sweep resume",
}
_MOST_VALUES = 4  # of an axis, that are written out
MEANS_NOTE = (
    "Plots and tables have means over the samples. Their errors, where shown, hold the scatter "
    "between samples. A mean is left out where a sample that is done has no such number."
)


def scope(words: Wording, whole: xr.Dataset) -> str:
    """The grid, the network unless it is the default, and what becomes of any samples."""
    axes = [dim for dim in axes_of(whole) if not words.is_cutoff(dim) or _is_set(whole[dim])]
    texts = [
        counted(whole.sizes[dim], "sample")
        if dim == SAMPLE and is_averaged(whole)
        else _axis_text(words, whole[dim])
        for dim in axes
    ]
    sentences = [f"The grid has {'; '.join(texts)}."]
    model = model_of(whole) if words.notation.is_of_rotors else {}
    sentences += network_sentences(model) + term_sentences(model)
    if is_averaged(whole):
        sentences.append("All values are means over the samples.")
    elif has_samples(whole) or _has_met_one_draw(whole, model):
        sentences.append("There is only one sample, so nothing is known of how samples differ.")
    return " ".join(sentences)


def _has_met_one_draw(whole: xr.Dataset, model: Mapping[str, Any]) -> bool:
    """Mean-field theory takes a distribution as a whole, and draws nothing from it."""
    if "mean_field" in settings_of(whole):
        return any(source.get("random") for source in sources_of(model).values())
    return is_drawn(model)


def caveat(
    whole: xr.Dataset, sample: xr.Dataset, shown: xr.Dataset, counts: Mapping[str, int]
) -> str:
    """What the findings leave out, if anything. `shown` is the `sample`, or else its means."""
    sentences = []
    used = int((shown.status == Status.DONE).sum())
    asked = sum(counts.values())
    if not counts["done"]:
        return "No point is done."
    if counts["done"] < asked:
        sentences.append(
            f"Only {counts['done']:,} of {asked:,} points are done, and nothing is said of "
            "the others."
        )
    is_thinned = sample.status.size < whole.status.size
    if is_mean(shown):
        if is_thinned:
            sentences.append(
                f"The findings, plots and tables are from {counted(used, 'mean')}, evenly spread "
                "over the grid, and need not hold between them. Each has every sample that is done."
            )
        sentences += missing_samples(shown)
    elif is_thinned:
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
    error = (summary["last_run"] or {}).get("error")
    if error:
        found.append(f"The last run ended with an error: {error}")
    for kind, counts in summary["groups"].items():
        remedies, go_on = _REMEDIES, "Run “sweep resume” on the store."
        if kind in summary["own_code"]:  # which only a spec can run
            go_on = "Run the spec again."
            remedies = _REMEDIES | {"failed": "Running the spec again tries such points again."}
        if summary["running"]:
            go_on = "A run is under way."
        if counts["pending"]:
            found.append(f"{_points(counts['pending'], kind, 'pending')} not yet computed. {go_on}")
        for status, remedy in remedies.items():
            troubles = [x for x in summary["reasons"][kind] if x["status"] == status]
            if troubles:
                first = troubles[0]
                share = "It is at" if counts[status] == 1 else "One is at"
                advice = "" if kind in summary["own_code"] else _memory_advice(status, troubles)
                found.append(
                    f"{_points(counts[status], kind, status)} {status}. {share} "
                    f"{words[kind].values(first['example'])}, where the reason is: "
                    f"{first['reason'].rstrip('.')}. {remedy}".rstrip()
                    + advice
                )
    for kind, error in summary["cutoff_errors"].items():
        if error > 0:
            found.append(_cutoff_warning(kind, error))
    return found


def _cutoff_warning(kind: str, error: float) -> str:
    is_bounded = error < sys.float_info.max  # which stands for infinity in the status
    size = f"up to {number(error, 2)}" if is_bounded else "unbounded at some points"
    return (
        f"[{kind}] has a fixed cutoff, whose truncation error is {size}. Such a point counts as "
        'done however large its error is; the cutoff "auto" meets the tolerance.'
    )


def _memory_advice(status: str, troubles: list[dict[str, Any]]) -> str:
    count = sum(x["count"] for x in troubles if x["code"] == Cause.MEMORY)
    if not count or status not in _WITH_MORE_MEMORY:
        return ""
    return (
        f" Memory was the limit at {counted(count, 'point')}, so you can try "
        f"“{_WITH_MORE_MEMORY[status]}” on workers with more memory."
    )


def _points(count: int, kind: str, status: str) -> str:
    """The start of a sentence, up to its verb, such as "3 points of [ed] are"."""
    one, several = ("has", "have") if status == "failed" else ("is", "are")
    return f"{counted(count, 'point')} of [{kind}] {one if count == 1 else several}"


def _is_set(cutoff: xr.DataArray) -> bool:
    """Whether any value is a fixed cutoff. "auto" is stored as infinity."""
    return bool((cutoff < float("inf")).any())


def _axis_text(words: Wording, axis: xr.DataArray) -> str:
    """Such as "N = 2 and 3", or "11 values of Γ̄ from 0 to 1"."""
    symbol = words.symbol(axis.name)
    values = axis.values
    if len(values) <= _MOST_VALUES or words.is_cutoff(axis.name):
        return f"{symbol} = {listed([axis_value(x) for x in values])}"
    first, last = axis_value(values[0]), axis_value(values[-1])
    if is_text(axis, axis.name):
        return f"{len(values):,} values of {symbol}, such as {first} and {last}"
    return f"{len(values):,} values of {symbol} from {first} to {last}"
