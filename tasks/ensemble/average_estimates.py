"""From the replicas' sums to the variables of `averages`, each with its error."""

import numpy as np

from tasks.ensemble import average_sums as rows
from tasks.ensemble.replica_statistics import Measured, jackknife
from tasks.ensemble.replicas import Replicas
from tasks.ensemble.turning_estimates import turning_estimates
from tasks.support.arrays import Floats

# The share of ⟨F²⟩ below which the gradient of the energy is too weak to measure a bias by.
_LEAST_GRADIENT = 0.01
# By so many errors an autocorrelation time must exceed that of uncorrelated samples.
_RESOLVING_ERRORS = 3


def estimates(replicas: Replicas, correlated_samples: tuple[float, float]) -> dict[str, Measured]:
    """All variables, by name. An error is the larger of the statistical one and that of rounding.

    `correlated_samples` is the autocorrelation time of r² in samples, with its error.
    """
    found = _averages(replicas) | turning_estimates(replicas)
    time, error = (replicas.interval * samples for samples in correlated_samples)
    # The kernel takes r² at every second step.
    found["autocorrelation_time"] = _resolved(time, error, 2 * replicas.stepping.dt)
    values = {name: value for name, (value, _) in found.items()}
    for name, rounding in replicas.rounding.of_variables(values).items():
        if name in found:
            found[name] = _no_better_than(rounding, *found[name])
    correlation, its_error = (
        _padded(each, replicas.reach) for each in found["distance_correlation"]
    )
    found["distance_correlation"] = correlation, its_error
    found["step_bias"] = step_biases(replicas)[0]
    return found


def _padded(by_distance: Floats, reach: int) -> Floats:
    """With NaN for the distances that have no sums, as the graph has no such pairs."""
    return np.pad(by_distance, (0, reach - len(by_distance)), constant_values=np.nan)


def _no_better_than(rounding: float | Floats, value: Floats, error: Floats) -> Measured:
    """A value and its error, which is the larger of the statistical one and that of rounding."""
    return value, np.asarray(np.maximum(error, rounding))


def _averages(replicas: Replicas) -> dict[str, Measured]:
    """Each variable that is a function of the replicas' means, and its statistical error.

    Here dr and dr2 are the deviations of r and r² from their baselines. Variances come from those,
    and constants are added last, so that tiny fluctuations are not lost beside a mean near 1.
    """
    N = replicas.model.N
    sums = replicas.sums
    means, squares = sums.totals / replicas.taken, sums.squares / replicas.taken
    base_r, base_r2 = replicas.baseline[[rows.R, rows.R2]]
    dr, dr_error = jackknife(np.asarray, means[rows.R])
    dr2, dr2_error = jackknife(np.asarray, means[rows.R2])
    # ⟨r⁴⟩/⟨r²⟩² is 1 plus the relative variance of r².
    relative_variance, its_error = jackknife(
        lambda mean, square: (square - mean**2) / (base_r2 + mean) ** 2,
        means[rows.R2],
        squares[rows.R2],
    )
    if replicas.forces.swarm:
        of_model = {"neighbours": jackknife(np.asarray, means[rows.NEIGHBOURS])}
    else:
        of_model = {"entropy_production": _entropy_production(replicas, means[rows.EF])}
    return of_model | {
        "order": (base_r + dr, dr_error),
        "species_order": jackknife(np.asarray, means[rows.SPECIES :]),
        "susceptibility": jackknife(
            lambda mean, square: N * (square - mean**2), means[rows.R], squares[rows.R]
        ),
        "binder": (2 / 3 - relative_variance / 3, its_error / 3),
        "pair_correlation": ((N * (base_r2 + dr2) - 1) / (N - 1), N * dr2_error / (N - 1)),
        "chirality": jackknife(np.asarray, means[rows.TURNING]),
        "distance_correlation": jackknife(np.divide, *sums.pairs),
    }


def _entropy_production(replicas: Replicas, ef: Floats) -> Measured:
    """Σ_i ⟨F_i²⟩/D_i + ⟨∂_i F_i⟩, given each replica's mean of the row EF.

    The part of F that is D_i times a gradient does no net work. So it is left out of one factor F
    and of the divergence, which removes most of the noise and of the step's bias.
    """
    D, coefficients = replicas.model.D, replicas.forces.coefficients
    work = ef + _further_work(replicas)[rows.DRIVE]
    value, error = jackknife(lambda mean: mean / D, work)
    return value + (coefficients.frequency**2 / coefficients.noise).sum() / D, error


def _further_work(replicas: Replicas) -> Floats:
    """Each replica's mean of the rows DRIVE and BALANCE."""
    work = replicas.turning.work
    return work if replicas.forces.is_plain else replicas.turning_means(work)  # then all are 0


def step_biases(replicas: Replicas) -> list[Measured]:
    """Measures of the relative error in the fluctuations, with their errors; the best one first.

    In the steady state of the true equation, Σ_i ⟨F_i ∂_i g⟩ + D_i ⟨∂_i² g⟩ is 0 for any g, but
    with finite steps it is not. Here g is the energy, whose force is a = f − e, unless that is
    negligible; and r².
    """
    means = replicas.sums.totals / replicas.taken + replicas.baseline[:, None]
    FF, eF, ee, divergence, pull, r2 = means[
        [rows.FF, rows.EF, rows.EE, rows.DIVERGENCE, rows.PULL, rows.R2]
    ]
    model, rounding = replicas.model, replicas.rounding
    aa = FF - 2 * eF + ee
    coefficients = replicas.forces.coefficients
    decay = 2 * model.D * coefficients.noise.mean() * model.m**2  # D∇²r² = −decay (r² − 1/N)
    # Unequal frequencies take r² down too, at about the rate of their interquartile range.
    loss = decay + model.m * np.ptp(np.quantile(coefficients.frequency, [0.25, 0.75]))
    by_order = _no_better_than(
        rounding.of_pull / (loss * r2.mean()),
        *jackknife(np.divide, pull - decay * (r2 - 1 / model.N), loss * r2),
    )
    # The energy of moving particles also changes as their neighbours do.
    if model.motion or not aa.mean() > _LEAST_GRADIENT * FF.mean():
        return [by_order]
    balance = FF - eF + model.D * divergence + _further_work(replicas)[rows.BALANCE]
    by_energy = _no_better_than(
        rounding.of_squared_forces / aa.mean(),
        *jackknife(np.divide, balance, aa),
    )
    return [by_energy, by_order]


def _resolved(time: float, error: float, interval: float) -> Measured:
    """An autocorrelation time, without the excess that sampling at this interval adds to it."""
    if not (time - _RESOLVING_ERRORS * error) > interval / 2:
        return np.array(np.nan), np.array(np.nan)
    ratio = interval / (2 * time)  # exp(−t/τ) gives tanh(interval/2τ)
    exact = interval / (2 * np.arctanh(ratio))
    return np.array(exact), np.array(error * (exact / time) ** 2 / (1 - ratio**2))
