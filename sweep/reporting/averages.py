"""The report's section on steady-state averages."""

from functools import partial

import numpy as np
import xarray as xr

from sweep import analysis, formulas, plots
from sweep.datasets.selection import done
from sweep.reporting.elements import SOME_POINTS, Section
from sweep.reporting.mass_fits import flocking_threshold, threshold_theory
from sweep.reporting.phases import find_peaks, find_survival
from sweep.reporting.subsample import at_most, axes_of, few_curves, finished, some_values, systems
from sweep.reporting.wording import agreement, examples, largest, least, number, one_of, with_error
from sweep.schema.axes import continuous_among

_CAPTIONS = {
    "order": "The order parameter",
    "susceptibility": "The susceptibility",
    "binder": "The Binder cumulant",
    "pair_correlation": "The alignment of pairs",
    "entropy_production": "The entropy production",
    "chirality": "The chirality, or speed of collective rotation",
}
_PHASES = {
    "order": ("order parameter", "an ordered phase"),
    "chirality": ("speed of collective rotation", "a chiral phase"),
}
_WITHIN = {1: "its error", 2: "twice its error", 3: "three times its error"}
_MOST_CURVES = 12  # for each N, in the search for a transition
_DRIVEN = ("entropy_production", "chirality")
_RUN = ("autocorrelation_time", "step_bias", "burn_in", "duration")
_FORMULAS = {"binder": formulas.binder, "pair_correlation": formulas.pair_correlation}


def averages(section: Section, whole: xr.Dataset, tree: xr.DataTree) -> None:
    lengths = {name: whole.sizes[name] for name in continuous_among(axes_of(whole))}
    along, across = sorted(lengths, key=lambda name: -lengths[name])[:2]
    coupling, along = along, along if lengths[along] > 1 else "N"
    data = finished(whole, along)
    # What is 0 by symmetry gets no picture.
    names = [name for name in _CAPTIONS if done(data, "", name).fillna(0).any()]
    exact = {name: _exact(data, name, tree) for name in names}
    if data.sizes[across] > 1:
        _phase_diagrams(section, whole, along, across, is_driven="chirality" in names)
    few = few_curves(data, 8, along)
    for name in names:
        line, what = exact[name], "exact values"
        if name == "order":
            line, what = formulas.mean_field_order(data), "mean-field theory"
        has_line = line is not None and bool(line.reindex_like(few.status).notnull().any())
        caption = _CAPTIONS[name] + f", with {what} as lines where known" * has_line
        section.draw(f"{caption}.", plots.error_bars, few, name, along, line)
    if "species_order" in data:
        some = few_curves(data, 8, along, "species")
        caption = "The order parameter of each species."
        section.draw(caption, plots.error_bars, some, "species_order", along)
    caption = "The autocorrelation time of r²."
    section.draw(caption, plots.error_bars, few, "autocorrelation_time", along)
    if along != "N":
        _transitions(section, data, along)
    for name, (subject, phase) in _PHASES.items():
        if name in names:
            _find_extremes(section, data, name, f"The {subject}")
            find_survival(section, data, name, coupling, subject, phase)
    if "distance_correlation" in data:
        _distances(section, data)
    _beside_exact(section, data, names, exact)


def _find_extremes(section: Section, data: xr.Dataset, name: str, subject: str) -> None:
    if not (values := done(data, "", name)).count():
        return

    def text(end: xr.DataArray) -> str:
        error = data[f"{name}_error"].sel({x: end[x] for x in values.dims})
        return _value_or_zero(end.item(), error.item()) + section.words.at(end, "distance")

    low, high = text(least(values)), text(largest(values))
    section.find(f"{subject} " + (f"is {low}." if low == high else f"ranges from {low} to {high}."))


def _value_or_zero(value: float, error: float) -> str:
    for count, within in _WITHIN.items():
        if error > 1e-9 and abs(value) <= count * error:
            return f"zero within {within} of {number(error, 2)}"
    return with_error(value, error)


def _distances(section: Section, data: xr.Dataset) -> None:
    name = "distance_correlation"
    some = few_curves(data, 6, "distance")
    caption = "Alignment against the distance on the graph."
    section.draw(caption, plots.error_bars, some, name, "distance")
    if (reached := done(data, "", name).dropna("distance", how="all").distance).size:
        farthest = reached.values[-1]
        subject = f"The alignment of two particles at the distance {number(farthest)}"
        _find_extremes(section, data.sel(distance=farthest), name, subject)


def _exact(data: xr.Dataset, name: str, tree: xr.DataTree) -> xr.DataArray | None:
    """From a formula, and elsewhere from the store's exact steady states."""
    found = xr.full_like(data[name], np.nan)
    if name in _FORMULAS:
        found = found.fillna(_FORMULAS[name](data))
    if "stationary" in tree.children and name in tree["stationary"]:
        solved = done(tree, "stationary", name).reindex(ell=[np.inf]).squeeze("ell", drop=True)
        found = found.fillna(solved.reindex_like(found).load())
    return found if found.notnull().any() else None


def _phase_diagrams(section: Section, data: xr.Dataset, x: str, y: str, *, is_driven: bool) -> None:
    others = [name for name in axes_of(data) if name not in (x, y)]
    for system in systems(data, *others):
        draw = partial(plots.phase_diagram, system, x, y)
        caption = "The order parameter" + ", with lines of equal speed of rotation" * is_driven
        contours = "chirality" if is_driven else None
        section.draw(f"{caption}. Crosses mark flagged points.", draw, "order", contours)
        if is_driven:
            section.draw("The entropy production.", draw, "entropy_production")


def _transitions(section: Section, whole: xr.Dataset, along: str) -> None:
    data = at_most(whole, _MOST_CURVES, *(x for x in axes_of(whole) if x not in (along, "N")))
    if data.status.size < whole.status.size:
        searched, total = (x.status.size // x.sizes[along] for x in (data, whole))
        section.find(
            f"The search for a transition along {section.words.symbol(along)} covers a sample of "
            f"{searched:,} of the {total:,} curves."
        )
    symbol, has_curve = section.words.symbol(along), done(data, "", "order").notnull().any(along)
    theory = flocking_threshold(data, along)
    at_threshold = {"position": {"large-N theory": theory}}
    peaks = analysis.peak(data, along)
    note = f"Along {symbol}."
    section.tabulate(
        "Peak of the susceptibility", note, peaks, where=has_curve, beside=at_threshold
    )
    if data.sizes["N"] < 2:
        find_peaks(section, data, peaks, along)
        return
    found, limit = analysis.crossings(data, along), analysis.fit_threshold(data, along)
    note = f"Along {symbol}, between each N and the next larger one."
    section.tabulate("Crossings of the Binder cumulant", note, found, beside=at_threshold)
    if data.sizes["N"] > 2:
        note = "The crossings, extrapolated in 1/N. That suits the complete graph."
        section.tabulate("Threshold", note, limit, beside={"threshold": {"theory": theory}})
    _find_crossings(section, found, limit, theory, along)
    if not (has_crossing := found.position.notnull().any("N")).all():
        find_peaks(section, data, peaks, along)
    # Without a crossing, a collapse of the Binder cumulant would fit only noise.
    if not has_crossing.any():
        return
    fitted = analysis.collapse(data, along, height_exponent=0)
    section.tabulate(
        "Collapse",
        "The Binder cumulant as one function of (x − threshold) N^(width exponent), over the whole "
        "grid. The errors leave out corrections to scaling, so chi square should be near 1.",
        fitted.drop_vars(["height_exponent", "height_exponent_error"]),
        where=has_crossing,
        beside={"threshold": {"theory": theory}, "width_exponent": {"theory": 0 * theory + 0.5}},
    )
    if has_crossing.size == 1 and not fitted.reason.item():
        section.draw("The collapse of the Binder cumulant.", plots.collapse, data, fitted)


def _find_crossings(
    section: Section, found: xr.Dataset, limit: xr.Dataset, theory: xr.DataArray, along: str
) -> None:
    symbol, crosses = section.words.symbol(along), found.position.notnull()
    if not crosses.any():
        section.find(
            f"No crossing of the Binder cumulants was found along {symbol}, so they give no "
            "threshold. The table of crossings says why. A finer or a wider grid may show one."
        )
    for place in examples(crosses.any("N"), 2):
        pair = found.isel(place).dropna("N", subset=["position"]).isel(N=-1)
        extrapolated = limit.isel(place)
        predicted = theory.isel(place, missing_dims="ignore").item()
        section.find(
            f"The Binder cumulants of N = {number(pair.N.item())} and "
            f"{number(pair.larger_N.item())} cross at {symbol} = {_measured(pair, 'position')}"
            f"{section.words.at(pair, 'N', word='for')}.",
            # The law 1/N is that of the complete graph, where the theory applies too.
            f"Extrapolated in 1/N, the crossings put the flocking threshold at "
            f"{_measured(extrapolated, 'threshold')}."
            * bool(predicted > 0 and extrapolated.threshold.notnull()),
            threshold_theory(along, predicted),
            one_of(crosses.any("N"), 2),
        )
    if crosses.any() and not (has_crossing := crosses.any("N")).all():
        section.find(
            f"No crossing was found in {int((~has_crossing).sum())} of the {has_crossing.size} "
            "cases. The table of crossings says why."
        )


def _measured(point: xr.Dataset, name: str) -> str:
    return with_error(point[name].item(), point[f"{name}_error"].item())


def _beside_exact(
    section: Section, data: xr.Dataset, names: list[str], exact: dict[str, xr.DataArray | None]
) -> None:
    known = {name: values for name, values in exact.items() if values is not None}
    scores = [
        (done(data, "", name) - values) / data[f"{name}_error"].where(lambda error: error > 0)
        for name, values in known.items()
    ]
    if scores:
        section.find(agreement(xr.concat(scores, "variable"), "the exact values"))
    beside = {name: {"exact": values} for name, values in known.items()}
    tables = {
        "Averages": [name for name in names if name not in _DRIVEN],
        "Averages out of equilibrium": [name for name in names if name in _DRIVEN],
        "The runs behind them": list(_RUN),
    }
    for title, shown in tables.items():
        columns = [x for name in shown for x in (name, f"{name}_error") if x in data]
        section.tabulate(title, SOME_POINTS, some_values(data, *columns), beside=beside)
