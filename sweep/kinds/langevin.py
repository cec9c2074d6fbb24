"""Langevin ensembles: moments in time, with their standard errors."""

from collections.abc import Mapping

import numpy as np

from sweep.kinds.cost import Cost
from sweep.kinds.observables import observing_nanoseconds, require_fitting_models
from sweep.kinds.rotors import System, outcome_by_system, rotor_kind
from sweep.kinds.step_cost import step_cost
from sweep.kinds.time_series import SECTIONS, check_series, series_coordinates
from sweep.procedures.batch import Allowance, PointBatch, Settings
from sweep.procedures.sum_of_parts import SumOfParts
from sweep.schema.axes import AxisValues
from sweep.schema.variables import PROGRESS, Layout
from tasks.api.observables import about, coordinates_of, langevin_variables, require_langevin_names
from tasks.api.results import LangevinResult
from tasks.ensemble.initial_states import is_boltzmann
from tasks.ensemble.langevin import STREAM, Ensemble, LangevinSettings, tally_of
from tasks.ensemble.moment_kernel import BATCHES
from tasks.ensemble.observed_ensemble import ObservedEnsemble, observed_words
from tasks.errors import require_memory
from tasks.outcome import Outcome, Status
from tasks.support.arrays import Floats, Ints
from tasks.support.validation import named

_BYTES_PER_PARTICLE = 4e3
_BYTES_PER_OBSERVED_WORD = 3 * 8  # the sums are copied into a tally, and that into an outcome
_OBSERVED_AT_ONCE = 1000  # realizations, roughly, of a system so small that the calls count
_TYPICAL_BURN_IN = 10.0  # in units of 1/D; the true one takes a diagonalization to find


def _layout(settings: Settings) -> Layout:
    tally = tally_of(settings["langevin"], settings["record"], settings["model"])
    observables = settings["langevin"].observables
    words = tally.words + observed_words(observables, len(settings["record"].times))
    return Layout.of(
        LangevinResult.variables() | langevin_variables(observables),
        **series_coordinates(settings),
        energy_bin=range(settings["langevin"].energy_bins),
        batch=range(BATCHES if tally.batched else 0),
        **coordinates_of(observables),
    ).with_progress(words)


def _cost(system: System) -> Cost:
    """The figures are nanoseconds, and are fitted to measured times."""
    settings, record, model = system.settings["langevin"], system.settings["record"], system.model
    step, terms = step_cost(model, system.couplings, settings)
    one_moment = 0.4 * model.N + 1.2 * (1 + len(record.particles))
    recording = len(record.times) * len(record.modes) * one_moment
    observing = observing_nanoseconds(settings.observables, model.N, _OBSERVED_AT_ONCE)
    recording += len(record.times) * observing / _OBSERVED_AT_ONCE
    drawing, burn_in = _start_cost(system)
    nanoseconds = drawing + (burn_in + record.times[-1]) / settings.dt * step + recording + 10
    seconds = 3e-4 + 1e-9 * max(settings.realizations, 128) * nanoseconds
    observed_bytes = _BYTES_PER_OBSERVED_WORD * observed_words(
        settings.observables, len(record.times)
    )
    return Cost.of(
        len(system), seconds, _BYTES_PER_PARTICLE * model.N + 50 * terms + observed_bytes
    )


def _start_cost(system: System) -> tuple[Floats | float, float]:
    """The nanoseconds that one realization's angles take to draw, and the time of its burn-in."""
    model, initial = system.model, system.settings["initial"]
    if initial.state == "uniform":
        return 100 + 25 * model.N, 0.0
    if initial.state == "angles":
        is_sharp = initial.concentration is None
        return (0.0, 0.0) if is_sharp else (200 + 90 * model.N, 0.0)
    # A repulsive Boltzmann state is drawn by rejection, and a mode is a sum over plane waves.
    trials = 1 + np.maximum(-model.N * model.kappa(system.couplings.by_name), 0) / 2
    series = 150 * 5.5 ** min(model.N, 8) if initial.state == "eigenmode" else 0
    burn_in = initial.burn_in
    if burn_in is None:
        steady = model.network.is_complete and is_boltzmann(
            model.classes(system.couplings), system.couplings.at(0)
        )
        burn_in = 0.0 if steady else _TYPICAL_BURN_IN / model.D
    return 800 + 80 * model.N * trials + series, burn_in


def _ensembles(system: System) -> list[ObservedEnsemble]:
    own, initial, record = (system.settings[name] for name in ("langevin", *SECTIONS))
    # The released streams of random numbers depend on D only where that is an axis.
    D_is_in_seed = "D" in system.axes
    return [
        ObservedEnsemble(
            Ensemble(system.model, system.couplings.at(point), own, initial, record, D_is_in_seed)
        )
        for point in range(len(system))
    ]


def _compute(system: System, allowance: Allowance) -> Outcome:
    memory = _BYTES_PER_PARTICLE * system.model.N
    require_memory(memory, allowance.memory, "the ensemble", "or lower N")
    start, stop = allowance.samples.start, allowance.samples.stop
    outcome = Outcome.uniform(len(system), Status.PENDING)
    outcome.values[PROGRESS] = np.array([each.simulate(start, stop) for each in _ensembles(system)])
    return outcome


def _finish(batch: PointBatch, tallies: Ints) -> Outcome:
    def of_system(points: Ints, system: System) -> Outcome:
        outcome = Outcome.uniform(len(system), Status.PENDING)
        for place, ensemble in enumerate(_ensembles(system)):
            outcome.insert(np.array([place]), ensemble.outcome(tallies[points[place]]))
        return outcome

    return outcome_by_system(batch, of_system)


def _realizations(settings: Settings) -> int:
    return int(settings["langevin"].realizations)


def _check(settings: Settings, axes: Mapping[str, AxisValues]) -> None:
    check_series(settings, axes)
    time = settings["record"].times[-1] + (settings["initial"].burn_in or 0)
    named("[langevin]", settings["langevin"].require_few_steps, time)
    own: LangevinSettings = settings["langevin"]
    with about("[observables]"):
        require_langevin_names(own.observables, axes, has_histogram=own.energy_bins > 0)
        require_fitting_models(own.observables, settings["model"], axes)


LANGEVIN = rotor_kind(
    "langevin",
    revision=1,
    has_cutoff=False,
    sections={"langevin": LangevinSettings, **SECTIONS},
    layout=_layout,
    cost=_cost,
    compute=_compute,
    procedure=SumOfParts("realizations", _realizations, grain=STREAM, finish=_finish),
    check=_check,
    title="Langevin ensembles",
    report="sweep.reporting.relaxation:time_series",
)
