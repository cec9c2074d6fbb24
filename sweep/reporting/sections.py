"""The sections of the report. Each function gets a sample of its kind's points, and the store."""

import xarray as xr

from sweep import analysis, plots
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
from tasks.outcome import Status


def exceptional(section: Section, whole: xr.Dataset, _tree: xr.DataTree) -> None:
    data = finished(whole, along := longest_axis(whole))
    section.draw(
        "Where relaxation starts to oscillate.", plots.gamma_c, few_curves(data, 8, along), along
    )
    section.tabulate("γ_c", "A sample of the points that have one.", some_values(data, "gamma_c"))


def stationary(section: Section, whole: xr.Dataset, _tree: xr.DataTree) -> None:
    data = finished(whole, along := longest_axis(whole))
    captions = {
        "pair_correlation": "Alignment of pairs.",
        "entropy_production": "Entropy production.",
        "boltzmann_distance": "Distance from the Boltzmann state.",
    }
    few = few_curves(data.drop_dims({"mode", "time"} & set(data.dims)), 8, along)
    for name, caption in captions.items():
        section.draw(caption, plots.curves, done(few, "stationary", name), along)
    if "correlation" in data:
        series = done(few_curves(data, 8, "time"), "stationary", "correlation")
        section.draw("Correlations in time.", plots.curves, series, "time")
    section.tabulate("Averages", "A sample.", some_values(data, *captions))


def time_series(section: Section, whole: xr.Dataset, tree: xr.DataTree) -> None:
    data, simulated = finished(whole), "moment_error" in whole
    exact = tree["evolution"].to_dataset() if simulated and "evolution" in tree.children else None
    caption = "Simulated moments" + ", and exact ones as lines" * (exact is not None)
    if exact is not None:
        exact = exact.isel(ell=[-1]).reindex_like(data.status, fill_value={"status": 0})
    for system in systems(data, "N", "m"):
        shown = thinned(few_curves(finished(system), 6, "time"), time=200)
        section.draw(
            f"{caption}." if simulated else "Exact moments.", plots.relaxation, shown, exact
        )
    few = at_most(data, 24, *axes_of(data), "mode")
    fitted = analysis.fit_relaxation(few).drop_vars("terms")
    fitted["reason"] = fitted.reason.where(few.status == Status.DONE, "not computed")
    if "ed" in tree.children and "mass" in tree["ed"]:
        for name, column in (("mass", "exact_mass"), ("principal_mass", "principal_mass")):
            exact_values = converged(tree, name).isel(ell=-1, drop=True)
            fitted[column] = exact_values.reindex_like(fitted.mass).load()
    note = "The slowest term that stands out of the noise, for a sample of the points. "
    note += "Where the slowest level is faint, that is nearer the principal one."
    section.tabulate("Fitted relaxation", note, fitted.drop_vars("start"), always=True)
    if exact is not None:
        _note_agreement(section, data, exact)


def _note_agreement(section: Section, simulated: xr.Dataset, exact: xr.Dataset) -> None:
    scores = analysis.z_scores(simulated, exact).where(simulated.moment_error > 0).load()
    if count := int(scores.count()):
        section.notes.append(
            f"Against exact evolution, {count:,} z-scores have an RMS of "
            f"{float((scores**2).mean()) ** 0.5:.2f} (1 if they agree), and the largest is "
            f"{float(scores.max()):.1f}."
        )


def any_kind(section: Section, whole: xr.Dataset, _tree: xr.DataTree) -> None:
    """For a kind that has no section of its own: all that it has one number of at each point."""
    data = finished(whole, along := longest_axis(whole))
    names = [
        str(x) for x in data if data[x].dims == data.status.dims and x not in ("status", "reason")
    ]
    for name in names:
        section.draw(
            data[name].long_name, plots.curves, done(few_curves(data, 8, along), "", name), along
        )
    section.tabulate("Values", "A sample.", some_values(data, *names))
