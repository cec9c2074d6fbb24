"""The shorter sections. Each function gets a sample of its kind's points, and the whole store."""

from collections.abc import Hashable

import xarray as xr

from sweep import formulas, plots
from sweep.datasets.selection import done
from sweep.datasets.settings import searched_coupling, settings_of
from sweep.reporting.cutoffs import every_cutoff
from sweep.reporting.elements import SOME_POINTS, Section
from sweep.reporting.subsample import few_curves, finished, longest_axis, some_values
from sweep.reporting.wording import examples, largest, listed, number, some_of
from tasks.outcome import Status

_STEADY = {
    "pair_correlation": "The alignment of pairs",
    "entropy_production": "The entropy production",
    "boltzmann_distance": "The distance χ² from the Boltzmann state",
}
_ROUNDING = 1e-12


def exceptional(section: Section, whole: xr.Dataset, _tree: xr.DataTree) -> None:
    data = finished(whole, along := longest_axis(whole))
    own, words = settings_of(data).get("exceptional", {}), section.words
    searched = searched_coupling(data)
    found, symbol = done(data, "", "gamma_c"), words.symbol(searched)
    name = f"{symbol}_c"
    theory = formulas.projection_gamma_c(found) if searched == "gamma" else found * float("nan")
    theory = theory.broadcast_like(found)

    def value(place: dict[Hashable, int]) -> str:
        predicted = theory[place].item()
        beside = f" (the projection formula has {number(predicted)})" * (predicted >= 0)
        where = words.at(found[place], word="for")
        return f"{name} = {number(found[place].item())}{where}{beside}"

    places = [*examples(found > 0, 1), *list(examples(found > 0, 2))[1:]]
    if some := list(dict.fromkeys(map(value, places))):
        section.find(
            f"The slowest relaxation starts to oscillate at {listed(some)}.",
            some_of(len(some), int((found > 0).sum())),
        )
    is_done = data.status == Status.DONE
    if (never := is_done & found.isnull()).any():
        end = f" up to {symbol} = {number(own['gamma_max'])}" if "gamma_max" in own else ""
        section.find(f"There is no exceptional point{end} at {words.which(never, is_done)}.")
    if (found == 0).any():
        section.find(f"At {words.which(found == 0, is_done)}, {name} is 0.")
    if found.count() > 1:
        caption = f"The {symbol} at which relaxation starts to oscillate."
        section.draw(caption, plots.gamma_c, few_curves(data, 8, along), along)
    every_cutoff(section, whole, "gamma_c", along)
    table = xr.Dataset({name: found, "projection formula": theory.where(found.notnull())})
    section.tabulate("The onset of oscillation", "The points that have one.", table)


def stationary(section: Section, whole: xr.Dataset, _tree: xr.DataTree) -> None:
    data = finished(whole, along := longest_axis(whole))
    scalars = data.drop_dims({"mode", "time"} & set(data.dims))
    values = {name: done(scalars, "", name) for name in _STEADY}
    exact = {
        "pair_correlation": formulas.pair_correlation(scalars),
        "entropy_production": formulas.entropy_production(scalars),
    }
    _find_steady_state(section, values, exact)
    few = few_curves(scalars, 8, along)
    for name, subject in _STEADY.items():
        if name == "pair_correlation" or (abs(values[name]) > _ROUNDING).any():
            section.draw(f"{subject}.", plots.curves, done(few, "", name), along)
    if "correlation" in data:
        series = done(few_curves(data, 8, "time"), "", "correlation")
        section.draw("Correlations in time.", plots.curves, series, "time")
    every_cutoff(section, whole, "pair_correlation", along)
    beside = {name: {"closed form": each} for name, each in exact.items()}
    table = some_values(scalars, *_STEADY)
    table = table.where(~(abs(table) < _ROUNDING), 0)
    section.tabulate("Averages", SOME_POINTS, table, beside=beside)


def _find_steady_state(
    section: Section, values: dict[str, xr.DataArray], exact: dict[str, xr.DataArray]
) -> None:
    words, distance = section.words, values["boltzmann_distance"]
    cleaned = {name: x.where(~(abs(x) < _ROUNDING), 0) for name, x in values.items()}
    if (known := distance.notnull()).any():
        is_close, farthest = distance < 1e-9, largest(distance)
        section.find(
            f"The steady state is the Boltzmann state (χ² below 1e−9) at "
            f"{words.which(is_close, known)}." * bool(is_close.any()),
            f"The largest distance from the Boltzmann state is χ² = {number(farthest.item(), 3)}"
            f"{words.at(farthest)}." * (farthest.item() >= 1e-9),
        )
    for name, closed_form in exact.items():
        misses = abs(values[name] - closed_form)
        check = ""
        if misses.notnull().any():
            check = (
                f"A closed form exists at {words.which(misses.notnull(), values[name].notnull())}, "
                f"and the largest difference from it is {number(misses.max().item(), 1)}."
            )
        section.find(words.span(cleaned[name], _STEADY[name]), check)


def any_kind(section: Section, whole: xr.Dataset, _tree: xr.DataTree) -> None:
    """For a kind that has no section of its own: every variable, along its longest axis."""
    data = finished(whole, along := longest_axis(whole))
    names = [str(name) for name in data if name not in ("status", "reason")]
    scalars = [name for name in names if data[name].dims == data.status.dims]
    for name in names:
        meaning = data[name].attrs.get("long_name", name)
        further = [str(dim) for dim in data[name].dims if dim not in data.status.dims]
        axis = next((dim for dim in reversed(further) if dim in data.coords), along)
        few = few_curves(data, 8, axis, *(dim for dim in further if dim not in (axis, "mode")))
        section.draw(meaning, plots.curves, done(few, "", name), axis)
        if name in scalars and data[name].dtype.kind != "c" and not name.endswith("_error"):
            section.find(section.words.span(done(data, "", name), f"The value of {name}"))
    section.tabulate("Values", SOME_POINTS, some_values(data, *scalars))
