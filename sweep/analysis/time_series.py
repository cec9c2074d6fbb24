"""What follows from moments in time: rates, agreement with exact evolution, and densities."""

from collections.abc import Callable
from functools import partial
from math import ceil
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.map_curves import map_curves
from sweep.analysis.reasons import Code, NoFit, because
from sweep.analysis.results import as_dataset
from sweep.analysis.slowest_rate import OUTPUTS, SIGNAL, slowest_rate
from sweep.datasets.samples import fingerprint_names, is_mean, network_axes
from sweep.datasets.selection import (
    Data,
    done,
    group,
    require_comparable,
    require_numeric_dimension,
    series_kind,
)
from sweep.datasets.settings import model_of, settings_of, with_settings
from tasks.errors import InputError
from tasks.support.arrays import Bools, Complexes, Floats, Ints
from tasks.support.validation import named, whole

# How well the Langevin kernel knows a sample, so even one that has no statistical error.
_ROUNDING = 3e-7
# The levels of noise, relative to its peak, at which an exact series is tried in turn.
_PRECISIONS = (1e-8, 1e-6, 1e-4)
_LEAST_ASSUMED_NOISE = 1e-9  # the exact kinds do not know a moment better, however small it is
_ZERO = 1e-7  # an exact series that stays below this is rounding alone
_MOST_ASSUMED_TIMES = 500  # assumed noise takes a matrix (time, time)
_FEWEST_BATCHES = 8  # from which the correlations between times can be estimated
_FIRST_GUESS = 3  # the e-foldings of a signal before it sinks into the noise, roughly
_LEAST_FRESH_VARIANCE = 1e-4  # of that at a time, so that assumed noise is never wholly inherited
_FEW_SAMPLES = f"the errors assume how times correlate, with fewer than {_FEWEST_BATCHES} samples"
_DECAYS_TO_ZERO = "the series is taken to decay to 0, so subtract any steady value first"


def fit_relaxation(data: Data, variable: str = "moment") -> xr.Dataset:
    """Fit the slowest decay rate of each time series.

    The result is the slowest term that stands out of the noise: a slower one that is too weak to
    see is missed. The errors leave out the bias of the Langevin time step. The series must decay
    to 0, so subtract the steady value of an observable, or of a moment in a field, as in
    `data.assign(bond=data.bond - steady)`.

    Args:
        data: A store's tree, a `langevin` or `evolution` group, or `stationary`.
        variable: The series, such as "moment", or "correlation" for `stationary`.

    Returns:
        `mass` and `frequency` in the unit of D, each with its `_error`. The fit begins at the
        time `start` and has so many exponential `terms`. A series that gives no rate has NaN
        and a `reason`.

    >>> free = sweep.to_dataset(tasks.evolution(N=2, m=1, gamma_bar=0.0))
    >>> fit_relaxation(free).mass.values.round(4)
    array([1., 4.])
    """
    dataset = group(data, series_kind(data))
    values = done(data if isinstance(data, xr.DataArray) else dataset, "", variable)
    require_numeric_dimension(values, "time")
    if f"{variable}_error" not in dataset and "langevin" in settings_of(values):
        raise InputError(
            "a simulated series needs its errors; pass the group with all its variables"
        )
    inputs: list[tuple[xr.DataArray, list[str]]] = [(values, ["time"])]
    time = values.time.values
    is_exact = f"{variable}_error" not in dataset
    fit: Callable[..., dict[str, Any]] = partial(_fit_sampled, time)
    if is_exact:
        fit = partial(_fit_exact, time)
    else:
        inputs.append((dataset[f"{variable}_error"], ["time"]))
        if is_mean(dataset) and "langevin" not in settings_of(values):
            fit = partial(_fit_mean_of_exact, time)
        elif f"{variable}_batches" in dataset:
            inputs.append((dataset[f"{variable}_batches"], ["batch", "time"]))
    if _may_level_off(values):
        fit = partial(_assuming_decay, fit)
    return map_curves(fit, inputs, OUTPUTS, assumes_independence=is_exact)


def _may_level_off(series: xr.DataArray) -> bool:
    """An observable may tend to any value, and so may a moment in a field."""
    observables = settings_of(series).get("langevin", {}).get("observables") or ()
    return series.name in observables or bool(model_of(series).get("fields"))


def _assuming_decay(fit: Callable[..., dict[str, Any]], *series: Any) -> dict[str, Any]:
    """The same fit, whose reason also says that a limit other than 0 would spoil it."""
    try:
        found = fit(*series)
    except NoFit as failure:
        raise NoFit(failure.code, f"{failure}; also, {_DECAYS_TO_ZERO}") from None
    reasons = [_DECAYS_TO_ZERO, *filter(None, [found.get("reason")])]
    return found | because(Code.ASSUMED_ERRORS, "; also, ".join(reasons))


def z_scores(simulated: Data, exact: Data | None = None, variable: str = "moment") -> xr.DataArray:
    """Compare a Langevin ensemble with exact evolution, at the points and times that both have.

    Args:
        simulated: A `langevin` group, or a tree that has both kinds.
        exact: An `evolution` group, unless `simulated` is such a tree.
        variable: "moment" or "particle_moment".

    Returns:
        |Langevin − exact| over its error, which includes the exact side's `truncation_error`.
        If the two agree, the mean square is 1. It is NaN where they met different drawn matrices.

    >>> tree = sweep.open("scan.zarr")
    >>> bool(z_scores(tree).max() < 5)
    True
    """
    ours = group(simulated, "langevin")
    theirs = group(simulated if exact is None else exact, "evolution")
    if is_mean(ours) or is_mean(theirs):
        raise InputError(
            "the errors of means hold the scatter between networks, which would hide a "
            "disagreement; pass the data before disorder_average, to compare sample by sample"
        )
    if f"{variable}_error" not in ours or f"{variable}_error" in theirs:
        raise InputError("z_scores takes a tree, or a langevin group and then an evolution group")
    require_comparable(ours, theirs)
    ours, theirs = _at_networks_of(ours, theirs), _at_networks_of(theirs, ours)
    difference = done(ours, "", variable) - done(theirs, "", variable)
    if not difference.size:
        raise InputError("the two have no point and time in common; run both on one grid")
    variance = ours[f"{variable}_error"] ** 2 + theirs.get("truncation_error", 0.0) ** 2
    scores = abs(difference) / (variance + _ROUNDING**2) ** 0.5
    for name in set(fingerprint_names(ours)) & set(fingerprint_names(theirs)):
        scores = scores.where(ours[name] == theirs[name])
    return with_settings(scores.rename("z_score"), settings_of(ours))


def marginal_density(data: Data, variable: str = "moment", resolution: int = 128) -> xr.Dataset:
    """The density of one angle, P(θ, t) = (1 + 2 Re Σ_n moment_n exp(inθ))/2π.

    Args:
        data: A store's tree, or a `langevin` or `evolution` group, with the modes 1, 2, …, n.
        variable: "moment" or "particle_moment".
        resolution: The number of values of `theta`.

    Returns:
        `density`, per radian, and `cutoff_term`, the larger amplitude of the last two terms.
        The density is only good where that is small, and it never is at a sharp start.

    >>> tree = sweep.open("scan.zarr")
    >>> round(float(marginal_density(tree).density.mean()) * 2 * np.pi, 6)
    1.0
    """
    moments = done(data, series_kind(data), variable)
    require_numeric_dimension(moments, "mode")
    modes = np.sort(moments.mode.values)
    if modes.tolist() != list(range(1, len(modes) + 1)):
        raise InputError(
            f"a density needs every mode from 1 up, and the data has {modes.tolist()}; "
            "set [record] modes = { start = 1, stop = 12, step = 1 }, say"
        )
    count = named("resolution", whole(1, 10**6), resolution)
    theta = xr.Dataset(coords={"theta": 2 * np.pi * np.arange(count) / count}).theta
    terms = (moments * np.exp(1j * moments.mode * theta)).real
    density = (1 + 2 * terms.sum("mode", skipna=False)) / (2 * np.pi)
    cutoff_term = abs(moments.sel(mode=modes[-2:])).max("mode", skipna=False) / np.pi
    return as_dataset({"density": density, "cutoff_term": cutoff_term}, settings_of(moments))


def _at_networks_of(data: xr.Dataset, other: xr.Dataset) -> xr.Dataset:
    """The data at the one sample or network that the other has selected, if it has."""
    single = [name for name in network_axes(other) if name in data.dims and name not in other.dims]
    return data.sel({name: other[name].item() for name in single})


def _usable(time: Floats, usable: Bools) -> Ints:
    """The indices of the usable times, from the earliest to the latest."""
    if not usable.any():
        raise NoFit(Code.TOO_FEW_VALUES, "it has no values")
    return np.flatnonzero(usable)[np.argsort(time[usable])]


def _fit_sampled(
    time: Floats, values: Complexes, error: Floats, batches: Complexes | None = None
) -> dict[str, Any]:
    """The slowest rate of a simulated series (time,), whose `batches` are (batch, time)."""
    # A sharp start has no error, and so could not be weighted.
    kept = _usable(time, np.isfinite(values) & (error > _ROUNDING))
    if batches is None or not np.isfinite(batches[:, kept]).all():
        kept = _thinned(kept)
        return _fit_assuming_correlations(time[kept], values[kept], error[kept])
    if len(batches) < _FEWEST_BATCHES:
        return _fit_sampled(time, values, error) | because(Code.ASSUMED_ERRORS, _FEW_SAMPLES)
    deviations = batches[:, kept] - batches[:, kept].mean(axis=0)
    # The batches give the correlations, and the whole ensemble the better sizes.
    draws = deviations * error[kept] / np.linalg.norm(deviations, axis=0)
    return slowest_rate(time[kept], values[kept], draws, sampled=True)


def _fit_mean_of_exact(time: Floats, values: Complexes, error: Floats) -> dict[str, Any]:
    """The slowest rate of a mean of exact series, which is itself exact if they are all alike."""
    if (error > _ROUNDING).any():
        return _fit_sampled(time, values, error)
    return _fit_exact(time, values)


def _fit_assuming_correlations(time: Floats, values: Complexes, error: Floats) -> dict[str, Any]:
    """Noise is taken to fade as the signal does, first at a rough rate and then at the fitted."""
    clear = time[np.abs(values) > SIGNAL * error]
    found = {"mass": _FIRST_GUESS / max(np.ptp(clear), 1e-300) if len(clear) else 0.0}
    for _ in range(2):
        lag = np.maximum(time - time[:, None], 0)
        fading = np.triu(np.exp(-max(found["mass"], 0) * lag))
        carried = np.append(0, error[:-1] * fading.diagonal(1))
        fresh = np.sqrt(np.maximum(error**2 - carried**2, _LEAST_FRESH_VARIANCE * error**2))
        # Draw k is the noise that arises at time k, and fades from then on.
        draws = _isotropic(fresh[:, None] * fading, values)
        found = slowest_rate(time, values, draws, sampled=False)
    reason = "the errors assume how times correlate, as there are no batches"
    return found | because(Code.ASSUMED_ERRORS, reason)


def _fit_exact(time: Floats, values: Complexes) -> dict[str, Any]:
    """The slowest rate of an exact series, with the least white noise that lets three terms fit."""
    kept = _thinned(_usable(time, np.isfinite(values)))
    peak = np.abs(values[kept]).max()
    if peak < _ZERO:
        raise NoFit(Code.NO_SIGNAL, "it is zero")
    for precision in _PRECISIONS:
        draws = _isotropic(max(precision * peak, _LEAST_ASSUMED_NOISE) * np.eye(len(kept)), values)
        try:
            return slowest_rate(time[kept], values[kept], draws, sampled=False)
        except NoFit as refusal:
            last = refusal
    raise last


def _thinned(indices: Ints) -> Ints:
    stride = ceil(len(indices) / _MOST_ASSUMED_TIMES)
    return indices[::stride]


def _isotropic(draws: Floats, values: Complexes) -> Complexes:
    """Draws for these values. If those are complex, each of their parts gets half the variance."""
    if np.iscomplexobj(values):
        return np.asarray(np.vstack([draws, 1j * draws]) / np.sqrt(2), complex)
    return np.asarray(draws, complex)
