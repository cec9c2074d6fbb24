"""Any function of the means of observables, with its error from the scatter of the replicas."""

from collections.abc import Callable

import xarray as xr

from sweep.analysis.results import as_dataset
from sweep.datasets.samples import is_mean
from sweep.datasets.selection import Data, done, group
from sweep.datasets.settings import settings_of
from tasks.errors import InputError
from tasks.outcome import Status
from tasks.support.validation import suggestion

_REPLICA = "replica"
_SUFFIX = "_replicas"


def jackknife(data: Data, function: Callable[..., xr.DataArray], *names: str) -> xr.Dataset:
    """A function of the means of some observables of `averages`, with its standard error.

    Let f be the function of the means over all R replicas, f_r that of the means without replica r,
    and f̄ the mean of the f_r. The value is f − (R − 1)(f̄ − f), which is free of the bias of order
    1/R that a non-linear function has. The error is √[(R − 1)/R Σ_r |f_r − f̄|²], and takes the
    correlations between the observables into account.

    Args:
        data: A store with `averages`, or a selection of that group with all its variables.
        function: It gets one DataArray for each name, and returns one, which may be complex. It
            may use their coordinates, such as N, and select from or sum over an observable's own
            dimensions. It must leave the dimension `replica` alone.
        names: The observables whose means the function takes, in the order of its arguments.

    Returns:
        `value` and `value_error`, which are NaN at points that are not done.

    >>> grid = {"N": 8, "m": 1, "gamma_bar": [0.1, 0.2]}
    >>> observables = {"r": "order", "r2": "order_squared"}
    >>> tree = sweep.run({"grid": grid, "observables": observables, "averages": {}}, "own.zarr")
    >>> found = jackknife(tree, lambda r, r2: r.N * (r2 - r**2), "r", "r2")
    >>> ax = sweep.plots.error_bars(found, "value")
    """
    dataset = group(data, "averages")
    if not callable(function) or not names:
        raise InputError(
            "jackknife takes the data, a function and the names of its arguments, as in "
            'jackknife(data, lambda a, b: a / b, "a", "b")'
        )
    replicas = [_replicas_of(dataset, name) for name in names]
    count = dataset.sizes[_REPLICA]
    # With skipna, the mean at a point that lacks a replica would be one of fewer than `count`.
    means = [each.mean(_REPLICA, skipna=False) for each in replicas]
    without_one = [
        mean + (mean - each) / (count - 1) for mean, each in zip(means, replicas, strict=True)
    ]
    whole = function(*means)
    left_out = function(*without_one)
    _require_each_replica(left_out, whole, count)

    centre = left_out.mean(_REPLICA, skipna=False)
    variance = (count - 1) * (abs(left_out - centre) ** 2).mean(_REPLICA, skipna=False)
    arrays = {"value": whole - (count - 1) * (centre - whole), "value_error": variance**0.5}
    if "status" in dataset:  # since a function such as `where` can turn NaN into a number
        is_done = dataset.status == Status.DONE
        arrays = {name: _only_where(array, is_done) for name, array in arrays.items()}
    return as_dataset(arrays, settings_of(dataset))


def _replicas_of(dataset: xr.Dataset, name: str) -> xr.DataArray:
    """Each replica's mean of one observable, with NaN at points that are not done."""
    if not isinstance(name, str):
        raise InputError(
            f'an observable is given by its name, such as "helicity", not a {type(name).__name__}'
        )
    if f"{name}{_SUFFIX}" not in dataset.data_vars:
        raise InputError(f"the data has no replicas of {name}; {_remedy(dataset, name)}")
    replicas = done(dataset, "averages", f"{name}{_SUFFIX}")
    if is_mean(dataset) and replicas.sizes.get(_REPLICA) == 1:
        raise InputError("an error needs several samples; pass the one sample, and not its mean")
    if replicas.sizes.get(_REPLICA, 1) < 2:
        raise InputError("an error needs several replicas; select the data without `replica`")
    return replicas.rename(name)


def _remedy(dataset: xr.Dataset, name: str) -> str:
    """What to do about a name that has no replicas."""
    if "langevin" in settings_of(dataset):
        return (
            "only [averages] keeps them. In [langevin], compute the function inside an observable "
            "if it is one of a single realization, or else compare runs with different seeds"
        )
    variables = [str(each) for each in dataset.data_vars]
    choices = [each.removesuffix(_SUFFIX) for each in variables if each.endswith(_SUFFIX)]
    if choices and name not in variables:
        return suggestion(name, choices)
    return (
        "[averages] keeps them only for the entries of [observables], so add it there, as in "
        'r = "order", and pass that group with all its variables'
    )


def _require_each_replica(left_out: object, whole: object, count: int) -> None:
    """Refuse a function that has lost the labels, or has mixed the replicas."""
    if not isinstance(left_out, xr.DataArray) or not isinstance(whole, xr.DataArray):
        raise InputError(
            f"the function must return one DataArray, not a {type(left_out).__name__}; compute "
            "with its arguments as they are, and use xr.where for np.where"
        )
    if dict(left_out.sizes) != {**whole.sizes, _REPLICA: count}:
        raise InputError(
            "the function must leave the dimension `replica` alone; name the dimensions that it "
            'sums over or selects from, as in .sum("NAME_0") or .sel(NAME_0=0)'
        )


def _only_where(array: xr.DataArray, is_done: xr.DataArray) -> xr.DataArray:
    """NaN at points that are not done, unless the function has combined or selected points."""
    if set(is_done.dims) <= set(array.dims):
        return array.where(is_done)
    return array
