"""Langevin simulations of one point, with no cluster and no store."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from tasks.api.arguments import Arguments, check_arguments
from tasks.api.keywords import MODEL, OBSERVABLES, POINT, RECORDING, START, stepping
from tasks.api.observables import (
    about,
    averages_variables,
    label,
    langevin_variables,
    require_averages_names,
    require_fitting,
    require_langevin_names,
)
from tasks.api.results import AveragesResult, LangevinResult, TrajectoriesResult
from tasks.api.signatures import Call, Keyword, takes
from tasks.api.targets import require_averages_targets, require_langevin_targets
from tasks.ensemble.averages import AveragesSettings, Run
from tasks.ensemble.langevin import STREAM, Ensemble, LangevinSettings
from tasks.ensemble.observed_ensemble import ObservedEnsemble, tally_words
from tasks.ensemble.stepping import Stepping
from tasks.ensemble.trajectories import trace
from tasks.model.time_series import Record
from tasks.observables.observable import Observable
from tasks.observables.shapes import tried_at
from tasks.support.validation import named, whole

_ENSEMBLE_SEED_HELP = (
    "With N, m and the values of the couplings, it decides the random numbers. Calls that differ "
    "only in D, the start, or a matrix that they are given share their noise, so give each a "
    "seed or a `sample` of its own if you average over them."
)
_AVERAGES_SEED_HELP = (
    "With N, m, D and the values of the couplings, it decides the random numbers. Calls that "
    "differ only in the species, or a matrix that they are given, share their noise, so give each "
    "a seed or a `sample` of its own if you average over them."
)
_STREAMS = Keyword(
    "streams",
    str,
    LangevinSettings.streams,
    '"shared" simulates 128 realizations at a time, which is fastest for many. "separate" gives '
    "each its own stream of other random numbers, so that a few large ones cost in proportion.",
)
_TARGET_ERROR = Keyword(
    "target_error",
    Mapping[str, float] | None,
    None,
    "The largest standard error that each of some variables may have. The simulation stops once it "
    "meets them all, and its `duration` or `realizations` is then only the upper limit.",
)


@takes(
    *POINT,
    Keyword("realizations", int, LangevinSettings.realizations, "The size of the ensemble."),
    _TARGET_ERROR,
    *stepping(_ENSEMBLE_SEED_HELP),
    _STREAMS,
    Keyword(
        "energy_bins",
        int,
        LangevinSettings.energy_bins,
        "The number of bins in a histogram of βE at each time; 0 for none.",
    ),
    Keyword(
        "batches",
        bool,
        LangevinSettings.batches,
        "Whether to keep the moments of 32 parts of the ensemble, which fits need.",
    ),
    OBSERVABLES,
    *RECORDING,
    *START,
    *MODEL,
)
def langevin(call: Call) -> LangevinResult:
    """The moments ⟨exp(−inθ)⟩ in time from an ensemble of simulations, with standard errors.

    Returns:
        The variables of `evolution`, each with its `_error` and `_batches`. With `energy_bins`,
        also `energy_histogram` (time, bin), and the `energy` βE at the centre of each bin.
        With `motion`, also `squared_displacement` (time). With `target_error`, also the number
        of `realizations` that it took.
        Each of the `observables` gives NAME and NAME_error, whose first axis is the time.

    >>> langevin(N=2, m=1, gamma_bar=0.0, times=[1], modes=[1]).moment.real.round(2)
    array([[0.37]])
    """
    given = check_arguments(call)
    settings = given.section(LangevinSettings)
    initial, record = given.series()
    settings.require_few_steps(record.times[-1])
    settings.require_energy(given.model)
    observables = _prepared(settings.observables, given)
    with about("observables"):
        require_langevin_names(
            observables, given.point, given.model, has_histogram=settings.energy_bins > 0
        )
    settings = replace(settings, observables=observables)
    require_langevin_targets(settings, record, given.model)
    ensemble = ObservedEnsemble(Ensemble(given.model, given.point, settings, initial, record))
    empty = np.zeros(tally_words(settings, record, given.model), np.int64)
    tally = ensemble.taken_further(empty, settings.realizations)
    outcome = ensemble.outcome(tally)
    if settings.target_error:
        outcome.values["realizations"] = tally[:1]
    result = given.result(LangevinResult, outcome, **record.coordinates)
    label(result, langevin_variables(observables))
    return result


@takes(
    *POINT,
    Keyword(
        "duration",
        float,
        AveragesSettings.duration,
        "For how long each replica is measured, in the inverse unit of D.",
    ),
    _TARGET_ERROR,
    Keyword(
        "replicas",
        int,
        AveragesSettings.replicas,
        "How many; half start aligned, and half uniform. Their scatter gives the errors.",
    ),
    Keyword(
        "burn_in",
        float | str,
        AveragesSettings.burn_in,
        'The time before that. "auto" finds it, up to four times `duration`.',
    ),
    Keyword(
        "max_distance",
        int,
        AveragesSettings.max_distance,
        "The largest distance on the graph at which pairs are measured.",
    ),
    OBSERVABLES,
    Keyword(
        "observe_every",
        int,
        AveragesSettings.observe_every,
        "The steps between two measurements of the `observables`; a multiple of 10.",
    ),
    *stepping(_AVERAGES_SEED_HELP),
    *MODEL,
)
def averages(call: Call) -> AveragesResult:
    """Time averages in the steady state, from long simulations of independent replicas.

    Returns:
        With r = |Σ_j exp(imθ_j)|/N, and each with its `_error`: the `order` ⟨r⟩, its
        `susceptibility`, `binder` cumulant and `autocorrelation_time`; `pair_correlation`; the
        rate `entropy_production`; `chirality`, the particles' drift speed ⟨|Σ_i F_i|⟩/N, which is
        not the `rotation_frequency` of the order parameter; their mean `velocity`; `order_swing`,
        the standard deviation of r; `step_bias`, the relative error that dt causes in the
        fluctuations; and, unless the graph is complete, `distance_correlation`.
        With species, `species_alignment`, and each one's order, velocity, rotation and swing.
        With `motion`, the number of `neighbours`, and no entropy production.
        `burn_in` is the time that was discarded, and `duration` the time that was measured.
        Each of the `observables` gives NAME, NAME_error, and each replica's mean in NAME_replicas.

    >>> round(averages(N=1024, m=1, gamma_bar=4.0, kac=True, duration=20).order, 2)
    0.83
    """
    given = check_arguments(call)
    settings = given.section(AveragesSettings)
    model = given.model
    settings.require_size(model.N, model)
    observables = _prepared(settings.observables, given)
    with about("observables"):
        require_averages_names(observables, given.point, given.model)
    settings = replace(settings, observables=observables)
    require_averages_targets(settings, model)
    run = Run(model, given.point, settings)
    run.advance()
    distances = range(1, settings.reach(model) + 1)
    result = given.result(
        AveragesResult, run.outcome(), distance=distances, other_species=range(len(model.species))
    )
    label(result, averages_variables(observables))
    return result


@takes(
    *POINT,
    Keyword("realizations", int, 1, "How many to return, up to 4096."),
    *stepping(_ENSEMBLE_SEED_HELP),
    _STREAMS,
    Keyword(
        "times", ArrayLike, Record.times, "When to record the angles, in the inverse unit of D."
    ),
    *START,
    *MODEL,
)
def trajectories(call: Call) -> TrajectoriesResult:
    """The angles over time in a few realizations, which are the first ones of `langevin`.

    Returns:
        `angles` (realization, time, particle) in radians, with whole turns counted, and `order`
        (realization, time), which is r = |Σ_j exp(imθ_j)|/N. With `motion`, also the `positions`
        (realization, time, particle, xy) inside the `box`, and their `displacement` from the start.

    >>> trajectories(N=9, m=1, gamma_bar=1.0, graph="square", times=[0, 1]).angles.shape
    (1, 2, 9)
    """
    given = check_arguments(call)
    count = named("realizations", whole(1, STREAM), given.keywords["realizations"])
    settings = LangevinSettings(
        **given.section(Stepping).values(), streams=given.keywords["streams"]
    )
    initial, record = given.series()
    settings.require_few_steps(record.times[-1])
    outcome = trace(Ensemble(given.model, given.point, settings, initial, record), count)
    return given.result(TrajectoriesResult, outcome, time=record.times)


def _prepared(observables: tuple[Observable, ...], given: Arguments) -> tuple[Observable, ...]:
    """The observables with their shapes, if they all fit the model."""
    with about("observables"):
        require_fitting(observables, given.model)
    return tuple(tried_at(each, given.model, given.point) for each in observables)
