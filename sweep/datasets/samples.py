"""Which data has samples of a random network, and which is already a mean over them."""

from typing import Any

import xarray as xr

from sweep.datasets.drawn import is_distribution, shapes_of, source_axes, sources_of
from sweep.datasets.settings import MEAN_SECTION, coupling_names, model_of, settings_of
from tasks.model.matrix_source import SAMPLE

# The variables that stand beside the means: how many samples were done, and how many there are.
DONE_COUNT, TOTAL_COUNT = "samples_done", "samples"


def has_samples(data: xr.DataArray | xr.Dataset) -> bool:
    """Whether `sample` is a dimension that counts samples. A coupling may have that name too."""
    if SAMPLE not in data.dims or SAMPLE in coupling_names(data):
        return False
    return data[SAMPLE].dtype.kind in "iu"


def mean_record(data: xr.DataArray | xr.Dataset) -> dict[str, Any]:
    """What `disorder_average` has noted in the settings of a mean. It is empty for other data.

    `along` is the axis that was averaged over, `values` is a digest of its values, and `fewest`
    is the least number of samples in a mean that counts as done.
    """
    return settings_of(data).get(MEAN_SECTION, {})


def is_mean(data: xr.DataArray | xr.Dataset) -> bool:
    return bool(mean_record(data))


def network_axes(data: xr.DataArray | xr.Dataset) -> list[str]:
    """The axes that tell the data's networks apart, even if a selection has dropped them."""
    axes = [axis for x in sources_of(model_of(data)).values() for axis in source_axes(x)]
    if SAMPLE in data.coords and SAMPLE not in coupling_names(data):
        axes.append(SAMPLE)
    return list(dict.fromkeys(axes))


def shares_networks(mean: xr.DataArray | xr.Dataset, along: str) -> bool:
    """Whether the means along an axis may be of the same matrices, and so scatter together."""
    model = model_of(mean)
    if not model:  # what a user's function does with its sample is not known
        return True
    # Only a matrix that is drawn from `rng` or `seed` is sure to be new at each value of its axes.
    averaged = mean_record(mean)["along"]
    axes = [source_axes(source) for source in sources_of(model).values()]
    if any(map(is_distribution, shapes_of(model).values())):
        return True
    return any(along not in each or averaged in each for each in axes)


def fingerprint_names(data: xr.Dataset) -> list[str]:
    """The variables that identify drawn matrices, and are no results."""
    matrices = ("graph", "pattern", *coupling_names(data), *shapes_of(model_of(data)))
    names = [f"{matrix}_fingerprint" for matrix in matrices]
    return [name for name in names if name in data.data_vars and data[name].dtype.kind == "i"]


def spread_names(data: xr.Dataset) -> list[str]:
    """The variables of a mean that have the standard deviations between its samples."""
    names = [f"{name}_spread" for name in data.data_vars] if is_mean(data) else []
    return [name for name in names if name in data.data_vars]
