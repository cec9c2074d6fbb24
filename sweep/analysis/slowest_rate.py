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

from sweep.analysis.exponential_fit import Block, Window, rates
from sweep.analysis.reasons import Code, NoFit
from tasks.support.arrays import Complexes, Floats

_RATES = ("mass", "mass_error", "frequency", "frequency_error")
OUTPUTS = (*_RATES, "start", "terms")

_LEAST_TIMES, _MOST_TIMES = 6, 120
_LEAST_CLEAR_TIMES = 8
_MOST_TERMS = 3
_SIGNAL = 4.0  # errors
_FALSE_ALARM = 2e-5
# Weights that are estimated from the draws make χ² larger by about this factor.
_INFLATION = 1.15
_DELAY = 0.5  # of the later start, in units of the slowest term's time
_FOLDS = 8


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
    starts = np.searchsorted(whole.time, whole.time[0] + np.linspace(0, 0.9, 12) ** 1.5)
    for start in np.unique(starts[starts <= len(whole.time) - _LEAST_TIMES]):
        window = whole.since(start)
        blocks = _adequate_terms(window)
        if blocks:
            found = _measured(window, _slowest_first(blocks), sampled)
            first = time[np.abs(time - found["start"] * unit).argmin()]
            return found | {name: found[name] / unit for name in _RATES} | {"start": first}
    raise NoFit(
        Code.NO_FIT, "no sum of three exponentials describes its tail; record later or denser times"
    )


def _informative_part(time: Floats, values: Complexes, draws: Complexes) -> Window:
    if len(time) < _LEAST_TIMES:
        raise NoFit(
            Code.TOO_FEW_VALUES, f"it has {len(time)} usable times, and needs {_LEAST_TIMES}"
        )
    clear = np.flatnonzero(np.abs(values) > _SIGNAL * np.linalg.norm(draws, axis=0))
    if len(clear) < 3:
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
    span = time[clear[int(0.95 * len(clear))]] - time[0]
    # Some of the noise after the signal's end still tells that nothing slower is left.
    stop = max(int(np.searchsorted(time, time[0] + 2 * span, "right")), _LEAST_TIMES)
    kept = np.unique(np.linspace(0, stop - 1, _MOST_TIMES).round().astype(int))
    return Window(time[kept], values[kept], draws[:, kept], span)


def _adequate_terms(window: Window) -> list[Block] | None:
    """The fewest terms that more terms do not better, or None if the window starts too early."""
    fits: list[list[Block]] = [[]]
    while len(fits) <= min(_MOST_TERMS + 1, len(window.time) - 3):
        fits.append(window.best_fit(fits))
    costs, per_term = [window.chi_square(fit) for fit in fits], len(window.data) + 1
    for terms, cost in enumerate(costs[:-1]):
        gains = enumerate(cost - np.array(costs[terms + 1 :]), start=1)
        bettered = any(gain > _threshold(per_term * more) for more, gain in gains)
        if not bettered and cost < _threshold(window.data.size - per_term * terms):
            if not terms:
                raise NoFit(
                    Code.NO_SIGNAL,
                    "it is noise; use more realizations, or a start with more signal",
                )
            return fits[terms]
    return None


def _threshold(freedom: int) -> float:
    return _INFLATION * float(chdtri(freedom, _FALSE_ALARM))


def _slowest_first(blocks: list[Block]) -> list[Block]:
    """Two real rates that are far apart are split, being better parameters than μ and q."""
    parts: list[Block] = []
    for block in blocks:
        apart = len(block) == 2 and block[1] > (block[0] / 3) ** 2
        parts += [(rate,) for rate in rates(block).real] if apart else [block]
    return sorted(parts, key=lambda block: rates(block)[0].real)


def _measured(window: Window, blocks: list[Block], sampled: bool) -> dict[str, Any]:
    estimates, further = np.abs(rates(blocks[0])).max() + 1 / window.span, []
    if len(blocks) == 1:
        faster = window.candidates([(rate,) for rate in estimates * np.geomspace(2, 20, 12)])
        further = [window.best_addition(blocks, faster)]
    delay = min(_DELAY / (abs(rates(blocks[0])[0]) + 1e-300), window.span / 4)
    skipped = int(np.searchsorted(window.time, window.time[0] + delay))
    window = window.since(min(skipped, len(window.time) - _LEAST_TIMES))

    def shifts(weights: Window, whitened: Floats) -> Floats:
        flat = whitened.reshape(-1, weights.data.size)
        return flat @ weights.response(blocks, further)[:, : len(blocks[0])]

    (best,) = blocks[0] + shifts(window, window.residuals([*blocks, *further], window.data))
    if sampled:  # weights that have seen a draw would understate its error
        fold = np.arange(len(window.draws)) % _FOLDS
        others = (replace(window, draws=window.draws[fold != k]) for k in range(_FOLDS))
        noise = [shifts(w, w.whitened(window.draws[fold == k])) for k, w in enumerate(others)]
    else:
        noise = [shifts(window, window.whitened(window.draws))]
    (mass, frequency), errors = _rate_and_errors(best, np.vstack(noise))
    if not (mass + 3 * errors[0] > 0 and errors[0] < max(abs(mass) / 2, 0.3 / window.span)):
        raise NoFit(Code.NO_SIGNAL, "its slowest term is lost in the noise; use more realizations")
    # Without an oscillating term, nothing is known of how slow an oscillation could hide.
    found = (mass, errors[0], frequency, errors[1] or np.nan, window.time[0], sum(map(len, blocks)))
    return dict(zip(OUTPUTS, found, strict=True))


def _rate_and_errors(block: Floats, shifts: Floats) -> tuple[Floats, Floats]:
    """Near a merger a rate is no linear function of μ and q, so go two errors in each direction."""

    def mass_and_frequency(parameters: Floats) -> Floats:
        rate = rates(parameters)[0]
        return np.array([rate.real, abs(rate.imag)])

    _, sizes, axes = np.linalg.svd(shifts, full_matrices=False)
    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])[:, : len(sizes)]
    rim = np.array([mass_and_frequency(point) for point in block + 2 * (circle * sizes) @ axes])
    found = mass_and_frequency(block)
    return found, np.abs(rim - found).max(axis=0) / 2
