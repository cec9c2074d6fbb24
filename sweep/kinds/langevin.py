"""Langevin ensembles: moments in time, with their standard errors."""

from collections.abc import Mapping

import numpy as np

from sweep.kinds.langevin_cost import (
    advice,
    ensemble_cost,
    memory_of_particles,
    memory_remedy,
    realizations_per_stream,
)
from sweep.kinds.motion import require_start_in_motion, without
from sweep.kinds.observables import require_fitting_models
from sweep.kinds.rotors import rotor_kind
from sweep.kinds.systems import System
from sweep.kinds.time_series import SECTIONS, check_series, series_coordinates
from sweep.procedures.batch import Allowance, PointBatch, Settings
from sweep.procedures.sum_of_parts import SumOfParts
from sweep.schema.axes import AxisValues
from sweep.schema.variables import PROGRESS, Layout, fitted
from tasks.api.observables import about, coordinates_of, langevin_variables, require_langevin_names
from tasks.api.results import LangevinResult
from tasks.api.targets import require_langevin_targets
from tasks.ensemble.langevin import Ensemble, LangevinSettings, tally_of
from tasks.ensemble.moment_kernel import BATCHES
from tasks.ensemble.observed_ensemble import ObservedEnsemble, observed_outcome, tally_words
from tasks.errors import require_memory
from tasks.outcome import Outcome, Status
from tasks.support.arrays import Ints
from tasks.support.validation import named
from tasks.target_error import Target

# Each part of a point brings along what its results need of the model, so that the coordinator
# need not build that.
_READER = "tally reader"


def _layout(settings: Settings) -> Layout:
    tally = tally_of(settings["langevin"], settings["record"], settings["model"])
    observables = settings["langevin"].observables
    variables = LangevinResult.variables()
    if not settings["model"].motion:
        variables = without(variables, "squared_displacement")
    return Layout.of(
        variables | langevin_variables(observables),
        **series_coordinates(settings),
        energy_bin=range(settings["langevin"].energy_bins),
        batch=range(BATCHES if tally.batched else 0),
        **coordinates_of(observables),
    ).with_progress(_words(settings))


def _words(settings: Settings) -> int:
    return tally_words(settings["langevin"], settings["record"], settings["model"])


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
    memory = memory_of_particles(system)
    require_memory(memory, allowance.memory, "the ensemble", memory_remedy(system))
    ensembles = _ensembles(system)
    outcome = Outcome.uniform(len(system), Status.PENDING)
    start, stop = allowance.samples.start, allowance.samples.stop
    if allowance.tallies is not None:
        before = fitted(allowance.tallies, _words(system.settings))
        after = [each.taken_further(x, stop) for each, x in zip(ensembles, before, strict=True)]
        outcome.values[PROGRESS] = after - before
    elif allowance.samples:
        outcome.values[PROGRESS] = np.array([each.simulate(start, stop) for each in ensembles])
    outcome.values[_READER] = np.array([each.ensemble.reader() for each in ensembles], object)
    return outcome


def _finish(batch: PointBatch, tallies: Ints, last: Outcome) -> Outcome:
    own = batch.settings["langevin"]
    outcome = Outcome.uniform(len(batch), Status.PENDING)
    for point, (reader, tally) in enumerate(zip(last.values[_READER], tallies, strict=True)):
        outcome.insert(np.array([point]), observed_outcome(reader, own, tally))
    return outcome


def _target(settings: Settings) -> Target:
    own: LangevinSettings = settings["langevin"]
    return own.target


def _check(settings: Settings, axes: Mapping[str, AxisValues]) -> None:
    check_series(settings, axes)
    if settings["model"].motion:
        named("[initial]", require_start_in_motion, settings["initial"])
    time = settings["record"].times[-1] + (settings["initial"].burn_in or 0)
    named("[langevin]", settings["langevin"].require_few_steps, time)
    own: LangevinSettings = settings["langevin"]
    named("[langevin]", own.require_energy, settings["model"])
    with about("[observables]"):
        require_langevin_names(
            own.observables, axes, settings["model"], has_histogram=own.energy_bins > 0
        )
        require_fitting_models(own.observables, settings["model"], axes)
    with about("[langevin]"):
        require_langevin_targets(own, settings["record"], settings["model"])


LANGEVIN = rotor_kind(
    "langevin",
    revision=1,
    has_cutoff=False,
    can_move=True,
    sections={"langevin": LangevinSettings, **SECTIONS},
    layout=_layout,
    cost=ensemble_cost,
    compute=_compute,
    procedure=SumOfParts("realizations", _target, grain=realizations_per_stream, finish=_finish),
    check=_check,
    advice=advice,
    title="Langevin ensembles",
    report="sweep.reporting.relaxation:time_series",
)
