"""The report's section on steady-state averages."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep import analysis, formulas, plots
from sweep.analysis.phase_rule import Phase
from sweep.datasets.own_axes import is_text, own_axes
from sweep.datasets.samples import is_mean
from sweep.datasets.selection import done, group
from sweep.datasets.settings import model_of
from sweep.plots.phases import draw_boundaries
from sweep.reporting.elements import SOME_POINTS, Section
from sweep.reporting.means import means_beside, same_points
from sweep.reporting.motion import show_neighbours
from sweep.reporting.phases import show_phases, theory_behind
from sweep.reporting.species import has_built_in, show_species
from sweep.reporting.subsample import (
    CROWDED_CURVES,
    CURVES,
    MOST_SIZES,
    axes_of,
    few_curves,
    finished,
    plane_of,
    real_axes,
    some_values,
    systems,
)
from sweep.reporting.transitions import find_order, seek_transition
from sweep.reporting.variables import show_observables
from tasks.model.matrix_source import SAMPLE

_CAPTIONS = {
    "order": "The order parameter",
    "susceptibility": "The susceptibility",
    "binder": "The Binder cumulant",
    "pair_correlation": "The alignment of pairs",
    "entropy_production": "The entropy production",
    "chirality": "The chirality, which is the drift of the particles",
    "velocity": "The mean velocity of the particles",
    "rotation_frequency": "The speed at which the order parameter turns",
    "order_swing": "The swing of the order parameter",
}
# Where the particles move, the captions above would seem to speak of their positions.
_CAPTIONS_IN_MOTION = _CAPTIONS | {
    "chirality": "The chirality, which is the drift of the headings",
    "velocity": "The mean angular velocity of the headings",
}
_DRIVEN = ("entropy_production", "chirality", "velocity", "rotation_frequency")
_RUN = ("autocorrelation_time", "step_bias", "burn_in", "duration")
_FORMULAS = {"binder": formulas.binder, "pair_correlation": formulas.pair_correlation}


def averages(section: Section, whole: xr.Dataset, tree: xr.DataTree) -> None:
    """Curves along the longest coupling or D, or else along N or networks, and any transition."""
    longest_first = sorted(real_axes(whole), key=lambda name: -whole.sizes[name])
    coupling, across = longest_first[:2]
    is_along_N = whole.sizes[coupling] == 1 or whole.sizes["N"] > MOST_SIZES
    along = "N" if is_along_N else coupling
    networks = [str(dim) for dim in own_axes(whole) if whole.sizes.get(dim, 1) > 1]
    longest = max(networks, key=whole.sizes.__getitem__, default=along)
    if whole.sizes[coupling] == 1 and whole.sizes[longest] >= whole.sizes[along]:
        along = longest
    data = finished(whole, along)
    phases = show_phases(section, whole, tree, "averages")
    names = [name for name in _CAPTIONS if _is_worth_showing(data, name)]
    exact = {name: _exact(data, name, tree) for name in names}
    if data.sizes[across] > 1 and not is_along_N:
        _phase_diagrams(section, whole, tree, plane_of(whole), names)
    few = few_curves(data, CURVES, along)
    captions = _CAPTIONS_IN_MOTION if "motion" in model_of(data) else _CAPTIONS
    for name in names:
        line, what = exact[name], "exact values"
        if name == "order":
            line, what = formulas.mean_field_order(data), "mean-field theory"
        caption = captions[name]
        if line is not None and line.reindex_like(few.status).notnull().any():
            caption += f", with {what} as lines where known"
        section.draw(f"{caption}.", plots.error_bars, few, name, along, line)
    if "species_order" in data:
        some = few_curves(data, CURVES, along, "species")
        caption = "The order parameter of each species."
        section.draw(caption, plots.error_bars, some, "species_order", along)
    caption = "The autocorrelation time of r²."
    section.draw(caption, plots.error_bars, few, "autocorrelation_time", along)
    if along != "N" and not is_text(data, along):
        seek_transition(section, data, along)
    if set(phases) <= {Phase.DISORDERED}:  # order may still show, although its kind does not
        find_order(section, data)
    if "distance_correlation" in data:
        caption = "Alignment against the distance on the graph."
        some = few_curves(data, CROWDED_CURVES, "distance")
        section.draw(caption, plots.error_bars, some, "distance_correlation", "distance")
    _tabulate(section, data, names, exact)
    show_neighbours(section, data, along)
    show_species(section, data, names, along)
    show_observables(section, data, along)


def _is_worth_showing(data: xr.Dataset, name: str) -> bool:
    """What is 0 by symmetry gets no picture."""
    if not has_built_in(data, name):
        return False
    values = analysis.significant(data, name) if name == "velocity" else done(data, "", name)
    return bool(values.fillna(0).any())


def _exact(data: xr.Dataset, name: str, tree: xr.DataTree) -> xr.DataArray | None:
    """A variable's exact values, from a formula or else from the store's `stationary`, if any."""
    found = xr.full_like(data[name], np.nan)
    if name in _FORMULAS:
        found = found.fillna(_FORMULAS[name](data))
    if "stationary" in tree.children and name in tree["stationary"]:
        other = same_points(tree, "stationary", data, name)
        if is_mean(data):
            other = means_beside(other, data, group(tree, "averages")[SAMPLE])
        solved = done(other, "", name).reindex(ell=[np.inf]).squeeze("ell", drop=True)
        found = found.fillna(solved.reindex_like(found))
    return found if found.notnull().any() else None


def _phase_diagrams(
    section: Section, data: xr.Dataset, tree: xr.DataTree, axes: tuple[str, str], names: list[str]
) -> None:
    """Maps of the order, and of those among the variables `names` that show a moving phase."""
    others = [name for name in axes_of(data) if name not in axes]
    for system in systems(data, *others):
        theory = theory_behind(done(system, "", "order"), *axes, tree)
        draw = partial(_phase_diagram, system, axes, theory)
        lines = "" if theory is None else ", with the mean-field boundaries"
        caption, contours = f"The order parameter{lines}", None
        if "chirality" in names and theory is None:
            caption, contours = f"{caption}, with lines of equal drift", "chirality"
        section.draw(f"{caption}. Crosses mark flagged points.", draw, "order", contours)
        for name in ("entropy_production", "rotation_frequency"):
            if name in names:
                section.draw(f"{_CAPTIONS[name]}{lines}.", draw, name, None)


def _phase_diagram(
    data: xr.Dataset,
    axes: tuple[str, str],
    theory: xr.DataArray | None,
    variable: str,
    contours: str | None,
    ax: Axes,
) -> Axes:
    plots.phase_diagram(data, *axes, variable, contours, ax)
    if theory is not None:
        limits = ax.axis()  # the theory may reach further than the simulations
        draw_boundaries(ax, theory, *axes, colour="w")
        ax.axis(limits)
    return ax


def _tabulate(
    section: Section, data: xr.Dataset, names: list[str], exact: dict[str, xr.DataArray | None]
) -> None:
    beside = {name: {"exact": values} for name, values in exact.items() if values is not None}
    tables = {
        "Averages": [name for name in names if name not in _DRIVEN],
        "Averages out of equilibrium": [name for name in names if name in _DRIVEN],
        "The runs behind them": list(_RUN),
    }
    for title, shown in tables.items():
        columns = [x for name in shown for x in (name, f"{name}_error") if x in data]
        section.tabulate(title, SOME_POINTS, some_values(data, *columns), beside=beside)
