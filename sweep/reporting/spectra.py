"""The report on `ed`: spectra and masses, and the theories beside them."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep import analysis, plots
from sweep.analysis.flocking import mean_field_threshold
from sweep.analysis.results import as_arrays
from sweep.datasets.own_axes import own_axes
from sweep.datasets.parameters import Parameters
from sweep.datasets.samples import is_mean
from sweep.datasets.selection import FAR_FROM_EXACT, converged, done
from sweep.plots.panel import WIDE_RANGE
from sweep.reporting.cutoffs import every_cutoff
from sweep.reporting.elements import SOME_POINTS, Section
from sweep.reporting.mass_fits import fit_oscillation, fit_sizes, fit_weak_coupling
from sweep.reporting.means import in_some_sample
from sweep.reporting.subsample import (
    CROWDED_CURVES,
    CURVES,
    MOST_SYSTEMS,
    axes_of,
    few_curves,
    finished,
    longest_axis,
    real_axes,
    some_values,
    systems,
    thinned,
    without_noise,
)
from sweep.reporting.theories import has_linear_mass, where_theories_hold
from sweep.reporting.wording import examples, number, one_of, own_mode, threshold_theory

_MASSES = ("mass", "frequency", "principal_mass", "principal_weight")
_SAME_LEVEL = 1e-6  # two rates that differ by less than this share of them belong to one level
_MOST_LOWER_MODES = 3  # below m, that get plots of their own
_CURVES_AGAINST_N = 9
_CURVES_WITH_FORMULAS = 3  # each of which brings up to four more lines
_FEWEST_IN_MAP = 4  # values along each side of a heat map
_CLOSING = 1e-3  # of the largest mass; a linear scale would show a smaller one as 0


def ed(section: Section, whole: xr.Dataset, tree: xr.DataTree) -> None:
    """Plots of the levels and masses, and then what the theories and the fits make of them."""
    if "frequency" in whole:
        whole = without_noise(whole, "frequency")
    along = longest_axis(whole)
    data = finished(whole, along)
    if "mass" in data:
        _draw_sizes(section, data, along)
    sizes_and_harmonics = [dim for dim in ("N", "m") if dim != along]
    for system in systems(data, *sizes_and_harmonics, most=_systems_to_draw(data)):
        _draw_system(section, finished(system, along), along)
    if "mass" in data:
        _draw_modes(section, data, along)
        if np.isfinite(data.ell).any():
            section.notes.append(
                "Formulas and fits leave out points whose truncation error exceeds "
                f"{FAR_FROM_EXACT} D."
            )
        where_theories_hold(section, data)
        _find_threshold(section, finished(whole))
        _find_oscillation(section, data)
        fit_weak_coupling(section, finished(whole))
        if not is_mean(data):  # a mean over several exceptional points has no square root
            fit_oscillation(section, data, tree)
        fit_sizes(section, finished(whole))
        section.tabulate("Masses", SOME_POINTS, some_values(data, *_MASSES))
    every_cutoff(section, whole, "mass" if "mass" in data else "eigenvalues", along)
    if "mass" in data and whole.sizes["ell"] > 1:
        cutoffs = few_curves(finished(whole, "ell"), CROWDED_CURVES, "ell")
        section.draw("The error of each cutoff.", plots.convergence, cutoffs)


def has_other_principal_level(mass: xr.DataArray, principal_mass: xr.DataArray) -> xr.DataArray:
    """Where the level with the largest weight is not the slowest one."""
    return abs(principal_mass - mass) > _SAME_LEVEL * mass


def _systems_to_draw(data: xr.Dataset) -> int:
    """How many pairs of N and m get plots of their own.

    Of many sizes, the smallest and the largest are enough. That is so a little sooner if there are
    masses, since one plot compares those of all sizes.
    """
    many_sizes = 4 if "mass" in data else 5
    if data.sizes["N"] >= many_sizes and data.sizes["m"] == 1:
        return 2
    return MOST_SYSTEMS


def _find_threshold(section: Section, data: xr.Dataset) -> None:
    """State the `mass_threshold`, along Γ̄ or D, whichever has more values."""
    along = max(("gamma_bar", "D"), key=lambda name: data.sizes.get(name, 0))
    theory = mean_field_threshold(data, along)
    if theory.isnull().all():
        return
    found = as_arrays(analysis.mass_threshold(data, along))
    is_found = found["position"].notnull()
    for place in examples(is_found, 2):
        text = {name: number(values.isel(place).item(), 4) for name, values in found.items()}
        smaller, larger = (number(int(found[x].isel(place))) for x in ("smaller_N", "larger_N"))
        position = found["position"].isel(place)
        section.find(
            f"The masses put the flocking threshold near {section.words.symbol(along)} = "
            f"{number(position.item(), 3)}{section.words.at(position, 'mode', word='for')}: there "
            f"the mass falls as 1/√N from N = {smaller} to {larger}, by interpolation between the "
            f"grid's values {text['lower']} and {text['upper']}.",
            threshold_theory(along, theory.isel(place, missing_dims="ignore").item()),
            one_of(is_found, 2),
        )


def _find_oscillation(section: Section, data: xr.Dataset) -> None:
    """Count the points that oscillate. `data` has only the frequencies that are `significant`."""
    frequency = converged(data, "frequency").where(data.mode == data.m)
    oscillates = (frequency > 0).any("mode")
    if oscillates.any():
        where = section.words.which(oscillates, frequency.notnull().any("mode"))
        claim = f"The slowest relaxation of {own_mode(data)} oscillates"
        section.find(f"{claim}{in_some_sample(data)} at {where}.")


def _draw_sizes(section: Section, data: xr.Dataset, along: str) -> None:
    """All N in one plot, which is where a transition shows."""
    if data.sizes["N"] < 3 or along == "N":
        return
    first = _one_of_each_coupling(data.isel(m=[0]), along)
    m, modes = first.m.item(), first.mode.values
    own = first.mode.sel(mode=m, method="nearest").item()
    lower = modes[(modes > 0) & (modes < m) & (modes != own)]
    for mode in [own, *lower[:_MOST_LOWER_MODES]]:
        one = first.sel(mode=[mode])
        mass = "The mass" if mode == m == 1 else f"The mass of mode {mode}"
        section.draw(f"{mass} for each N.", _exact_masses, one, along)
        if data.N.max() >= WIDE_RANGE * data.N.min():
            caption = f"{mass} against N. A power law is a straight line."
            section.draw(caption, _exact_masses, thinned(one, **{along: _CURVES_AGAINST_N}), "N")


def _draw_modes(section: Section, data: xr.Dataset, along: str) -> None:
    """What the plots of each system leave out."""
    few = few_curves(_one_of_each_coupling(data.isel(m=[0]), along), CURVES, along)
    if (few.mode > few.m).any():
        caption = "The mass of every mode. Above mode m, the slowest level can be very faint."
        section.draw(caption, _exact_masses, few, along)
    principal = done(few, "", "principal_mass")
    if has_other_principal_level(few.mass, principal).any():
        caption = "The principal mass: the rate of the level with the largest weight in a mode."
        section.draw(caption, plots.masses, few, along, formulas=(), variable="principal_mass")
    caption = "The weight of the principal level. It is 1 if a mode decays as one exponential."
    section.draw(caption, plots.curves, done(few, "", "principal_weight"), along)


def _draw_system(section: Section, system: xr.Dataset, along: str) -> None:
    """The plots for one N and one m, or for all values of the one that is `along`."""
    if "eigenvalues" in system:
        section.draw("The lowest levels.", plots.spectrum, few_curves(system, 1, along), along)
    if "mass" not in system:
        return
    some = _one_of_each_coupling(system, along)
    # The slowest level of a mode above m is a tail that no formula describes.
    some = some.sel(mode=some.mode <= max(system.m.item(), some.mode.min().item()))
    is_plain = bool(Parameters(some, {}).is_plain().all())
    keys = {}
    if not is_plain:
        keys["formulas"] = ["linear_mass"] if has_linear_mass(some) else []
    few = few_curves(some, _CURVES_WITH_FORMULAS, along)
    section.draw("Masses, and the formulas that apply.", plots.masses, few, along, **keys)
    if is_plain:
        section.draw("How far each formula is from the exact mass.", plots.residuals, few, along)
    mode = system.sel(mode=[system.m.item()], method="nearest")
    couplings = real_axes(system)
    plane = [dim for dim in couplings if system.sizes[dim] >= _FEWEST_IN_MAP][:2]
    if len(plane) == 2 and along != "N":
        cut = thinned(mode, **{x: 1 for x in axes_of(mode) if x not in plane})
        frequency = done(cut, "ed", "frequency")
        if (frequency > 0).any():
            caption = "The frequency of the slowest level. It is 0 where that does not oscillate."
            section.draw(caption, plots.heatmap, frequency, *plane)
    if some.status.size < system.status.size:
        several = few_curves(mode, CROWDED_CURVES, along)
        others = "couplings or networks" if own_axes(system) else "couplings"
        if section.words.notation.parameters:
            others = "values of the parameters"
        section.draw(f"Masses at other {others}.", _exact_masses, several, along)
        if (len(plane) < 2 or along == "N") and (several.frequency > 0).any():
            frequency = done(several, "", "frequency")
            section.draw("The frequency of the slowest level.", plots.curves, frequency, along)


def _one_of_each_coupling(data: xr.Dataset, along: str) -> xr.Dataset:
    """The data at one value of each real axis other than `along`."""
    return thinned(data, **{x: 1 for x in real_axes(data) if x != along})


def _exact_masses(data: xr.Dataset, along: str, ax: Axes) -> Axes:
    plots.masses(data, along, ax, formulas=())
    mass = done(data, "", "mass")
    # So that a power law is a straight line, and a mass that closes can be followed.
    if ax.get_xscale() == "log" or 0 < mass.min() < _CLOSING * mass.max():
        ax.set_yscale("log")
    return ax
