"""The report on `ed`: spectra and masses, and the theories beside them."""

from contextlib import suppress

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep import analysis, formulas, plots
from sweep.datasets.parameters import Parameters
from sweep.datasets.selection import converged, done
from sweep.reporting.elements import Section
from sweep.reporting.subsample import (
    at_most,
    axes_of,
    few_curves,
    finished,
    longest_axis,
    some_values,
    systems,
    thinned,
)
from sweep.schema.axes import continuous_among
from tasks.errors import InputError


def ed(section: Section, whole: xr.Dataset, _tree: xr.DataTree) -> None:
    along = longest_axis(whole)
    data = finished(whole, along)
    for system in systems(data, *(dim for dim in ("N", "m") if dim != along)):
        _draw_system(section, finished(system, along), along)
    if "mass" in data:
        if whole.sizes["ell"] > 1:
            cutoffs = few_curves(finished(whole, "ell"), 6, "ell")
            section.draw("The error of each cutoff.", plots.convergence, cutoffs)
        if np.isfinite(data.ell).any():
            section.notes.append(
                "Formulas and fits leave out points whose truncation error exceeds 0.001 D."
            )
        _fit_masses(section, data)
        section.tabulate("Masses", "A sample.", some_values(data, "mass", "frequency"))


def _draw_system(section: Section, system: xr.Dataset, along: str) -> None:
    if "eigenvalues" in system:
        section.draw("The lowest levels.", plots.spectrum, few_curves(system, 1, along), along)
    if "mass" not in system:
        return
    others = [dim for dim in continuous_among(axes_of(system)) if dim != along]
    some = thinned(system, **dict.fromkeys(others, 1))
    # The slowest level of a mode above m is a tail that no formula describes.
    some = some.sel(mode=some.mode <= max(system.m.item(), some.mode.min().item()))
    is_plain = bool(Parameters(some, {}).is_plain().all())
    keys = {} if is_plain else {"formulas": ["linear_mass"] * _has_linear_mass(some)}
    few = few_curves(some, 3, along)
    section.draw("Masses, and the formulas that apply.", plots.masses, few, along, **keys)
    if is_plain:
        section.draw("The formulas' errors.", plots.residuals, few, along)
    mode = system.sel(mode=[system.m.item()], method="nearest")
    plane = [dim for dim in continuous_among(axes_of(system)) if system.sizes[dim] > 3][:2]
    if len(plane) == 2 and along != "N":
        frequency = done(
            thinned(mode, **{x: 1 for x in axes_of(mode) if x not in plane}), "ed", "frequency"
        )
        section.draw("Where relaxation oscillates.", plots.heatmap, frequency, *plane)
    elif some.status.size < system.status.size:
        several = few_curves(mode, 6, along)
        section.draw("Masses at other couplings.", _exact_masses, several, along)


def _has_linear_mass(data: xr.Dataset) -> bool:
    """It has not if a matrix is too large to be among the settings."""
    with suppress(InputError):
        return bool(formulas.linear_mass(few_curves(data, 1, "")).notnull().any())
    return False


def _exact_masses(data: xr.Dataset, along: str, ax: Axes) -> Axes:
    plots.masses(data, along, ax, formulas=())
    if ax.get_xscale() == "log":  # so that a power law is a straight line
        ax.set_yscale("log")
    return ax


def _fit_masses(section: Section, data: xr.Dataset) -> None:
    at = Parameters(data, {})
    reciprocal = data.isel(gamma=(data.gamma == 0).values)
    if reciprocal.sizes["gamma"] and data.sizes["gamma_bar"] > 3 and at.is_plain().any():
        section.tabulate(
            "Where each formula holds",
            "The range of gamma_bar in which it is within 0.01 D of the exact mass.",
            _as_ranges(analysis.validity(reciprocal)),
        )
        # Well below the mean-field threshold, where the expansions in Γ̄ have a chance.
        own_mode = reciprocal.mode == reciprocal.m
        predicted = formulas.mean_field(reciprocal, mode=reciprocal.m)
        weak = abs(predicted / (at.D * reciprocal.m**2) - 1) <= 0.5
        misfit = "The errors measure the form's misfit."
        line = analysis.fit_mean_field(converged(reciprocal, "mass").where(weak & own_mode))
        section.tabulate(
            "Mean-field line", f"Mode m, up to half the mean-field threshold. {misfit}", line
        )
        spera = analysis.fit_spera(converged(reciprocal, "mass").where(weak))
        section.tabulate(
            "Spera's form",
            f"Over the same range; quoted as 0, 4, 5 (mode 1) and 1, 16, 20 (mode 2). {misfit}",
            spera,
        )
    for name in (name for name in ("gamma", *at.names) if data.sizes[name] > 4):
        others = {dim: 8 for dim in continuous_among(axes_of(data)) if dim != name}
        few = at_most(thinned(data, **others, N=4), 64, *others)
        oscillates = (few.frequency > 0).any(name) & (few.frequency == 0).any(name)
        near = abs(few[name]) <= 1.5 * abs(few[name]).where(few.frequency > 0).min(name)
        symbol = "γ" if name == "gamma" else name
        usable = few[["mass", "frequency", "status", "truncation_error"]].where(oscillates & near)
        section.tabulate(
            "Projection form",
            f"Along {symbol}, up to 1.5 times the onset of oscillation; a second estimate of γ_c.",
            analysis.fit_projection(usable, name),
        )
    if data.sizes["N"] > 3:
        law = analysis.fit_power_law(
            at_most(thinned(data, gamma_bar=6, gamma=2), 12, *continuous_among(axes_of(data)))
        )
        section.tabulate("Power law in N", "Over all N shown.", law)


def _as_ranges(validity: xr.Dataset) -> xr.Dataset:
    """One column of text for each formula that holds anywhere."""

    def text(lower: float, upper: float) -> object:
        return np.nan if np.isnan(lower) else f"{lower:.3g} … {upper:.3g}"

    ranges = xr.apply_ufunc(np.vectorize(text, [object]), validity.lower, validity.upper)
    held: xr.DataArray = ranges.dropna("formula", how="all")
    return xr.Dataset({name: held.sel(formula=name, drop=True) for name in held.formula.values})
