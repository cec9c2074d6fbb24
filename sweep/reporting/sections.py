"""Choose the plots and fits that suit a store's grid."""

from collections.abc import Callable, Iterator, Mapping
from itertools import islice

import numpy as np
import xarray as xr

from sweep import analysis, formulas, plots
from sweep.analysis.inputs import done
from sweep.plots.notation import Notation
from sweep.reporting.parts import Section, at_most, thinned
from tasks.outcome import Status

_AXES = ("N", "m", "gamma_bar", "gamma", "ell")
_MOST_SYSTEMS = 4
_MOST_VALUES = 400_000  # that are loaded of any one variable


def sections_of(tree: xr.DataTree, counts: Mapping[str, Mapping[str, int]]) -> Iterator[Section]:
    for kind, (title, fill) in _SECTIONS.items():
        if kind in tree.children:
            section, whole = Section(title), tree[kind].to_dataset()
            sample = _sample(whole)
            if sample.status.size < whole.status.size:
                section.notes.append(
                    f"This shows a sample: {sample.status.size:,} of the grid's "
                    f"{whole.status.size:,} points, evenly spread."
                )
            if (sample.status == Status.DONE).any():
                fill(section, sample, tree)
            else:
                section.notes.append(f"No point {'of it ' * bool(counts[kind]['done'])}is done.")
            yield section


def _sample(data: xr.Dataset) -> xr.Dataset:
    data = thinned(data, N=12, m=3, gamma_bar=120, gamma=120, ell=12, mode=3, level=40)
    data = data.drop_dims({"particle", "energy_bin"} & set(data.dims))
    per_point = max(each.size // data.status.size for each in data.data_vars.values())
    return at_most(data, max(_MOST_VALUES // per_point, 1), *_AXES).load()


def _finished(data: xr.Dataset, along: str = "") -> xr.Dataset:
    """Without the values of other axes at which nothing is done, and at the best `ell`."""
    for dim in (dim for dim in data.status.dims if dim != along):
        others = [other for other in data.status.dims if other != dim]
        data = data.isel({dim: (data.status == Status.DONE).any(others).values})
    return data.isel(ell=[-1]) if "ell" in data.dims and along != "ell" else data


def _systems(data: xr.Dataset, *dims: str) -> Iterator[xr.Dataset]:
    """A few selections with one value of each of `dims`, at which something is done."""
    has_results = (data.status == Status.DONE).any([d for d in data.status.dims if d not in dims])
    places = np.argwhere(has_results.transpose(*dims).values)
    for place in islice(places[:: -(-len(places) // _MOST_SYSTEMS) or 1], _MOST_SYSTEMS):
        yield data.isel({dim: [index] for dim, index in zip(dims, place, strict=True)})


def _longest(data: xr.Dataset) -> str:
    return max(
        (dim for dim in ("gamma_bar", "gamma", "N") if dim in data.dims), key=data.sizes.__getitem__
    )


def _few_curves(data: xr.Dataset, count: int, along: str) -> xr.Dataset:
    return at_most(data, count, *(dim for dim in (*_AXES, "mode") if dim != along))


def _ed(section: Section, whole: xr.Dataset, _tree: xr.DataTree) -> None:
    along = _longest(whole)
    data = _finished(whole, along)
    for system in _systems(data, *(dim for dim in ("N", "m") if dim != along)):
        _draw_system(section, _finished(system, along), along)
    if "mass" in data:
        if whole.sizes["ell"] > 1:
            cutoffs = _few_curves(_finished(whole, "ell"), 6, "ell")
            section.draw("The error of each cutoff.", plots.convergence, cutoffs)
        _fit_masses(section, data)
        section.tabulate("Masses", "A sample.", _values(data, "mass", "frequency"))


def _draw_system(section: Section, system: xr.Dataset, along: str) -> None:
    if "eigenvalues" in system:
        section.draw("The lowest levels.", plots.spectrum, _few_curves(system, 1, along), along)
    if "mass" not in system:
        return
    some = thinned(system, **{"gamma" if along == "gamma_bar" else "gamma_bar": 1})
    section.draw(
        "Masses, and the formulas that apply.", plots.masses, _few_curves(some, 3, along), along
    )
    section.draw("The formulas' errors.", plots.residuals, _few_curves(some, 3, along), along)
    mode = system.sel(mode=[system.m.item()], method="nearest")
    if min(system.sizes["gamma_bar"], system.sizes["gamma"]) > 3 and along != "N":
        section.draw("Where relaxation oscillates.", plots.heatmap, done(mode, "ed", "frequency"))
    elif some.status.size < system.status.size:
        several = _few_curves(mode, 6, along)
        section.draw("Masses at other couplings.", plots.masses, several, along, formulas=())


def _fit_masses(section: Section, data: xr.Dataset) -> None:
    D = Notation.of(data.attrs).D or 1.0
    reciprocal = data.isel(gamma=(data.gamma == 0).values)
    if reciprocal.sizes["gamma"] and data.sizes["gamma_bar"] > 3:
        section.tabulate(
            "Where each formula holds",
            "The range of Γ̄ in which it is within 0.01 D of the exact mass.",
            _as_ranges(analysis.validity(reciprocal)),
        )
        # Well below the mean-field threshold, where the expansions in Γ̄ have a chance.
        own_mode = reciprocal.mode == reciprocal.m
        weak = (
            abs(formulas.mean_field(reciprocal, mode=reciprocal.m) / (D * reciprocal.m**2) - 1)
            <= 0.5
        )
        misfit = "The errors measure the form's misfit."
        line = analysis.fit_mean_field(done(reciprocal, "ed", "mass").where(weak & own_mode))
        section.tabulate(
            "Mean-field line", f"Mode m, up to half the mean-field threshold. {misfit}", line
        )
        spera = analysis.fit_spera(done(reciprocal, "ed", "mass").where(weak))
        section.tabulate(
            "Spera's form",
            f"Over the same range; quoted as 0, 4, 5 (mode 1) and 1, 16, 20 (mode 2). {misfit}",
            spera,
        )
    if data.sizes["gamma"] > 4:
        few = thinned(data, gamma_bar=8, N=4)
        oscillates = (few.frequency > 0).any("gamma") & (few.frequency == 0).any("gamma")
        near = abs(few.gamma) <= 1.5 * abs(few.gamma).where(few.frequency > 0).min("gamma")
        section.tabulate(
            "Projection form",
            "Along γ, up to 1.5 times the onset of oscillation; a second estimate of γ_c.",
            analysis.fit_projection(few[["mass", "frequency", "status"]].where(oscillates & near)),
        )
    if data.sizes["N"] > 3:
        law = analysis.fit_power_law(thinned(data, gamma_bar=6, gamma=2))
        section.tabulate("Power law in N", "Over all N shown.", law)


def _as_ranges(validity: xr.Dataset) -> xr.Dataset:
    """One column of text for each formula that holds anywhere."""

    def text(lower: float, upper: float) -> object:
        return np.nan if np.isnan(lower) else f"{lower:.3g} … {upper:.3g}"

    ranges = xr.apply_ufunc(np.vectorize(text, [object]), validity.lower, validity.upper)
    held: xr.DataArray = ranges.dropna("formula", how="all")
    return xr.Dataset({name: held.sel(formula=name, drop=True) for name in held.formula.values})


def _exceptional(section: Section, whole: xr.Dataset, _tree: xr.DataTree) -> None:
    data = _finished(whole, along := _longest(whole))
    section.draw(
        "Where relaxation starts to oscillate.", plots.gamma_c, _few_curves(data, 8, along), along
    )
    section.tabulate("γ_c", "A sample of the points that have one.", _values(data, "gamma_c"))


def _stationary(section: Section, whole: xr.Dataset, _tree: xr.DataTree) -> None:
    data = _finished(whole, along := _longest(whole))
    captions = {
        "pair_correlation": "Alignment of pairs.",
        "entropy_production": "Entropy production.",
        "boltzmann_distance": "Distance from the Boltzmann state.",
    }
    few = _few_curves(data.drop_dims({"mode", "time"} & set(data.dims)), 8, along)
    for name, caption in captions.items():
        section.draw(caption, plots.curves, done(few, "stationary", name), along)
    if "correlation" in data:
        series = done(_few_curves(data, 8, "time"), "stationary", "correlation")
        section.draw("Correlations in time.", plots.curves, series, "time")
    section.tabulate("Averages", "A sample.", _values(data, *captions))


def _series(section: Section, whole: xr.Dataset, tree: xr.DataTree) -> None:
    data, simulated = _finished(whole), "moment_error" in whole
    exact = tree["evolution"] if simulated and "evolution" in tree.children else None
    caption = "Simulated moments" + ", and exact ones as lines" * (exact is not None)
    for system in _systems(data, "N", "m"):
        shown = thinned(_few_curves(_finished(system), 6, "time"), time=200)
        section.draw(
            f"{caption}." if simulated else "Exact moments.", plots.relaxation, shown, exact
        )
    few = at_most(data, 24, *_AXES, "mode")
    fitted = analysis.fit_relaxation(few).drop_vars("terms")
    fitted["reason"] = fitted.reason.where(few.status == Status.DONE, "not done")
    if "ed" in tree.children and "mass" in tree["ed"]:
        masses = done(tree, "ed", "mass")
        fitted["exact_mass"] = masses.isel(ell=-1, drop=True).reindex_like(fitted.mass).load()
    note = "The slowest term that stands out of the noise, for a sample of the points."
    section.tabulate("Fitted relaxation", note, fitted.drop_vars("start"), always=True)
    if exact is not None:
        _note_agreement(section, data, exact.to_dataset())


def _note_agreement(section: Section, simulated: xr.Dataset, exact: xr.Dataset) -> None:
    exact = exact.isel(ell=-1).reindex_like(simulated.status, fill_value={"status": 0})
    scores = analysis.z_scores(simulated, exact).where(simulated.moment_error > 0).load()
    if count := int(scores.count()):
        section.notes.append(
            f"Against exact evolution, {count:,} z-scores have an RMS of "
            f"{float((scores**2).mean()) ** 0.5:.2f} (1 if they agree), and the largest is "
            f"{float(scores.max()):.1f}."
        )


def _values(data: xr.Dataset, *names: str) -> xr.Dataset:
    few = at_most(data, 16, *_AXES, "mode")
    return few[list(names)].where(few.status == Status.DONE)


_SECTIONS: dict[str, tuple[str, Callable[[Section, xr.Dataset, xr.DataTree], None]]] = {
    "ed": ("Spectra and masses", _ed),
    "exceptional": ("Exceptional points", _exceptional),
    "stationary": ("Steady state", _stationary),
    "evolution": ("Exact evolution", _series),
    "langevin": ("Langevin ensembles", _series),
}
