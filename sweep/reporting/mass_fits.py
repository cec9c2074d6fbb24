"""The fits to exact masses, each beside its theory: the threshold, and the onset of oscillation."""

import numpy as np
import xarray as xr

from sweep import analysis, formulas
from sweep.datasets.parameters import Parameters
from sweep.datasets.selection import converged, done
from sweep.datasets.settings import searched_coupling
from sweep.reporting.elements import Section
from sweep.reporting.subsample import at_most, axes_of, thinned
from sweep.reporting.wording import examples, number, one_of, own_mode, with_error
from sweep.schema.axes import continuous_among

_MISFIT = "The errors measure how badly the form fits, and are no confidence intervals."


def flocking_threshold(data: xr.Dataset, along: str) -> xr.DataArray:
    """NΓ̄ = 2mD as a value of the axis `along`. It is NaN where that is not the theory."""
    at = Parameters(data, {})
    m = at.axis("m")
    value = at.axis("gamma_bar") / (2 * m) if along == "D" else 2 * m * at.D
    applies = at.is_plain() & (at.axis("gamma") == 0) & (at.model["kac"] is True)
    if along not in ("gamma_bar", "D") or along in applies.dims:
        return xr.DataArray(np.nan)
    return value.where(applies)


def threshold_theory(along: str, value: float) -> str:
    """A sentence on a value of `flocking_threshold`, or "" for NaN."""
    law = "D = NΓ̄/2m" if along == "D" else "NΓ̄ = 2mD"
    return f"Mean-field theory has the threshold at {law} = {number(value)}." * bool(value > 0)


def fit_reciprocal(section: Section, data: xr.Dataset) -> None:
    """On the complete graph, at γ = 0."""
    data = data.isel(gamma=(data.gamma == 0).values)
    if not data.sizes["gamma"] or not (at := Parameters(data, {})).is_plain().any():
        return
    mass = converged(data, "mass").where(at.is_plain())
    if at.model["kac"] is True:
        _find_threshold(section, data, mass.where(data.mode == data.m))
    if data.sizes["gamma_bar"] > 3:
        _fit_weak_coupling(section, data, mass)


def _find_threshold(section: Section, data: xr.Dataset, mass: xr.DataArray) -> None:
    """The mass goes as N⁰ below the threshold and as 1/N above it, and as N^(−1/2) at it."""
    along = max(("gamma_bar", "D"), key=lambda name: data.sizes.get(name, 0))
    for larger in range(data.sizes["N"] - 1, 0, -1):  # the largest sizes may not be done yet
        pair = mass.isel(N=[larger - 1, larger]).where(lambda x: x > 0)
        sizes = pair.N.values
        ratio = pair.isel(N=1, drop=True) / pair.isel(N=0, drop=True)
        exponent = xr.apply_ufunc(np.log, ratio) / np.log(sizes[1] / sizes[0])
        passes = (exponent.min(along) < -0.5) & (exponent.max(along) >= -0.5)
        for place in examples(passes, 2):
            curve = exponent.isel(place).dropna(along)
            x, excess = curve[along].values, curve.values + 0.5
            first = int(np.flatnonzero(np.diff(excess >= 0))[0])
            (a, b), (p, q) = x[first : first + 2], excess[first : first + 2]
            theory = flocking_threshold(data, along).isel(place, missing_dims="ignore").item()
            where = section.words.at(curve, "mode", word="for")
            section.find(
                f"The masses put the flocking threshold near {section.words.symbol(along)} = "
                f"{number(a + (b - a) * p / (p - q), 3)}{where}:"
                f" there the mass falls as 1/√N from N = {number(sizes[0])} to {number(sizes[1])}, "
                f"by interpolation between the grid's values {number(a, 4)} and {number(b, 4)}.",
                threshold_theory(along, theory),
                one_of(passes, 2),
            )
        if passes.any():
            return


def _fit_weak_coupling(section: Section, data: xr.Dataset, mass: xr.DataArray) -> None:
    at = Parameters(data, {})
    free = at.D * data.m**2
    slope = -data.m * (data.N - 1) / 2 / data.N ** int(at.model["kac"] is True)
    # Well below the mean-field threshold, where the expansions in Γ̄ have a chance.
    weak = mass.where(abs(slope * data.gamma_bar / free) <= 0.5)
    has_masses, is_own = mass.notnull().any("gamma_bar"), data.mode == data.m
    line = analysis.fit_mean_field(weak.where(is_own))
    theory = {"intercept": free, "slope": slope, "threshold": -free / slope.where(slope != 0)}
    section.tabulate(
        "Mean-field line",
        f"A straight line through the mass of mode m, up to half the mean-field threshold. It "
        f"reaches 0 at the threshold, which the exact mass at finite N never does. {_MISFIT}",
        line.drop_vars("rms"),
        where=has_masses & is_own,
        beside={name: {"theory": value} for name, value in theory.items()},
    )
    if not any("flocking threshold" in finding for finding in section.findings):
        is_largest = line.N == line.N.where(line.threshold.notnull()).max()
        for place in examples(line.threshold.notnull() & is_largest, 1):
            one = line.isel(place)
            predicted = theory["threshold"].isel(place, missing_dims="ignore")
            section.find(
                f"A straight line through the masses at weak coupling"
                f"{section.words.at(one, 'mode', word='for')} reaches 0 at "
                f"{section.words.symbol('gamma_bar')} = "
                f"{with_error(one.threshold.item(), one.threshold_error.item())}, where mean-field "
                f"theory has its threshold at {number(predicted.item(), 4)}.",
                one_of(line.threshold.notnull()),
            )
    if (data.m == 2).any():
        quoted = {"slope": (0, 1), "amplitude": (4, 16), "pole": (5, 20)}
        section.tabulate(
            "Spera's form",
            f"The form of Spera et al. with free constants, over the same range. {_MISFIT}",
            analysis.fit_spera(weak).drop_vars("rms"),
            where=has_masses & (data.m == 2) & (data.mode <= 2),
            beside={x: {"theory": xr.where(data.mode == 1, *pair)} for x, pair in quoted.items()},
        )


def fit_oscillation(section: Section, data: xr.Dataset, tree: xr.DataTree) -> None:
    frequency = converged(data, "frequency").where(data.mode == data.m)
    if not (frequency > 0).any():
        return
    known = frequency.notnull().any("mode")
    where = section.words.which((frequency > 0).any("mode"), known)
    sentences = [f"The slowest relaxation of {own_mode(data)} oscillates at {where}."]
    for name in (x for x in ("gamma", *Parameters(data, {}).names) if data.sizes[x] > 1):
        size = abs(data[name])
        onset = size.where(frequency > 0).min(name)
        before = size.where((frequency == 0) & (size < onset)).max(name)
        for place in examples(before.notnull(), 1):
            symbol = section.words.symbol(name)
            symbol = f"|{symbol}|" if (data[name] < 0).any() else symbol
            where = section.words.at(onset[place], "mode", word="for")
            sentences.append(
                f"It sets in between {symbol} = {number(before[place].item(), 4)} and "
                f"{number(onset[place].item(), 4)}{where}."
            )
            sentences.append(one_of(before.notnull()))
        if data.sizes[name] > 4 and before.notnull().any():
            reach = (1.5 * onset).clip(min=np.sort(size.values)[2])  # the form has four constants
            usable = data[["mass", "frequency", "status", "truncation_error"]]
            usable = usable.where(before.notnull() & (size <= reach))
            _fit_projection(section, usable, name, tree)
    section.find(*sentences)


def _fit_projection(section: Section, data: xr.Dataset, along: str, tree: xr.DataTree) -> None:
    others = {dim: 12 for dim in continuous_among(axes_of(data)) if dim != along}
    few = at_most(thinned(data, **others, N=4), 32, *others)
    fitted, known = analysis.fit_projection(few, along), {}
    if along == "gamma":
        known["projection"] = formulas.projection_gamma_c(
            few.isel(gamma=0, drop=True).assign_coords(gamma=0.0)
        )
    if "exceptional" in tree.children:
        found = done(tree, "exceptional", "gamma_c")
        if searched_coupling(found) == along:
            known["exact"] = found.isel(ell=-1, drop=True).reindex_like(fitted).load()
    symbol = section.words.symbol(along)
    onset = f"{symbol}_c"
    fitted = fitted.rename({f"{along}_c": onset, f"{along}_c_error": f"{onset}_error"})
    beside = {onset: known}
    if along == "gamma":
        at = Parameters(few, {})
        is_pair = known["projection"].notnull()
        scale = few.N ** int(at.model["kac"] is True)
        centre = at.D * few.m**2 + at.coupling("gamma_bar") ** 2 / (4 * at.D)
        amplitude = few.m / 2 * abs(at.pair_pattern(needed=False)) / scale
        theory = {"centre": centre, "curvature": 0 * centre, "amplitude": amplitude}
        beside |= {name: {"projection": x.where(is_pair)} for name, x in theory.items()}
    section.tabulate(
        "Projection form",
        f"centre + curvature x² − amplitude √(x_c² − x²), fitted to the mass and frequency along "
        f"x = {symbol}, up to 1.5 times the onset of oscillation, or over three values. {_MISFIT}",
        fitted.drop_vars("rms"),
        where=few.mass.notnull().any(along),
        beside=beside,
    )


def fit_sizes(section: Section, data: xr.Dataset) -> None:
    if data.sizes["N"] < 4:
        return
    couplings = continuous_among(axes_of(data))
    few = at_most(thinned(data.isel(N=slice(-4, None)), gamma=2), 20, *couplings)
    mass = converged(few, "mass")
    excess = (few.gamma_bar - flocking_threshold(few, "gamma_bar")).where(few.mode == few.m)
    section.tabulate(
        "Power law in N",
        f"The mass as amplitude × N^exponent, from N = {number(few.N.values[0])} to "
        f"{number(few.N.values[-1])}. {_MISFIT}",
        analysis.fit_power_law(mass).drop_vars("rms"),
        where=mass.notnull().any("N"),
        beside={
            "exponent": {"large-N theory": -(1 + xr.apply_ufunc(np.sign, excess.round(9))) / 2}
        },
    )
