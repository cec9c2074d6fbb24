"""Time averages in the steady state, from long Langevin runs that are saved as they go."""

import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sweep.kinds.base import Allowance, Continuation, Cost, Goal, Kind, PointBatch, Settings
from sweep.kinds.rotors import model_of, rotor_kind
from sweep.kinds.step_cost import step_cost
from sweep.schema.variables import Layout
from tasks.api.results import AveragesResult
from tasks.ensemble.average_kernel import STRIDE
from tasks.ensemble.averages import AveragesSettings, Run
from tasks.errors import require_memory
from tasks.outcome import Checkpoint, Outcome, Status
from tasks.support.arrays import Floats
from tasks.support.validation import named

_TYPICAL_BURN_IN = 0.4  # of the duration
_SET_UP_SAMPLES = 30  # as long as these take


def _layout(settings: Settings) -> Layout:
    return Layout.of(
        AveragesResult.variables(),
        species=range(len(settings["model"].species)),
        distance=range(1, settings["averages"].reach(settings["model"]) + 1),
    ).with_tally(1)


def _expected_samples(own: AveragesSettings) -> float:
    burn_in = _TYPICAL_BURN_IN * own.duration if own.burn_in == "auto" else own.burn_in
    return own.samples + own.samples_in(burn_in)


def _checkpoint_bytes(batch: PointBatch) -> float:
    own: AveragesSettings = batch.settings["averages"]
    return float(own.replicas * (4 * batch.fixed["N"] + 2000 + 16 * own.reach(model_of(batch))))


def _memory(batch: PointBatch) -> float:
    return float(5 * _checkpoint_bytes(batch) + 1000 * batch.fixed["N"])


def _cost(batch: PointBatch) -> Cost:
    own: AveragesSettings = batch.settings["averages"]
    step, _ = step_cost(model_of(batch), batch.varied, own)
    sample = STRIDE * (200 + 1.3 * own.replicas * step)
    seconds = 5e-3 + 1e-9 * sample * (_expected_samples(own) + _SET_UP_SAMPLES)
    return Cost.uniform(len(batch), seconds, _memory(batch))


def _lasting_at_least(own: AveragesSettings, samples: int) -> AveragesSettings:
    if samples <= own.samples:
        return own
    return replace(own, duration=samples * STRIDE * own.dt)


def _compute(batch: PointBatch, allowance: Allowance) -> Outcome:
    own, model = batch.settings["averages"], model_of(batch)
    require_memory(_memory(batch), allowance.memory, "the replicas", "or lower N or replicas")
    outcome, seconds = Outcome.uniform(len(batch), Status.PENDING), allowance.seconds
    for point in range(len(batch)):
        start = time.monotonic()
        saved = allowance.checkpoints[point] if allowance.checkpoints else b""
        reached = allowance.reached[point] if allowance.reached else 0
        run = Run(model, batch.varied.at(point), _lasting_at_least(own, reached), saved)
        before = run.samples_run
        run.advance(seconds)  # the set-up does not count, or a slow one would leave no time
        found = run.outcome() if run.is_finished else Outcome.uniform(1, Status.PENDING)
        share = (run.samples_run - before + _SET_UP_SAMPLES) / (
            _expected_samples(own) + _SET_UP_SAMPLES
        )
        found.values["tally"] = np.array([[max(run.samples_committed, reached)]])
        found.values["checkpoint"] = np.array([Checkpoint(run.saved(), share)])
        outcome.insert(np.array([point]), found)
        if (seconds := seconds - (time.monotonic() - start)) <= 0:
            break
    return outcome


def _check(settings: Settings, axes: Mapping[str, Floats]) -> None:
    named("[averages]", settings["averages"].require_size, int(axes["N"].max()))


AVERAGES = rotor_kind(
    Kind(
        "averages",
        revision=1,
        axes=("N", "m", "gamma_bar", "gamma"),
        sections={"averages": AveragesSettings},
        layout=_layout,
        cost=_cost,
        compute=_compute,
        goal=Goal("duration", lambda settings: settings["averages"].samples),
        continuation=Continuation(_checkpoint_bytes),
        check=_check,
        title="Steady-state averages",
        report="sweep.reporting.averages:averages",
    )
)
