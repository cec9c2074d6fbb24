"""The slowest rate in one noisy time series, which is a sum of damped oscillations.

1. Find the earliest start from which at most three terms leave only noise.
2. What is too weak to be detected there can still shift the rate by an error or two. So measure
   the rate from a later start, with a faster term left free.
3. Follow each draw of the noise through that fit. This gives errors that allow for the true
   correlation between times, whatever the weights assume.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtri

from sweep.analysis.exponential_fit import Decay, Window, rates
from sweep.analysis.reasons import Code, NoFit
from tasks.support.arrays import Complexes, Floats

_RATES = ("mass", "mass_error", "frequency", "frequency_error")
OUTPUTS = (*_RATES, "start", "terms")

_LEAST_TIMES = 6  # in a window: two terms have four parameters, and χ² needs some more
_MOST_TIMES = 120  # a longer series is thinned, since its neighbouring times say the same
SIGNAL = 4.0  # standard errors, above which a value stands clear of the noise
_LEAST_CLEAR_TIMES = 8
_CHANCE_CLEAR_TIMES = 2  # so many may stand clear in a series that has no signal to speak of
_SPAN_QUANTILE = 0.95  # of the clear times; the very last of them may be a stray one
_MOST_TERMS = 3
# The starts of the windows that are tried, as shares of the span. Early ones lie closer together,
# since fast terms die quickly.
_STARTS = np.linspace(0, 0.9, 12) ** 1.5
_FALSE_ALARM = 2e-5  # the chance that noise alone fails one test of χ²
# Weights that are estimated from the draws make χ² larger by about this factor.
_INFLATION = 1.15
_DELAY = 0.5  # of the later start, in units of the slowest term's time
_FASTER_RATES = np.geomspace(2, 20, 12)  # tried for the free term, in units of the slowest rate
_FOLDS = 8  # parts of the draws, each of which is judged by weights from the others
# A rate is reported if its error is below half of it, or if it is known to be slow on the scale
# of the span, and if it is not clearly negative.
_LARGEST_RELATIVE_ERROR = 0.5
_SMALL_ERROR = 0.3  # per span
_CLEARLY_NEGATIVE = 3  # errors


def slowest_rate(
    time: Floats, values: Complexes, draws: Complexes, *, sampled: bool
) -> dict[str, Any]:
    """The `OUTPUTS` of a series at rising times, or `NoFit`.

    `draws` (draw, time) give the noise. They are `sampled` from it, or else exact.
    """
    whole = _informative_part(time, values, draws)
    # The fit mixes rates with their squares, so it works in a unit of time of the series' own.
    unit = whole.span
    whole = replace(whole, time=whole.time / unit, span=1.0)
    starts = np.searchsorted(whole.time, whole.time[0] + _STARTS)
    for start in np.unique(starts[starts <= len(whole.time) - _LEAST_TIMES]):
        window = whole.since(start)
        decays = _adequate_terms(window)
        if decays:
            found = _measured(window, _slowest_first(decays), sampled)
            first = time[np.abs(time - found["start"] * unit).argmin()]
            return found | {name: found[name] / unit for name in _RATES} | {"start": first}
    raise NoFit(
        Code.NO_FIT, "no sum of three exponentials describes its tail; record later or denser times"
    )


def _informative_part(time: Floats, values: Complexes, draws: Complexes) -> Window:
    """The series up to twice the time for which it stands clear of its noise, or `NoFit`."""
    if len(time) < _LEAST_TIMES:
        raise NoFit(
            Code.TOO_FEW_VALUES, f"it has {len(time)} usable times, and needs {_LEAST_TIMES}"
        )
    clear = np.flatnonzero(np.abs(values) > SIGNAL * np.linalg.norm(draws, axis=0))
    if len(clear) <= _CHANCE_CLEAR_TIMES:
        raise NoFit(
            Code.NO_SIGNAL,
            "it is noise, or sinks into it at once; use more realizations or earlier times",
        )
    if len(clear) < _LEAST_CLEAR_TIMES:
        raise NoFit(
            Code.TOO_FEW_VALUES,
            f"only {len(clear)} of its times stand out of the noise, and it needs "
            f"{_LEAST_CLEAR_TIMES}; record denser times, or use more realizations",
        )
    span = time[clear[int(_SPAN_QUANTILE * len(clear))]] - time[0]
    # Some of the noise after the signal's end still tells that nothing slower is left.
    stop = max(int(np.searchsorted(time, time[0] + 2 * span, "right")), _LEAST_TIMES)
    kept = np.unique(np.linspace(0, stop - 1, _MOST_TIMES).round().astype(int))
    return Window(time[kept], values[kept], draws[:, kept], span)


def _adequate_terms(window: Window) -> list[Decay] | None:
    """The fewest terms that more terms do not better, or None if the window starts too early."""
    fits: list[list[Decay]] = [[]]
    while len(fits) <= min(_MOST_TERMS + 1, len(window.time) - 3):
        fits.append(window.best_fit(fits))
    costs = [window.chi_square(fit) for fit in fits]
    per_term = len(window.data) + 1  # parameters: an amplitude in each channel, and the rate
    for terms, cost in enumerate(costs[:-1]):
        bettered = any(
            cost - costs[more] > _threshold(per_term * (more - terms))
            for more in range(terms + 1, len(costs))
        )
        if not bettered and cost < _threshold(window.data.size - per_term * terms):
            if not terms:
                raise NoFit(
                    Code.NO_SIGNAL,
                    "it is noise; use more realizations, or a start with more signal",
                )
            return fits[terms]
    return None


def _threshold(freedom: int) -> float:
    """The χ² with so many degrees of freedom that noise exceeds only as a `_FALSE_ALARM`."""
    return _INFLATION * float(chdtri(freedom, _FALSE_ALARM))


def _slowest_first(decays: list[Decay]) -> list[Decay]:
    """Two real rates that are far apart are split, being better parameters than μ and q."""
    parts: list[Decay] = []
    for decay in decays:
        # √q > μ/3 means that one rate is more than twice the other.
        if len(decay) == 2 and decay[1] > (decay[0] / 3) ** 2:
            parts += [(rate,) for rate in rates(decay).real]
        else:
            parts.append(decay)
    return sorted(parts, key=lambda decay: rates(decay)[0].real)


def _measured(window: Window, decays: list[Decay], sampled: bool) -> dict[str, Any]:
    """The `OUTPUTS` for the first of the `decays`, by steps 2 and 3 at the head of this file."""
    slowest = decays[0]
    further = []
    if len(decays) == 1:
        scale = np.abs(rates(slowest)).max() + 1 / window.span
        faster = window.candidates([(rate,) for rate in scale * _FASTER_RATES])
        further = [window.best_addition(decays, faster)]
    delay = min(_DELAY / (abs(rates(slowest)[0]) + 1e-300), window.span / 4)
    skipped = int(np.searchsorted(window.time, window.time[0] + delay))
    window = window.since(min(skipped, len(window.time) - _LEAST_TIMES))

    def shifts(weights: Window, whitened: Floats) -> Floats:
        """How far each of some whitened series moves the slowest decay: (series, parameter)."""
        flat = whitened.reshape(-1, weights.data.size)
        return flat @ weights.response(decays, further)[:, : len(slowest)]

    (best,) = slowest + shifts(window, window.residuals([*decays, *further], window.data))
    if sampled:  # weights that have seen a draw would understate its error
        fold_of_draw = np.arange(len(window.draws)) % _FOLDS
        noise = []
        for fold in range(_FOLDS):
            others = replace(window, draws=window.draws[fold_of_draw != fold])
            noise.append(shifts(others, others.whitened(window.draws[fold_of_draw == fold])))
    else:
        noise = [shifts(window, window.whitened(window.draws))]
    (mass, frequency), (mass_error, frequency_error) = _rate_and_errors(best, np.vstack(noise))
    may_decay = mass + _CLEARLY_NEGATIVE * mass_error > 0
    is_resolved = mass_error < max(_LARGEST_RELATIVE_ERROR * abs(mass), _SMALL_ERROR / window.span)
    if not (may_decay and is_resolved):
        raise NoFit(Code.NO_SIGNAL, "its slowest term is lost in the noise; use more realizations")
    return {
        "mass": mass,
        "mass_error": mass_error,
        "frequency": frequency,
        # Without an oscillating term, nothing is known of how slow an oscillation could hide.
        "frequency_error": frequency_error or np.nan,
        "start": window.time[0],
        "terms": sum(len(decay) for decay in decays),
    }


def _rate_and_errors(decay: Floats, shifts: Floats) -> tuple[Floats, Floats]:
    """(mass, frequency) of a decay, and their errors from the noise's `shifts` (draw, parameter).

    Where two rates merge, they are no linear function of μ and q. So the error is half the largest
    change on the ellipse that lies two standard errors around the decay.
    """

    def mass_and_frequency(parameters: Floats) -> Floats:
        rate = rates(parameters)[0]
        return np.array([rate.real, abs(rate.imag)])

    _, sizes, axes = np.linalg.svd(shifts, full_matrices=False)
    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])[:, : len(sizes)]
    rim = np.array([mass_and_frequency(point) for point in decay + 2 * (circle * sizes) @ axes])
    found = mass_and_frequency(decay)
    return found, np.abs(rim - found).max(axis=0) / 2
