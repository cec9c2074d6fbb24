"""Time averages in the steady state, from long Langevin runs that are saved as they go."""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from math import ceil

import numpy as np

from sweep.kinds.cost import Cost
from sweep.kinds.motion import without
from sweep.kinds.observables import observing_nanoseconds, require_fitting_models
from sweep.kinds.rotors import rotor_kind
from sweep.kinds.step_cost import moving_step_cost, step_cost
from sweep.kinds.systems import System, typical_systems_in
from sweep.procedures.batch import Allowance, PointBatch, Settings
from sweep.procedures.saved_state import FromSavedState, saved_values
from sweep.schema.axes import AxisValues
from sweep.schema.variables import Layout
from tasks.api.observables import (
    REPLICA,
    about,
    averages_variables,
    coordinates_of,
    require_averages_names,
)
from tasks.api.results import AveragesResult
from tasks.api.targets import require_averages_targets
from tasks.ensemble.average_sums import STRIDE
from tasks.ensemble.averages import AveragesSettings, Run
from tasks.ensemble.distances import distances_kept
from tasks.ensemble.kernel import LANES
from tasks.ensemble.moving_dynamics import is_faster_in_lanes
from tasks.ensemble.observed_averages import saved_bytes
from tasks.errors import require_memory
from tasks.outcome import Outcome, Status
from tasks.support.arrays import Floats
from tasks.support.validation import named
from tasks.target_error import Target

_TYPICAL_BURN_IN = 0.4  # of the duration
_SET_UP_SAMPLES = 30  # the set-up of a run takes as long as so many samples
_ANGLE_BYTES, _POSITION_BYTES = 4, 16  # in a saved state
_OBSERVING_BYTES = 64  # for each angle: two copies of it, and a few complex temporaries


def _layout(settings: Settings) -> Layout:
    own: AveragesSettings = settings["averages"]
    replicas = {REPLICA: range(own.replicas)} if own.observables else {}
    meaningless = "entropy_production" if settings["model"].motion else "neighbours"
    return Layout.of(
        without(AveragesResult.variables(), meaningless) | averages_variables(own.observables),
        species=range(len(settings["model"].species)),
        other_species=range(len(settings["model"].species)),
        distance=range(1, own.reach(settings["model"]) + 1),
        **replicas,
        **coordinates_of(own.observables),
    ).with_progress(1)


def _expected_samples(own: AveragesSettings) -> float:
    burn_in = _TYPICAL_BURN_IN * own.duration if own.burn_in == "auto" else own.burn_in
    return own.samples + own.samples_in(burn_in)


def _state_bytes(system: System) -> float:
    """For each replica its particles, its sums, two more for each distance, and its observables."""
    own: AveragesSettings = system.settings["averages"]
    distances = distances_kept(system.model, own.reach(system.model))
    species = len(system.model.species)
    sums = 2700 + 700 * species + 4 * species**2
    per_particle = _ANGLE_BYTES + _POSITION_BYTES if system.model.motion else _ANGLE_BYTES
    of_replicas = own.replicas * (per_particle * system.model.N + sums + 16 * distances)
    return float(of_replicas + saved_bytes(own.observables, own.replicas))


def _state_bytes_of_each(batch: PointBatch) -> Floats:
    sizes = np.ones(len(batch))
    for points, system in typical_systems_in(batch):
        sizes[points] = _state_bytes(system)
    return sizes


def _memory(system: System) -> float:
    own: AveragesSettings = system.settings["averages"]
    observing = _OBSERVING_BYTES * own.replicas * system.model.N if own.observables else 0
    if system.model.motion:  # the observables get the positions too
        observing *= 2
    return float(5 * _state_bytes(system) + 1000 * system.model.N + observing)


def _step_nanoseconds(system: System) -> Floats | float:
    """For one step of all replicas."""
    own: AveragesSettings = system.settings["averages"]
    model, couplings = system.model, system.couplings
    if not model.motion:
        return own.replicas * step_cost(model, couplings, own)[0]
    if is_faster_in_lanes(model.N, own.replicas):  # where an empty lane costs as much as any
        lanes = LANES * ceil(own.replicas / LANES)
        return lanes * moving_step_cost(model, couplings, own, by_cells=False)
    return own.replicas * moving_step_cost(model, couplings, own, by_cells=True)


def _cost(system: System) -> Cost:
    """The figures are fitted to measured times."""
    own: AveragesSettings = system.settings["averages"]
    sample_nanoseconds = STRIDE * (200 + 1.3 * _step_nanoseconds(system))
    observation = observing_nanoseconds(own.observables, system.model.N, own.replicas)
    sample_nanoseconds += observation * STRIDE / own.observe_every
    seconds = 5e-3 + 1e-9 * sample_nanoseconds * (_expected_samples(own) + _SET_UP_SAMPLES)
    return Cost.of(len(system), seconds, _memory(system))


def _compute(system: System, allowance: Allowance) -> Outcome:
    require_memory(_memory(system), allowance.memory, "the replicas", "or lower N or replicas")
    outcome = Outcome.uniform(len(system), Status.PENDING)
    deadline = time.monotonic() + allowance.seconds
    for point in range(len(system)):
        chosen = np.array([point])
        own = replace(allowance.take(chosen), seconds=deadline - time.monotonic())
        outcome.insert(chosen, _advance(system.take(chosen), own))
        if time.monotonic() >= deadline:
            break
    return outcome


def _advance(point: System, allowance: Allowance) -> Outcome:
    """Take one point further, from its saved state if it has one."""
    own: AveragesSettings = point.settings["averages"]
    state, reached = b"", 0
    if allowance.states:
        state, reached = allowance.states[0], allowance.reached[0]
    run = Run(point.model, point.couplings.at(0), own, state, reached)
    samples_before = run.samples_run
    run.advance(allowance.seconds)  # the set-up does not count, or a slow one would leave no time
    outcome = run.outcome() if run.is_finished else Outcome.uniform(1, Status.PENDING)
    whole = _expected_samples(own) + _SET_UP_SAMPLES
    share_done = (run.samples_run - samples_before + _SET_UP_SAMPLES) / whole
    share_needed = (run.samples_needed() + _SET_UP_SAMPLES) / whole if own.target_error else 1.0
    length = max(run.samples_committed, reached)
    outcome.values |= saved_values(run.saved(), length, share_done, share_needed)
    return outcome


def _target(settings: Settings) -> Target:
    own: AveragesSettings = settings["averages"]
    return own.target


def _check(settings: Settings, axes: Mapping[str, AxisValues]) -> None:
    fitting = partial(settings["averages"].require_size, model=settings["model"])
    named("[averages]", fitting, int(axes["N"].max()))
    observables = settings["averages"].observables
    with about("[observables]"):
        require_averages_names(observables, axes, settings["model"])
        require_fitting_models(observables, settings["model"], axes)
    with about("[averages]"):
        require_averages_targets(settings["averages"], settings["model"])


AVERAGES = rotor_kind(
    "averages",
    revision=1,
    has_cutoff=False,
    can_move=True,
    sections={"averages": AveragesSettings},
    layout=_layout,
    cost=_cost,
    compute=_compute,
    procedure=FromSavedState("duration", _target, _state_bytes_of_each),
    check=_check,
    title="Steady-state averages",
    report="sweep.reporting.averages:averages",
)
