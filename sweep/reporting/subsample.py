"""Cut a group of any size down to what fits in a plot or a table."""

from collections.abc import Iterator
from math import prod

import numpy as np
import xarray as xr

from sweep import analysis
from sweep.datasets.axes import axis_of
from sweep.datasets.own_axes import is_text, own_axes
from sweep.datasets.samples import (
    DONE_COUNT,
    TOTAL_COUNT,
    fingerprint_names,
    has_samples,
    is_mean,
    network_axes,
)
from tasks.model.matrix_source import SAMPLE
from tasks.outcome import Status
from tasks.support.arrays import Ints

CURVES = 8  # in one plot
CROWDED_CURVES = 6  # in one where they run close together, or have much else beside them
MOST_SYSTEMS = 4  # that get plots of their own
MOST_ROWS = 40  # of a table
_SAMPLED_ROWS = 24  # of a table that cannot have every point
_MANY = 9  # values of an axis, among which there is room for its ends and for 0
_MOST_POINTS = 50_000  # that are loaded, which keeps a report to seconds
_MOST_VALUES = 2_000_000  # that are loaded of any one variable
_MOST_ALONG_AXIS = 120  # values of one axis, which is enough for a smooth curve
# The rotors' N and m mostly tell curves and plots apart, so fewer of them are kept.
MOST_SIZES = 12
_MOST_HARMONICS = 3
_FEWEST_IN_SCAN = 4  # values of a coupling, from which curves are drawn along it and not along N
_FIRST = {"mode": 8, "level": 40, "particle": 4, "species": 8}  # so many of each are kept


def axes_of(data: xr.Dataset) -> list[str]:
    """The axes of the grid, without further dimensions of variables, such as `mode` or `time`."""
    return [str(dim) for dim in data.status.dims]


def real_axes(data: xr.Dataset) -> list[str]:
    """Those of the grid with real values. For the rotors: couplings, D, and those of matrices."""
    return [dim for dim in axes_of(data) if axis_of(data, dim).type == "real"]


def thinned(data: xr.Dataset, /, **most: int) -> xr.Dataset:
    """At most so many values of each axis, evenly spread."""
    picks = {
        dim: _picks(data, dim, count)
        for dim, count in most.items()
        if data.sizes.get(dim, 0) > count
    }
    return data.isel(picks)


def _picks(data: xr.Dataset, dim: str, count: int) -> Ints:
    """The indices of `count` values of one dimension."""
    size = data.sizes[dim]
    picks = _evenly_spread(size, count)
    if is_text(data, dim):
        return picks
    if _is_of_rotors(data, dim, "gamma") or count >= _MANY:  # the formulas live at and around 0
        zero = np.abs(data[dim].values).argmin()
        picks[np.abs(picks - zero).argmin()] = zero
    elif dim in real_axes(data):  # and there is little to see at 0
        picks = _evenly_spread(size, count + 2)[1:-1]
    return np.unique(picks)


def _evenly_spread(size: int, count: int) -> Ints:
    """`count` indices from the first to the last of `size`."""
    return np.linspace(0, size - 1, count).round().astype(int)


def at_most(data: xr.Dataset, count: int, *dims: str) -> xr.Dataset:
    """Thinned until `dims` together have no more than `count` values."""
    sizes = {dim: data.sizes[dim] for dim in dims if dim in data.sizes}
    while prod(sizes.values()) > count:
        sizes[max(sizes, key=sizes.__getitem__)] -= 1
    return thinned(data, **sizes)


def is_averaged(data: xr.Dataset) -> bool:
    """Whether the report shows the means of a group over its samples."""
    return SAMPLE in axes_of(data) and has_samples(data) and data.sizes[SAMPLE] > 1


def sample_of(data: xr.Dataset) -> xr.Dataset:
    """The part of a group that the report is made from, loaded, with every cutoff and sample."""
    axes = [dim for dim in axes_of(data) if not axis_of(data, dim).is_cutoff]
    data = data.drop_vars(fingerprint_names(data))
    if is_averaged(data):
        axes.remove(SAMPLE)
        data = data.drop_vars("moment_batches", errors="ignore")  # since no mean is fitted
    for dim in axes:
        data = _sampled_along(data, dim)
    inner = set(data.dims) - set(axes)  # a coupling can be named `level`
    data = data.isel({dim: slice(most) for dim, most in _FIRST.items() if dim in inner})
    # Only the mean moment is fitted, so no other needs its batches.
    data = data.drop_vars(["particle_moment_batches", "species_moment_batches"], errors="ignore")
    data = data.drop_vars([name for name in data if _is_of_replicas(data[name])])
    points = prod(data.sizes[dim] for dim in axes)
    per_point = max(each.size // points for each in data.data_vars.values())
    most = min(_MOST_POINTS, max(_MOST_VALUES // per_point, 1))
    return at_most(data, most, *axes).load()


def _is_of_replicas(variable: xr.DataArray) -> bool:
    """Whether it has each replica's mean of an observable, which only a jackknife needs."""
    return str(variable.name).endswith("_replicas") and "replica" in variable.dims


def _sampled_along(data: xr.Dataset, dim: str) -> xr.Dataset:
    """The data with as many values of one axis as a report can show."""
    if _is_of_rotors(data, dim, "m"):
        return thinned(data, m=_MOST_HARMONICS)
    if not _is_of_rotors(data, dim, "N"):
        return thinned(data, **{dim: _MOST_ALONG_AXIS})
    if data.sizes["N"] <= _MOST_ALONG_AXIS:
        return thinned(data, N=MOST_SIZES)
    # The laws in N are powers, so of a range such as 2 … 2000 the small sizes count as much as the
    # large ones. If no coupling is scanned, the curves will be drawn along N.
    has_scan = any(data.sizes[name] >= _FEWEST_IN_SCAN for name in real_axes(data))
    N = data.N.values
    wanted = np.geomspace(N[0], N[-1], MOST_SIZES if has_scan else _MOST_ALONG_AXIS).round()
    return data.isel(N=np.unique(np.searchsorted(N, wanted).clip(max=len(N) - 1)))


def _is_of_rotors(data: xr.Dataset, dim: str, name: str) -> bool:
    """Whether `dim` is the rotors' axis `name`, and not a kind's own that is called so."""
    return dim == name and dim not in own_axes(data)


def finished(data: xr.Dataset, along: str = "") -> xr.Dataset:
    """Without the values of other axes at which nothing is done, and at the best cutoff."""
    for dim in axes_of(data):
        if dim != along:
            others = [other for other in axes_of(data) if other != dim]
            data = data.isel({dim: (data.status == Status.DONE).any(others).values})
    return data.isel(
        {dim: [-1] for dim in axes_of(data) if axis_of(data, dim).is_cutoff and dim != along}
    )


def without_noise(data: xr.Dataset, *names: str) -> xr.Dataset:
    """With 0 in these exact variables wherever their truncation error could hide it."""
    # The scatter between samples stands beside a mean, and does not turn it into 0.
    exact = data.drop_vars([f"{name}_error" for name in names], errors="ignore")
    kept = {name: analysis.significant(exact, name) for name in names}
    for name in names if is_mean(data) else ():
        # The scatter is rounding alone if it would not count as a value either.
        scatter = exact.assign({name: data[f"{name}_error"]})
        is_rounding = (kept[name] == 0) & (analysis.significant(scatter, name) == 0)
        kept[f"{name}_error"] = data[f"{name}_error"].where(~is_rounding, 0)
    return data.assign(kept)


def systems(data: xr.Dataset, *dims: str, most: int = MOST_SYSTEMS) -> Iterator[xr.Dataset]:
    """A few selections with one value of each of `dims`, at which something is done."""
    has_results = (data.status == Status.DONE).any([d for d in data.status.dims if d not in dims])
    places = np.argwhere(has_results.transpose(*dims).values)
    picks = _evenly_spread(len(places), min(len(places), most))
    for place in places[picks]:
        yield data.isel({dim: [index] for dim, index in zip(dims, place, strict=True)})


def longest_axis(data: xr.Dataset) -> str:
    """The axis to draw along: the longest one of numbers, or one of text if no number varies.

    Of equally long ones, it is the first that is real.
    """
    axes = [dim for dim in axes_of(data) if not axis_of(data, dim).is_cutoff] or axes_of(data)
    numbers = [dim for dim in axes if not is_text(data, dim) and data.sizes[dim] > 1]
    return max([*real_axes(data), *(numbers or axes)], key=lambda dim: data.sizes[dim])


def plane_of(data: xr.Dataset) -> tuple[str, str]:
    """The two longest real axes, across and up a map. One that has a single value goes up."""
    longest = sorted(real_axes(data), key=lambda name: -data.sizes[name])[:2]
    x, y = sorted(longest, key=lambda name: (data.sizes[name] == 1, axes_of(data).index(name)))
    return x, y


def few_curves(data: xr.Dataset, count: int, along: str, *series: str) -> xr.Dataset:
    """Thinned to `count` curves `along` an axis. The dimensions `series` are thinned last."""
    data = at_most(data, count, *series)
    room = count // prod(data.sizes[dim] for dim in series)
    return at_most(data, room, *(dim for dim in (*axes_of(data), "mode") if dim != along))


def some_values(data: xr.Dataset, *names: str) -> xr.Dataset:
    """Some variables, at few enough points for a table, with NaN at those that are not done.

    Means come with their errors, and with the count of their samples if some are missing.
    """
    if "mode" in data.dims and not any("mode" in data[name].dims for name in names):
        data = data.drop_dims("mode")
    rows = prod(data.sizes.get(dim, 1) for dim in {*axes_of(data), "mode"})
    if network_axes(data):  # matrices of several sizes leave most of the grid empty
        rows = rows * int((data.status == Status.DONE).sum()) // data.status.size
    few = data if rows <= MOST_ROWS else at_most(data, _SAMPLED_ROWS, *axes_of(data), "mode")
    shown = list(names)
    if names and is_mean(data):
        shown += [f"{name}_error" for name in names if f"{name}_error" in data.data_vars]
        shown += [DONE_COUNT] if lacks_samples(few) else []
    return few[list(dict.fromkeys(shown))].where(few.status == Status.DONE)


def lacks_samples(data: xr.Dataset) -> bool:
    """Whether the data has means that count as done although some of their samples are not."""
    if not is_mean(data) or DONE_COUNT not in data.data_vars:
        return False
    return bool(((data.status == Status.DONE) & (data[DONE_COUNT] < data[TOTAL_COUNT])).any())


def around(data: xr.Dataset, point: xr.DataArray, *whole: str) -> xr.Dataset:
    """The data at the coordinates of one point, except along the dimensions `whole`."""
    return data.sel(
        {x: [point[x].item()] for x in point.coords if x in data.dims and x not in whole}
    )
