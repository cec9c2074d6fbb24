"""The plots that the paper draws."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep.analysis import comparison
from sweep.datasets.default_axes import chosen_axis
from sweep.datasets.renaming import free_names, with_couplings_renamed
from sweep.datasets.samples import is_mean
from sweep.datasets.selection import Data, converged, done, group, require_comparable, series_kind
from sweep.datasets.settings import parameter_names, searched_coupling
from sweep.formulas import projection_gamma_c
from sweep.plots.notation import Notation
from sweep.plots.panel import ERROR, PREDICTION, VALUE, Panel

_THEORIES = ("mean_field", "spera", "projection")
# Each formula's label, colour and dashes.
_STYLES = {
    "mean_field": ("mean field", "0.3", "--"),
    "thermodynamic_limit": (r"mean field, $N \to \infty$", "0.7", "--"),
    "linear_mass": ("linear mean field", "0.3", "--"),
    "spera": ("Spera et al.", "C2", "-."),
    "projection": ("projection", "C1", (0, (10, 2))),
    "second_order": ("second order", "C3", ":"),
    "strong_coupling": ("$Dn^2/N$", "C4", (0, (1, 3))),
}
_FAR_OFF = 10  # heights of the plot; a formula that is so far away is taken to be near a pole
_ROUNDING = 1e-9  # in units of D; a smaller residual would only stretch the logarithmic scale
# The logarithmic scale of a relaxation ends somewhat below the noise, and just above |moment| = 1.
_BELOW_NOISE = 5  # a factor
_HIGHEST_MOMENT = 1.3


def spectrum(data: Data, along: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the real parts of the lowest levels.

    Args:
        data: A store's tree, its group `ed`, or a selection of that.
        along: The axis of the data to put on the x axis; by default the one that varies.
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes. Rates are drawn in units of D and times in units of 1/D, unless D varies.

    >>> ed = sweep.open("scan.zarr")["ed"].to_dataset().sel(N=2, m=2, gamma=0, mode=2).squeeze()
    >>> ax = spectrum(ed)
    """
    levels = done(data, "ed", "eigenvalues")
    levels = levels.real.rename("real_part").assign_attrs(levels.attrs)
    along = chosen_axis(levels, along, whole=["level"])
    return Panel.of(ax, levels, along).draw_all("level", linewidth=1)


def masses(
    data: Data,
    along: str | None = None,
    ax: Axes | None = None,
    *,
    formulas: comparison.Formulas = _THEORIES,
    variable: str = "mass",
) -> Axes:
    """Draw the exact masses, and those of the formulas that apply. The exact ones set the scale.

    Args:
        data: A store's tree, its group `ed`, or a selection of that.
        along: The axis of the data to put on the x axis; by default the one that varies.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        formulas: Functions of `sweep.formulas`, or their names.
        variable: "mass" or "principal_mass".

    Returns:
        The axes. Rates are drawn in units of D and times in units of 1/D, unless D varies.

    >>> ed = sweep.open("scan.zarr")["ed"].to_dataset().sel(N=2, m=2, gamma=0, mode=2).squeeze()
    >>> ax = masses(ed, formulas=["mean_field", "second_order"])
    """
    if not formulas:
        panel = Panel.of(ax, done(data, "ed", variable), along)
        _draw_errors_of_means(panel, group(data, "ed"))
        return panel.draw_all()
    exact, prediction = _compared(data, formulas, variable)
    panel = Panel.of(ax, exact.rename(variable), along)
    both = xr.Dataset({VALUE: exact, PREDICTION: prediction})
    ax = panel.ax
    every = list(panel.each_curve(both, "formula"))
    for label, colour, curve in every:
        panel.draw(curve[VALUE], color=colour, label=label or "exact")
    _draw_errors_of_means(panel, group(data, "ed"))
    low, high = ax.get_ylim()
    for label, colour, curve in every:
        # A line must not be drawn from one side of a pole to the other.
        near = abs(panel.y(curve[PREDICTION]) - low) < _FAR_OFF * max(high - low, 1)
        _draw_formulas(panel, curve[PREDICTION].where(near), colour if label else None)
    if ax.lines and np.isfinite(np.concatenate([curve[VALUE] for *_, curve in every])).any():
        room = (high - low) / 2
        ax.set_ylim(max(ax.get_ylim()[0], low - room), min(ax.get_ylim()[1], high + room))
    return panel.with_legend()


def residuals(
    data: Data,
    along: str | None = None,
    ax: Axes | None = None,
    *,
    formulas: comparison.Formulas = (*_THEORIES, "second_order"),
    variable: str = "mass",
) -> Axes:
    """Draw how far each formula is from the exact mass, on a logarithmic scale.

    Args:
        data: A store's tree, its group `ed`, or a selection of that.
        along: The axis of the data to put on the x axis; by default the one that varies.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        formulas: Functions of `sweep.formulas`, or their names.
        variable: "mass" or "principal_mass".

    Returns:
        The axes. Rates are drawn in units of D and times in units of 1/D, unless D varies.

    >>> ed = sweep.open("scan.zarr")["ed"].to_dataset().sel(N=2, m=2, gamma=0, mode=2).squeeze()
    >>> ax = residuals(ed)
    """
    exact, prediction = _compared(data, formulas, variable)
    along = chosen_axis(exact, along)
    notation = Notation.of(exact)
    size = abs(prediction - exact).rename("misfit")
    size = size.where(notation.of_variables().scaled("misfit", size) > _ROUNDING)
    panel = Panel.of(ax, size, along, notation)
    for label, colour, curve in panel.each_curve(size, "formula"):
        _draw_formulas(panel, curve, colour if label else None)
        if label and (curve.count(along) > 1).any():
            panel.ax.plot([], [], color=colour, label=label)
    return _logarithmic(panel.with_legend())


def convergence(data: Data, ax: Axes | None = None, *, variable: str = "mass") -> Axes:
    """Draw the error of each integer cutoff `ell`, by `sweep.analysis.convergence`.

    Args:
        data: A store's tree, its group `ed`, or a selection of that.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        variable: Any variable of `ed`.

    Returns:
        The axes. Rates are drawn in units of D and times in units of 1/D, unless D varies.

    >>> ax = convergence(sweep.open("cutoffs.zarr"))
    """
    deviation = comparison.convergence(data, variable)
    deviation = deviation.where(deviation > 0).isel(ell=np.isfinite(deviation.ell.values))
    panel = Panel.of(ax, deviation.assign_attrs(group(data, "ed").attrs), "ell")
    return _logarithmic(panel.draw_all())


def gamma_c(data: Data, along: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the exceptional points, and for N = 2 the projection's γ_c = |Γ̄|.

    Args:
        data: A store's tree, its group `exceptional`, or a selection of that.
        along: The axis of the data to put on the x axis; by default the one that varies.
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes. Rates are drawn in units of D and times in units of 1/D, unless D varies.

    >>> tree = sweep.open("scan.zarr")
    >>> ax = gamma_c(tree)
    """
    exact = done(data, "exceptional", "gamma_c")
    along = chosen_axis(exact, along)
    panel = Panel.of(ax, exact, along)
    _draw_errors_of_means(panel, group(data, "exceptional"))
    ax = panel.draw_all()
    searched = searched_coupling(exact)
    if searched != "gamma":
        ax.set_ylabel(f"critical {panel.notation.label(searched)}")
        return ax
    predicted = projection_gamma_c(exact)
    if along in predicted.dims:
        label, _, dashes = _STYLES["projection"]
        for *_, curve in panel.each_curve(predicted):
            panel.draw(curve, label=label, color="0.3", linestyle=dashes, marker="")
    return panel.with_legend()


def relaxation(
    data: Data, exact: Data | None = None, ax: Axes | None = None, *, variable: str = "moment"
) -> Axes:
    """Draw |moment| in time: Langevin as points with errors, and exact evolution as lines.

    Args:
        data: Either group, or a tree, which gives both if it has them.
        exact: An `evolution` group to draw beside a `langevin` group.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        variable: "moment", "particle_moment" or "species_moment".

    Returns:
        The axes. Rates are drawn in units of D and times in units of 1/D, unless D varies.

    >>> tree = sweep.open("scan.zarr")
    >>> ax = relaxation(tree.sel(gamma_bar=0.5, gamma=0))
    """
    dataset = group(data, series_kind(data))
    if exact is None and isinstance(data, xr.DataTree) and {"langevin", "evolution"} <= {*data}:
        exact = data
    values = done(dataset, "", variable)
    panel = Panel.of(ax, values, "time")
    if f"{variable}_error" not in dataset.data_vars:
        return _logarithmic(panel.draw_all())
    ax = panel.ax
    both = xr.Dataset({VALUE: abs(values), ERROR: dataset[f"{variable}_error"]})
    lines = None
    if exact is not None:
        lines = done(exact, "evolution", variable)
        require_comparable(dataset, group(exact, "evolution"))
    for label, colour, curve in panel.each_curve(both):
        if curve[VALUE].notnull().any():
            points = panel.x(curve), curve[VALUE], curve[ERROR]
            ax.errorbar(*points, fmt="o", color=colour, label=label, ms=2.5, lw=0.6)
        line = None if lines is None else _matching(lines, curve)
        if line is not None:
            panel.draw(line, color=colour, linewidth=1, marker="")
    noise = float(both[ERROR].fillna(0).max())
    if noise > 0:
        low, high = _logarithmic(ax).get_ylim()
        ax.set_ylim(max(noise / _BELOW_NOISE, low), min(_HIGHEST_MOMENT, high))
    return panel.with_legend()


def _compared(
    data: Data, formulas: comparison.Formulas, variable: str
) -> tuple[xr.DataArray, xr.DataArray]:
    """The exact masses, and along `formula` the predictions, with the data's names of couplings."""
    exact = converged(data, variable)
    new_names = free_names(parameter_names(exact), ["exact", "prediction", "residual"])
    compared = comparison.compare(with_couplings_renamed(exact, new_names), formulas)
    old_names = {new: old for old, new in new_names.items()}
    return exact, with_couplings_renamed(compared.prediction, old_names)


def _draw_errors_of_means(panel: Panel, data: xr.Dataset) -> None:
    """Bars around the panel's values, if those are means over samples."""
    errors = data.data_vars.get(f"{panel.values.name}_error")
    if errors is None or not is_mean(data):
        return
    for _, colour, curve in panel.each_curve(xr.Dataset({VALUE: panel.values, ERROR: errors})):
        y, error = panel.y(curve[VALUE]), panel.y(curve[ERROR])
        if np.isfinite(y).any():
            panel.ax.vlines(panel.x(curve), y - error, y + error, color=colour, linewidth=1)


def _matching(lines: xr.DataArray, curve: xr.Dataset) -> xr.DataArray | None:
    """The exact series at a simulated one's point, at the largest `ell`."""
    point = {
        name: x.item() for name, x in curve.coords.items() if not x.ndim and name in lines.coords
    }
    if any(value not in lines[name].values for name, value in point.items()):
        return None
    line = lines.sel({name: value for name, value in point.items() if name in lines.dims})
    return line.sel(ell=line.ell.max()) if "ell" in line.dims else line


def _draw_formulas(panel: Panel, values: xr.DataArray, colour: object) -> None:
    """One line for each `formula`: in `colour`, or in the formula's own if that is None."""
    for name in values.formula.values:
        label, own, dashes = _STYLES[name]
        style = {"color": colour or own, "linestyle": dashes, "linewidth": 1.2, "marker": ""}
        curve = values.sel(formula=name)
        if curve.count() > 1:
            panel.draw(curve, **style)
            panel.ax.plot([], [], label=label, color="0.3" if colour else own, ls=dashes, lw=1.2)


def _logarithmic(ax: Axes) -> Axes:
    """Make the y axis logarithmic, unless no value is positive."""
    if any((np.asarray(line.get_ydata(), float) > 0).any() for line in ax.lines):
        ax.set_yscale("log")
    return ax
