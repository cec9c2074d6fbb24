"""The axes to work along if the user names none: those along which the data varies."""

from collections.abc import Collection

import xarray as xr

from sweep.datasets.selection import require_dimension, require_variable
from sweep.datasets.settings import coupling_names
from tasks.errors import InputError

# If too few axes vary, these stand in, even with one value.
_USUAL_AXES = ("gamma_bar", "gamma")


def chosen_axis(values: xr.DataArray, along: str | None, whole: Collection[str] = ()) -> str:
    """`along`, or by default the first of the `_candidates` that is not among `whole`."""
    if along is None:
        along = next(name for name in _candidates(values) if name not in whole)
    require_dimension(values, along)
    return along


def chosen_plane(values: xr.DataArray, x: str | None, y: str | None) -> tuple[str, str]:
    """`x` and `y`, with the first of the other `_candidates` for each that is not given."""
    given = [chosen_axis(values, name) for name in (x, y) if name is not None]
    unused = [name for name in _candidates(values) if name not in given]
    missing = unused[: 2 - len(given)]
    for name in missing:
        require_dimension(values, name)
    missing.sort(key=values.dims.index)
    if x is None:
        x = missing.pop(0)
    if y is None:
        y = missing.pop(0)
    if x == y:
        raise InputError(f"x and y are both {x}; name two different axes")
    return x, y


def _candidates(values: xr.DataArray) -> list[str]:
    """The axes that vary, and then the usual ones.

    Γ̄ comes first. The other couplings and D follow, and then axes such as N or `mode`, which more
    often tell curves apart. Within each group, a longer axis comes before a shorter one.
    """
    require_variable(values)
    rates = {"gamma", "D", *coupling_names(values)}
    varying = [
        str(dim)
        for dim, size in values.sizes.items()
        if size > 1 and dim in values.coords and values[dim].dtype.kind in "iuf"
    ]
    varying.sort(key=lambda name: (name != "gamma_bar", name not in rates, -values.sizes[name]))
    return list(dict.fromkeys([*varying, *_USUAL_AXES]))
