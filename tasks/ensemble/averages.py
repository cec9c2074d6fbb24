"""The `averages` kind: time averages in the steady state at one point, with their errors.

A `Run` takes its `replicas` through a `burn_in` and a measurement. `average_estimates` then gives
the variables, and `average_checks` the status. Observables only watch: `observed_averages` sums
them over the same window, and they have no say in where the burn-in ends.
"""

import time
from dataclasses import dataclass, replace
from math import ceil, inf
from typing import Literal

import numpy as np

from tasks.ensemble.average_checks import first_doubt, uncertain_duration, unsteady_observable
from tasks.ensemble.average_estimates import estimates
from tasks.ensemble.average_sums import STRIDE, R
from tasks.ensemble.burn_in import BurnIn
from tasks.ensemble.observed_averages import ObservedSums, is_kernels_order
from tasks.ensemble.replica_statistics import autocorrelation_time
from tasks.ensemble.stepping import Stepping
from tasks.ensemble.watched_replicas import WatchedReplicas
from tasks.errors import InputError
from tasks.model.couplings import Strengths
from tasks.model.rotors import Model, ModelSettings
from tasks.observables.evaluation import Evaluator
from tasks.observables.observable import Observable, check_observables
from tasks.outcome import Outcome, Status
from tasks.support.validation import or_auto, positive, real, setting, whole
from tasks.target_error import Target, TargetErrors, check_target_errors

_MOST_ANGLES = 2**26  # of all replicas, which then take 270 MB to save
_MOST_MOVING = 2**24  # likewise, with their positions
# A call of the kernel cannot be interrupted, so it is kept about this short.
_CALL_SECONDS = 0.5
_CLOCK_RESOLUTION = 1e-6  # seconds
# Before a target error is first looked at.
_FEWEST_SAMPLES, _FEWEST_OBSERVATIONS = 256, 16
# The scatter of fewer is so uncertain that a run would often stop on one that is too small. With
# 8, 16 and 32, a Gaussian mean is then within two errors of the truth in 86, 92 and 93 % of runs.
_FEWEST_REPLICAS_FOR_TARGET = 16


@dataclass(frozen=True)
class AveragesSettings(Stepping):
    duration: float = setting(200.0, positive())
    replicas: int = setting(32, whole(4, 4096))
    burn_in: float | Literal["auto"] = setting("auto", or_auto(real(least=0), "a time"))
    max_distance: int = setting(32, whole(0, 4096))
    observables: tuple[Observable, ...] = setting((), check_observables)
    observe_every: int = setting(100, whole(1, 10**10))  # steps
    target_error: TargetErrors = setting((), check_target_errors)

    def __post_init__(self) -> None:
        super().__post_init__()
        burn_in = 0 if self.burn_in == "auto" else self.burn_in
        self.require_few_steps(self.duration + burn_in, "duration and any burn_in")
        if self.observe_every % STRIDE:
            raise InputError(
                f"observe_every = {self.observe_every} is no multiple of {STRIDE}, the number of "
                f"steps between two samples; use {STRIDE * ceil(self.observe_every / STRIDE)}"
            )
        steps = STRIDE * self.samples
        if self.observables and self.observe_every > steps:
            raise InputError(
                f"observe_every = {self.observe_every} is more than the {steps} steps of the "
                "duration, so nothing would be observed; lower it, or raise duration"
            )
        if self.target_error and self.replicas < _FEWEST_REPLICAS_FOR_TARGET:
            raise InputError(
                f"target_error needs at least {_FEWEST_REPLICAS_FOR_TARGET} replicas, since a run "
                f"of {self.replicas} would often stop on an error that is too small by chance; "
                "raise replicas, or remove target_error"
            )

    def samples_in(self, time: float) -> int:
        """How many samples cover a time. Rounding must not add one to an exact multiple."""
        return ceil(time / (STRIDE * self.dt) * (1 - 1e-12))

    @property
    def samples(self) -> int:
        return self.samples_in(self.duration)

    @property
    def target(self) -> Target:
        """How far a point is to go, in samples."""
        observed = _FEWEST_OBSERVATIONS * self.observe_every // STRIDE if self.observables else 0
        return Target(self.target_error, self.samples, "duration", max(_FEWEST_SAMPLES, observed))

    def reach(self, model: ModelSettings) -> int:
        """The largest distance that is measured. The complete graph has none but 1."""
        return 0 if model.has_complete_graph else self.max_distance

    def require_size(self, N: int, model: ModelSettings) -> None:
        most = _MOST_MOVING if model.motion else _MOST_ANGLES
        if N * self.replicas > most:
            raise InputError(
                f"replicas = {self.replicas} is too many at N = {N}, as the limit for their "
                f"product is {most:,}; lower replicas, and raise duration instead"
            )


class Run:
    """The burn-in and the measurement of one point. It can be stopped and `saved` at any sample.

    The replicas' path never depends on `duration` or on a target error, which only decide where
    they stop. If they have already passed that place, they stop as soon as they can. They never
    stop before they have `reached` so many samples, which a run that has lost its state had.
    """

    def __init__(
        self,
        model: Model,
        point: Strengths,
        settings: AveragesSettings,
        saved: bytes = b"",
        reached: int = 0,
    ) -> None:
        self.replicas = WatchedReplicas(
            model, point, settings, settings.replicas, settings.reach(model)
        )
        fixed_length = None if settings.burn_in == "auto" else settings.samples_in(settings.burn_in)
        self._burn_in = BurnIn(self.replicas, fixed_length, is_over=settings.burn_in == 0)
        self._observed = [
            ObservedSums(Evaluator(each, model, point), settings.replicas)
            for each in settings.observables
            if not is_kernels_order(each)
        ]
        self._keeps_each_order = any(map(is_kernels_order, settings.observables))
        self._samples_per_observation = settings.observe_every // STRIDE
        if saved:
            self._restore(saved)
        self._duration = max(settings.samples, self._least_duration, reached)  # in samples
        self._target = replace(settings.target, longest=self._duration)
        self._earliest_look = reached
        self._outcome: Outcome | None = None  # of the look at which the run has stopped
        self._samples_per_call = 1
        self._look_if_due()

    def saved(self) -> bytes:
        """The state to go on from.

        It has a byte for whether the burn-in is over, any observables' sums, and the replicas.
        """
        observed = b"".join(each.sums.tobytes() for each in self._observed)
        return bytes([self._burn_in.is_over]) + observed + self.replicas.saved()

    def _restore(self, saved: bytes) -> None:
        self._burn_in.is_over = bool(saved[0])
        offset = 1
        for each in self._observed:
            stored = np.frombuffer(saved, float, each.sums.size, offset)
            each.sums[...] = stored.reshape(each.sums.shape)
            offset += each.sums.nbytes
        self.replicas.restore(saved[offset:])

    @property
    def samples_run(self) -> int:
        """The number of samples so far, including those of the burn-in."""
        return self.replicas.skipped + self.replicas.taken

    @property
    def samples_committed(self) -> int:
        """The least duration, in samples, that would have brought the run as far as it is."""
        has_given_up = self.is_finished and not self._burn_in.is_over
        return self._duration if has_given_up else self._least_duration

    @property
    def is_finished(self) -> bool:
        """Whether the measurement is complete, or the burn-in has come to its bound in vain."""
        return self._outcome is not None

    def advance(self, seconds: float = inf) -> None:
        """Run until it is finished, or for about so long, but for one sample at least."""
        deadline = time.monotonic() + seconds
        call_seconds = min(_CALL_SECONDS, seconds / 2)
        while not self.is_finished:
            if self.replicas.taken == self._window_length:  # which is one of the burn-in
                self._burn_in.is_over = self._burn_in.has_settled()
                self.replicas.begin_window()
                for each in self._observed:
                    each.sums[...] = 0
            samples = min(self._samples_per_call, self._window_length - self.replicas.taken)
            start = time.monotonic()
            self._run(samples)
            now = time.monotonic()
            elapsed = max(now - start, _CLOCK_RESOLUTION)
            self._samples_per_call = max(1, int(samples * call_seconds / elapsed))
            self._look_if_due()
            if now > deadline:
                return

    def _look_if_due(self) -> None:
        """At the end of a window, or at a look for the target, decide whether the run ends."""
        taken, burn_in = self.replicas.taken, self._burn_in
        if taken < self._window_length:
            return
        if burn_in.is_over:
            outcome = self._judged()
            if outcome.status[0] == Status.PENDING:
                self._earliest_look = taken + 1
            else:
                self._outcome = outcome
        elif not (burn_in.has_settled() or burn_in.may_double(self._duration)):
            self._outcome = self._measured()

    def samples_needed(self) -> float:
        """A forecast of `samples_run` at the end. It is NaN until errors can be estimated."""
        replicas = self.replicas
        if self.is_finished:
            return self.samples_run
        if not self._burn_in.is_over or replicas.taken < self._target.first:
            return np.nan
        needed = self._target.length_needed(self._judged(), replicas.taken)
        return replicas.skipped + max(needed, self._window_length)

    def _run(self, samples: int) -> None:
        """Add so many samples to the window, and the observations that fall among them.

        A window of an automatic burn-in is observed too, since it gives the results if it turns
        out to be the last.
        """
        replicas, stride = self.replicas, self._samples_per_observation
        may_count = self._burn_in.is_over or self._burn_in.fixed_length is None
        if not (self._observed and may_count):
            replicas.run(samples)
            return
        for numbers, angles in replicas.run_watched(samples, stride):
            times = [replicas.interval * (replicas.skipped + number) for number in numbers]
            for each in self._observed:
                each.add(angles, times, first=numbers[0] // stride)

    def outcome(self) -> Outcome:
        """The variables, errors and status of a finished run, as the outcome of one point."""
        assert self._outcome is not None
        return self._outcome

    def _judged(self) -> Outcome:
        """The results so far, which are pending if they fall short of the target."""
        replicas, outcome = self.replicas, self._measured()
        samples = replicas.taken
        if self._observed:
            samples //= self._samples_per_observation
        values = {"distance_correlation": np.zeros(0)} | outcome.values
        least_errors = replicas.rounding.of_variables(values)
        return self._target.judged(outcome, replicas.taken, samples * replicas.count, least_errors)

    def _measured(self) -> Outcome:
        """The results of the present window."""
        replicas = self.replicas
        correlated_samples, its_error = autocorrelation_time(replicas.sums, replicas.taken)
        reason = first_doubt(replicas, self._burn_in, correlated_samples)
        if self._target.errors:
            reason = reason or uncertain_duration(replicas.taken, correlated_samples, its_error)
        observations = replicas.taken // self._samples_per_observation
        reason = reason or unsteady_observable(self._observed, observations)
        outcome = Outcome.uniform(1, Status.UNCONVERGED if reason else Status.DONE, reason)
        for name, (value, error) in estimates(replicas, (correlated_samples, its_error)).items():
            if value.size:  # a model may have no species, or no distances
                outcome.values |= {name: value[None], f"{name}_error": error[None]}
        outcome.values["burn_in"] = np.array([replicas.interval * replicas.skipped])
        outcome.values["duration"] = np.array([replicas.interval * replicas.taken])
        for each in self._observed:
            outcome.values |= {name: x[None] for name, x in each.variables(observations).items()}
        if self._keeps_each_order:
            each_order = replicas.baseline[R] + replicas.sums.totals[R] / replicas.taken
            outcome.values["order_replicas"] = each_order[None]
        return outcome

    @property
    def _window_length(self) -> int:
        """The number of samples at which the present window ends, or is next looked at.

        A look counts only where a run with that `duration` would have had the same burn-in.
        """
        if not self._burn_in.is_over:
            return self._burn_in.window_length
        return self._target.next_look(max(self._earliest_look, self._least_duration))

    @property
    def _least_duration(self) -> int:
        """The duration must have allowed the burn-in so far, and hold all that was measured."""
        measured = self.replicas.taken if self._burn_in.is_over else 0
        return max(measured, self._burn_in.least_duration)
