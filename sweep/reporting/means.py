"""The means over samples, which a report shows in place of the samples themselves."""

import xarray as xr

from sweep import analysis
from sweep.datasets.renaming import with_couplings_renamed
from sweep.datasets.samples import DONE_COUNT, TOTAL_COUNT, has_samples, is_mean, spread_names
from sweep.datasets.selection import group
from sweep.datasets.settings import (
    MEAN_SECTION,
    model_of,
    parameter_names,
    settings_attribute,
    settings_of,
)
from sweep.reporting.subsample import axes_of
from sweep.reporting.variables import has_errors
from tasks.model.matrix_source import SAMPLE
from tasks.outcome import Status


def means_of(data: xr.Dataset) -> xr.Dataset:
    """The means of a loaded group, without spreads. Any mean of two samples counts as done."""
    false_errors = [
        f"{name}_error"
        for name in map(str, data.data_vars)
        if f"{name}_error" in data.data_vars and not has_errors(data, name)
    ]
    data = data.rename({name: name.replace("_error", " error") for name in false_errors})
    means = _mean(data, at_least=0)
    counts = means[DONE_COUNT].values[means.status.values == Status.DONE]
    if not counts.size:
        return means
    # The fewer samples an error comes from, the further a value must stand out of it.
    settings = settings_of(means)
    settings[MEAN_SECTION]["fewest"] = int(counts.min())
    for each in (means, *means.data_vars.values()):
        each.attrs.update(settings_attribute(settings))
    return means


def with_samples_like(data: xr.Dataset, tree: xr.DataTree) -> xr.DataTree:
    """The tree, with the axis `sample` in every group of rotors if the data has it, or in none.

    A kind that was run without that axis has met sample 0.
    """
    pending = {"status": int(Status.PENDING)}
    matched = tree.copy()
    for kind in tree.children:
        other = group(tree, kind)
        if not model_of(data) or not model_of(other) or has_samples(other) == has_samples(data):
            continue
        if has_samples(other):
            other = other.reindex({SAMPLE: [0]}, fill_value=pending).squeeze(SAMPLE, drop=True)
        else:
            other = other.expand_dims({SAMPLE: [0]})
        matched[kind] = xr.DataTree(other)
    return matched


def same_points(tree: xr.DataTree, kind: str, data: xr.Dataset, *names: str) -> xr.Dataset:
    """Some variables of a kind, loaded, at the points of `data` and in the samples behind it."""
    other = group(tree, kind)
    other = other[[name for name in (*names, "status") if name in other.data_vars]]
    shared = {dim: data[dim].values for dim in other.dims if dim in data.dims}
    return other.reindex(shared, fill_value={"status": int(Status.PENDING)}).load()


def means_beside(other: xr.Dataset, means: xr.Dataset, samples: xr.DataArray) -> xr.Dataset:
    """The means of another kind, which are done only where both have all of these `samples`."""
    pending = int(Status.PENDING)
    other = other.reindex({SAMPLE: samples.values}, fill_value={"status": pending})
    theirs = _mean(other, at_least=1)
    return theirs.assign(status=theirs.status.where(means[DONE_COUNT] == samples.size, pending))


def in_some_sample(data: xr.Dataset) -> str:
    """What a claim needs that follows from the mean of a quantity which is never negative."""
    return ", in at least one sample," if is_mean(data) else ""


def missing_samples(means: xr.Dataset) -> list[str]:
    """Sentences on the means that lack samples, and on the points that have too few for one."""
    counts, total = means[DONE_COUNT].values, int(means[TOTAL_COUNT])
    shown = counts[counts > 1]
    sentences = []
    if (shown < total).any():
        sentences.append(
            f"Samples are missing from {int((shown < total).sum()):,} of the {shown.size:,} means "
            f"here, where as few as {int(shown.min()):,} of {total:,} are done. Such a mean may "
            "be biased, since the samples that are not done need not be typical."
        )
    if (counts == 1).any():
        sentences.append("A mean takes two samples, so nothing is shown where only one is done.")
    return sentences


def _mean(data: xr.Dataset, at_least: float) -> xr.Dataset:
    """An axis that has given way to a spread gets its name back, as the spreads are dropped."""
    means = analysis.disorder_average(data, at_least=at_least)
    means = means.drop_vars(spread_names(means))
    axes = zip(axes_of(means), [dim for dim in axes_of(data) if dim != SAMPLE], strict=True)
    own_names = {new: own for new, own in axes if own not in means.variables}
    couplings = {new: own for new, own in own_names.items() if new in parameter_names(means)}
    others = {new: own for new, own in own_names.items() if new not in couplings}
    return with_couplings_renamed(means, couplings).rename(others)
