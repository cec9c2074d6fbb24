"""Means over the samples of a random network, or over any other set of networks."""

from collections.abc import Collection
from hashlib import sha256
from math import ceil
from typing import overload

import numpy as np
import xarray as xr

from sweep.analysis.sample_statistics import Samples
from sweep.datasets.own_axes import own_axes
from sweep.datasets.renaming import free_names, making_room
from sweep.datasets.samples import DONE_COUNT, TOTAL_COUNT, fingerprint_names, is_mean, spread_names
from sweep.datasets.selection import Data, group, require_dimension
from sweep.datasets.settings import MEAN_SECTION, parameter_names, settings_attribute, settings_of
from sweep.schema.implied_axes import is_implied
from tasks.errors import InputError
from tasks.model.matrix_source import SAMPLE
from tasks.outcome import Status
from tasks.support.validation import named, real

# The endings of the variables that hold independent estimates of another, and their dimensions.
_COPIES = {"_batches": "batch", "_replicas": "replica"}
_STATUS_ATTRIBUTES = ("flag_values", "flag_meanings")


@overload
def disorder_average(
    data: xr.DataTree, along: str = ..., *, at_least: float = ...
) -> xr.DataTree | xr.Dataset: ...
@overload
def disorder_average(
    data: xr.Dataset | xr.DataArray, along: str = ..., *, at_least: float = ...
) -> xr.Dataset: ...
def disorder_average(
    data: Data, along: str = SAMPLE, *, at_least: float = 1.0
) -> xr.DataTree | xr.Dataset:
    """Average each variable over the samples that are done.

    Let s be the standard deviation between the n samples, and σ² the mean of their own squared
    errors. The scatter of measured values already contains their errors, so the error of the mean
    is max(s, σ)/√n. It is NaN for n < 2. Of a complex variable, it is that of both parts together.

    Args:
        data: A store's tree, a group, a selection of one, or the result of an analysis. In data
            without a `status`, a sample counts as done where it has a value.
        along: The axis to average over, such as "subject" for matrices from files.
        at_least: The share of the samples that must be done for their mean to count as done.
            Those that are missing are seldom typical, so a share below 1 can bias the means.

    Returns:
        A tree for a whole store, and otherwise a dataset. The other analyses and the plots take it.
        Each variable NAME has its mean, `NAME_error`, and s as `NAME_spread`. A mean is NaN if the
        value is NaN in a sample that is done. `samples_done` is n, and `samples` is the length of
        the axis. `status` is done where n is large enough, and at least 2 unless there is only
        one sample. Elsewhere it is that of a sample that is not done, and the means are still
        there. `truncation_error` is the largest of the samples'.

    >>> grid = {"N": 3, "m": 1, "gamma_bar": 0.5, "k": [1, 2], "samples": 4}
    >>> model = {"graph": {"function": "erdos_renyi", "degree": "k"}}
    >>> tree = sweep.run({"grid": grid, "model": model, "ed": {"levels": 0}}, "few-graphs.zarr")
    >>> mean = disorder_average(tree["ed"]).sel(mode=1).squeeze()
    >>> mean.samples_done.values.tolist(), (mean.mass_spread > 1e-6).values.tolist()
    ([4, 4], [True, False])
    """
    at_least = named("at_least", real(0, 1), at_least)
    if isinstance(data, xr.DataTree) and data.children:
        return _mean_of_tree(data, along, at_least)
    dataset = group(data, "")
    if isinstance(data, xr.DataArray) and {"averages", "langevin"} & settings_of(data).keys():
        raise InputError(
            f"{data.name} alone has neither its errors nor its status; pass the whole dataset, "
            "and take the variable from the result"
        )
    _require_samples(dataset, along)
    return _mean(dataset, along, at_least, _new_names(dataset, along))


def _mean_of_tree(tree: xr.DataTree, along: str, at_least: float) -> xr.DataTree:
    """A group that lacks the axis stays as it is."""
    groups = {kind: group(tree, kind) for kind in tree.children}
    sampled = [kind for kind, each in groups.items() if along in list(each.dims)]
    for kind in sampled or groups:
        _require_samples(groups[kind], along)
    # An axis that has to give way does so in every group, so that they still fit together.
    needed = {name for kind in sampled for name in _new_names(groups[kind], along)}
    for kind in sampled:
        groups[kind] = _mean(groups[kind], along, at_least, needed)
    root = tree.to_dataset().drop_dims(along, errors="ignore")
    return xr.DataTree.from_dict({"/": root, **groups})


def _require_samples(data: xr.Dataset, along: str) -> None:
    if along == SAMPLE and SAMPLE not in data.coords:
        raise InputError(
            "the data has no axis sample; set `samples` in [grid], or name the axis to average "
            'over, as in along="subject"'
        )
    variables = list(_results(data).data_vars.values())
    if not variables:
        raise InputError("the data has no numbers to average; select a variable that has some")
    sampled = [each for each in variables if along in list(each.dims)]
    require_dimension(data.data_vars.get("status", (sampled or variables)[0]), along)
    if along in parameter_names(data) or (is_implied(along) and along not in own_axes(data)):
        raise InputError(
            f"{along} is a parameter of the model, and its values are no samples; name an axis "
            f"along which only the network changes, or use xarray's .mean({along!r})"
        )


def _mean(data: xr.Dataset, along: str, at_least: float, needed: Collection[str]) -> xr.Dataset:
    """The mean of one group. An axis or a variable whose name is among the `needed` gives way."""
    data = making_room(_results(data), needed)
    errors = _errors(data)
    others = [str(name) for name in data.variables if name != along and name not in errors]
    new_names = free_names(others, {*needed, *errors})
    new_names |= {
        f"{x}_error": f"{y}_error" for x, y in new_names.items() if f"{x}_error" in errors
    }
    data = data.rename(new_names)

    status = data["status"] if "status" in data.data_vars else _status_by_values(data, along)
    samples = Samples(status == Status.DONE, along)
    total = data.sizes[along]
    # Rounding keeps 0.7 of 10 samples from being more than 7.
    fewest = max(ceil(round(at_least * total, 9)), min(total, 2))
    worst = status.max(along)
    status_of_mean = worst.where(worst > Status.DONE, int(Status.PENDING))
    status_of_mean = status_of_mean.where(samples.count < fewest, int(Status.DONE))
    flags = {key: status.attrs[key] for key in _STATUS_ATTRIBUTES if key in status.attrs}

    arrays = _variables(data, samples)
    arrays[DONE_COUNT] = _described(samples.count, "number of samples that are done")
    arrays[TOTAL_COUNT] = _described(xr.DataArray(total), "number of samples")
    arrays["status"] = _described(status_of_mean.astype(np.int8), "").assign_attrs(flags)

    digest = sha256(repr(sorted(data[along].values.tolist())).encode()).hexdigest()[:16]
    record = {"along": along, "values": digest, "fewest": fewest}
    settings = settings_attribute(settings_of(data) | {MEAN_SECTION: record})
    copies = {dim for name in _copies(data) for dim in data[name].dims if dim in _COPIES.values()}
    coordinates = data.coords.to_dataset().drop_dims([along, *copies], errors="ignore").coords
    variables = {name: array.assign_attrs(settings).variable for name, array in arrays.items()}
    mean = xr.Dataset(variables, coordinates, data.attrs | settings)
    return mean.assign_coords({dim: np.arange(total) for dim in copies})


def _variables(data: xr.Dataset, samples: Samples) -> dict[str, xr.DataArray]:
    """What each variable of the data becomes."""
    arrays: dict[str, xr.DataArray] = {}
    errors, copies, averaged = _errors(data), _copies(data), _averaged(data, samples.along)
    data = _without_unlike_histograms(data, samples)
    for name in map(str, data.data_vars):
        values = data[name]
        meaning = str(values.attrs.get("long_name", ""))
        if name in averaged:
            own_error = data[f"{name}_error"] if f"{name}_error" in errors else None
            mean, error, spread = samples.statistics(values, own_error)
            arrays[name] = _described(mean, meaning)
            arrays[f"{name}_error"] = _described(error, f"standard error of {name}")
            arrays[f"{name}_spread"] = _described(spread, f"spread of {name} between samples")
        elif samples.along not in values.dims:
            arrays[name] = values
        elif name in copies:
            stem, dim = copies[name]
            # The variable itself is more precise than its copies, which can also be NaN alone.
            own = data[stem].where(values.notnull().all(dim))
            pseudo_values = samples.pseudo_values(own).rename({samples.along: dim})
            meaning = f"{stem} of each sample, as a pseudo-value"
            order = [each for each in values.dims if each != samples.along]
            arrays[name] = _described(pseudo_values.transpose(*order), meaning)
        elif name == "truncation_error" and name not in errors:
            arrays[name] = _described(samples.largest(values), meaning)
    return arrays


def _results(data: xr.Dataset) -> xr.Dataset:
    """Without what has no mean: texts, reasons, fingerprints, and the spreads of earlier means."""
    texts = [name for name, each in data.data_vars.items() if each.dtype.kind not in "biufc"]
    earlier = [*spread_names(data), DONE_COUNT, TOTAL_COUNT] if is_mean(data) else []
    unwanted = {*texts, *fingerprint_names(data), *earlier, "reason"}
    return data.drop_vars([name for name in data.data_vars if name in unwanted])


def _errors(data: xr.Dataset) -> list[str]:
    """The names of the variables that are the standard errors of others."""
    found: list[str] = []
    for name in sorted(map(str, data.data_vars)):
        error = data.data_vars.get(f"{name}_error")
        if error is None or name in found or error.dtype.kind not in "iuf":
            continue
        if set(error.dims) == set(data[name].dims):
            found.append(f"{name}_error")
    return found


def _copies(data: xr.Dataset) -> dict[str, tuple[str, str]]:
    """For each variable with batches or replicas of another, that other and the dimension."""
    return {
        f"{stem}{ending}": (str(stem), dim)
        for stem in data.data_vars
        for ending, dim in _COPIES.items()
        if f"{stem}{ending}" in data.data_vars
        and set(data[f"{stem}{ending}"].dims) - set(data[stem].dims) == {dim}
    }


def _averaged(data: xr.Dataset, along: str) -> list[str]:
    """The names of the variables that get a mean, an error and a spread."""
    special = {"status", "truncation_error", *_errors(data), *_copies(data)}
    return [str(x) for x, each in data.data_vars.items() if along in each.dims and x not in special]


def _new_names(data: xr.Dataset, along: str) -> list[str]:
    """The names that a mean needs beside those of its variables."""
    names = _averaged(_results(data), along)
    beside = [f"{name}{ending}" for name in names for ending in ("_error", "_spread")]
    return [*beside, DONE_COUNT, TOTAL_COUNT]


def _status_by_values(data: xr.Dataset, along: str) -> xr.DataArray:
    """Done where any variable has a value, and pending elsewhere."""
    arrays = [each for each in data.data_vars.values() if along in each.dims]
    shared = set.intersection(*(set(each.dims) for each in arrays))
    has_value = xr.DataArray(False)
    for each in arrays:
        has_value = has_value | each.notnull().any([x for x in each.dims if x not in shared])
    status: xr.DataArray = xr.where(has_value, int(Status.DONE), int(Status.PENDING))
    return status


def _without_unlike_histograms(data: xr.Dataset, samples: Samples) -> xr.Dataset:
    """With NaN in the histograms of the energy, unless all samples have the same bins."""
    if "langevin" not in settings_of(data) or "energy_histogram" not in data.data_vars:
        return data
    if "energy" not in data.data_vars:
        raise InputError("energy_histogram needs its bins; select the variable energy too")
    is_alike = samples.largest(data["energy"]) == -samples.largest(-data["energy"])
    if "energy_bin" in is_alike.dims:
        is_alike = is_alike.all("energy_bin")
    return data.assign(
        {
            name: data[name].where(is_alike).assign_attrs(data[name].attrs)
            for name in ("energy", "energy_histogram")
        }
    )


def _described(array: xr.DataArray, meaning: str) -> xr.DataArray:
    return array.drop_attrs(deep=False).assign_attrs({"long_name": meaning} if meaning else {})
