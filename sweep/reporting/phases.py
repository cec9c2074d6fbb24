"""Findings on the phases: what survives as N grows, and where the susceptibility peaks."""

import numpy as np
import xarray as xr

from sweep.analysis.transitions import TOO_COARSE
from sweep.datasets.selection import done
from sweep.datasets.settings import model_of
from sweep.reporting.elements import Section
from sweep.reporting.wording import counted, every, examples, listed, number, some_of, with_error

_EXPONENT = -0.25  # halfway between a constant and the N^(−1/2) of fluctuations
_CLEAR = 2  # standard errors
_ROUNDING = 1e-9
_MOST_NAMED = 8


def find_survival(
    section: Section, data: xr.Dataset, name: str, along: str, subject: str, phase: str
) -> None:
    """Where a variable stays finite between the two largest N."""
    if data.sizes["N"] < 2:
        return
    values, errors = done(data, "", name), data[f"{name}_error"]
    small, large = (values.isel(N=i, drop=True) for i in (-2, -1))
    small_error, large_error = (errors.isel(N=i, drop=True) for i in (-2, -1))
    sizes = data.N.values[-2:]
    factor = (sizes[1] / sizes[0]) ** _EXPONENT
    excess = large - factor * small
    margin = _CLEAR * (large_error**2 + (factor * small_error) ** 2) ** 0.5
    if not (total := int((excess + margin).count())):
        return
    survives = (excess > margin) & (large > _ROUNDING)
    undecided = int(((abs(excess) <= margin) & (large > _ROUNDING)).sum())
    count, model = int(survives.sum()), model_of(data)
    # Without kac, the forces on the complete graph grow with N, so the two sizes differ in more.
    is_comparable = model.get("kac") is True or model.get("graph", "complete") != "complete"
    share = every(total, "point") if count == total else f"{count:,} of {counted(total, 'point')}"
    rows = [] if count == total else list(examples(survives.any(along), _MOST_NAMED))
    places = [_stretches(section, survives.isel(row), along) for row in rows]
    section.find(
        f"From N = {number(sizes[0])} to {number(sizes[1])}, the {subject} survives"
        + f", as in {phase}," * bool(count and is_comparable)
        + f" at {share}{': ' * bool(places)}{'; '.join(places)}.",
        some_of(len(rows), int(survives.any(along).sum()), "such curves") * bool(rows),
        "To survive, it must fall clearly more slowly than N^(−1/4).",
        f"At {counted(undecided, 'point')} the errors leave that open." * bool(undecided),
    )


def _stretches(section: Section, chosen: xr.DataArray, along: str) -> str:
    """Such as "D = 0.4 to 1 and 2 for chase = 3"."""
    indices, x = np.flatnonzero(chosen.values), chosen[along].values
    runs = np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1)
    parts = [" to ".join(number(x[i], 4) for i in np.unique(run[[0, -1]])) for run in runs]
    where = section.words.at(chosen, along, word="for")
    return f"{section.words.symbol(along)} = {listed(parts)}{where}"


def find_peaks(section: Section, data: xr.Dataset, peaks: xr.Dataset, along: str) -> None:
    """The peaks of the susceptibility at the largest N that shows any, fitted or not."""
    is_coarse = peaks.reason == TOO_COARSE
    if not (is_seen := peaks.position.notnull() | is_coarse).any():
        return
    is_largest = peaks.N == peaks.N.where(is_seen).max()
    heights, symbol = done(data, "", "susceptibility"), section.words.symbol(along)
    total = int(heights.notnull().any(along).sum())
    cases = "curves; see the table “Peak of the susceptibility”"
    fitted = [
        f"{symbol} = {with_error(one.position.item(), one.position_error.item())}"
        + section.words.at(one, word="for")
        for one in map(peaks.isel, examples(peaks.position.notnull() & is_largest, _MOST_NAMED))
    ]
    if fitted:
        section.find(
            f"The susceptibility peaks at {listed(fitted)}.", some_of(len(fitted), total, cases)
        )
    coarse = [
        f"{symbol} = {number(one.idxmax(along).item(), 4)}{section.words.at(one, word='for')}"
        for one in map(heights.isel, examples(is_coarse & is_largest, _MOST_NAMED))
    ]
    if coarse:
        section.find(
            f"The susceptibility has a peak near {listed(coarse)}, but the grid is too coarse to "
            "fit it. Refine the grid there.",
            some_of(len(coarse), total, cases),
        )
