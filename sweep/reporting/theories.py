"""Where each formula for a mass holds."""

from contextlib import suppress

import numpy as np
import xarray as xr

from sweep import analysis, formulas
from sweep.analysis.results import Arrays, as_arrays
from sweep.datasets.parameters import Parameters
from sweep.reporting.elements import Section
from sweep.reporting.subsample import at_most, axes_of, few_curves
from sweep.reporting.wording import examples, listed, number, own_mode, some_of
from tasks.errors import InputError

_TOLERANCE = 0.01  # of the exact mass
_MOST_MATRICES = 1000  # whose eigenvalues linear mean-field theory is to take
_MOST_NAMED = 4  # ranges in one sentence
_PLAIN = {
    "mean_field": "mean-field theory",
    "second_order": "the second-order series",
    "spera": "the field theory of Spera et al.",
    "projection": "the projection formula",
    "strong_coupling": "the strong-coupling limit Dn²/N",
}
_ANY_NETWORK = {"linear_mass": "linear mean-field theory"}


def has_linear_mass(data: xr.Dataset) -> bool:
    """Whether `formulas.linear_mass` has values. It has none if the settings lack a matrix."""
    with suppress(InputError):
        return bool(formulas.linear_mass(few_curves(data, 1, "")).notnull().any())
    return False


def where_theories_hold(section: Section, data: xr.Dataset) -> None:
    """State and tabulate the `validity` of the formulas that suit the model."""
    # The slowest level of a mode above m is a tail that no formula describes.
    data = data.assign(mass=data.mass.where(data.mode <= data.m))
    at = Parameters(data, {})
    if at.is_plain().all():
        reciprocal = data.isel(gamma=(data.gamma == 0).values)
        if reciprocal.sizes["gamma"]:
            _ranges(section, reciprocal, _PLAIN, "gamma_bar")
    elif has_linear_mass(data):
        along = max(("gamma_bar", "gamma", *at.names), key=data.sizes.__getitem__)
        others = [name for name in axes_of(data) if name != along]
        few = at_most(data, max(1, _MOST_MATRICES // data.sizes[along]), *others)
        _ranges(section, few, _ANY_NETWORK, along)


def _ranges(section: Section, data: xr.Dataset, titles: dict[str, str], along: str) -> None:
    """The findings and the table for some formulas, each with its name in a sentence."""
    if data.sizes[along] < 2:
        return
    names = list(titles)
    applies = as_arrays(analysis.compare(data, names))["residual"].notnull().any(along)
    found = as_arrays(analysis.validity(data, _TOLERANCE, names, along=along, relative=True))
    columns = {}
    for name, title in titles.items():
        own = {
            key: values.sel(formula=name, drop=True)
            for key, values in (found | {"applies": applies}).items()
        }
        _find_ranges(section, own, name, title, along)
        if own["lower"].notnull().any():
            cells = xr.apply_ufunc(np.vectorize(_cell, [object]), own["lower"], own["upper"])
            columns[title.removeprefix("the ")] = cells.where(own["applies"])
    note = (
        f"The unbroken range of the computed values of {section.words.symbol(along)} in which it "
        "is within 1 % of the exact mass, starting from its own limit of weak or strong coupling. "
        "A dash means that it does not apply, and “none” that it is not seen to hold even at the "
        "value nearest that limit."
    )
    section.tabulate("Where each formula holds", note, columns)


def _find_ranges(section: Section, found: Arrays, name: str, title: str, along: str) -> None:
    """One finding on the formula `name` for each mode of which it says something."""
    lower, upper = found["lower"], found["upper"]
    subjects = {own_mode(lower): lower.mode == lower.m}
    if name == "spera":  # which alone says more of a mode below m than that it is free
        subjects = {f"mode {mode}": lower.mode == mode for mode in lower.mode.values}
    for mode, is_meant in subjects.items():
        places = list(examples((lower < upper) & is_meant, _MOST_NAMED))
        ranges: dict[str, list[str]] = {}
        for place in places:
            first, last = (number(end.isel(place).item(), 4) for end in (lower, upper))
            text = f"from {section.words.symbol(along)} = {first} to {last}"
            where = section.words.at(lower.isel(place), "mode", word="for")
            ranges.setdefault(text, []).append(where)
        if not ranges:
            continue
        parts = [text + " and".join(wheres) for text, wheres in ranges.items()]
        total = int((found["applies"] & is_meant).sum())
        cases = "cases to which it applies; see the table “Where each formula holds”"
        section.find(
            f"{title[0].upper()}{title[1:]} gives the mass of {mode} within 1 % {listed(parts)}.",
            some_of(len(places), total, cases),
        )


def _cell(lower: float, upper: float) -> str:
    """A range of validity, as a table has it."""
    if np.isnan(lower):
        return "none"
    low, high = number(lower, 4), number(upper, 4)
    return f"{low} to {high}" if lower < upper else f"at {low}"
