"""Langevin ensembles: moments in time, with their standard errors."""

from functools import partial

import numpy as np

from sweep.kinds.kind import Allowance, Batch, Cost, Kind, Sampling, Settings
from sweep.kinds.series import MOMENTS, SECTIONS, check_particles
from sweep.store.layout import Layout, Variable
from tasks.arrays import Ints
from tasks.checks import named
from tasks.ensemble.coupling import FEW_CLASSES
from tasks.ensemble.kernel import BATCHES, KERNELS
from tasks.ensemble.langevin import BLOCK, Ensemble, LangevinSettings, require_few_steps, tally_of
from tasks.outcome import Outcome, Status


def _layout(settings: Settings) -> Layout:
    record, bins = settings["record"], settings["langevin"].energy_bins
    histogram = {
        "energy": Variable("βE at the centre of each bin", ("energy_bin",)),
        "energy_histogram": Variable(
            "fraction of realizations in each bin", ("time", "energy_bin")
        ),
    }
    errors = {
        f"{name}_error": Variable(f"standard error of {name}", moment.dims)
        for name, moment in MOMENTS.items()
    }
    batches = {
        f"{name}_batches": Variable(f"{name} of each batch", (*moment.dims, "batch"), "complex64")
        for name, moment in MOMENTS.items()
    }
    tally = tally_of(settings["langevin"], record)
    return Layout.of(
        MOMENTS | errors | batches | histogram,
        **record.coordinates,
        energy_bin=range(bins),
        batch=range(BATCHES * tally.batched),
    ).with_tally(tally.words)


def _cost(batch: Batch) -> Cost:
    settings, record, N = batch.settings["langevin"], batch.settings["record"], batch.model.N
    classes = len(batch.model.classes(reciprocal=not batch.gamma.any()).sizes)
    terms = classes * (min(classes, FEW_CLASSES) if batch.model.pattern == "circulant" else classes)
    force = 0.35 * N + 0.1 * classes + 0.04 * terms
    step = 0.25 * N + force * (2 if settings.scheme == "heun" else 1)
    recording = (
        len(record.times) * len(record.modes) * (0.4 * N + 1.2 * (1 + len(record.particles)))
    )
    nanoseconds = record.times[-1] / settings.dt * step + recording + 10
    seconds = 3e-4 + 1e-9 * max(settings.realizations, 128) * nanoseconds
    return Cost(*(np.full(len(batch), x) for x in (seconds, 0.0, 3e3 * N + 30 * classes**2)))


def _ensembles(batch: Batch) -> list[Ensemble]:
    sections = [batch.settings[name] for name in ("langevin", "initial", "record")]
    couplings = zip(batch.gamma_bar.tolist(), batch.gamma.tolist(), strict=True)
    return [Ensemble(batch.model, gamma_bar, gamma, *sections) for gamma_bar, gamma in couplings]


def _compute(batch: Batch, allowance: Allowance) -> Outcome:
    start, stop = allowance.samples.start, allowance.samples.stop
    outcome = Outcome.uniform(len(batch), Status.PENDING)
    outcome.values["tally"] = np.array([each.simulate(start, stop) for each in _ensembles(batch)])
    return outcome


def _finish(batch: Batch, tallies: Ints) -> Outcome:
    outcome = Outcome.uniform(len(batch), Status.PENDING)
    for point, ensemble in enumerate(_ensembles(batch)):
        outcome.insert(np.array([point]), ensemble.outcome(tallies[point]))
    return outcome


def _check(settings: Settings, largest_N: int) -> None:
    check_particles(settings, largest_N)
    time = settings["record"].times[-1] + (settings["initial"].burn_in or 0)
    named("[langevin]", partial(require_few_steps, settings["langevin"]), time)


LANGEVIN = Kind(
    "langevin",
    1,
    ("N", "m", "gamma_bar", "gamma"),
    {"langevin": LangevinSettings, **SECTIONS},
    _layout,
    _cost,
    _compute,
    Sampling("realizations", BLOCK, _finish),
    _check,
    lambda _batch: KERNELS.load(),
)
