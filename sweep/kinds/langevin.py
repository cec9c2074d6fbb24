"""Langevin ensembles: moments in time, with their standard errors."""

from collections.abc import Mapping

import numpy as np

from sweep.kinds.base import Allowance, Cost, Goal, Kind, PointBatch, Sampling, Settings
from sweep.kinds.rotors import model_of, rotor_kind
from sweep.kinds.step_cost import step_cost
from sweep.kinds.time_series import SECTIONS, check_series, series_coordinates
from sweep.schema.variables import Layout
from tasks.api.results import LangevinResult
from tasks.ensemble.initial_states import is_boltzmann
from tasks.ensemble.langevin import STREAM, Ensemble, LangevinSettings, tally_of
from tasks.ensemble.moment_kernel import BATCHES
from tasks.errors import require_memory
from tasks.outcome import Outcome, Status
from tasks.support.arrays import Floats, Ints
from tasks.support.validation import named

_BYTES_PER_PARTICLE = 4e3
_TYPICAL_BURN_IN = 10.0  # in units of 1/D; the true one takes a diagonalization to find


def _layout(settings: Settings) -> Layout:
    tally = tally_of(settings["langevin"], settings["record"], settings["model"])
    return Layout.of(
        LangevinResult.variables(),
        **series_coordinates(settings),
        energy_bin=range(settings["langevin"].energy_bins),
        batch=range(BATCHES * tally.batched),
    ).with_tally(tally.words)


def _cost(batch: PointBatch) -> Cost:
    settings, record, model = batch.settings["langevin"], batch.settings["record"], model_of(batch)
    step, terms = step_cost(model, batch.varied, settings)
    one_moment = 0.4 * model.N + 1.2 * (1 + len(record.particles))
    recording = len(record.times) * len(record.modes) * one_moment
    drawing, burn_in = _start_cost(batch)
    nanoseconds = drawing + (burn_in + record.times[-1]) / settings.dt * step + recording + 10
    seconds = 3e-4 + 1e-9 * max(settings.realizations, 128) * nanoseconds
    return Cost.uniform(len(batch), seconds, _BYTES_PER_PARTICLE * model.N + 50 * terms)


def _start_cost(batch: PointBatch) -> tuple[Floats | float, float]:
    """The nanoseconds that one realization's angles take to draw, and the time of its burn-in."""
    model, initial = model_of(batch), batch.settings["initial"]
    if initial.state == "uniform":
        return 100 + 25 * model.N, 0.0
    if initial.state == "angles":
        return (0 if initial.concentration is None else 200 + 90 * model.N), 0.0
    # A repulsive Boltzmann state is drawn by rejection, and a mode is a sum over plane waves.
    trials = 1 + np.maximum(-model.N * model.kappa(batch.varied.by_name), 0) / 2
    series = 150 * 5.5 ** min(model.N, 8) if initial.state == "eigenmode" else 0
    burn_in = initial.burn_in
    if burn_in is None:
        steady = model.network.is_complete and is_boltzmann(
            model.classes(batch.varied), batch.varied.at(0)
        )
        burn_in = 0.0 if steady else _TYPICAL_BURN_IN / model.D
    return 800 + 80 * model.N * trials + series, burn_in


def _ensembles(batch: PointBatch) -> list[Ensemble]:
    own, initial, record = (batch.settings[name] for name in ("langevin", *SECTIONS))
    points = map(batch.varied.at, range(len(batch)))
    return [Ensemble(model_of(batch), x, own, initial, record, "D" in batch.fixed) for x in points]


def _compute(batch: PointBatch, allowance: Allowance) -> Outcome:
    start, stop = allowance.samples.start, allowance.samples.stop
    require_memory(
        _BYTES_PER_PARTICLE * model_of(batch).N, allowance.memory, "the ensemble", "or lower N"
    )
    tallies = np.array([each.simulate(start, stop) for each in _ensembles(batch)])
    return Outcome.uniform(len(batch), Status.PENDING, tally=tallies)


def _finish(batch: PointBatch, tallies: Ints) -> Outcome:
    outcome = Outcome.uniform(len(batch), Status.PENDING)
    for point, ensemble in enumerate(_ensembles(batch)):
        outcome.insert(np.array([point]), ensemble.outcome(tallies[point]))
    return outcome


def _check(settings: Settings, axes: Mapping[str, Floats]) -> None:
    check_series(settings, axes)
    time = settings["record"].times[-1] + (settings["initial"].burn_in or 0)
    named("[langevin]", settings["langevin"].require_few_steps, time)


LANGEVIN = rotor_kind(
    Kind(
        "langevin",
        revision=1,
        axes=("N", "m", "gamma_bar", "gamma"),
        sections={"langevin": LangevinSettings, **SECTIONS},
        layout=_layout,
        cost=_cost,
        compute=_compute,
        goal=Goal("realizations", lambda settings: settings["langevin"].realizations),
        sampling=Sampling(STREAM, _finish),
        check=_check,
        title="Langevin ensembles",
        report="sweep.reporting.relaxation:time_series",
    )
)
