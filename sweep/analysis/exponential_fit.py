"""The terms of a relaxation, and their least-squares fit in one window of a noisy series.

Noise is given as *draws*: an array D (draw, time) with the covariance DᵀD. A few dozen draws are
too few to invert that, so the weights assume that the noise is a Markov chain:

    noise(t_k) = carried_k × noise(t_{k−1}) + size_k × (white noise of unit variance)

To *whiten* a series is to solve this for the last factor. A complex series has two real
*channels*, and a real series has one. The amplitudes of the terms enter linearly and are projected
out, so that only the rates are searched for.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from tasks.support.arrays import Complexes, Floats

# One term is (α,), for exp(−αt). Two are (μ, q), for the rates μ ± √q, which for q < 0 oscillate.
# In that form nothing is singular where they merge.
Decay = tuple[float, ...]
# Decays of one size (candidate, parameter), and their terms (candidate, term, channel, time).
Candidates = tuple[Floats, Floats]

_DIFFERENCE_STEP = 1e-5  # of a central difference, in the `_units` of a parameter
_RIDGE = 1e-12  # of its trace, keeps a Gram matrix of nearly equal terms invertible
_EXPONENT_RANGE = (-200, 50)  # keeps a wild trial of the optimizer finite
# The trial rates go from one that hardly shows within the signal's span to one that is over
# within the shortest step. They only have to start the optimizer in the right valley.
_SLOWEST_TRIAL = 0.03  # per span
_FASTEST_TRIAL = 2  # per step
_TRIAL_RATES = 24
# Trial frequencies are closer than the width of a line, which its rate or the span sets.
_FREQUENCY_STEP = 1.5  # per span
_MOST_TRIAL_FREQUENCIES = 200  # for each rate
_LEAST_FRESH_NOISE = 1e-3  # of the whole noise at a time, so that no weight is infinite


def rates(decay: Decay | Floats) -> Complexes:
    """The one rate α, or the two rates μ − √q and μ + √q."""
    if len(decay) == 1:
        return np.array([decay[0]], complex)
    root = np.sqrt(complex(decay[1]))
    return np.array([decay[0] - root, decay[0] + root])


@dataclass(frozen=True)
class Window:
    """A stretch of one series, with its noise."""

    time: Floats  # (time,), rising
    values: Complexes  # (time,)
    draws: Complexes  # (draw, time)
    span: float  # how long the whole series stands clear of its noise

    def since(self, index: int) -> "Window":
        return Window(self.time[index:], self.values[index:], self.draws[:, index:], self.span)

    @cached_property
    def data(self) -> Floats:
        """The values (channel, time), in the units in which their noise is white."""
        return self.whitened(self.values)

    def whitened(self, series: Complexes) -> Floats:
        """From (..., time) to (..., channel, time), with white noise of unit variance."""
        return self._weighted(self._channels(series))

    def chi_square(self, decays: list[Decay]) -> float:
        return float(np.sum(self.residuals(decays, self.data) ** 2))

    def residuals(self, decays: list[Decay], whitened: Floats) -> Floats:
        """What the terms, with free amplitudes, cannot describe of (..., channel, time)."""
        if not decays:
            return whitened
        columns = self._weighted(np.vstack([self._columns(decay) for decay in decays])[:, None])
        basis = np.linalg.qr(columns.transpose(1, 2, 0))[0]
        described = basis @ (basis.swapaxes(1, 2) @ whitened[..., None])
        return np.asarray(whitened - described[..., 0])

    def best_fit(self, fewer: list[list[Decay]]) -> list[Decay]:
        """With one term more than the last of `fewer`, the fits with 0, 1, … terms."""
        one_more = self._polished([*fewer[-1], self.best_addition(fewer[-1], self._singles)])
        if not fewer[-1]:
            return one_more
        paired = self._polished([*fewer[-2], self.best_addition(fewer[-2], self._pairs)])
        # A pair can also oscillate, and so has the more realistic errors if both fit alike.
        return one_more if self.chi_square(one_more) < self.chi_square(paired) - 1 else paired

    def candidates(self, decays: list[Decay]) -> Candidates:
        """Trial decays of one size, with their whitened terms."""
        columns = np.array([self._columns(decay) for decay in decays])
        return np.array(decays), self._weighted(columns[:, :, None])

    def best_addition(self, decays: list[Decay], candidates: Candidates) -> Decay:
        """The candidate that lowers χ² most if it joins the `decays`.

        With its terms A and the data r, both less what the decays describe, χ² falls by
        (Aᵀr)ᵀ(AᵀA)⁻¹(Aᵀr) in each channel.
        """
        parameters, terms = candidates
        columns = self.residuals(decays, terms)
        rest = self.residuals(decays, self.data)
        # a: candidate; k, l: term; c: channel; t: time
        gram = np.einsum("akct,alct->ackl", columns, columns)
        ridge = _RIDGE * np.einsum("ackk->ac", gram) + 1e-200  # even if a term is 0 throughout
        gram += ridge[..., None, None] * np.eye(gram.shape[-1])
        overlap = np.einsum("akct,ct->ack", columns, rest)
        gain = (overlap * np.linalg.solve(gram, overlap[..., None])[..., 0]).sum(axis=(1, 2))
        return tuple(parameters[np.nan_to_num(gain).argmax()])

    def response(self, decays: list[Decay], fixed: list[Decay]) -> Floats:
        """How the parameters of `decays` move with the flattened `data`, to first order.

        The shape is (channel × time, parameter). The `fixed` decays have only free amplitudes.
        """
        parameters = np.concatenate(decays)
        unit = self._units(decays)
        model = self.data - self.residuals([*decays, *fixed], self.data)

        def misfit(shift: Floats) -> Floats:
            return self.residuals([*_regrouped(parameters + shift, decays), *fixed], model).ravel()

        steps = np.diag(_DIFFERENCE_STEP * unit)
        slopes = [(misfit(step) - misfit(-step)) / (2 * _DIFFERENCE_STEP) for step in steps]
        return np.asarray(-np.linalg.pinv(np.array(slopes)) * unit)

    def _polished(self, decays: list[Decay]) -> list[Decay]:
        """The nearest minimum of χ² over all parameters, by Levenberg and Marquardt's method."""
        unit = self._units(decays)
        found = least_squares(
            lambda x: self.residuals(_regrouped(x * unit, decays), self.data).ravel(),
            np.concatenate(decays) / unit,
            method="lm",
            ftol=1e-5,
            xtol=1e-12,
            max_nfev=40 * len(unit),
        )
        return _regrouped(found.x * unit, decays)

    def _units(self, decays: list[Decay]) -> Floats:
        """The natural size of each parameter: a rate for α and μ, and its square for q."""
        units = []
        for decay in decays:
            rate = np.abs(rates(decay)).max() + 1 / self.span
            units.append(np.power(rate, np.arange(1, len(decay) + 1)))
        return np.concatenate(units)

    def _columns(self, decay: Decay) -> Floats:
        """The terms (term, time): exp(−αt), or exp(−μt) cosh(√q t) and exp(−μt) sinh(√q t)/√q."""
        time = self.time - self.time[0]
        envelope = np.exp(np.clip(-rates(decay)[0].real * time, *_EXPONENT_RANGE))
        if len(decay) == 1:
            return np.asarray(envelope[None])
        root = np.sqrt(abs(decay[1])) + 1e-150  # which gives the limit at q = 0
        if decay[1] < 0:
            return np.asarray(envelope * [np.cos(root * time), np.sin(root * time) / root])
        faster = np.expm1(-2 * root * time) / 2
        return np.asarray(envelope * [1 + faster, -faster / root])

    @cached_property
    def _trial_rates(self) -> Floats:
        shortest_step = np.diff(self.time).min()
        return np.geomspace(
            _SLOWEST_TRIAL / self.span, _FASTEST_TRIAL / shortest_step, _TRIAL_RATES
        )

    @cached_property
    def _singles(self) -> Candidates:
        return self.candidates([(rate,) for rate in self._trial_rates])

    @cached_property
    def _pairs(self) -> Candidates:
        """Every two real trial rates, and each trial rate with frequencies up to Nyquist's."""
        nyquist = np.pi / np.median(np.diff(self.time))
        trials = self._trial_rates[::2]
        real = [((a + b) / 2, ((a - b) / 2) ** 2) for a in trials for b in trials if a <= b]
        finest_step = max(_FREQUENCY_STEP / self.span, nyquist / _MOST_TRIAL_FREQUENCIES)
        steps = np.maximum(trials / 2, finest_step)
        oscillating = [
            (rate, -(frequency**2))
            for rate, step in zip(trials, steps, strict=True)
            for frequency in np.arange(0, nyquist, step)[1:]
        ]
        return self.candidates([*real, *oscillating])

    def _channels(self, series: Complexes) -> Floats:
        """(..., channel, time): along the signal and across it, where the noise is larger."""
        if not (self.values.imag.any() or self.draws.imag.any()):
            return series.real[..., None, :]
        turned = series * np.exp(-0.5j * np.angle(np.sum(self.values**2)))
        return np.stack([turned.real, turned.imag], axis=-2)

    @cached_property
    def _chain(self) -> tuple[Floats, Floats]:
        """The Markov chain's `carried` (channel, time − 1) and `size` (channel, time)."""
        draws = self._channels(self.draws)
        before, after = draws[..., :-1], draws[..., 1:]
        carried = (before * after).sum(axis=0) / ((before**2).sum(axis=0) + 1e-300)
        fresh = np.concatenate([draws[..., :1], after - carried * before], axis=-1)
        size = np.linalg.norm(fresh, axis=0)
        return carried, np.maximum(size, _LEAST_FRESH_NOISE * np.linalg.norm(self.draws, axis=0))

    def _weighted(self, channels: Floats) -> Floats:
        """Whiten real series (..., channel, time)."""
        carried, size = self._chain
        weighted = channels / size
        weighted[..., 1:] -= carried / size[:, 1:] * channels[..., :-1]
        return weighted


def _regrouped(parameters: Floats, like: list[Decay]) -> list[Decay]:
    """A flat array of parameters as decays of the same sizes as those of `like`."""
    numbers = iter(parameters.tolist())
    return [tuple(next(numbers) for _ in decay) for decay in like]
