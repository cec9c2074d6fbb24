"""The plots that the paper draws."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep.analysis import comparison
from sweep.datasets.selection import (
    Data,
    done,
    group,
    require_comparable,
    require_dimension,
    series_kind,
)
from sweep.datasets.settings import settings_of
from sweep.formulas import projection_gamma_c
from sweep.plots.general import curves_in, draw, each_curve, frame, with_legend
from sweep.plots.notation import Notation

_THEORIES = ("mean_field", "spera", "projection")
_STYLES = {
    "mean_field": ("mean field", "0.3", "--"),
    "thermodynamic_limit": (r"mean field, $N \to \infty$", "0.7", "--"),
    "linear_mass": ("linear mean field", "0.3", "--"),
    "spera": ("Spera et al.", "C2", "-."),
    "projection": ("projection", "C1", (0, (10, 2))),
    "second_order": ("second order", "C3", ":"),
    "strong_coupling": ("$Dn^2/N$", "C4", (0, (1, 3))),
}


def spectrum(data: Data, along: str = "gamma_bar", ax: Axes | None = None) -> Axes:
    """Draw the real parts of the lowest levels.

    Args:
        data: A store's tree, its group `ed`, or a selection of that.
        along: The axis of the data to put on the x axis.
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes. Rates and times are drawn in units of D.

    >>> ed = sweep.open("scan.zarr")["ed"].to_dataset().sel(N=2, m=2, gamma=0, mode=2).squeeze()
    >>> ax = spectrum(ed)
    """
    levels = done(data, "ed", "eigenvalues")
    levels = levels.real.rename("real_part").assign_attrs(levels.attrs)
    require_dimension(levels, along)
    notation = Notation.of(levels)
    ax = frame(ax, notation, levels, along)
    for label, colour, curve in each_curve(levels, notation, along, "level"):
        draw(ax, notation, curve, along, color=colour, label=label, linewidth=1)
    return with_legend(ax)


def masses(
    data: Data,
    along: str = "gamma_bar",
    ax: Axes | None = None,
    *,
    formulas: comparison.Formulas = _THEORIES,
    variable: str = "mass",
) -> Axes:
    """Draw the exact masses, and those of the formulas that apply. The exact ones set the scale.

    Args:
        data: A store's tree, its group `ed`, or a selection of that.
        along: The axis of the data to put on the x axis.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        formulas: Functions of `sweep.formulas`, or their names.
        variable: "mass" or "principal_mass".

    Returns:
        The axes. Rates and times are drawn in units of D.

    >>> ed = sweep.open("scan.zarr")["ed"].to_dataset().sel(N=2, m=2, gamma=0, mode=2).squeeze()
    >>> ax = masses(ed, formulas=["mean_field", "second_order"])
    """
    if not formulas:
        return _in_units(done(data, "ed", variable), along, ax)
    compared = comparison.compare(data, formulas, variable=variable)
    require_dimension(compared.exact, along)
    notation = Notation.of(compared)
    ax = frame(ax, notation, compared.exact.rename(variable), along)
    every = list(each_curve(compared, notation, along, "formula"))
    for label, colour, curve in every:
        draw(
            ax, notation, curve.exact.rename(variable), along, color=colour, label=label or "exact"
        )
    low, high = ax.get_ylim()
    for label, colour, curve in every:
        # A line must not be drawn from one side of a pole to the other.
        near = abs(notation.scaled(variable, curve.prediction) - low) < 10 * max(high - low, 1)
        _draw_formulas(
            ax, notation, curve.prediction.where(near).rename(variable), along, label and colour
        )
    if ax.lines and np.isfinite(np.concatenate([curve.exact for *_, curve in every])).any():
        room = (high - low) / 2
        ax.set_ylim(max(ax.get_ylim()[0], low - room), min(ax.get_ylim()[1], high + room))
    return with_legend(ax)


def residuals(
    data: Data,
    along: str = "gamma_bar",
    ax: Axes | None = None,
    *,
    formulas: comparison.Formulas = (*_THEORIES, "second_order"),
    variable: str = "mass",
) -> Axes:
    """Draw how far each formula is from the exact mass, on a logarithmic scale.

    Args:
        data: A store's tree, its group `ed`, or a selection of that.
        along: The axis of the data to put on the x axis.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        formulas: Functions of `sweep.formulas`, or their names.
        variable: "mass" or "principal_mass".

    Returns:
        The axes. Rates and times are drawn in units of D.

    >>> ed = sweep.open("scan.zarr")["ed"].to_dataset().sel(N=2, m=2, gamma=0, mode=2).squeeze()
    >>> ax = residuals(ed)
    """
    compared = comparison.compare(data, formulas, variable=variable)
    notation, size = Notation.of(compared), abs(compared.residual).rename("misfit")
    size = size.where(notation.scaled("misfit", size) > 1e-9)
    require_dimension(size, along)
    ax = frame(ax, notation, size, along)
    for label, colour, curve in each_curve(size, notation, along, "formula"):
        _draw_formulas(ax, notation, curve, along, label and colour)
        if label and (curve.count(along) > 1).any():
            ax.plot([], [], color=colour, label=label)
    return with_legend(_logarithmic(ax))


def convergence(data: Data, ax: Axes | None = None, *, variable: str = "mass") -> Axes:
    """Draw the error of each integer cutoff `ell`, by `sweep.analysis.convergence`.

    Args:
        data: A store's tree, its group `ed`, or a selection of that.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        variable: Any variable of `ed`.

    Returns:
        The axes. Rates and times are drawn in units of D.

    >>> ax = convergence(sweep.open("cutoffs.zarr"))
    """
    deviation = comparison.convergence(data, variable)
    deviation = deviation.where(deviation > 0).isel(ell=np.isfinite(deviation.ell.values))
    return _logarithmic(_in_units(deviation.assign_attrs(group(data, "ed").attrs), "ell", ax))


def gamma_c(data: Data, along: str = "gamma_bar", ax: Axes | None = None) -> Axes:
    """Draw the exceptional points, and for N = 2 the projection's γ_c = |Γ̄|.

    Args:
        data: A store's tree, its group `exceptional`, or a selection of that.
        along: The axis of the data to put on the x axis.
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes. Rates and times are drawn in units of D.

    >>> tree = sweep.open("scan.zarr")
    >>> ax = gamma_c(tree)
    """
    exact = done(data, "exceptional", "gamma_c")
    ax, notation = _in_units(exact, along, ax), Notation.of(exact)
    if (searched := settings_of(exact).get("exceptional", {}).get("along", "gamma")) != "gamma":
        ax.set_ylabel(f"critical {notation.label(searched)}")
        return ax
    predicted = projection_gamma_c(exact).rename("gamma_c")
    if along in predicted.dims:
        label, _, dashes = _STYLES["projection"]
        for *_, curve in each_curve(predicted, notation, along):
            draw(ax, notation, curve, along, label=label, color="0.3", linestyle=dashes, marker="")
    return with_legend(ax)


def relaxation(
    data: Data, exact: Data | None = None, ax: Axes | None = None, *, variable: str = "moment"
) -> Axes:
    """Draw |moment| in time: Langevin as points with errors, and exact evolution as lines.

    Args:
        data: Either group, or a tree, which gives both if it has them.
        exact: An `evolution` group to draw beside a `langevin` group.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        variable: "moment" or "particle_moment".

    Returns:
        The axes. Rates and times are drawn in units of D.

    >>> tree = sweep.open("scan.zarr")
    >>> ax = relaxation(tree.sel(gamma_bar=0.5, gamma=0))
    """
    dataset = group(data, series_kind(data))
    if exact is None and isinstance(data, xr.DataTree) and {"langevin", "evolution"} <= {*data}:
        exact = data
    values = done(dataset, "", variable)
    require_dimension(values, "time")
    if f"{variable}_error" not in dataset:
        return _logarithmic(_in_units(values, "time", ax))
    notation = Notation.of(values)
    ax = frame(ax, notation, values, "time")
    both = xr.Dataset({"size": abs(values), "error": dataset[f"{variable}_error"]})
    lines = None if exact is None else done(exact, "evolution", variable)
    if exact is not None:
        require_comparable(dataset, group(exact, "evolution"))
    for label, colour, curve in each_curve(both, notation, "time"):
        if curve["size"].notnull().any():
            time = notation.scaled("time", curve.time)
            ax.errorbar(
                time, curve["size"], curve.error, fmt="o", color=colour, label=label, ms=2.5, lw=0.6
            )
        if lines is not None and (line := _matching(lines, curve)) is not None:
            draw(ax, notation, line, "time", color=colour, linewidth=1, marker="")
    if (noise := float(both.error.fillna(0).max())) > 0:
        _logarithmic(ax).set_ylim(max(noise / 5, ax.get_ylim()[0]), min(1.3, ax.get_ylim()[1]))
    return with_legend(ax)


def _in_units(values: xr.DataArray, along: str, ax: Axes | None) -> Axes:
    require_dimension(values, along)
    return curves_in(Notation.of(values), values, along, ax)


def _matching(lines: xr.DataArray, curve: xr.Dataset) -> xr.DataArray | None:
    """The exact series at a simulated one's point, at the largest `ell`."""
    point = {
        name: x.item() for name, x in curve.coords.items() if not x.ndim and name in lines.coords
    }
    if any(value not in lines[name].values for name, value in point.items()):
        return None
    line = lines.sel({name: value for name, value in point.items() if name in lines.dims})
    return line.sel(ell=line.ell.max()) if "ell" in line.dims else line


def _draw_formulas(
    ax: Axes, notation: Notation, values: xr.DataArray, along: str, colour: object
) -> None:
    """Each in its own colour, or in that of the exact curve if there are several."""
    for name in values.formula.values:
        label, own, dashes = _STYLES[name]
        style = {"color": colour or own, "linestyle": dashes, "linewidth": 1.2, "marker": ""}
        curve = values.sel(formula=name)
        if curve.count() > 1:
            draw(ax, notation, curve, along, **style)
            ax.plot([], [], label=label, color="0.3" if colour else own, ls=dashes, lw=1.2)


def _logarithmic(ax: Axes) -> Axes:
    if any((np.asarray(line.get_ydata(), float) > 0).any() for line in ax.lines):
        ax.set_yscale("log")
    return ax
