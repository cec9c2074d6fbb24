"""The meaning of the dimensions of an xarray object."""

from collections.abc import Hashable

import xarray as xr

from sweep.schema.axes import Axis
from sweep.schema.implied_axes import axis_of_coordinate


def axis_of(data: xr.DataArray | xr.Dataset, name: Hashable) -> Axis:
    """The axis behind a coordinate of the data. The coordinate may be a single, selected value."""
    coordinate = data[name]
    return axis_of_coordinate(str(name), coordinate.dtype, coordinate.attrs)
