"""Where each formula for a mass holds."""

from contextlib import suppress

import numpy as np
import xarray as xr

from sweep import analysis, formulas
from sweep.datasets.parameters import Parameters
from sweep.datasets.selection import converged
from sweep.reporting.elements import Section
from sweep.reporting.subsample import at_most, axes_of, few_curves
from sweep.reporting.wording import every, examples, largest, listed, number, own_mode, some_of
from sweep.schema.axes import continuous_among
from tasks.errors import InputError

_TOLERANCE = 0.01  # of the exact mass
_LARGE = 100  # particles
_MOST_LIMITS = 2000  # each is a root to find
_NAMES = {
    "mean_field": "mean-field theory",
    "second_order": "the second-order series",
    "spera": "the field theory of Spera et al.",
    "projection": "the projection formula",
    "strong_coupling": "the strong-coupling limit Dn²/N",
    "linear_mass": "linear mean-field theory",
}


def has_linear_mass(data: xr.Dataset) -> bool:
    """It has not if a matrix is too large to be among the settings."""
    with suppress(InputError):
        return bool(formulas.linear_mass(few_curves(data, 1, "")).notnull().any())
    return False


def where_theories_hold(section: Section, data: xr.Dataset) -> None:
    # The slowest level of a mode above m is a tail that no formula describes.
    data = data.assign(mass=data.mass.where(data.mode <= data.m))
    if Parameters(data, {}).is_plain().all():
        reciprocal, names = data.isel(gamma=(data.gamma == 0).values), list(_NAMES)[:-1]
        if reciprocal.sizes["gamma"] and data.sizes["gamma_bar"] > 2:
            _ranges(section, reciprocal, names)
        elif reciprocal.sizes["gamma"]:
            _counts(section, reciprocal, names, "At γ = 0, ")
        if reciprocal.sizes["gamma"]:
            _large_system(section, reciprocal)
        if (data.gamma != 0).any():
            driven = data.isel(gamma=(data.gamma != 0).values)
            _counts(section, driven, ["projection"], "At N = 2 and γ ≠ 0, ")
    elif has_linear_mass(data):
        couplings = continuous_among(axes_of(data))
        if (data.gamma == 0).all() and data.sizes["gamma_bar"] > 2 and len(couplings) == 2:
            _ranges(section, data, ["linear_mass"])
        else:
            few = at_most(data, 1000, *couplings)  # each takes the eigenvalues of a matrix
            lead = "In a sample of the points, " * (few.status.size < data.status.size)
            _counts(section, few, ["linear_mass"], lead)


def _ranges(section: Section, data: xr.Dataset, names: list[str]) -> None:
    symbol = section.words.symbol("gamma_bar")
    applies = analysis.compare(data, names).residual.notnull().any("gamma_bar")
    found = analysis.validity(data, _TOLERANCE, names, relative=True).where(applies)
    lead = "At γ = 0, " * ("gamma" in section.words.varied)
    for name in names:
        own = found.assign(applies=applies).sel(formula=name, drop=True)
        subjects = {own_mode(data): own.mode == own.m}
        if name == "spera":  # which alone says more of a mode below m than that it is free
            subjects = {f"mode {mode}": own.mode == mode for mode in own.mode.values}
        for mode, is_meant in subjects.items():
            ranges: dict[str, list[str]] = {}
            for place in (places := list(examples(own.lower.notnull() & is_meant, 4))):
                one = own.isel(place)
                where = section.words.at(one, "gamma", "mode", word="for")
                ranges.setdefault(_range_text(one, symbol), []).append(where)
            if parts := [text + " and".join(wheres) for text, wheres in ranges.items()]:
                text = f"{lead}{_NAMES[name]} gives the mass of {mode} within 1 % {listed(parts)}."
                total = int((own.applies & is_meant).sum())
                cases = "cases to which it applies; see the table “Where each formula holds”"
                section.find(text[0].upper() + text[1:], some_of(len(places), total, cases))
    cells = xr.apply_ufunc(np.vectorize(_cell, [object]), found.lower, found.upper).where(applies)
    columns = {_NAMES[x].removeprefix("the "): cells.sel(formula=x, drop=True) for x in names}
    columns = {name: x for name, x in columns.items() if (x.fillna("none") != "none").any()}
    note = (
        f"The unbroken range of the computed values of {symbol} in which it is within 1 % of the "
        "exact mass, starting from its own limit of weak or strong coupling. A dash means that it "
        "does not apply, and “none” that it fails even at the value nearest that limit."
    )
    section.tabulate("Where each formula holds", note, xr.Dataset(columns))


def _range_text(found: xr.Dataset, symbol: str) -> str:
    lower, upper = (number(x.item(), 4) for x in (found.lower, found.upper))
    if lower != upper:
        return f"from {symbol} = {lower} to {upper}"
    fails = found.fails_above.fillna(found.fails_below).item()
    return f"at {symbol} = {lower}" + f" but not at {number(fails, 4)}" * bool(np.isfinite(fails))


def _cell(lower: float, upper: float) -> str:
    if np.isnan(lower):
        return "none"
    low, high = number(lower, 4), number(upper, 4)
    return f"{low} to {high}" if lower < upper else f"at {low}"


def _counts(section: Section, data: xr.Dataset, names: list[str], lead: str) -> None:
    """For a grid that has no range of Γ̄ to follow."""
    compared = analysis.compare(data, names)
    for name in names:
        one = compared.sel(formula=name, drop=True)
        if name == names[0] or (abs(one.residual) <= _TOLERANCE * one.exact).any():
            _count(section, one.exact, one.prediction, f"{lead}{_NAMES[name]}")


def _count(section: Section, exact: xr.DataArray, predicted: xr.DataArray, subject: str) -> None:
    both = xr.Dataset({"exact": exact, "predicted": predicted}).where(exact.mode == exact.m)
    misses = abs(both.predicted / both.exact - 1)
    if not (total := int(misses.count())):
        return
    holds, subject = int((misses <= _TOLERANCE).sum()), subject[0].upper() + subject[1:]
    worst = both.sel({dim: largest(misses)[dim] for dim in misses.dims})
    named = [x for x in ("N", "gamma") if f"{section.words.symbol(x)} = " in subject]
    where = section.words.at(worst, "mode", *named)
    values = f"{number(worst.predicted.item(), 4)} for the exact {number(worst.exact.item(), 4)}"
    if total == 1:
        section.find(f"{subject} gives a mass of {values}{where}.")
        return
    share = f"{number(holds) if holds else 'none'} of {'the ' * (not holds)}{total:,} points"
    share = every(total, "point") if holds == total else share
    section.find(
        f"{subject} gives the mass of {own_mode(both)} within 1 % at {share}.",
        f"It is worst{where}, where it gives {values}." * (holds < total),
    )


def _large_system(section: Section, data: xr.Dataset) -> None:
    mass = converged(data, "mass").dropna("N", how="all").isel(N=slice(-1, None))
    if mass.size and (size := mass.N.item()) >= _LARGE and mass.size <= _MOST_LIMITS:
        subject = f"At N = {number(size)} and γ = 0, the leading term of the large-N expansion"
        _count(section, mass, formulas.large_N_mass(mass), subject)
