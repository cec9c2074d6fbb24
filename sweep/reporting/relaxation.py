"""The report on `langevin` and `evolution`: moments in time, their rates, and energy histograms."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator

from sweep import analysis, plots
from sweep.analysis.results import Arrays, as_arrays
from sweep.datasets.samples import is_mean
from sweep.datasets.selection import converged, done, group
from sweep.datasets.settings import settings_of
from sweep.plots.panel import Panel
from sweep.reporting.cutoffs import every_cutoff
from sweep.reporting.elements import Section
from sweep.reporting.means import means_beside, same_points
from sweep.reporting.motion import show_displacement
from sweep.reporting.spectra import has_other_principal_level
from sweep.reporting.subsample import (
    CROWDED_CURVES,
    at_most,
    axes_of,
    few_curves,
    finished,
    systems,
    thinned,
    without_noise,
)
from sweep.reporting.variables import show_observables
from sweep.reporting.wording import every, examples, fitted_value, number, some_of
from tasks.model.matrix_source import SAMPLE
from tasks.outcome import Status

_MOST_TIMES = 200  # in a plot, beyond which the error bars merge
_MOST_FITS = 24  # each of which takes a noticeable part of a second
_MOST_HISTOGRAM_PLOTS = 6
_HISTOGRAMS_PER_PLOT = 5
_VISIBLE = 3  # standard errors, by which a mean must differ from 0 at some time to be drawn
_ROUNDING = 1e-6  # of a moment
# For each variable: its name in a caption, and its further dimensions.
_SERIES = {
    "moment": ("moments", ()),
    "species_moment": ("moments of each species", ("species",)),
    "particle_moment": ("moments of single particles", ("particle",)),
}


def time_series(section: Section, whole: xr.Dataset, tree: xr.DataTree) -> None:
    """The section of `langevin`, whose moments have errors, and that of `evolution`."""
    if is_mean(whole):
        _mean_series(section, whole, tree)
        return
    data = finished(whole)
    exact = None
    if "moment_error" in whole and "evolution" in tree.children:
        exact = group(tree, "evolution").isel(ell=[-1])
        exact = exact.reindex_like(data.status, fill_value={"status": int(Status.PENDING)})
    for name in _SERIES:
        if name in data:
            _draw_moments(section, data, exact, name)
    if "moment" in data:
        _fit(section, data, tree)
        if exact is not None and "moment" in exact and np.isin(data.time, exact.time).any():
            scores = analysis.z_scores(data, exact).where(data.moment_error > 0).load()
            _find_agreement(section, scores)
        if "ell" in whole.dims:
            every_cutoff(section, whole, "moment", "time")
    if "energy_histogram" in data:
        _draw_energies(section, data)
    show_displacement(section, data)
    show_observables(section, data, "time")


def _mean_series(section: Section, whole: xr.Dataset, tree: xr.DataTree) -> None:
    """The same for means over samples. Only the comparison with `evolution` takes each sample."""
    data = finished(whole)
    exact = None
    if _is_simulated(data) and "evolution" in tree.children:
        simulated = same_points(tree, "langevin", data, "moment", "moment_error")
        solved = same_points(tree, "evolution", data, *_SERIES, "truncation_error").isel(ell=[-1])
        exact = means_beside(solved, data, simulated[SAMPLE])
        is_shared = np.isin(simulated[SAMPLE], solved[SAMPLE]).any()
        if is_shared and "moment" in simulated and "moment" in solved:
            scores = analysis.z_scores(simulated, solved).where(simulated.moment_error > 0)
            _find_agreement(section, scores, ", sample by sample")
    for name in _SERIES:
        if name in data:
            _draw_moments(section, data, exact, name)
    if "moment" in data:
        section.notes.append(
            "A mean that stays within its errors of 0 is not drawn. No rate is fitted, since a "
            "mean of decays at different rates has no single one."
        )
        if "ell" in whole.dims:
            every_cutoff(section, whole, "moment", "time")
    if "energy_histogram" in data:
        _draw_energies(section, data)
        if data.energy.where(data.status == Status.DONE, 0).isnull().any():
            section.notes.append("Histograms are left out where the samples have different bins.")
    show_displacement(section, data)
    show_observables(section, data, "time")


def _is_simulated(data: xr.Dataset) -> bool:
    """A mean of exact moments has errors too."""
    return "langevin" in settings_of(data) if is_mean(data) else "moment_error" in data


def _has_signal(data: xr.Dataset, name: str) -> xr.DataArray:
    """For each series, whether it can be told from 0 at any time."""
    if is_mean(data):  # of few samples, hardly anything is significant, and yet it is worth a look
        limit = _VISIBLE * data[f"{name}_error"] + _ROUNDING
        return (abs(done(data, "", name)) > limit).any("time")
    has_signal: xr.DataArray = (abs(analysis.significant(data, name)) > 0).any("time")
    return has_signal


def _find_agreement(section: Section, scores: xr.DataArray, how: str = "") -> None:
    count = int(scores.count())
    if count:
        rms = float((scores**2).mean()) ** 0.5
        section.find(
            f"Against exact evolution{how}, {count:,} z-scores have an RMS of {rms:.2f}, and the "
            f"largest is {float(scores.max()):.1f}.",
            "An RMS near 1 means agreement within the standard errors.",
        )


def _draw_moments(section: Section, data: xr.Dataset, exact: xr.Dataset | None, name: str) -> None:
    subject, series = _SERIES[name]
    exact = exact if exact is not None and name in exact else None
    caption = f"{'Simulated' if _is_simulated(data) else 'Exact'} {subject}"
    if exact is not None:
        caption += ", and exact ones as lines"
    signal = _has_signal(data, name)
    if not signal.any():
        return
    data = data.assign({name: data[name].where(signal)})
    data = data.isel(mode=signal.any([dim for dim in signal.dims if dim != "mode"]).values)
    for system in systems(data, "N", "m"):
        # The mean moment gets a plot for each of the first modes, and then one for all the rest.
        groups = np.split(system.mode.values, [1, 2]) if not series else [system.mode.values]
        for modes in groups:
            if len(modes) == 0:
                continue
            shown = few_curves(finished(system.sel(mode=modes)), CROWDED_CURVES, "time", *series)
            shown = thinned(shown, time=_MOST_TIMES)
            if shown[name].notnull().any():
                section.draw(f"{caption}.", plots.relaxation, shown, exact, variable=name)


def _fit(section: Section, data: xr.Dataset, tree: xr.DataTree) -> None:
    """Fit the rates of some of the series that have a signal, and count those that have none."""
    signal = _has_signal(data, "moment")
    is_done = data.status == Status.DONE
    silent = int((is_done & ~signal).sum())
    if silent:
        total = int(is_done.sum()) * data.sizes["mode"]
        whole = every(total, "series", "series")
        share = f"{silent:,} of {total:,} series" if silent < total else whole
        section.find(f"In {share} the moment cannot be told from 0, and is not drawn or fitted.")
    if not signal.any():
        return
    data = data.isel(mode=signal.any(axes_of(data)).values)
    few = at_most(data, _MOST_FITS, *axes_of(data), "mode")
    signal = _has_signal(few, "moment")
    fitted = as_arrays(analysis.fit_relaxation(few))
    del fitted["start"], fitted["terms"]
    beside = _exact_levels(tree, fitted["mass"])
    _find_rate(section, fitted, signal, beside.get("mass", {}).get("exact"))
    note = "The slowest term that stands out of the noise, for some of the points."
    if beside:
        note += (
            " Where the slowest level is faint, as in a mode above m, the fit is nearer the"
            " principal level, which has the largest weight."
        )
    section.tabulate("Fitted relaxation", note, fitted, where=signal, beside=beside)


def _exact_levels(tree: xr.DataTree, like: xr.DataArray) -> dict[str, Arrays]:
    """What the store's `ed`, if it has one, puts beside a fitted mass and frequency."""
    if "ed" not in tree.children or "mass" not in tree["ed"]:
        return {}
    ed = without_noise(group(tree, "ed"), "frequency")
    mass, principal, frequency = (
        converged(ed, name).isel(ell=-1, drop=True).reindex_like(like).load()
        for name in ("mass", "principal_mass", "frequency")
    )
    principal = principal.where(has_other_principal_level(mass, principal))
    return {"mass": {"exact": mass, "principal": principal}, "frequency": {"exact": frequency}}


def _find_rate(
    section: Section, fitted: Arrays, signal: xr.DataArray, exact: xr.DataArray | None
) -> None:
    """One of the fitted rates, and if possible one whose exact value is known."""
    mass = fitted["mass"]
    # Above mode m, the slowest level is too faint for a fit to find.
    is_fitted = mass.notnull() & signal & (mass.mode <= np.maximum(mass.m, mass.mode.min()))
    exact = xr.full_like(mass, np.nan) if exact is None else exact.broadcast_like(mass)
    is_known = is_fitted & exact.notnull()
    for place in examples(is_known if is_known.any() else is_fitted, 1):
        one = mass.isel(place)
        text = (
            f"The moment of mode {one.mode.item()}{section.words.at(one, 'mode')} decays at the "
            f"fitted rate {fitted_value(fitted, 'mass', place)}"
        )
        if is_known.any():
            text += f"; the exact mass is {number(exact.isel(place).item())}"
        section.find(f"{text}.", some_of(1, int(is_fitted.sum()), "fitted rates"))


def _draw_energies(section: Section, data: xr.Dataset) -> None:
    energy = done(data, "", "energy")
    has_range = energy.max("energy_bin") > energy.min("energy_bin")
    for place in examples(has_range, _MOST_HISTOGRAM_PLOTS):
        section.draw("The distribution of the energy.", _histograms, data.isel(place))


def _histograms(point: xr.Dataset, ax: Axes) -> Axes:
    shares = done(thinned(point, time=_HISTOGRAMS_PER_PLOT), "", "energy_histogram")
    panel = Panel.of(ax, shares, "energy_bin")
    for curve in shares.transpose("time", ...):
        label = panel.notation.describe({"time": curve.time.item()})
        ax.plot(point.energy, curve, drawstyle="steps-mid", label=label)
    ax.xaxis.set_major_locator(AutoLocator())  # the panel's ticks are for the numbers of the bins
    ax.set(xlabel=r"$\beta E$", ylabel="fraction of realizations")
    return panel.with_legend()
