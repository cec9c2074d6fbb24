"""What an exact kind shows of each cutoff `ell` that was asked for."""

import numpy as np
import xarray as xr

from sweep import plots
from sweep.datasets.samples import is_mean
from sweep.datasets.selection import done
from sweep.plots.panel import MOST_CURVES
from sweep.reporting.elements import Section
from sweep.reporting.subsample import around, axes_of
from sweep.reporting.wording import largest, number
from tasks.outcome import Status


def every_cutoff(section: Section, data: xr.Dataset, name: str, along: str) -> None:
    """Tabulate the error of each cutoff, and draw the variable `name` where it matters most."""
    errors = done(data, "", "truncation_error")
    fixed = errors.isel(ell=np.isfinite(data.ell.values))
    if data.sizes["ell"] == 1 or not fixed.notnull().any():
        return
    section.notes.append("Plots and tables that name no cutoff have the best one in the store.")
    point = around(data, largest(fixed), "ell", along, "time")
    point = point.isel(mode=[0], missing_dims="ignore")
    values = done(point, "", name)
    if name == "eigenvalues":  # the lowest is 0 at any cutoff
        values = values.isel(level=[min(1, values.sizes["level"] - 1)])
    for first in range(0, data.sizes["ell"], MOST_CURVES):
        some = values.isel(ell=slice(first, first + MOST_CURVES))
        caption = f"The {name.replace('_', ' ')} at each cutoff, where the cutoff matters most."
        section.draw(caption, plots.curves, some, along)
    others = [dim for dim in axes_of(data) if dim != "ell"]
    counts = (data.status == Status.DONE).sum(others)
    worst = errors.max(others)
    texts = worst.copy(data=[_error_text(x) for x in worst.values])
    heading = "means" if is_mean(data) else "points done"
    table = {heading: counts, "largest truncation error": texts}
    section.tabulate("Cutoffs", "The error is an estimate, in the units of the values.", table)


def _error_text(error: float) -> str:
    if np.isnan(error):
        return ""
    if error == np.inf:
        return "unbounded"
    return number(error, 2)
