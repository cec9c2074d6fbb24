"""Pictures and tables of variables whose meaning the report does not know.

These are the observables of a simulation, and the results of a user's function. They may be
complex, have errors, and have dimensions beyond the grid's.
"""

import numpy as np
import xarray as xr

from sweep import plots
from sweep.datasets.own_axes import is_text
from sweep.datasets.samples import DONE_COUNT, TOTAL_COUNT, is_mean
from sweep.datasets.selection import done
from sweep.plots.notation import observable_names
from sweep.plots.texts import MOST_NAMES
from sweep.reporting.elements import SOME_POINTS, Section
from sweep.reporting.subsample import CURVES, few_curves, lacks_samples, some_values, thinned

_FEW_ENTRIES = 4  # of an array, each of which then gets a curve of its own along the grid
_MOST_ERROR_BARS = 200  # along a curve, beyond which they merge


def show_observables(section: Section, data: xr.Dataset, along: str) -> None:
    """A picture of each observable, and a table of those that are single numbers."""
    names = [name for name in observable_names(data) if name in data.data_vars]
    for name in names:
        caption = f"The observable {name}"
        meaning = str(data[name].attrs.get("long_name", name))
        if name not in meaning.split():
            caption += f": {meaning}"
        draw_variable(section, data, name, along, f"{caption}.")
    if any("time" in data[name].dims for name in names):
        tabulate_variables(section, "Observables at the last time", data.isel(time=-1), names)
    else:
        tabulate_variables(section, "Observables", data, names)


def result_names(data: xr.Dataset) -> list[str]:
    """The variables of a group, without its status and without the errors of others."""
    counts = (DONE_COUNT, TOTAL_COUNT) if is_mean(data) else ()
    names = [str(name) for name in data.data_vars if name not in ("status", "reason", *counts)]
    errors = {f"{name}_error" for name in names if has_errors(data, name)}
    return [name for name in names if name not in errors]


def draw_variable(section: Section, data: xr.Dataset, name: str, along: str, caption: str) -> None:
    """Curves `along` an axis, or along a dimension of the variable's own if that shows more.

    A complex variable gets a picture for each part. A single number gets none, and nor does text.
    """
    if data[name].dtype.kind not in "biufc":
        return
    axis = _axis_to_draw(data, name, along)
    if axis is None:
        return
    for part_name, part in _real_parts(data, name).items():
        part_caption = caption
        if part_name != name:
            which = "real" if part_name == f"Re {name}" else "imaginary"
            part_caption = f"{caption.rstrip('.')}, {which} part."
        _draw_part(section, part, part_name, axis, part_caption)


def tabulate_variables(section: Section, title: str, data: xr.Dataset, names: list[str]) -> None:
    """One table of those among the variables that have a single value at each point."""
    columns: dict[str, xr.DataArray] = {}
    for name in names:
        if data[name].size != data.status.size:
            continue
        own_dims = [dim for dim in data[name].dims if dim not in data.status.dims]
        for part_name, part in _real_parts(data, name).items():
            single = part.squeeze(own_dims, drop=True)
            shown = [str(each) for each in single.data_vars if each != "status"]
            values = some_values(single, *shown)
            # The table would take any column NAME_error for the standard error of NAME.
            heading = part_name.replace("_error", " error")
            columns[heading] = _with_infinity_written(values[part_name])
            if f"{part_name}_error" in values:
                columns[f"{heading}_error"] = values[f"{part_name}_error"]
    if columns and lacks_samples(data):
        counts = some_values(data[[DONE_COUNT, TOTAL_COUNT, "status"]], DONE_COUNT)
        columns[DONE_COUNT] = counts[DONE_COUNT]
    section.tabulate(title, SOME_POINTS, columns)


def has_errors(data: xr.Dataset, name: str) -> bool:
    """Whether there is a variable NAME_error that can be a standard error.

    A user's function may mean something else by that name, such as a deviation with its sign.
    """
    errors = data.data_vars.get(f"{name}_error")
    if errors is None or errors.dims != data[name].dims:
        return False
    if errors.dtype.kind not in "iuf" or data[name].dtype.kind not in "iufc":
        return False
    return not (errors < 0).any()


def _real_parts(data: xr.Dataset, name: str) -> dict[str, xr.Dataset]:
    """The variable by its name, or "Re NAME" and "Im NAME", each with any errors and the status.

    A complex value has one error, of both parts together, so each part gets that as a bound.
    """
    values = data[name]
    parts = {name: values}
    if values.dtype.kind == "c":
        parts = {f"Re {name}": values.real, f"Im {name}": values.imag}
    datasets = {}
    for part_name, part in parts.items():
        variables = {part_name: part, "status": data.status}
        if has_errors(data, name):
            errors = data[f"{name}_error"]
            variables[f"{part_name}_error"] = errors.where(np.isfinite(errors))
        datasets[part_name] = xr.Dataset(variables, attrs=data.attrs)
    return datasets


def _axis_to_draw(data: xr.Dataset, name: str, along: str) -> str | None:
    """The variable's last long dimension of its own, or else any dimension with several values."""
    sizes = {str(dim): size for dim, size in data[name].sizes.items() if size > 1}
    own = [dim for dim in reversed(sizes) if dim not in data.status.dims and dim != along]
    long = [dim for dim in own if sizes[dim] > _FEW_ENTRIES]
    return next((dim for dim in (*long, along, *own, *sizes) if dim in sizes), None)


def _draw_part(section: Section, part: xr.Dataset, name: str, axis: str, caption: str) -> None:
    """One real variable along `axis`, at few enough values of its other dimensions."""
    unlabelled = {dim: range(size) for dim, size in part.sizes.items() if dim not in part.coords}
    part = part.assign_coords(unlabelled)
    entries = [str(dim) for dim in part.dims if dim not in (axis, "mode", *part.status.dims)]
    part = few_curves(part, CURVES, axis, *entries)
    if is_text(part, axis):
        part = thinned(part, **{axis: MOST_NAMES})
    if f"{name}_error" in part:
        part = thinned(part, **{axis: _MOST_ERROR_BARS})
        section.draw(caption, plots.error_bars, part, name, axis)
    else:
        section.draw(caption, plots.curves, done(part, "", name), axis)


def _with_infinity_written(values: xr.DataArray) -> xr.DataArray:
    """A table would otherwise write it as the cutoff "auto"."""
    if values.dtype.kind != "f" or not np.isinf(values).any():
        return values
    return values.astype(object).where(values != np.inf, "∞").where(values != -np.inf, "−∞")
