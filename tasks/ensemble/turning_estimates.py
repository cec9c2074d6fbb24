"""From the replicas' sums to the variables that tell a chiral phase from a swap phase.

Each is found for all particles, and for each species. `Measured` is a value and its error.
"""

import numpy as np
from scipy.special import stdtrit

from tasks.ensemble import average_sums as rows
from tasks.ensemble.probes import felt_detuning
from tasks.ensemble.replica_statistics import Measured, jackknife
from tasks.ensemble.replicas import Replicas
from tasks.ensemble.rounding import DOUBLE

# How often an order parameter that only diffuses is taken to rotate.
_FALSE_ALARM_RATE = 0.001


def turning_estimates(replicas: Replicas) -> dict[str, Measured]:
    """Velocities, rotation frequencies, swings, and the alignment of the species, by name."""
    rotations = [_rotation(replicas, group) for group in range(1 + len(replicas.model.species))]
    speeds, their_errors = np.transpose(rotations)
    by_group = {
        "velocity": _velocities(replicas),
        "rotation_frequency": (speeds, their_errors),
        "order_swing": _swings(replicas),
    }
    found = {"species_alignment": _alignment(replicas)}
    for name, (values, errors) in by_group.items():
        found[name] = np.asarray(values[0]), np.asarray(errors[0])
        found[f"species_{name}"] = values[1:], errors[1:]
    return found


def _velocities(replicas: Replicas) -> Measured:
    forces = replicas.forces
    values, errors = jackknife(np.asarray, replicas.turning_means(replicas.turning.velocity))
    if replicas.model.species:
        # The sums of a species have only that part of its frequencies which `felt_detuning` gives.
        left_out = forces.coefficients.frequency - felt_detuning(forces, replicas.stepping.dt)
        values[1:] += [each.mean() for each in replicas.model.network.by_species(left_out)]
    return values, errors


def _swings(replicas: Replicas) -> Measured:
    """The standard deviation of r."""
    chosen = [rows.R, *range(rows.SPECIES, len(replicas.baseline))]
    sums = replicas.sums
    means, squares = sums.totals[chosen] / replicas.taken, sums.squares[chosen] / replicas.taken
    variance, its_error = jackknife(lambda mean, square: square - mean**2, means, squares)
    variance = np.maximum(variance, 0)
    cancelled = DOUBLE * np.sqrt(replicas.taken) * squares.mean(axis=1)
    its_error = np.maximum(its_error, replicas.rounding.of_variance(variance) + cancelled)
    return np.sqrt(variance), np.sqrt(variance + its_error) - np.sqrt(variance)


def _alignment(replicas: Replicas) -> Measured:
    count = len(replicas.model.species)
    values, errors = np.eye(count), np.zeros((count, count))
    means, their_errors = jackknife(np.asarray, replicas.turning_means(replicas.turning.alignment))
    below = np.tril_indices(count, -1)
    values[below] = values.T[below] = means
    floor = 2 * replicas.rounding.steps.field_direction_error
    errors[below] = errors.T[below] = np.maximum(their_errors, floor)
    return values, errors


def _rotation(replicas: Replicas, group: int) -> tuple[float, float]:
    """The speed Ω at which arg(Z)/m turns steadily, in either direction, and its error.

    Over a block of time, Ω is the mean of Im(Z̄ dZ/dt)/m over that of |Z|². Its sign can differ
    between replicas and change in time, so Ω² is taken from the products of neighbouring blocks.
    What only diffuses or swings drops out of those as the blocks get longer, but so does a
    rotation that reverses. The blocks are therefore the shortest in which Z makes a whole turn.
    If there are none, they are the longest, and Ω must be the same in shorter ones, or it is 0.
    """
    levels = min(replicas.turning_samples.bit_length() - 1, rows.TURNING_LEVELS)
    if levels < 1:
        return np.nan, np.nan
    spin, squared = replicas.turning.products[:levels, group].transpose(1, 0, 2)
    squares, errors = jackknife(np.divide, spin, squared)
    threshold = -stdtrit(replicas.count - 1, _FALSE_ALARM_RATE)
    whole_turn = 2 * np.pi / (replicas.model.m * replicas.interval * 2.0 ** np.arange(levels))
    turning = np.flatnonzero(squares - threshold * errors > whole_turn**2)
    floor = replicas.rounding.of_velocity
    if len(turning):
        level = turning[0]
        error = errors[level]
        # Reversals take about as much from these blocks as twice as long ones lose beyond that.
        lost = squares[level] - squares[min(level + 1, levels - 1)]
        square, spread = squares[level] + max(lost, 0), abs(lost)
    else:
        square, error = squares[-1], errors[-1]
        spread = abs(squares[-3:] - square).max()
        if not square > threshold * error + spread + floor**2:
            return 0.0, max(float(np.sqrt(max(square, 0) + error)), floor)
    # A third of the way down to three errors, so that it stays honest for a small Ω.
    lowest = np.sqrt(max(square - 3 * max(error, spread), 0))
    return float(np.sqrt(square)), max(float(np.sqrt(square) - lowest) / 3, floor)
