"""The shorter sections. Each function gets a sample of its kind's points, and the whole store."""

import xarray as xr

from sweep import analysis, formulas, plots
from sweep.datasets.samples import is_mean
from sweep.datasets.selection import done
from sweep.datasets.settings import model_of, searched_coupling, settings_of
from sweep.reporting.cutoffs import every_cutoff
from sweep.reporting.elements import SOME_POINTS, Section
from sweep.reporting.means import in_some_sample
from sweep.reporting.subsample import (
    CURVES,
    few_curves,
    finished,
    longest_axis,
    some_values,
    without_noise,
)
from sweep.reporting.variables import draw_variable, result_names, tabulate_variables
from sweep.reporting.wording import examples, listed, number, own_mode, some_of, with_error
from tasks.outcome import Status

_STEADY = {
    "pair_correlation": "The alignment of pairs",
    "entropy_production": "The entropy production",
    "boltzmann_distance": "The distance χ² from the Boltzmann state",
}
_OUT_OF_EQUILIBRIUM = {
    "entropy_production": "The steady state produces entropy",
    "boltzmann_distance": "The steady state differs from the Boltzmann state",
}


def exceptional(section: Section, whole: xr.Dataset, _tree: xr.DataTree) -> None:
    along = longest_axis(whole)
    data = finished(whole, along)
    searched = searched_coupling(data)
    symbol = section.words.symbol(searched)
    found = done(data, "", "gamma_c")
    theory = xr.full_like(found, float("nan"))
    if searched == "gamma":
        theory = theory.fillna(formulas.projection_gamma_c(found))
    _find_exceptional(section, data, theory, f"{symbol}_c")
    if found.count() > 1:
        event = "relaxation starts to oscillate"
        if _may_always_oscillate(data):
            event = "the two slowest levels merge"
        caption = f"The {symbol} at which {event}."
        section.draw(caption, plots.gamma_c, few_curves(data, CURVES, along), along)
    every_cutoff(section, whole, "gamma_c", along)
    absence = "none was found"
    end = settings_of(data).get("exceptional", {}).get("gamma_max")
    if end is not None:
        absence += f" up to {symbol} = {number(end)}"
    if is_mean(data):
        absence = f"in at least one sample, {absence}"
    table = {
        f"{symbol}_c": found,
        "projection formula": theory.where(found.notnull()),
        "reason": xr.where((data.status == Status.DONE) & found.isnull(), absence, ""),
    }
    if is_mean(data):
        table[f"{symbol}_c_error"] = data.gamma_c_error
    section.tabulate("Exceptional points", "", table)


def _may_always_oscillate(data: xr.Dataset) -> bool:
    """With a frequency or a lag, a level can be complex without having merged with another."""
    return not model_of(data).keys().isdisjoint({"frequencies", "lag"})


def _find_exceptional(section: Section, data: xr.Dataset, theory: xr.DataArray, name: str) -> None:
    """Name two exceptional points: the one in the middle of the grid, and the last one."""
    found = analysis.significant(data, "gamma_c")
    errors = data.gamma_c_error if is_mean(data) else xr.zeros_like(found)
    texts = []
    middle = list(examples(found > 0, 1))
    last = list(examples(found > 0, 2))[1:]
    for place in middle + last:
        one, predicted = found.isel(place), theory.isel(place)
        value = with_error(one.item(), errors.isel(place).item())
        text = f"{name} = {value}{section.words.at(one, word='for')}"
        if predicted.notnull():
            text += f" (the projection formula has {number(predicted.item())})"
        if text not in texts:
            texts.append(text)
    if texts:
        subject = "On average, the" if is_mean(data) else "The"
        event = "slowest relaxation starts to oscillate"
        if _may_always_oscillate(data):
            event = f"two slowest levels of {own_mode(data)} merge"
        section.find(
            f"{subject} {event} at {listed(texts)}.",
            some_of(len(texts), int((found > 0).sum())),
        )


def stationary(section: Section, whole: xr.Dataset, _tree: xr.DataTree) -> None:
    along = longest_axis(whole)
    data = finished(whole, along)
    scalars = without_noise(data.drop_dims({"mode", "time"} & set(data.dims)), *_OUT_OF_EQUILIBRIUM)
    for name, claim in _OUT_OF_EQUILIBRIUM.items():
        values = scalars[name]
        if (values > 0).any():
            where = section.words.which(values > 0, values.notnull())
            section.find(f"{claim}{in_some_sample(data)} at {where}.")
    few = few_curves(scalars, CURVES, along)
    for name, subject in _STEADY.items():
        if name == "pair_correlation" or (scalars[name] > 0).any():
            _draw_curves(section, f"{subject}.", few, name, along)
    if "correlation" in data:
        series = done(few_curves(data, CURVES, "time"), "", "correlation")
        section.draw("Correlations in time.", plots.curves, series, "time")
    every_cutoff(section, whole, "pair_correlation", along)
    beside = {
        "pair_correlation": {"closed form": formulas.pair_correlation(scalars)},
        "entropy_production": {"closed form": formulas.entropy_production(scalars)},
    }
    table = some_values(without_noise(scalars, "pair_correlation"), *_STEADY)
    note = f"{SOME_POINTS} A value that cannot be told from 0 is written as 0."
    section.tabulate("Averages", note, table, beside=beside)


def _draw_curves(section: Section, caption: str, data: xr.Dataset, name: str, along: str) -> None:
    """An exact variable, with error bars if it is a mean over samples."""
    if is_mean(data):
        section.draw(caption, plots.error_bars, data, name, along)
    else:
        section.draw(caption, plots.curves, done(data, "", name), along)


def any_kind(section: Section, whole: xr.Dataset, _tree: xr.DataTree) -> None:
    """For a kind that has no section of its own: every variable, along its longest axis."""
    along = longest_axis(whole)
    data = finished(whole, along)
    names = result_names(data)
    for name in names:
        draw_variable(section, data, name, along, str(data[name].attrs.get("long_name", name)))
    tabulate_variables(section, "Values", data, names)
    if not names:
        section.notes.append("The points that are done have no values to show.")
