"""The report's section on steady-state averages."""

from functools import partial

import numpy as np
import xarray as xr

from sweep import analysis, formulas, plots
from sweep.datasets.selection import done
from sweep.reporting.elements import Section
from sweep.reporting.subsample import axes_of, few_curves, finished, some_values, systems
from sweep.schema.axes import continuous_among

_CAPTIONS = {
    "order": "The order parameter",
    "susceptibility": "Its susceptibility",
    "binder": "The Binder cumulant",
    "pair_correlation": "Alignment of pairs",
    "entropy_production": "Entropy production",
    "chirality": "The speed of collective rotation",
}
_FORMULAS = {"binder": formulas.binder, "pair_correlation": formulas.pair_correlation}


def averages(section: Section, whole: xr.Dataset, tree: xr.DataTree) -> None:
    lengths = {name: whole.sizes[name] for name in continuous_among(axes_of(whole))}
    along, across = sorted(lengths, key=lambda name: -lengths[name])[:2]
    along = along if lengths[along] > 1 else "N"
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
        caption = _CAPTIONS[name] + f", with {what} as lines" * has_line
        section.draw(f"{caption}.", plots.error_bars, few, name, along, line)
    if "distance_correlation" in data:
        some = few_curves(data, 6, "distance")
        caption = "Alignment against the distance on the graph."
        section.draw(caption, plots.error_bars, some, "distance_correlation", "distance")
    if along != "N":
        _transitions(section, few_curves(data, 6 * data.sizes["N"], along), along)
    _beside_exact(section, data, names, exact)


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
        section.draw(
            f"{caption}. Crosses mark flagged points.",
            draw,
            "order",
            "chirality" if is_driven else None,
        )
        if is_driven:
            section.draw("The entropy production.", draw, "entropy_production")


def _transitions(section: Section, data: xr.Dataset, along: str) -> None:
    section.tabulate("Peak of the susceptibility", f"Along {along}.", analysis.peak(data, along))
    if data.sizes["N"] < 2:
        return
    note = f"Along {along}, between each N and the next larger one."
    section.tabulate(
        "Crossings of the Binder cumulant", note, found := analysis.crossings(data, along)
    )
    note = "The crossings, extrapolated in 1/N. That suits the complete graph."
    section.tabulate("Threshold", note, analysis.fit_threshold(data, along))
    # Without a crossing, a collapse of the Binder cumulant would fit only noise.
    if not (has_crossing := found.position.notnull().any("N")).any():
        return
    fitted = analysis.collapse(data, along, height_exponent=0)
    note = (
        "The Binder cumulant as one function of (x − threshold) N^(width exponent), over the whole "
        "grid. The errors leave out corrections to scaling, so chi_square should be near 1."
    )
    numbers = fitted.drop_vars(["reason", "height_exponent", "height_exponent_error"])
    section.tabulate("Collapse", note, numbers.where(has_crossing))
    if has_crossing.size == 1 and not fitted.reason.item():
        section.draw("The collapse.", plots.collapse, data, fitted)


def _beside_exact(
    section: Section, data: xr.Dataset, names: list[str], exact: dict[str, xr.DataArray | None]
) -> None:
    columns, scores = [], []
    for name in names:
        columns += [name, f"{name}_error"]
        if (values := exact[name]) is not None:
            data = data.assign({f"exact_{name}": values})
            columns.append(f"exact_{name}")
            error = data[f"{name}_error"]
            scores += [*((done(data, "", name) - values) / error.where(error > 0)).values.ravel()]
    columns += ["autocorrelation_time", "autocorrelation_time_error"]
    section.tabulate("Averages", "A sample.", some_values(data, *columns))
    if known := [abs(score) for score in scores if np.isfinite(score)]:
        section.notes.append(
            f"Against the exact values, {len(known):,} z-scores have an RMS of "
            f"{np.sqrt(np.mean(np.square(known))):.2f} (1 if they agree), and the largest is "
            f"{max(known):.1f}."
        )
