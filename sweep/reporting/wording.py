"""Axes, points and numbers as they are written in a sentence, in the spec's own units."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import floor, log10
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.results import Arrays
from sweep.datasets.own_axes import quoted
from sweep.plots.notation import Notation

_LETTERS = {r"\bar\Gamma": "Γ̄", r"\gamma": "γ", r"\ell": "ℓ"}
TINY_ERROR = 1e-6  # one below this is written as a power of ten
_PLAIN_SIZES = (1e-5, 1e6)  # a value and its error outside these share a power of ten
_NEGLIGIBLE_ERROR = 1e-9  # of the value
_LEAST_WITH_COMMA = 10_000  # so 4096, but 16,384
_MOST_LISTED = 3  # values of an axis, by which some points are singled out


@dataclass(frozen=True)
class Wording:
    """How the sentences on one group of a store name its axes and points."""

    varied: frozenset[Hashable] = frozenset()  # the axes with several values in the store
    notation: Notation = field(default_factory=Notation)
    sizes: Mapping[Hashable, int] = field(default_factory=dict)  # of the store's dimensions

    @staticmethod
    def of(group: xr.Dataset) -> "Wording":
        varied = frozenset(dim for dim, size in group.sizes.items() if size > 1)
        return Wording(varied, Notation.of(group), dict(group.sizes))

    def is_cutoff(self, name: Hashable) -> bool:
        return self.notation.axis(name).is_cutoff

    def symbol(self, name: Hashable) -> str:
        """The letter of an axis, or its name if plain text has no letter for it."""
        tex = self.notation.axis(name).symbol
        letter = tex if tex.isalnum() else _LETTERS.get(tex)
        if letter is None:
            return str(name)
        return f"N{letter}" if name in self.notation.times_N else letter

    def values(self, point: Mapping[Any, Any]) -> str:
        """Such as "N = 2, Γ̄ = 0.5"."""
        return ", ".join(f"{self.symbol(name)} = {axis_value(x)}" for name, x in point.items())

    def at(self, point: xr.DataArray | xr.Dataset, *without: str, word: str = "at") -> str:
        """Such as " at N = 2", with only the axes that it takes to tell the point from others."""
        named = {}
        for name, x in point.coords.items():
            if x.size != 1 or name in without:
                continue
            # A fixed cutoff changes the values, so it is always named, and "auto" never.
            matters = np.isfinite(x.item()) if self.is_cutoff(name) else name in self.varied
            if matters:
                named[name] = x.item()
        return f" {word} {self.values(named)}" if named else ""

    def which(self, chosen: xr.DataArray, among: xr.DataArray) -> str:
        """Such as "3 of 8 points", with what they have in common if that singles them out."""
        chosen, among = xr.broadcast(chosen & among, among)
        count, total = int(chosen.sum()), int(among.sum())
        if count == total == 1:
            return f"the one point{self.at(largest(chosen), word='with')}"
        if count == total:
            return every(total, "point")
        text = f"{count:,} of {counted(total, 'point')}"
        if count == 1:
            return f"{text} (the one{self.at(largest(chosen), word='with')})"
        if count == 0:
            return text
        for dim in chosen.dims:
            present = chosen.any([other for other in chosen.dims if other != dim])
            if present.sum() <= _MOST_LISTED and (among & present).sum() == count:
                values = listed([axis_value(x) for x in chosen[dim].values[present.values]])
                return f"{text} (those with {self.symbol(dim)} = {values})"
        return text


def axis_value(value: Any) -> str:
    """A number or a text, as it stands in a sentence."""
    return quoted(value) if isinstance(value, str) else number(value)


def number(value: Any, digits: int = 6) -> str:
    """A value as a sentence has it. Infinity is the cutoff "auto", and NaN is a dash."""
    if isinstance(value, str):
        return value
    if not np.isfinite(value):
        return "auto" if value == np.inf else "–"
    if isinstance(value, int | np.integer):
        return f"{value:,}" if abs(int(value)) >= _LEAST_WITH_COMMA else str(value)
    text = f"{value + 0.0:.{digits}g}"  # adding 0.0 turns −0 into 0
    text = text.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
    return text.replace("-", "−")


def with_error(value: Any, error: float, *, in_decimals: bool = False) -> str:
    """Such as "0.516 ± 0.012". With `in_decimals`, a tiny error gets no power of ten of its own."""
    if isinstance(value, str) or not _NEGLIGIBLE_ERROR * abs(value) < error < np.inf:
        return number(value)
    size = max(abs(value), error)
    if not _PLAIN_SIZES[0] <= size < _PLAIN_SIZES[1]:
        power = floor(log10(size))
        both = with_error(value / 10.0**power, error / 10.0**power, in_decimals=True)
        return f"({both})e{power}".replace("-", "−")
    if error < TINY_ERROR and not in_decimals:
        places = -floor(log10(error))
        spread = number(error, 1)
    else:
        places = max(0, 1 - floor(log10(error)))  # for two digits of the error
        spread = f"{error:.{places}f}"
    return f"{round(value, places) + 0.0:.{places}f} ± {spread}".replace("-", "−")


def fitted_value(found: Arrays, name: str, place: Mapping[Hashable, int]) -> str:
    """One value of the result of an analysis, with its error."""
    return with_error(found[name].isel(place).item(), found[f"{name}_error"].isel(place).item())


def threshold_theory(along: str, value: float) -> str:
    """A sentence on the mean-field threshold, which is this value of the axis `along`."""
    law = "D = NΓ̄/2m" if along == "D" else "NΓ̄ = 2mD"
    return f"Mean-field theory has the threshold at {law} = {number(value)}."


def own_mode(data: xr.DataArray | xr.Dataset) -> str:
    """The mode in which the rotors align."""
    return f"mode {data.m.item()}" if data.m.size == 1 else "mode m"


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def every(count: int, noun: str, plural: str = "") -> str:
    """Such as "the one point", "both points" or "all 6 points"."""
    plural = plural or f"{noun}s"
    if count == 1:
        return f"the one {noun}"
    if count == 2:
        return f"both {plural}"
    return f"all {count:,} {plural}"


def some_of(shown: int, total: int, cases: str = "such cases") -> str:
    """A sentence to follow one that names only some cases, or "" if it names them all."""
    if shown >= total:
        return ""
    subject = "This is one" if shown == 1 else f"These are {shown}"
    return f"{subject} of {total:,} {cases}."


def one_of(chosen: xr.DataArray, most: int = 1) -> str:
    """Such as "This is one of 5 such cases.", or "" if no more than `most` points are chosen."""
    total = int(chosen.sum())
    return some_of(1, total) if total > most else ""


def listed(parts: Sequence[str]) -> str:
    """Such as "a, b and c". The parts are set off by semicolons if they have commas themselves."""
    if len(parts) <= 1:
        return "".join(parts)
    *first, last = parts
    outside_quotes = [re.sub('"[^"]*"', "", part) for part in parts]
    if not any(", " in part for part in outside_quotes):
        return f"{', '.join(first)} and {last}"
    if len(first) == 1:
        return f"{first[0]}, and {last}"
    return f"{'; '.join(first)}; and {last}"


def largest(values: xr.DataArray) -> xr.DataArray:
    """The largest value, with its coordinates."""
    return values[np.unravel_index(np.nanargmax(values.values), values.shape)]


def examples(chosen: xr.DataArray, most: int) -> Iterator[dict[Hashable, int]]:
    """Indices of some of the chosen points: one in the middle, or several from first to last."""
    places = np.argwhere(chosen.values)
    if len(places) == 0:
        return
    if most == 1:
        for axis in range(chosen.ndim):
            indices = np.unique(places[:, axis])
            middle = indices[(len(indices) - 1) // 2]
            places = places[places[:, axis] == middle]
    for pick in np.linspace(0, len(places) - 1, min(most, len(places))).astype(int):
        yield dict(zip(chosen.dims, places[pick].tolist(), strict=True))
