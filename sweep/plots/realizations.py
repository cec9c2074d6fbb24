"""Single realizations in time."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep.datasets.results import to_dataset
from sweep.datasets.selection import done
from sweep.datasets.settings import model_of
from sweep.plots.panel import Panel
from tasks.api.results import Result
from tasks.model.species import species_sizes
from tasks.support.validation import named, whole


def trajectories(
    data: Result | xr.Dataset, ax: Axes | None = None, *, realization: int = 0
) -> Axes:
    """Draw the unwrapped angle of every particle in one realization, coloured by species.

    Args:
        data: The result of `tasks.trajectories`, or a selection of its `sweep.to_dataset`.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        realization: Which one, counted from 0.

    Returns:
        The axes. Angles are in radians, and times in units of 1/D.

    >>> ax = trajectories(tasks.trajectories(N=4, m=1, gamma_bar=1.0))
    """
    angles = _variable(data, "angles")
    if "realization" in angles.dims:
        check = whole(0, angles.sizes["realization"] - 1)
        angles = angles.isel(realization=named("realization", check, realization), drop=True)
    panel = Panel.of(ax, angles, "time")
    shares = tuple(model_of(angles).get("species", ()))
    ends = np.cumsum(species_sizes(shares, int(angles.N)))  # each species is one run of particles
    species = ends.searchsorted(angles.particle, "right")
    for number, members in angles.groupby(angles.particle.copy(data=species)):
        panel.draw(members, linewidth=0.8, marker="", color=f"C{number}" if shares else None)
    return panel.ax


def order_parameter(data: Result | xr.Dataset, ax: Axes | None = None) -> Axes:
    """Draw r(t) = |Σ_j exp(imθ_j)|/N in every realization.

    Args:
        data: The result of `tasks.trajectories`, or a selection of its `sweep.to_dataset`.
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes. Times are in units of 1/D.

    >>> ax = order_parameter(tasks.trajectories(N=16, m=1, gamma_bar=0.3, realizations=3))
    """
    order = _variable(data, "order")
    panel = Panel.of(ax, order, "time")
    panel.draw(order, linewidth=1, marker="")
    panel.ax.set_ylim(0, 1.02)
    return panel.ax


def _variable(data: Result | xr.Dataset, name: str) -> xr.DataArray:
    """A variable of the trajectories, whatever their status."""
    dataset = data if isinstance(data, xr.Dataset) else to_dataset(data)
    return done(dataset.drop_vars("status", errors="ignore"), "", name)
