"""The `langevin` kind: moments of an ensemble at one point, simulated block by block."""

from dataclasses import dataclass
from functools import cached_property, partial
from hashlib import sha256
from math import ceil, prod
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from tasks.arrays import Floats, Ints, Phases, Singles
from tasks.checks import Checked, boolean, one_of, positive, setting, whole
from tasks.ensemble.kernel import (
    GENERATORS,
    KERNELS,
    LANES,
    SUMS,
    Dynamics,
    Words,
    advance,
    simulate_tile,
)
from tasks.ensemble.starts import Start
from tasks.ensemble.tally import Tally
from tasks.errors import InputError
from tasks.model import Model
from tasks.outcome import Outcome, Status, blank
from tasks.recording import Initial, Record

# Random streams are laid out by blocks, so a change here changes every result.
BLOCK = 4096
_MOST_STEPS = 1e10
_MOST_BATCHED = 20_000  # quantities, which then take 15 MB at each point
# Past this product of step and fastest rate, the bias is no longer a small correction.
_STIFFEST = 0.5


@dataclass(frozen=True)
class LangevinSettings(Checked):
    realizations: int = setting(1_000_000, whole(2, 10**12))
    dt: float = setting(0.01, positive())
    seed: int = setting(0, whole(0, 2**63 - 1))
    scheme: Literal["heun", "euler"] = setting("heun", one_of("heun", "euler"))
    energy_bins: int = setting(0, whole(0, 10_000))
    batches: bool = setting(True, boolean)


def series_shape(record: Record) -> tuple[int, int, int]:
    """(time, series, mode). Series 0 is the mean over particles; the chosen ones follow."""
    return len(record.times), 1 + len(record.particles), len(record.modes)


def tally_of(settings: LangevinSettings, record: Record) -> Tally:
    quantities = prod(series_shape(record))
    batched = settings.batches and quantities <= _MOST_BATCHED
    return Tally(quantities, len(record.times) * settings.energy_bins, batched)


def require_few_steps(settings: LangevinSettings, time: float) -> None:
    if (steps := time / settings.dt) > _MOST_STEPS:
        raise InputError(
            f"dt = {settings.dt:g} takes {steps:.2g} steps for a time of {time:g}, and the limit "
            f"is {_MOST_STEPS:g}; raise dt, or shorten the times and any burn_in"
        )


@dataclass(frozen=True)
class Ensemble:
    model: Model
    gamma_bar: float
    gamma: float
    settings: LangevinSettings
    initial: Initial
    record: Record

    def simulate(self, start: int, stop: int) -> Ints:
        """The tally of the realizations numbered from `start` up to `stop`."""
        KERNELS.load()
        sums = np.zeros((*series_shape(self.record), SUMS), np.int64)
        counts = np.zeros((len(self.record.times), self.settings.energy_bins), np.int64)
        for block in range(start // BLOCK, -(-stop // BLOCK)):
            self._simulate_block(block, range(start, stop), sums, counts)
        return self._tally.packed(stop - start, sums, counts)

    def outcome(self, tally: Ints) -> Outcome:
        """The moments and errors of a tally, as the outcome of one point."""
        mean, error = self._tally.mean_and_error(tally)
        outcome = Outcome.uniform(1, Status.DONE)
        outcome.values = self._by_series("", mean) | self._by_series("_error", error)
        if self._tally.batched:
            batches = self._tally.batch_means(tally).astype(np.complex64)
            outcome.values |= self._by_series("_batches", batches)
        if self.settings.energy_bins:
            outcome.values |= self._histogram(self._tally.histogram(tally))
        outcome.flag(
            np.array([self.settings.dt * self._fastest_rate() > _STIFFEST]),
            Status.UNCONVERGED,
            f"dt = {self.settings.dt:g} is too long to resolve the dynamics; keep it below "
            f"{_STIFFEST}/(m Σ_j |Γ_ij|) and {_STIFFEST}/(D m²)",
        )
        return outcome

    @cached_property
    def _tally(self) -> Tally:
        return tally_of(self.settings, self.record)

    def _by_series(self, suffix: str, quantities: NDArray[Any]) -> dict[str, NDArray[Any]]:
        """From (quantity, ...) to the variables, which end in (mode, time, ...)."""
        shape = (*series_shape(self.record), *quantities.shape[1:])
        values = np.moveaxis(quantities.reshape(shape), 0, 2)
        absent = 1 + np.flatnonzero(np.array(self.record.particles) >= self.model.N)
        values[absent] = blank((), values.dtype)
        own = {f"particle_moment{suffix}": values[None, 1:]} if self.record.particles else {}
        return {f"moment{suffix}": values[None, 0]} | own

    def _simulate_block(self, block: int, wanted: range, sums: Ints, counts: Ints) -> None:
        start, stop = max(wanted.start - block * BLOCK, 0), min(wanted.stop - block * BLOCK, BLOCK)
        rng = self._generator(block)
        states = rng.bit_generator.random_raw((BLOCK // LANES, 2 * GENERATORS)).view(np.uint32)
        modes, particles = np.array(self.record.modes), np.array(self.record.particles, np.int64)
        for state, first in zip(states, range(0, stop, LANES), strict=False):
            phase = self._start.draw(rng, partial(self._relax, state))
            if first + LANES > start:
                lanes = max(start - first, 0), min(stop - first, LANES)
                simulate_tile(
                    phase, state, lanes, self._dynamics, self._legs, modes, particles, sums, counts
                )

    def _relax(self, state: Words, phase: Phases, time: float) -> None:
        require_few_steps(self.settings, time)
        advance(phase, state, ceil(time / self.settings.dt), *self._dynamics)

    @cached_property
    def _start(self) -> Start:
        return Start(self.model, self.gamma_bar, self.gamma, self.initial)

    def _histogram(self, fractions: Floats) -> dict[str, Floats]:
        """The bins are equal in |Z|²/N², so they span the whole range of βE = −κ(|Z|² − N)/2."""
        model, bins = self.model, self.settings.energy_bins
        kappa = self.gamma_bar * model.coupling_scale / (model.m * model.D)
        order = (np.arange(bins) + 0.5) / bins
        return {
            "energy": -kappa / 2 * (model.N**2 * order[None] - model.N),
            "energy_histogram": fractions.reshape(1, -1, bins),
        }

    def _generator(self, block: int) -> np.random.Generator:
        """A stream that depends on the seed, the point's values and the block, and nothing else."""
        point = f"{self.model.N} {self.model.m} {self.gamma_bar:.12g} {self.gamma:.12g}"
        digest = sha256(f"{self.settings.seed} {point} {block}".encode()).digest()
        return np.random.Generator(np.random.PCG64(int.from_bytes(digest)))

    @cached_property
    def _couplings(self) -> tuple[Ints, Floats]:
        """Each particle's class, and Γ between classes."""
        classes = self.model.classes(reciprocal=self.gamma == 0)
        coupling = self.model.coupling_scale * (self.gamma_bar + self.gamma * classes.pattern)
        alone = np.flatnonzero(np.array(classes.sizes) == 1)
        coupling[alone, alone] = 0
        return classes.label, coupling

    @cached_property
    def _dynamics(self) -> Dynamics:
        label, coupling = self._couplings
        return (
            np.float32(self.settings.dt),
            np.int32(self.model.m),
            label,
            np.ascontiguousarray(coupling / (2 * np.pi), np.float32),
            np.float32(np.sqrt(2 * self.model.D) / (2 * np.pi)),
            self.settings.scheme == "heun",
        )

    @cached_property
    def _legs(self) -> tuple[Ints, Singles]:
        """The whole steps, and the length of one shorter step, from each time to the next."""
        steps = np.diff(self.record.times, prepend=0.0) / self.settings.dt
        whole = np.floor(steps + 1e-7)
        rest = np.where(steps - whole > 1e-7 * np.minimum(whole, 1), steps - whole, 0)
        return whole.astype(np.int64), (rest * self.settings.dt).astype(np.float32)

    def _fastest_rate(self) -> float:
        label, coupling = self._couplings
        strongest = (np.abs(coupling) @ np.bincount(label) - np.abs(coupling.diagonal())).max()
        # Free diffusion is exact at any step.
        return self.model.m * max(strongest, self.model.D * self.model.m) if strongest else 0.0
