"""What a Langevin ensemble costs, and which `streams` make it cheaper."""

from dataclasses import replace

import numpy as np

from sweep.kinds.cost import Cost
from sweep.kinds.observables import observing_nanoseconds
from sweep.kinds.step_cost import moving_step_cost, packed_step_cost, step_cost
from sweep.kinds.systems import System, typical_systems_in
from sweep.procedures.batch import PointBatch
from tasks.ensemble.initial_states import is_boltzmann
from tasks.ensemble.kernel import LANES
from tasks.ensemble.langevin import STREAM, can_run_separately, is_always_separate
from tasks.ensemble.observed_ensemble import observed_words
from tasks.model.rotors import PairCoupling
from tasks.support.arrays import Floats

_BYTES_PER_OBSERVED_WORD = 3 * 8  # the sums are copied into a tally, and that into an outcome
_OBSERVED_AT_ONCE = 1000  # realizations, roughly, of a system so small that the calls count
_TYPICAL_BURN_IN = 10.0  # in units of 1/D; the true one takes a diagonalization to find
# The other streams are advised if they save this factor, and so many seconds or bytes.
_WORTHWHILE_FACTOR = 3
_WORTHWHILE_SECONDS = 1.0
_WORTHWHILE_BYTES = 5e8


def ensemble_cost(system: System) -> Cost:
    """The time and memory of each point. The figures are fitted to measured runs."""
    settings, record, model = system.settings["langevin"], system.settings["record"], system.model
    drawing, burn_in = _start_cost(system)
    steps = (burn_in + record.times[-1]) / settings.dt
    moments = len(record.times) * len(record.modes)
    one_call = observing_nanoseconds(settings.observables, model.N, _OBSERVED_AT_ONCE)
    observing = len(record.times) * one_call / _OBSERVED_AT_ONCE
    if model.motion:
        by_cells, terms = _runs_separately(system), 0
        moving = moving_step_cost(model, system.couplings, settings, by_cells=by_cells)
        placing = (1e5 if by_cells else 0) + 150 * model.N
        recording = moments * (200 + 1.2 * model.N if by_cells else 0.4 * model.N)
        each = placing + drawing + steps * moving + recording + observing
        nanoseconds = max(settings.realizations, 1 if by_cells else LANES) * each
    elif _runs_separately(system):
        step, terms = packed_step_cost(model, system.couplings, settings)
        seeding = 8e4
        packing = len(record.times) * (step + model.N)
        recording = moments * (200 + 1.2 * model.N + 20 * len(record.particles))
        set_up = 100 * model.N + 300 * terms
        each = seeding + drawing + steps * step + packing + recording + observing
        nanoseconds = set_up + settings.realizations * each
    else:
        step, terms = step_cost(model, system.couplings, settings)
        recording = moments * (0.4 * model.N + 1.2 * (1 + len(record.particles)))
        each = drawing + steps * step + recording + observing + 10
        nanoseconds = max(settings.realizations, LANES) * each
    bytes_per_term = 200 if _runs_separately(system) else 50
    memory = memory_of_particles(system) + bytes_per_term * terms
    memory += _BYTES_PER_OBSERVED_WORD * observed_words(settings.observables, len(record.times))
    return Cost.of(len(system), 3e-4 + 1e-9 * nanoseconds, memory)


def memory_of_particles(system: System) -> float:
    """The bytes for the angles and the work on them, of one realization or of LANES at once."""
    if system.model.motion:
        return 300.0 * system.model.N * (1 if _runs_separately(system) else LANES)
    bytes_per_particle = 200.0 if _runs_separately(system) else 4e3
    return bytes_per_particle * system.model.N


def memory_remedy(system: System) -> str:
    """What else to do if the ensemble does not fit in a worker's memory."""
    if not _runs_separately(system) and _can_run_separately(system):
        return 'set [langevin] streams = "separate" in a new store, or lower N'
    return "or lower N"


def realizations_per_stream(batch: PointBatch) -> int:
    """How many realizations share their random numbers, and so belong in one task."""
    if batch.settings["langevin"].streams == "shared" and not batch.settings["model"].motion:
        return STREAM
    return 1 if all(_runs_separately(system) for _, system in typical_systems_in(batch)) else STREAM


def advice(batch: PointBatch) -> list[str]:
    """A sentence if the other value of `streams` would make these points much cheaper."""
    settings = batch.settings["langevin"]
    other = "separate" if settings.streams == "shared" else "shared"
    changed = {**batch.settings, "langevin": replace(settings, streams=other)}
    seconds, memory = _total_cost(batch)
    other_seconds, other_memory = _total_cost(replace(batch, settings=changed))
    saves_time = seconds > max(_WORTHWHILE_FACTOR * other_seconds, _WORTHWHILE_SECONDS)
    saves_memory = memory > max(_WORTHWHILE_FACTOR * other_memory, _WORTHWHILE_BYTES)
    savings = []
    if saves_time:
        savings.append("time")
    if saves_memory and other_seconds < _WORTHWHILE_FACTOR * seconds:
        savings.append("memory")
    if not savings:
        return []
    if other == "separate":
        cause = f"Realizations are simulated {LANES} at a time, however few or large they are."
    else:
        cause = "Realizations are simulated one at a time, which is slow for small systems."
    return [
        f'{cause} [langevin] streams = "{other}" would take far less {" and ".join(savings)}. '
        "It draws other random numbers, so set it before the first run."
    ]


def _total_cost(batch: PointBatch) -> tuple[float, float]:
    """The seconds of all points, and the bytes of the largest."""
    costs = [ensemble_cost(system) for _, system in typical_systems_in(batch)]
    return sum(cost.seconds.sum() for cost in costs), max(
        (cost.memory.max() for cost in costs), default=0
    )


def _runs_separately(system: System) -> bool:
    if is_always_separate(system.model):
        return True
    return system.settings["langevin"].streams == "separate" and _can_run_separately(system)


def _can_run_separately(system: System) -> bool:
    model = system.model
    if model.motion or model.network.is_sparse:
        return can_run_separately(model, model.N)
    return can_run_separately(model, len(model.coupling_classes(system.couplings).sizes))


def _start_cost(system: System) -> tuple[Floats | float, float]:
    """The nanoseconds that one realization's angles take to draw, and the time of its burn-in."""
    model, initial = system.model, system.settings["initial"]
    if initial.state == "uniform":
        return 100 + 25 * model.N, 0.0
    if initial.state == "angles":
        is_sharp = initial.concentration is None
        return (0.0, 0.0) if is_sharp else (200 + 90 * model.N, 0.0)
    if not model.equation.has_only(PairCoupling):  # it then relaxes from uniform angles
        return 800 + 80 * model.N, initial.burn_in or 0.0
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
