"""The `averages` kind: time averages in the steady state at one point, with their errors."""

import time
from dataclasses import dataclass
from math import ceil, inf
from typing import Literal

import numpy as np

from tasks.ensemble import average_kernel as rows
from tasks.ensemble.average_kernel import STRIDE
from tasks.ensemble.replica_statistics import (
    Window,
    autocorrelation_time,
    is_significant,
    jackknife,
)
from tasks.ensemble.replicas import Replicas
from tasks.ensemble.stepping import AFRESH, Stepping
from tasks.errors import InputError
from tasks.model.couplings import Strengths
from tasks.model.rotors import Model, ModelSettings
from tasks.outcome import Outcome, Status
from tasks.reasons import Cause, Reason
from tasks.support.arrays import Floats
from tasks.support.validation import or_auto, positive, real, setting, whole

# An automatic burn-in doubles, from so many samples up to so many durations.
_FIRST_WINDOW, _LONGEST_BURN_IN = 16, 4
_TIMES_IN_LAST_WINDOW = 8  # autocorrelation times; the whole burn-in is twice as long
# How often a test takes chance for a lack of equilibrium. In the burn-in, that only costs time.
_CHANCE, _CHANCE_IN_BURN_IN = 0.001, 0.01
_FEWEST_TIMES = 20  # autocorrelation times in the duration
_MOST_STEP_BIAS = 0.01
_LEAST_GRADIENT = 0.01  # as a share of F²
_MOST_ANGLES = 2**26  # of all replicas, which then take 270 MB to save
_CALL_SECONDS = 0.5

_AFRESH = AFRESH.format(kind="averages")


@dataclass(frozen=True)
class AveragesSettings(Stepping):
    duration: float = setting(200.0, positive())
    replicas: int = setting(32, whole(4, 4096))
    burn_in: float | Literal["auto"] = setting("auto", or_auto(real(least=0), "a time"))
    max_distance: int = setting(32, whole(0, 4096))

    def __post_init__(self) -> None:
        super().__post_init__()
        burn_in = 0 if self.burn_in == "auto" else self.burn_in
        self.require_few_steps(self.duration + burn_in, "duration and any burn_in")

    def samples_in(self, time: float) -> int:
        return ceil(time / (STRIDE * self.dt) * (1 - 1e-12))

    @property
    def samples(self) -> int:
        return self.samples_in(self.duration)

    def reach(self, model: ModelSettings) -> int:
        """The largest distance that is measured. The complete graph has none but 1."""
        return 0 if model.has_complete_graph else self.max_distance

    def require_size(self, N: int) -> None:
        if N * self.replicas > _MOST_ANGLES:
            raise InputError(
                f"replicas = {self.replicas} is too many at N = {N}, as the limit for their "
                f"product is {_MOST_ANGLES:,}; lower replicas, and raise duration instead"
            )


class Run:
    """The burn-in and the measurement of one point. It can be stopped and `saved` at any sample.

    The replicas' path never depends on `duration`, which only decides where they stop. If they
    have already passed that place, they stop as soon as they can.
    """

    def __init__(
        self, model: Model, point: Strengths, settings: AveragesSettings, saved: bytes = b""
    ) -> None:
        self._model, self._settings = model, settings
        self._replicas = Replicas(model, point, settings, settings.replicas, settings.reach(model))
        self._is_measuring, self._samples_per_call = settings.burn_in == 0, 1
        if saved:
            self._is_measuring = bool(saved[0])
            self._replicas.restore(saved[1:])
        self._goal = max(settings.samples, self._least_goal)

    def saved(self) -> bytes:
        return bytes([self._is_measuring]) + self._replicas.saved()

    @property
    def samples_run(self) -> int:
        """With those of the burn-in."""
        return self._replicas.skipped + self._replicas.taken

    @property
    def samples_committed(self) -> int:
        """The least duration, in samples, that would have brought it so far."""
        return self._goal if self.is_finished else self._least_goal

    @property
    def is_finished(self) -> bool:
        if self._replicas.taken < self._window:
            return False
        return self._is_measuring or not (self._has_settled() or self._may_double())

    def advance(self, seconds: float = inf) -> None:
        """Until it is finished, or for about so long. It always gets on by a sample at least."""
        deadline, replicas = time.monotonic() + seconds, self._replicas
        while not self.is_finished:
            if replicas.taken == self._window:
                self._is_measuring = self._has_settled()
                replicas.begin_window()
            samples = min(self._samples_per_call, self._window - replicas.taken)
            start = time.monotonic()
            replicas.run(samples)
            now = time.monotonic()
            fitting = int(samples * min(_CALL_SECONDS, seconds / 2) / max(now - start, 1e-6))
            self._samples_per_call = max(1, fitting)
            if now > deadline:
                return

    def outcome(self) -> Outcome:
        """Of a finished run, as the outcome of one point."""
        sums, taken = self._replicas.sums, self._replicas.taken
        interval = STRIDE * self._settings.dt
        found = _averages(self._model, self._replicas)
        samples, error = autocorrelation_time(sums, taken)
        found["autocorrelation_time"] = _resolved(
            interval * samples, interval * error, 2 * self._settings.dt
        )
        values = {name: value for name, (value, _) in found.items()}
        for name, rounding in self._replicas.rounding.of_variables(values).items():
            found[name] = _no_better_than(rounding, *found[name])
        found["step_bias"] = _step_biases(self._model, self._replicas)[0]
        reason = self._doubt(samples)
        outcome = Outcome.uniform(1, Status.UNCONVERGED if reason else Status.DONE, reason)
        for name, (value, its_error) in found.items():
            if value.size:
                outcome.values |= {name: value[None], f"{name}_error": its_error[None]}
        outcome.values["burn_in"] = np.array([interval * self._replicas.skipped])
        outcome.values["duration"] = np.array([interval * taken])
        return outcome

    @property
    def _window(self) -> int:
        """The number of samples at which the present window ends."""
        if self._is_measuring:
            return self._goal
        if self._settings.burn_in == "auto":
            return max(self._replicas.skipped, _FIRST_WINDOW)
        return self._settings.samples_in(self._settings.burn_in)

    @property
    def _least_goal(self) -> int:
        replicas = self._replicas
        burn_in = replicas.skipped + (0 if self._is_measuring else self._window)
        has_doubled = self._settings.burn_in == "auto" and burn_in > _FIRST_WINDOW
        return max(
            replicas.taken * self._is_measuring, ceil(burn_in / _LONGEST_BURN_IN) * has_doubled
        )

    def _may_double(self) -> bool:
        return 2 * self.samples_run <= _LONGEST_BURN_IN * self._goal

    def _has_settled(self) -> bool:
        """At the end of a window of the burn-in."""
        if self._settings.burn_in != "auto":
            return True
        window = _window_of(self._replicas)
        return not (
            window.is_shorter_than(_TIMES_IN_LAST_WINDOW)
            or window.starts_disagree(_CHANCE_IN_BURN_IN)
            or window.drifts(_CHANCE_IN_BURN_IN)
        )

    def _doubt(self, correlated_samples: float) -> str:
        """Why the averages may be wrong beyond their errors, with the remedy; or nothing."""
        settings, taken = self._settings, self._replicas.taken
        reason = settings.unresolved(self._model, self._replicas.coupling)
        if reason:
            return Reason(Cause.TIME_STEP, f"{reason}, {_AFRESH}")
        reason = self._replicas.rounding.doubt()
        if reason:
            return Reason(Cause.ROUNDING, f"{reason}, {_AFRESH}")
        if not self._is_measuring:
            return Reason(
                Cause.EQUILIBRATION,
                f"the replicas had not reached a steady state when the burn-in came to its bound, "
                f"which is up to {_LONGEST_BURN_IN} times duration; raise duration",
            )
        window, remedy = _window_of(self._replicas), "raise duration"
        if settings.burn_in != "auto":
            remedy += f', or set burn_in = "auto", {_AFRESH}'
        if window.starts_disagree(_CHANCE):
            return Reason(
                Cause.EQUILIBRATION,
                f"the replicas that started aligned disagree with the uniform ones; {remedy}",
            )
        if window.drifts(_CHANCE):
            return Reason(Cause.EQUILIBRATION, f"the averages still drift; {remedy}")
        bias, error = np.transpose(_step_biases(self._model, self._replicas))
        excess = np.maximum(abs(bias) - _MOST_STEP_BIAS, 0)
        if is_significant(excess, error, settings.replicas - 1, _CHANCE):
            remedy = "lower dt" if settings.scheme == "heun" else 'lower dt, or use scheme = "heun"'
            return Reason(
                Cause.TIME_STEP,
                f"dt = {settings.dt:g} changes the fluctuations by over {_MOST_STEP_BIAS:.0%}; "
                f"{remedy}, {_AFRESH}",
            )
        if not taken >= _FEWEST_TIMES * correlated_samples > 0:
            return Reason(
                Cause.EQUILIBRATION,
                f"duration is less than {_FEWEST_TIMES} autocorrelation times; raise it to "
                f"{2 * _FEWEST_TIMES} times autocorrelation_time, or more",
            )
        if window.is_shorter_than(_FEWEST_TIMES, _CHANCE):
            return Reason(
                Cause.EQUILIBRATION,
                f"duration is less than {_FEWEST_TIMES} autocorrelation times of a quantity "
                "slower than r, such as the energy or the order of a species; raise it severalfold",
            )
        return ""


def _window_of(replicas: Replicas) -> Window:
    return Window(replicas.sums, replicas.taken, replicas.rounding.of_rows())


def _no_better_than(
    rounding: float | Floats, value: Floats, error: Floats
) -> tuple[Floats, Floats]:
    """A value and its error, which is the larger of the statistical one and that of rounding."""
    return value, np.asarray(np.maximum(error, rounding))


def _averages(model: Model, replicas: Replicas) -> dict[str, tuple[Floats, Floats]]:
    """Each variable that is a function of the replicas' means, and its statistical error.

    Here dr and dr2 are the deviations of r and r² from their baselines. Variances come from those,
    and constants are added last, so that tiny fluctuations are not lost beside a mean near 1.
    """
    N, D, sums = model.N, model.D, replicas.sums
    means, squares = sums.totals / replicas.taken, sums.squares / replicas.taken
    base_r, base_r2 = replicas.baseline[[rows.R, rows.R2]]
    dr, dr_error = jackknife(np.asarray, means[rows.R])
    dr2, dr2_error = jackknife(np.asarray, means[rows.R2])
    # ⟨r⁴⟩/⟨r²⟩² is 1 plus the relative variance of r².
    relative_variance, its_error = jackknife(
        lambda mean, square: (square - mean**2) / (base_r2 + mean) ** 2,
        means[rows.R2],
        squares[rows.R2],
    )
    return {
        "order": (base_r + dr, dr_error),
        "species_order": jackknife(np.asarray, means[rows.SPECIES :]),
        "susceptibility": jackknife(
            lambda mean, square: N * (square - mean**2), means[rows.R], squares[rows.R]
        ),
        "binder": (2 / 3 - relative_variance / 3, its_error / 3),
        "pair_correlation": ((N * (base_r2 + dr2) - 1) / (N - 1), N * dr2_error / (N - 1)),
        # ⟨F²⟩/D + ⟨∇·F⟩ is ⟨e·F⟩/D, since the gradient F − e does no net work, and ∇·e = 0.
        "entropy_production": jackknife(lambda work: work / D, means[rows.EF]),
        "chirality": jackknife(np.asarray, means[rows.TURNING]),
        "distance_correlation": jackknife(np.divide, *sums.pairs),
    }


def _step_biases(model: Model, replicas: Replicas) -> list[tuple[Floats, Floats]]:
    """Measures of the relative error in the fluctuations, with their errors; the best one first.

    In the steady state of the true equation, ⟨F·∇g⟩ + D⟨∇²g⟩ is 0 for any g, but with finite steps
    it is not. Here g is the energy, whose force is a = F − e, unless that is negligible; and r².
    """
    means = replicas.sums.totals / replicas.taken + replicas.baseline[:, None]
    FF, eF, ee, divergence, pull, r2 = means[
        [rows.FF, rows.EF, rows.EE, rows.DIVERGENCE, rows.PULL, rows.R2]
    ]
    aa, decay, rounding = FF - 2 * eF + ee, 2 * model.D * model.m**2, replicas.rounding
    by_order = _no_better_than(
        rounding.of_pull / (decay * r2.mean()),
        *jackknife(np.divide, pull - decay * (r2 - 1 / model.N), decay * r2),
    )
    if not aa.mean() > _LEAST_GRADIENT * FF.mean():
        return [by_order]
    by_energy = _no_better_than(
        rounding.of_squared_forces / aa.mean(),
        *jackknife(np.divide, FF - eF + model.D * divergence, aa),
    )
    return [by_energy, by_order]


def _resolved(time: float, error: float, interval: float) -> tuple[Floats, Floats]:
    """An autocorrelation time, without the excess that sampling at this interval adds to it."""
    if not (time - 3 * error) > interval / 2:
        return np.array(np.nan), np.array(np.nan)
    ratio = interval / (2 * time)  # exp(−t/τ) gives tanh(interval/2τ)
    exact = interval / (2 * np.arctanh(ratio))
    return np.array(exact), np.array(error * (exact / time) ** 2 / (1 - ratio**2))
