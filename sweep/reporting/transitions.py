"""What the report says of a transition in steady-state averages: crossings, peaks and order."""

import numpy as np
import xarray as xr

from sweep import analysis, plots
from sweep.analysis.flocking import mean_field_threshold
from sweep.analysis.reasons import Code
from sweep.analysis.results import Arrays, as_arrays
from sweep.datasets.samples import is_mean, shares_networks
from sweep.datasets.selection import done
from sweep.reporting.elements import Section
from sweep.reporting.subsample import at_most, axes_of
from sweep.reporting.wording import (
    counted,
    every,
    examples,
    fitted_value,
    listed,
    number,
    one_of,
    some_of,
    threshold_theory,
)

_MOST_CURVES = 12  # for each N, in the search for a transition
_MEAN_FIELD_WIDTH = 0.5  # the exponent of N in the width of the transition
_MOST_NAMED = 8  # peaks in one sentence


def find_order(section: Section, data: xr.Dataset) -> None:
    """Count the points at which `long_range_order` shows order."""
    if data.sizes["N"] < 2:
        return
    found = as_arrays(analysis.long_range_order(data))
    ordered = found["ordered"]
    compared = found["exponent"].notnull()
    count, total = int(ordered.sum()), int(compared.sum())
    if not count:
        return
    subject = "The order"
    if data.sizes.get("species", 1) > 1:
        subject = "The order of at least one species"
    claim = f"{subject} persists as N grows, as in an ordered phase, at"
    if count == total:
        section.find(f"{claim} {every(total, 'point')} with sizes far enough apart.")
    else:
        section.find(f"{claim} {count:,} of {counted(total, 'point')}.")


def seek_transition(section: Section, whole: xr.Dataset, along: str) -> None:
    """Tabulate the peaks, crossings and collapse along one axis, and state those that are found."""
    symbol = section.words.symbol(along)
    data = at_most(whole, _MOST_CURVES, *(x for x in axes_of(whole) if x not in (along, "N")))
    stated = len(section.findings)
    _seek(section, data, along)
    if len(section.findings) > stated and is_mean(data) and shares_networks(data, along):
        section.findings[-1] += (
            f" The errors of such positions may be too small, as the means along {symbol} share "
            "their samples."
        )


def _seek(section: Section, data: xr.Dataset, along: str) -> None:
    """The tables and findings of `seek_transition`, for data that has few enough curves."""
    symbol = section.words.symbol(along)
    has_curve = done(data, "", "order").notnull().any(along)
    theory = mean_field_threshold(data, along)
    at_threshold = {"position": {"large-N theory": theory}}
    peaks = as_arrays(analysis.peak(data, along))
    title = "Peak of the susceptibility"
    section.tabulate(title, f"Along {symbol}.", peaks, where=has_curve, beside=at_threshold)
    if data.sizes["N"] < 2:
        _find_peaks(section, peaks, along)
        return
    crossings = as_arrays(analysis.crossings(data, along))
    limit = as_arrays(analysis.fit_threshold(data, along))
    note = f"Along {symbol}, between each N and the next larger one."
    section.tabulate("Crossings of the Binder cumulant", note, crossings, beside=at_threshold)
    if data.sizes["N"] > 2:
        note = "The crossings, extrapolated in 1/N."
        beside = {"threshold": {"theory": theory}}
        # That law is the complete graph's, like the theory.
        section.tabulate("Threshold", note, limit, where=theory.notnull(), beside=beside)
    _find_crossings(section, crossings, limit, theory, along)
    has_crossing = crossings["position"].notnull().any("N")
    if not has_crossing.all():
        _find_peaks(section, peaks, along)
    # Without a crossing, a collapse of the Binder cumulant would fit only noise.
    if has_crossing.any():
        _collapse(section, data, has_crossing, theory, along)


def _find_crossings(
    section: Section, crossings: Arrays, limit: Arrays, theory: xr.DataArray, along: str
) -> None:
    """State the crossing of the largest sizes, and its extrapolation, for up to two curves."""
    crosses = crossings["position"].notnull()
    for place in examples(crosses.any("N"), 2):
        pair = place | {"N": int(np.flatnonzero(crosses.isel(place))[-1])}
        position = crossings["position"].isel(pair)
        sentences = [
            f"The Binder cumulants of N = {number(position.N.item())} and "
            f"{number(position.larger_N.item())} cross at {section.words.symbol(along)} = "
            f"{fitted_value(crossings, 'position', pair)}"
            f"{section.words.at(position, 'N', word='for')}."
        ]
        predicted = theory.isel(place, missing_dims="ignore").item()
        if np.isfinite(predicted):
            if limit["threshold"].isel(place).notnull():
                sentences.append(
                    "Extrapolated in 1/N, the crossings put the flocking threshold at "
                    f"{fitted_value(limit, 'threshold', place)}."
                )
            sentences.append(threshold_theory(along, predicted))
        section.find(*sentences, one_of(crosses.any("N"), 2))


def _find_peaks(section: Section, peaks: Arrays, along: str) -> None:
    """The peaks of the susceptibility at the largest N that has any."""
    position = peaks["position"]
    is_found = position.notnull()
    if not is_found.any():
        return
    is_largest = position.N == position.N.where(is_found).max()
    named = [
        f"{section.words.symbol(along)} = {fitted_value(peaks, 'position', place)}"
        + section.words.at(position.isel(place), word="for")
        for place in examples(is_found & is_largest, _MOST_NAMED)
    ]
    cases = "peaks; see the table “Peak of the susceptibility”"
    section.find(
        f"The susceptibility peaks at {listed(named)}.",
        some_of(len(named), int(is_found.sum()), cases),
    )


def _collapse(
    section: Section, data: xr.Dataset, has_crossing: xr.DataArray, theory: xr.DataArray, along: str
) -> None:
    fitted = analysis.collapse(data, along, height_exponent=0)
    width = xr.full_like(theory, _MEAN_FIELD_WIDTH).where(theory.notnull())
    columns = as_arrays(fitted)
    del columns["height_exponent"], columns["height_exponent_error"]
    section.tabulate(
        "Collapse",
        "The Binder cumulant as one function of (x − threshold) N^(width exponent), over the whole "
        "grid. The errors leave out corrections to scaling, so chi square should be near 1.",
        columns,
        where=has_crossing,
        beside={"threshold": {"theory": theory}, "width_exponent": {"theory": width}},
    )
    if has_crossing.size == 1 and fitted.reason_code.item() in ("", Code.ASSUMED_ERRORS):
        section.draw("The collapse of the Binder cumulant.", plots.collapse, data, fitted)
