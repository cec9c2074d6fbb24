"""The tables of fits to exact masses, each beside its theory."""

import numpy as np
import xarray as xr

from sweep import analysis, formulas
from sweep.analysis.flocking import mean_field_threshold
from sweep.analysis.results import as_arrays
from sweep.datasets.parameters import Parameters
from sweep.datasets.selection import converged, done
from sweep.datasets.settings import model_of, searched_coupling, with_settings
from sweep.reporting.elements import Section
from sweep.reporting.subsample import at_most, real_axes, thinned
from sweep.reporting.wording import number

_MISFIT = "The errors measure how badly the form fits, and are no confidence intervals."
# A ratio is rounded to so many digits, so that its side of a limit is the same in any unit.
_RATIO_DIGITS = 9
_FEWEST_VALUES = 4  # of Γ̄ or of N, below which a fit says little that the masses do not
_WEAK = 0.5  # of the mean-field threshold; below it, the expansions in Γ̄ have a chance
_BEYOND_ONSET = 1.5  # times the onset of oscillation; the projection's form holds only near that
# The constants of Spera et al., for mode 1 and for mode 2.
_SPERA = {"slope": (0, 1), "amplitude": (4, 16), "pole": (5, 20)}
# These keep the tables short, and their fits quick.
_PROJECTION_SIZES = 4
_PROJECTION_VALUES = 12  # of each other coupling
_PROJECTION_FITS = 32  # for each N and m
_POWER_LAW_FITS = 20  # for each m and mode


def fit_weak_coupling(section: Section, data: xr.Dataset) -> None:
    """The mean-field line and Spera's form, on the complete graph at γ = 0."""
    data = data.isel(gamma=(data.gamma == 0).values)
    if not data.sizes["gamma"] or data.sizes["gamma_bar"] < _FEWEST_VALUES:
        return
    at = Parameters(data, {})
    if not at.is_plain().any():
        return
    mass = converged(data, "mass").where(at.is_plain())
    free = at.D * data.m**2
    slope = -data.m * (data.N - 1) / 2 / _kac_divisor(at, data)
    weak = mass.where(abs(slope * data.gamma_bar / free).round(_RATIO_DIGITS) <= _WEAK)
    # No matrix that varies acts here, so a mean is one of equal samples, and as exact as they are.
    weak = with_settings(weak, {"model": model_of(data)})
    has_masses = mass.notnull().any("gamma_bar")
    is_own = data.mode == data.m
    line = analysis.fit_mean_field(weak.where(is_own))
    theory = {"intercept": free, "slope": slope, "threshold": -free / slope.where(slope != 0)}
    section.tabulate(
        "Mean-field line",
        f"A straight line through the mass of mode m, up to half the mean-field threshold. It "
        f"reaches 0 at the threshold, which the exact mass at finite N never does. {_MISFIT}",
        _parameters(line),
        where=has_masses & is_own,
        beside={name: {"theory": value} for name, value in theory.items()},
    )
    if (data.m == 2).any():
        section.tabulate(
            "Spera's form",
            f"The form of Spera et al. with free constants, over the same range. {_MISFIT}",
            _parameters(analysis.fit_spera(weak)),
            where=has_masses & (data.m == 2) & (data.mode <= 2),
            beside={x: {"theory": xr.where(data.mode == 1, *pair)} for x, pair in _SPERA.items()},
        )


def fit_oscillation(section: Section, data: xr.Dataset, tree: xr.DataTree) -> None:
    """The projection's form along each coupling at which an oscillation sets in.

    `data` has only the frequencies that are `significant`.
    """
    frequency = converged(data, "frequency").where(data.mode == data.m)
    for name in ("gamma", *Parameters(data, {}).names):
        if data.sizes[name] <= _FEWEST_VALUES:
            continue
        size = abs(data[name])
        onset = size.where(frequency > 0).min(name)
        sets_in = ((frequency == 0) & (size < onset)).any(name)
        if sets_in.any():
            # The form has four constants, so it takes the masses and frequencies at three values.
            reach = (_BEYOND_ONSET * onset).clip(min=np.sort(size.values)[2])
            usable = data[["mass", "frequency", "status", "truncation_error"]]
            is_near = (size / reach).round(_RATIO_DIGITS) <= 1
            _fit_projection(section, usable.where(sets_in & is_near), name, tree)


def _fit_projection(section: Section, data: xr.Dataset, along: str, tree: xr.DataTree) -> None:
    others = [dim for dim in real_axes(data) if dim != along]
    few = thinned(data, N=_PROJECTION_SIZES, **dict.fromkeys(others, _PROJECTION_VALUES))
    few = at_most(few, _PROJECTION_FITS, *others)
    fitted = _parameters(analysis.fit_projection(few, along))
    known = {}  # the exceptional point, by other means
    if along == "gamma":
        known["projection"] = formulas.projection_gamma_c(
            few.isel(gamma=0, drop=True).assign_coords(gamma=0.0)
        )
    if "exceptional" in tree.children:
        found = done(tree, "exceptional", "gamma_c")
        if searched_coupling(found) == along:
            known["exact"] = found.isel(ell=-1, drop=True).reindex_like(few.status).load()
    symbol = section.words.symbol(along)
    onset = f"{symbol}_c"
    headings = {f"{along}_c": onset, f"{along}_c_error": f"{onset}_error"}
    fitted = {headings.get(name, name): values for name, values in fitted.items()}
    beside = {onset: known}
    if along == "gamma":
        at = Parameters(few, {})
        is_pair = known["projection"].notnull()
        centre = at.D * few.m**2 + at.coupling("gamma_bar") ** 2 / (4 * at.D)
        amplitude = few.m / 2 * abs(at.pair_pattern(needed=False)) / _kac_divisor(at, few)
        theory = {"centre": centre, "curvature": 0 * centre, "amplitude": amplitude}
        beside |= {name: {"projection": x.where(is_pair)} for name, x in theory.items()}
    section.tabulate(
        "Projection form",
        f"centre + curvature x² − amplitude √(x_c² − x²), fitted to the mass and frequency along "
        f"x = {symbol}, up to {_BEYOND_ONSET} times the onset of oscillation, or over three "
        f"values. {_MISFIT}",
        fitted,
        where=few.mass.notnull().any(along),
        beside=beside,
    )


def fit_sizes(section: Section, data: xr.Dataset) -> None:
    """A power law in N through the masses at the largest sizes."""
    if data.sizes["N"] < _FEWEST_VALUES:
        return
    couplings = real_axes(data)
    largest = data.isel(N=slice(-_FEWEST_VALUES, None))
    few = at_most(thinned(largest, gamma=2), _POWER_LAW_FITS, *couplings)
    mass = converged(few, "mass")
    ratio = (few.gamma_bar / mean_field_threshold(few, "gamma_bar")).where(few.mode == few.m)
    # The exponent is 0 below the threshold, −1/2 at it, and −1 above it.
    side = xr.apply_ufunc(np.sign, ratio.round(_RATIO_DIGITS) - 1)
    section.tabulate(
        "Power law in N",
        f"The mass as amplitude × N^exponent, from N = {number(few.N.values[0])} to "
        f"{number(few.N.values[-1])}. {_MISFIT}",
        _parameters(analysis.fit_power_law(mass)),
        where=mass.notnull().any("N"),
        beside={"exponent": {"large-N theory": -(1 + side) / 2}},
    )


def _parameters(fitted: xr.Dataset) -> dict[str, xr.DataArray]:
    """The columns of a fit's table."""
    columns = as_arrays(fitted)
    del columns["rms"]
    return columns


def _kac_divisor(at: Parameters, data: xr.Dataset) -> xr.DataArray | int:
    """What a coupling of the spec is divided by in the equation of motion."""
    return data.N if at.model["kac"] is True else 1
