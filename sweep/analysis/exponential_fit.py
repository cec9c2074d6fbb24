"""The terms of a relaxation, and their least-squares fit in one window of a noisy series.

Noise is given as *draws*: an array D (draw, time) with the covariance DᵀD. A few dozen draws are
too few to invert that, so the weights assume that the noise is a Markov chain.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from tasks.support.arrays import Complexes, Floats

# One term is (α,), for exp(−αt). Two are (μ, q), for the rates μ ± √q, which for q < 0 oscillate.
# In that form nothing is singular where they merge.
Block = tuple[float, ...]
# Blocks of one size (candidate, parameter), and their terms (candidate, term, channel, time).
Candidates = tuple[Floats, Floats]


def rates(block: Block | Floats) -> Complexes:
    """The slower first."""
    root = np.sqrt(complex(block[1])) if len(block) == 2 else 0j
    return np.array([block[0] - root, block[0] + root])[: len(block)]


@dataclass(frozen=True)
class Window:
    time: Floats
    values: Complexes
    draws: Complexes
    span: float  # how long the whole series stands clear of its noise

    def since(self, index: int) -> "Window":
        return Window(self.time[index:], self.values[index:], self.draws[:, index:], self.span)

    @cached_property
    def data(self) -> Floats:
        """The values (channel, time), in the units in which their noise is white."""
        return self.whitened(self.values)

    def whitened(self, series: Complexes) -> Floats:
        return self._weighted(self._channels(series))

    def chi_square(self, blocks: list[Block]) -> float:
        return float(np.sum(self.residuals(blocks, self.data) ** 2))

    def residuals(self, blocks: list[Block], whitened: Floats) -> Floats:
        """What the terms, with free amplitudes, cannot describe of (..., channel, time)."""
        if not blocks:
            return whitened
        columns = self._weighted(np.vstack([self._columns(block) for block in blocks])[:, None])
        basis = np.linalg.qr(columns.transpose(1, 2, 0))[0]
        described = basis @ (basis.swapaxes(1, 2) @ whitened[..., None])
        return np.asarray(whitened - described[..., 0])

    def best_fit(self, fewer: list[list[Block]]) -> list[Block]:
        """With one term more than the last of `fewer`, the fits with 0, 1, … terms."""
        one_more = self._polished([*fewer[-1], self.best_addition(fewer[-1], self._singles)])
        if not fewer[-1]:
            return one_more
        paired = self._polished([*fewer[-2], self.best_addition(fewer[-2], self._pairs)])
        # A pair can also oscillate, and so has the more realistic errors if both fit alike.
        return one_more if self.chi_square(one_more) < self.chi_square(paired) - 1 else paired

    def candidates(self, blocks: list[Block]) -> Candidates:
        columns = np.array([self._columns(block) for block in blocks])
        return np.array(blocks), self._weighted(columns[:, :, None])

    def best_addition(self, blocks: list[Block], candidates: Candidates) -> Block:
        columns, rest = self.residuals(blocks, candidates[1]), self.residuals(blocks, self.data)
        gram = np.einsum("akct,alct->ackl", columns, columns)
        ridge = 1e-12 * np.einsum("ackk->ac", gram) + 1e-200
        gram += ridge[..., None, None] * np.eye(gram.shape[-1])
        overlap = np.einsum("akct,ct->ack", columns, rest)
        gain = (overlap * np.linalg.solve(gram, overlap[..., None])[..., 0]).sum(axis=(1, 2))
        return tuple(candidates[0][np.nan_to_num(gain).argmax()])

    def response(self, blocks: list[Block], fixed: list[Block]) -> Floats:
        """How the parameters of `blocks` move with the flattened `data`, to first order."""
        parameters, unit = np.concatenate(blocks), self._units(blocks)
        model = self.data - self.residuals([*blocks, *fixed], self.data)

        def misfit(shift: Floats) -> Floats:
            return self.residuals([*_regrouped(parameters + shift, blocks), *fixed], model).ravel()

        slopes = [(misfit(step) - misfit(-step)) / 2e-5 for step in np.diag(1e-5 * unit)]
        return np.asarray(-np.linalg.pinv(np.array(slopes)) * unit)

    def _polished(self, blocks: list[Block]) -> list[Block]:
        unit = self._units(blocks)
        found = least_squares(
            lambda x: self.residuals(_regrouped(x * unit, blocks), self.data).ravel(),
            np.concatenate(blocks) / unit,
            method="lm",
            ftol=1e-5,
            xtol=1e-12,
            max_nfev=40 * len(unit),
        )
        return _regrouped(found.x * unit, blocks)

    def _units(self, blocks: list[Block]) -> Floats:
        scales = (np.abs(rates(block)).max() + 1 / self.span for block in blocks)
        powers = (np.arange(1, len(block) + 1) for block in blocks)
        return np.concatenate(list(map(np.power, scales, powers)))

    def _columns(self, block: Block) -> Floats:
        """(term, time). The clip keeps a wild trial of the optimizer finite."""
        time = self.time - self.time[0]
        envelope = np.exp(np.clip(-rates(block)[0].real * time, -200, 50))
        if len(block) == 1:
            return np.asarray(envelope[None])
        root = np.sqrt(abs(block[1])) + 1e-150
        if block[1] < 0:
            return np.asarray(envelope * [np.cos(root * time), np.sin(root * time) / root])
        faster = np.expm1(-2 * root * time) / 2
        return np.asarray(envelope * [1 + faster, -faster / root])

    @cached_property
    def _trial_rates(self) -> Floats:
        return np.geomspace(0.03 / self.span, 2 / np.diff(self.time).min(), 24)

    @cached_property
    def _singles(self) -> Candidates:
        return self.candidates([(rate,) for rate in self._trial_rates])

    @cached_property
    def _pairs(self) -> Candidates:
        nyquist, trials = np.pi / np.median(np.diff(self.time)), self._trial_rates[::2]
        real = [((a + b) / 2, ((a - b) / 2) ** 2) for a in trials for b in trials if a <= b]
        steps = np.maximum(trials / 2, max(1.5 / self.span, nyquist / 200))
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
        """How much of the noise carries over from each time, and the size of what is new."""
        draws = self._channels(self.draws)
        before, after = draws[..., :-1], draws[..., 1:]
        carried = (before * after).sum(axis=0) / ((before**2).sum(axis=0) + 1e-300)
        fresh = np.concatenate([draws[..., :1], after - carried * before], axis=-1)
        size = np.linalg.norm(fresh, axis=0)
        return carried, np.maximum(size, 1e-3 * np.linalg.norm(self.draws, axis=0))

    def _weighted(self, channels: Floats) -> Floats:
        carried, size = self._chain
        weighted = channels / size
        weighted[..., 1:] -= carried / size[:, 1:] * channels[..., :-1]
        return weighted


def _regrouped(parameters: Floats, like: list[Block]) -> list[Block]:
    numbers = iter(parameters.tolist())
    return [tuple(next(numbers) for _ in block) for block in like]
