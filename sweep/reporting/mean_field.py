"""The report's section on the mean-field equations."""

import xarray as xr

from sweep import plots
from sweep.datasets.selection import done
from sweep.reporting.elements import SOME_POINTS, Section
from sweep.reporting.phases import show_phases
from sweep.reporting.species import show_species
from sweep.reporting.subsample import (
    CURVES,
    axes_of,
    few_curves,
    finished,
    longest_axis,
    plane_of,
    some_values,
    systems,
    without_noise,
)
from sweep.reporting.variables import draw_variable

_CAPTIONS = {
    "order": "The order parameter",
    "rotation_frequency": "The speed at which the order parameter turns",
    "order_swing": "The swing of the order parameter",
    "velocity": "The mean velocity of the particles",
    "growth_rate": "The growth rate of order in the disordered state",
    "growth_frequency": "The frequency of that growth",
}
_MAPPED = ("order", "rotation_frequency", "order_swing", "growth_rate")
_FEWEST_ACROSS = 5  # values of a second axis, from which a map shows more than curves do


def mean_field(section: Section, whole: xr.Dataset, tree: xr.DataTree) -> None:
    """The phases, and each variable as a map over two axes or as curves along one."""
    along = longest_axis(whole)
    show_phases(section, whole, tree, "mean_field")
    of_species = [f"species_{name}" for name in _CAPTIONS if f"species_{name}" in whole.data_vars]
    whole = without_noise(whole, *_CAPTIONS, *of_species)
    data = finished(whole, along)
    names = [name for name in _CAPTIONS if done(data, "", name).fillna(0).any()]
    x, y = plane_of(whole)
    is_map = min(whole.sizes[x], whole.sizes[y]) >= _FEWEST_ACROSS
    for name in names:
        if is_map and name in _MAPPED:
            _draw_maps(section, whole, name, x, y)
        else:
            draw_variable(section, data, name, along, f"{_CAPTIONS[name]}.")
    if "species_order" in data.data_vars:
        draw_variable(section, data, "species_order", along, "The order parameter of each species.")
    if "moment" in data.data_vars and data.sizes["time"] > 1:
        series = done(few_curves(data, CURVES, "time"), "", "moment")
        section.draw("The moments in time.", plots.curves, series, "time")
    section.tabulate("The state at long times", SOME_POINTS, some_values(data, *names))
    show_species(section, data, names, along)


def _draw_maps(section: Section, data: xr.Dataset, name: str, x: str, y: str) -> None:
    others = [axis for axis in axes_of(data) if axis not in (x, y)]
    for system in systems(data, *others):
        section.draw(f"{_CAPTIONS[name]}.", plots.phase_diagram, system, x, y, name)
