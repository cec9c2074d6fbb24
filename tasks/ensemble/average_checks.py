"""Checks of whether time averages may be wrong beyond their errors.

Each returns a `Reason` with the remedy, or "" if it finds nothing.
"""

from collections.abc import Sequence

import numpy as np

from tasks.ensemble.average_estimates import step_biases
from tasks.ensemble.average_sums import NEIGHBOURS
from tasks.ensemble.burn_in import LONGEST_BURN_IN, BurnIn
from tasks.ensemble.observed_averages import ObservedSums
from tasks.ensemble.replica_statistics import is_significant
from tasks.ensemble.replicas import Replicas
from tasks.ensemble.stepping import too_crowded
from tasks.reasons import AFRESH, Cause, Reason

# How often a statistical test flags a point that is sound.
_FALSE_ALARM_RATE = 0.001
_FEWEST_TIMES = 20  # autocorrelation times in the duration
_LARGEST_STEP_BIAS = 0.01  # the relative change in the fluctuations that a finite dt may cause

_AFRESH = AFRESH.format(kind="averages")


def first_doubt(replicas: Replicas, burn_in: BurnIn, correlated_samples: float) -> str:
    """The finding of the first check that fails. A fault comes before those that it can cause.

    `correlated_samples` is the autocorrelation time of r², in samples.
    """
    reason = (
        _unresolved_step(replicas)
        or _coarse_rounding(replicas)
        or _unfinished_burn_in(burn_in)
        or _unsteady_measurement(replicas, burn_in)
        or _biased_step(replicas)
        or _short_duration(replicas, correlated_samples)
    )
    swarm = replicas.forces.swarm
    has_frozen_graphs = swarm is not None and swarm.speed == 0 and not swarm.reaches_all
    if has_frozen_graphs and isinstance(reason, Reason) and reason.cause == Cause.EQUILIBRATION:
        return Reason(
            Cause.EQUILIBRATION,
            "at speed 0 each replica keeps a graph of its own, so their scatter cannot show a "
            "steady state; use `langevin`, or draw the graphs with a function and `samples`",
        )
    return reason


def uncertain_duration(samples: int, correlated_samples: float, its_error: float) -> str:
    """A further check for a run that may stop early, as one of its many looks can be lucky."""
    if samples >= _FEWEST_TIMES * (correlated_samples + 2 * its_error):
        return ""
    return Reason(
        Cause.EQUILIBRATION,
        f"duration may be less than {_FEWEST_TIMES} autocorrelation times; raise it severalfold",
    )


def unsteady_observable(observed: Sequence[ObservedSums], count: int) -> str:
    """The first observable whose `count` observations are not those of a steady state.

    The rate of false alarms is shared out among all components of all observables.
    """
    components = sum(sums.observable.components for sums in observed)
    # Observables do not steer an automatic burn-in, so a slow one may need a longer one.
    remedy = f"raise duration, or give a longer burn_in, {_AFRESH}"
    for sums in observed:
        name = sums.observable.name
        chance = _FALSE_ALARM_RATE * sums.observable.components / components
        if sums.starts_disagree(count, chance):
            return Reason(
                Cause.EQUILIBRATION,
                f"the replicas that started aligned disagree with the uniform ones about {name}; "
                f"{remedy}",
            )
        if sums.drifts(count, chance):
            return Reason(Cause.EQUILIBRATION, f"the average of {name} still drifts; {remedy}")
    return ""


def _unresolved_step(replicas: Replicas) -> str:
    text = replicas.stepping.unresolved(replicas.forces)
    if replicas.forces.swarm and not text:
        neighbours = replicas.sums.totals[NEIGHBOURS].mean() / replicas.taken
        text = too_crowded(
            replicas.stepping.dt, replicas.forces.stiffness_per_neighbour, neighbours
        )
    return Reason(Cause.TIME_STEP, f"{text}, {_AFRESH}") if text else ""


def _coarse_rounding(replicas: Replicas) -> str:
    text = replicas.rounding.doubt()
    return Reason(Cause.ROUNDING, f"{text}, {_AFRESH}") if text else ""


def _unfinished_burn_in(burn_in: BurnIn) -> str:
    if burn_in.is_over:
        return ""
    return Reason(
        Cause.EQUILIBRATION,
        f"the replicas had not reached a steady state when the burn-in came to its bound, "
        f"which is up to {LONGEST_BURN_IN} times duration; raise duration",
    )


def _unsteady_measurement(replicas: Replicas, burn_in: BurnIn) -> str:
    remedy = "raise duration"
    if burn_in.fixed_length is not None:
        remedy += f', or set burn_in = "auto", {_AFRESH}'
    window = replicas.window
    if window.starts_disagree(_FALSE_ALARM_RATE):
        return Reason(
            Cause.EQUILIBRATION,
            f"the replicas that started aligned disagree with the uniform ones; {remedy}",
        )
    if window.drifts(_FALSE_ALARM_RATE):
        return Reason(Cause.EQUILIBRATION, f"the averages still drift; {remedy}")
    return ""


def _biased_step(replicas: Replicas) -> str:
    bias, error = np.transpose(step_biases(replicas))
    excess = np.maximum(abs(bias) - _LARGEST_STEP_BIAS, 0)
    if not is_significant(excess, error, replicas.count - 1, _FALSE_ALARM_RATE):
        return ""
    stepping = replicas.stepping
    remedy = "lower dt" if stepping.scheme == "heun" else 'lower dt, or use scheme = "heun"'
    return Reason(
        Cause.TIME_STEP,
        f"dt = {stepping.dt:g} changes the fluctuations by over {_LARGEST_STEP_BIAS:.0%}; "
        f"{remedy}, {_AFRESH}",
    )


def _short_duration(replicas: Replicas, correlated_samples: float) -> str:
    # In a very short run, the estimate of the autocorrelation time can be negative or NaN.
    is_known = correlated_samples > 0
    if not is_known or replicas.taken < _FEWEST_TIMES * correlated_samples:
        return Reason(
            Cause.EQUILIBRATION,
            f"duration is less than {_FEWEST_TIMES} autocorrelation times; raise it to "
            f"{2 * _FEWEST_TIMES} times autocorrelation_time, or tenfold if that is NaN",
        )
    if replicas.window.is_shorter_than(_FEWEST_TIMES, _FALSE_ALARM_RATE):
        return Reason(
            Cause.EQUILIBRATION,
            f"duration is less than {_FEWEST_TIMES} autocorrelation times of a quantity "
            "slower than r, such as the energy or the order of a species; raise it severalfold",
        )
    return ""
