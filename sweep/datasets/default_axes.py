"""The axes to work along if the user names none: those along which the data varies."""

from collections.abc import Collection

import xarray as xr

from sweep.datasets.own_axes import is_text, own_axes
from sweep.datasets.samples import has_samples
from sweep.datasets.selection import require_dimension, require_variable
from sweep.datasets.settings import parameter_names
from sweep.schema.axes import Axis
from tasks.errors import InputError
from tasks.model.matrix_source import SAMPLE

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


def _is_whole(parameter: Axis | None) -> bool:
    """Such as a harmonic or a number of neighbours, which more often tells curves apart."""
    return parameter is not None and parameter.type == "whole"


def _candidates(values: xr.DataArray) -> list[str]:
    """The axes that vary, and then those that may stand in for them.

    Γ̄ comes first. The terms' other parameters and D follow, then axes such as N or `mode`, which
    more often tell curves apart, a kind's axes of text, and last `sample`. Within each group, a
    longer axis comes before a shorter one.
    """
    require_variable(values)
    own = own_axes(values)
    axes = [str(dim) for dim in values.dims if dim in values.coords]
    axes.sort(key=lambda name: -values.sizes[name])
    varying = [name for name in axes if values.sizes[name] > 1]
    samples = [SAMPLE] if SAMPLE in varying and has_samples(values) else []
    varying = [name for name in varying if name not in samples]
    numbers = [name for name in varying if values[name].dtype.kind in "iuf"]
    of_terms = {*({"gamma_bar", "gamma", "D"} - own.keys()), *parameter_names(values)}
    parameters = [name for name in numbers if name in of_terms and not _is_whole(own.get(name))]
    parameters.sort(key=lambda name: name != "gamma_bar")
    texts = [name for name in varying if name in own and is_text(values, name)]
    has_usual = any(name in values.coords and name not in own for name in _USUAL_AXES)
    stand_ins = [] if has_usual else axes
    return list(dict.fromkeys([*parameters, *numbers, *texts, *samples, *stand_ins, *_USUAL_AXES]))
