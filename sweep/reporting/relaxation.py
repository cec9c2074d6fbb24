"""The report on `langevin` and `evolution`: moments in time, their rates, and energy histograms."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sweep import analysis, plots
from sweep.datasets.selection import converged, done
from sweep.plots.panel import Panel
from sweep.reporting.cutoffs import every_cutoff
from sweep.reporting.elements import Section
from sweep.reporting.subsample import at_most, axes_of, few_curves, finished, systems, thinned
from sweep.reporting.wording import (
    agreement,
    counted,
    every,
    examples,
    number,
    one_of,
    some_of,
    with_error,
)
from tasks.outcome import Status

_CLEAR = 5  # standard errors, which noise alone all but never reaches
_ROUNDING = 1e-6
_SERIES = {
    "moment": ("moments", ()),
    "species_moment": ("moments of each species", ("species",)),
    "particle_moment": ("moments of single particles", ("particle",)),
}


def time_series(section: Section, whole: xr.Dataset, tree: xr.DataTree) -> None:
    data, exact = finished(whole), None
    if "moment_error" in whole and "evolution" in tree.children:
        exact = tree["evolution"].to_dataset().isel(ell=[-1])
        exact = exact.reindex_like(data.status, fill_value={"status": 0})
    for name in (name for name in _SERIES if name in data):
        _draw_moments(section, data, exact, name)
    if "moment" in data:
        _fit(section, data, tree)
        if exact is not None and "moment" in exact and np.isin(data.time, exact.time).any():
            scores = analysis.z_scores(data, exact).where(data.moment_error > 0).load()
            section.find(agreement(scores, "exact evolution"))
        if "ell" in whole.dims:
            every_cutoff(section, whole, "moment", "time")
    if "energy_histogram" in data:
        _energies(section, data)


def _has_signal(data: xr.Dataset, name: str) -> xr.DataArray:
    noise = _CLEAR * data.get(f"{name}_error", 0) + _ROUNDING
    has_signal: xr.DataArray = (abs(done(data, "", name)) > noise).any("time")
    return has_signal


def _draw_moments(section: Section, data: xr.Dataset, exact: xr.Dataset | None, name: str) -> None:
    subject, series = _SERIES[name]
    exact = exact if exact is not None and name in exact else None
    caption = f"{'Simulated' if 'moment_error' in data else 'Exact'} {subject}"
    caption += ", and exact ones as lines" * (exact is not None)
    signal = _has_signal(data, name)
    data = data.assign({name: data[name].where(signal)})
    data = data.isel(mode=signal.any([dim for dim in signal.dims if dim != "mode"]).values)
    for system in systems(data, "N", "m") if signal.any() else ():
        # The mean moment gets a plot for each of the first modes, and then one for all the rest.
        groups = np.split(system.mode.values, [1, 2]) if not series else [system.mode.values]
        for modes in (modes for modes in groups if len(modes)):
            shown = few_curves(finished(system.sel(mode=modes)), 6, "time", *series)
            shown = thinned(shown, time=200)
            if shown[name].notnull().any():
                section.draw(f"{caption}.", plots.relaxation, shown, exact, variable=name)


def _fit(section: Section, data: xr.Dataset, tree: xr.DataTree) -> None:
    signal, is_done = _has_signal(data, "moment"), data.status == Status.DONE
    if silent := int((is_done & ~signal).sum()):
        total = int(is_done.sum()) * data.sizes["mode"]
        whole = every(total, "series", "series")
        share = f"{silent:,} of {total:,} series" if silent < total else whole
        within = f"within {_CLEAR} standard errors of 0" if "moment_error" in data else "at 0"
        section.find(
            f"In {share} the moment stays {within}, as it does when the "
            "start has no preferred direction. Those are neither drawn nor fitted."
        )
    if not signal.any():
        return
    data = data.isel(mode=signal.any(axes_of(data)).values)
    few = at_most(data, 24, *axes_of(data), "mode")
    fitted, signal = analysis.fit_relaxation(few), _has_signal(few, "moment")
    known = {}
    if "ed" in tree.children and "mass" in tree["ed"]:
        for name, label in (("mass", "exact"), ("principal_mass", "principal"), ("frequency", "")):
            values = converged(tree, name).isel(ell=-1, drop=True)
            known[label] = values.reindex_like(fitted.mass).load()
    _find_rates(section, fitted.where(signal), known.get("exact"), "moment_error" in data)
    beside = {"frequency": {"exact": known.pop("")}, "mass": known} if known else {}
    if known:  # the principal level is named only where it is another one
        known["principal"] = known["principal"].where(abs(known["principal"] - known["exact"]) > 0)
    note = "The slowest term that stands out of the noise, for some of the points."
    note += bool(known) * (
        " Where the slowest level is faint, as in a mode above m, the fit is nearer the principal"
        " level, which has the largest weight."
    )
    table = fitted.drop_vars(["start", "terms"])
    section.tabulate("Fitted relaxation", note, table, where=signal, beside=beside)


def _find_rates(
    section: Section, fitted: xr.Dataset, exact: xr.DataArray | None, is_simulated: bool
) -> None:
    # Above mode m, the slowest level is too faint for a fit to find.
    fitted = fitted.where(fitted.mode <= np.maximum(fitted.m, fitted.mode.min()))
    mass, comparison = fitted.mass, ""
    if exact is not None and (compared := (misses := abs(mass - exact)).notnull()).any():
        fits = f"Of {counted(int(compared.sum()), 'fitted decay rate')} with an exact mass"
        comparison = (
            f"{fits}, {int((misses <= 2 * fitted.mass_error).sum())} came within two standard "
            "errors of it."
            if is_simulated
            else f"{fits}, the farthest from it differs by {number(misses.max().item(), 1)}."
        )
        mass = mass.where(compared)
    if not mass.count():
        section.find("No decay rate could be fitted to the slowest modes; the table says why.")
    precision = (fitted.mass_error / mass).fillna(np.inf).where(mass.notnull())
    for place in examples(precision == precision.min(), 1):
        one = fitted.isel(place)
        known = ""
        if exact is not None and comparison:
            known = f"; the exact mass is {number(exact.isel(place, missing_dims='ignore').item())}"
        section.find(
            f"The moment of mode {one.mode.item()}{section.words.at(one, 'mode')} decays at the "
            f"fitted rate {with_error(one.mass.item(), one.mass_error.item())}{known}.",
            some_of(1, int(mass.count()), "fitted rates, and the most precise"),
            comparison,
        )


def _energies(section: Section, data: xr.Dataset) -> None:
    energy = done(data, "", "energy")
    has_range = energy.max("energy_bin") > energy.min("energy_bin")
    for place in examples(has_range, 6):
        section.draw("The distribution of the energy.", _histograms, data.isel(place))
    for place in examples(has_range, 1):
        one = data.isel(place).isel(time=[0, -1])
        means = (one.energy * one.energy_histogram).sum("energy_bin")
        first, last = (f"{number(x.item(), 3)} at t = {number(x.time.item())}" for x in means)
        values = first if data.sizes["time"] == 1 else f"{first} and {last}"
        section.find(
            f"The histogram of the energy βE{section.words.at(one)} has the mean {values}.",
            one_of(has_range),
        )
    if not has_range.any():
        section.find("The energy does not depend on the angles, so it has no histogram to draw.")


def _histograms(point: xr.Dataset, ax: Axes) -> Axes:
    shares = done(thinned(point, time=5), "", "energy_histogram")
    panel = Panel.of(ax, shares, "energy_bin")
    for curve in shares.transpose("time", ...):
        label = panel.notation.describe({"time": curve.time.item()})
        ax.plot(point.energy, curve, drawstyle="steps-mid", label=label)
    ax.set(xlabel=r"$\beta E$", ylabel="fraction of realizations")
    return panel.with_legend()
