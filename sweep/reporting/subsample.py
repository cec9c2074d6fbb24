"""Cut a group of any size down to what fits in a plot or a table."""

from collections.abc import Iterator
from math import prod

import numpy as np
import xarray as xr

from sweep import analysis
from sweep.schema.old_table import axis_named, continuous_among
from tasks.outcome import Status

_MOST_POINTS = 50_000
_MOST_VALUES = 2_000_000  # that are loaded of any one variable
_FIRST = {"mode": 8, "level": 40, "particle": 4, "species": 8}  # so many of each are kept


def axes_of(data: xr.Dataset) -> list[str]:
    return [str(dim) for dim in data.status.dims]


def thinned(data: xr.Dataset, /, **most: int) -> xr.Dataset:
    """At most so many values of each axis, evenly spread."""
    picks = {}
    for dim, count in most.items():
        if data.sizes.get(dim, 0) > count:
            pick = np.linspace(0, data.sizes[dim] - 1, count).round().astype(int)
            if axis_named(dim).default == 0 or count > 8:  # the formulas live at and around 0
                zero = np.abs(data[dim].values).argmin()
                pick[np.abs(pick - zero).argmin()] = zero
            elif dim in continuous_among(data.status.dims):  # and there is little to see at 0
                pick = np.linspace(0, data.sizes[dim] - 1, count + 2).round().astype(int)[1:-1]
            picks[dim] = np.unique(pick)
    return data.isel(picks)


def at_most(data: xr.Dataset, count: int, *dims: str) -> xr.Dataset:
    """Thinned until `dims` together have no more than `count` values."""
    sizes = {dim: data.sizes[dim] for dim in dims if dim in data.sizes}
    while prod(sizes.values()) > count:
        sizes[max(sizes, key=sizes.__getitem__)] -= 1
    return thinned(data, **sizes)


def sample_of(data: xr.Dataset) -> xr.Dataset:
    """Loaded, with every cutoff. Only the mean moment is fitted, so no other needs its batches."""
    axes = [dim for dim in axes_of(data) if not axis_named(dim).cutoff]
    data = thinned(data, **{dim: axis_named(dim).most_in_report for dim in axes})
    inner = set(data.dims) - set(axes)  # a coupling can be named `level`
    data = data.isel({dim: slice(most) for dim, most in _FIRST.items() if dim in inner})
    data = data.drop_vars(["particle_moment_batches", "species_moment_batches"], errors="ignore")
    points = prod(data.sizes[dim] for dim in axes)
    per_point = max(each.size // points for each in data.data_vars.values())
    most = min(_MOST_POINTS, max(_MOST_VALUES // per_point, 1))
    return at_most(data, most, *axes).load()


def finished(data: xr.Dataset, along: str = "") -> xr.Dataset:
    """Without the values of other axes at which nothing is done, and at the best cutoff."""
    for dim in (dim for dim in data.status.dims if dim != along):
        others = [other for other in data.status.dims if other != dim]
        data = data.isel({dim: (data.status == Status.DONE).any(others).values})
    return data.isel(
        {dim: [-1] for dim in axes_of(data) if axis_named(dim).cutoff and dim != along}
    )


def without_noise(data: xr.Dataset, *names: str) -> xr.Dataset:
    """With 0 in these variables wherever they cannot be told from it."""
    return data.assign({name: analysis.significant(data, name) for name in names})


def systems(data: xr.Dataset, *dims: str, most: int = 4) -> Iterator[xr.Dataset]:
    """A few selections with one value of each of `dims`, at which something is done."""
    has_results = (data.status == Status.DONE).any([d for d in data.status.dims if d not in dims])
    places = np.argwhere(has_results.transpose(*dims).values)
    picks = np.linspace(0, len(places) - 1, min(len(places), most)).round().astype(int)
    for place in places[picks]:
        yield data.isel({dim: [index] for dim, index in zip(dims, place, strict=True)})


def longest_axis(data: xr.Dataset) -> str:
    """Of equally long ones, the first that is continuous."""
    axes = [dim for dim in axes_of(data) if not axis_named(dim).cutoff]
    return max([*continuous_among(axes), *axes], key=data.sizes.__getitem__)


def few_curves(data: xr.Dataset, count: int, along: str, *series: str) -> xr.Dataset:
    """`series` are further dimensions that give curves. They are thinned last."""
    data = at_most(data, count, *series)
    room = count // prod(data.sizes[dim] for dim in series)
    return at_most(data, room, *(dim for dim in (*axes_of(data), "mode") if dim != along))


def some_values(data: xr.Dataset, *names: str) -> xr.Dataset:
    """For a table."""
    if "mode" in data.dims and not any("mode" in data[name].dims for name in names):
        data = data.drop_dims("mode")
    rows = data.status.size * data.sizes.get("mode", 1)
    few = data if rows <= 40 else at_most(data, 24, *axes_of(data), "mode")
    return few[list(names)].where(few.status == Status.DONE)


def around(data: xr.Dataset, point: xr.DataArray, *whole: str) -> xr.Dataset:
    """The data at the coordinates of one point, except along the dimensions `whole`."""
    return data.sel(
        {x: [point[x].item()] for x in point.coords if x in data.dims and x not in whole}
    )
