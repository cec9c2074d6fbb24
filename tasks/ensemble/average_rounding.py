"""What rounding does to time averages: the precision to measure in, and the error that is left.

In a flock r is close to 1, and fluctuates by only about (1 − r)√(2/N). The susceptibility and the
autocorrelation time come from those fluctuations, so they are the first to drown in rounding.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tasks.ensemble import average_sums as rows
from tasks.ensemble.kernel import LANES
from tasks.ensemble.rounding import DOUBLE, SINE_ERROR, SINGLE, Rounding, length_error, sample_error
from tasks.support.arrays import Bools, Floats

# Two bounds on the error of a sample of r, as a share of its fluctuations.
_NEGLIGIBLE = 1e-3  # single precision serves up to here
_TOO_COARSE = 0.1  # this would change their variance by 1 %, and gets a point flagged
_MOST_NOISE_ERROR = 0.01
_PROMISED = 1e-6  # the precision of r that the manual gave up to version 0.3.0
_PAIR_ERROR = 3 * SINE_ERROR  # two factors z, and their product or its Fourier transform


def needs_double_precision(steps: Rounding, terms: int) -> bool:
    """Whether r, as a sum of so many `terms`, may fluctuate too little for single precision."""
    return bool(sample_error(terms, steps.steady_spread, SINGLE) > _negligible_error(steps))


def needs_double_sines(steps: Rounding) -> bool:
    """Whether r may fluctuate too little even for an exact sum of the kernel's own z.

    Sines in double precision make a run about 40 % slower, so a large warm system does without.
    """
    return _negligible_error(steps) < SINE_ERROR


def _negligible_error(steps: Rounding) -> float:
    """A small share of spread²/√(2N), which is the standard deviation of r in a flock."""
    return float(_NEGLIGIBLE * steps.steady_spread**2 / np.sqrt(2 * steps.model.N))


def drowns_in_single_precision(
    N: ArrayLike, replicas: int, order: ArrayLike, order_error: ArrayLike, susceptibility: ArrayLike
) -> Bools:
    """Whether finished points are unreliable if they were measured in single precision.

    Versions up to 0.3.0 measured all points so. Then rounding may have changed the variance of r by
    over 1 %, or its mean by more than both its error and the 1e-6 that those versions promised.
    The arguments are those of a store, and broadcast. A point without values gives False.
    """
    size = np.asarray(N, float)
    terms = np.ceil(size * min(replicas, LANES) / LANES)
    spread = np.sqrt(2 * np.maximum(1 - np.asarray(order), SINGLE))
    fluctuation = np.sqrt(np.maximum(susceptibility, 0) / size)
    spoils_variance = sample_error(terms, spread, SINGLE) > _TOO_COARSE * fluctuation
    bias = length_error(terms, spread, SINGLE) * np.asarray(order)
    return np.asarray(spoils_variance | (bias > np.maximum(order_error, _PROMISED)))


@dataclass(frozen=True)
class AverageRounding:
    """The rounding errors of one window of a run."""

    steps: Rounding
    terms: int  # of the sum that gives r
    in_double: bool  # whether r was summed in double precision
    means: Floats  # of each row of `Sums.totals`, over all replicas, with the baseline added
    fluctuation: float  # the standard deviation of r

    def doubt(self) -> str:
        """Why rounding spoils the fluctuations, with the remedy; or nothing."""
        if self.steps.noise_error > _MOST_NOISE_ERROR:
            return (
                f"the noise of a step of dt = {self.steps.stepping.dt:g} is so weak that rounding "
                f"the angles changes it by over {_MOST_NOISE_ERROR:.0%}; raise dt or D"
            )
        allowed = _TOO_COARSE * self.fluctuation
        if self._sample_error(DOUBLE) > allowed:
            return (
                "r fluctuates so little that the rounding of the forces hides it; "
                "raise D, or lower N or the couplings"
            )
        if self._error_of_r > allowed:
            return (
                "r fluctuates too little for the single precision in which an earlier version "
                "began to measure it; run the point again from its start"
            )
        return ""

    def of_rows(self) -> Floats:
        """The error of the mean of each row of `Sums.totals` that can show a slow relaxation."""
        steps = self.steps
        errors = np.zeros_like(self.means)
        r, species_r = self.means[rows.R], self.means[rows.SPECIES :]
        # The mean of a sum of N squares is at most √N times its standard deviation.
        thermal = min(1 - r, np.sqrt(steps.model.N) * self.fluctuation)
        errors[rows.R] = self._of_order(r, thermal)
        errors[rows.SPECIES :] = self._of_order(species_r, 1 - species_r)
        errors[rows.DIVERGENCE] = self._of_long_sum(self.means[rows.DIVERGENCE])
        antisymmetric_error = steps.strongest_antisymmetric * steps.field_direction_error
        errors[rows.TURNING] = antisymmetric_error + self._of_long_sum(self.means[rows.TURNING])
        errors[rows.EF] = self._of_long_sum(self.means[rows.EF]) + steps.model.N * (
            antisymmetric_error * (self._typical(rows.FF) + self._force_error)
            + self._force_error * self._typical(rows.EE)
        )
        if steps.model.motion:
            errors[rows.NEIGHBOURS] = self._of_long_sum(self.means[rows.NEIGHBOURS])
        return errors

    def of_variables(self, values: dict[str, Floats]) -> dict[str, Floats]:
        """The error of each variable but `step_bias`, given its value."""
        N = self.steps.model.N
        r = self.means[rows.R]
        of_rows = self.of_rows()
        of_variance = 2 * self.steps.fluctuation_error
        if self.fluctuation > 0:
            of_variance += (self._error_of_r / self.fluctuation) ** 2
        of_drive = N * self.steps.drift * self.of_velocity / self.steps.least_noise
        pairs = abs(values["distance_correlation"])
        return {
            "order": of_rows[rows.R],
            "species_order": of_rows[rows.SPECIES :],
            "susceptibility": of_variance * abs(values["susceptibility"]),
            "binder": of_variance * abs(2 / 3 - values["binder"]) + DOUBLE,
            "autocorrelation_time": of_variance * values["autocorrelation_time"],
            "pair_correlation": 2 * r * of_rows[rows.R] * N / (N - 1),
            "entropy_production": (of_rows[rows.EF] + of_drive) / self.steps.model.D,
            "neighbours": of_rows[rows.NEIGHBOURS],
            "chirality": of_rows[rows.TURNING],
            "velocity": of_rows[rows.TURNING],
            "species_velocity": np.array(self.of_velocity),
            "distance_correlation": pairs
            * (_PAIR_ERROR + self.steps.fluctuation_error * abs(1 - pairs)),
        }

    def of_variance(self, variance: Floats) -> Floats:
        """The error of a variance of r."""
        return np.asarray(2 * self.steps.fluctuation_error * variance + self._error_of_r**2)

    @property
    def of_velocity(self) -> float:
        """The error of a mean force, or of the speed at which an order parameter turns."""
        return float(self._force_error + self._of_long_sum(np.array(self.steps.drift)))

    @property
    def of_squared_forces(self) -> float:
        """The error of Σ_i F_i², and so of the balance of the energy that measures `step_bias`."""
        each = self._force_error * (2 * self._typical(rows.FF) + self._force_error)
        return float(self.steps.model.N * each + self._of_long_sum(self.means[rows.FF]))

    @property
    def of_pull(self) -> float:
        """The error of Σ_i F_i ∂_i r², in which a wrong direction of Z lets the drift through."""
        force = self._typical(rows.FF) + self._force_error + self.steps.detuning
        leaking = self.steps.field_direction_error * force
        return float(2 * self.steps.model.m * self.means[rows.R2] * leaking)

    @property
    def _force_error(self) -> float:
        return self.steps.strongest * self.steps.field_direction_error

    @property
    def _error_of_r(self) -> float:
        if not self.in_double:
            return self._sample_error(SINGLE)
        if needs_double_sines(self.steps):
            return self._sample_error(DOUBLE)
        return self._sample_error(DOUBLE) + SINE_ERROR

    def _sample_error(self, precision: float) -> float:
        """The error of r, from its sum in this precision and from the forces that place the angles.

        Particles that are turned by δ against the others change r by δ² if all lie along one axis,
        and otherwise by a share of δ. That share is how strongly r follows the thermal motion of a
        group's direction, spread/√N, and is small if r is near 1.
        """
        steps = self.steps
        of_sum = float(sample_error(self.terms, steps.steady_spread, precision))
        if steps.has_one_field:
            return of_sum + SINE_ERROR**2
        response = self.fluctuation * np.sqrt(steps.model.N) / steps.steady_spread
        share = min(response, abs(1 - self.means[rows.R]))
        turn = steps.field_direction_error
        return float(of_sum + share * turn + turn**2)

    def _of_order(self, r: Floats, thermal: Floats) -> Floats:
        """The error of an order r, of which the fluctuations of the angles take `thermal`."""
        return np.asarray(r * (self._error_of_r + self.steps.fluctuation_error * abs(thermal)))

    def _of_long_sum(self, mean: Floats) -> Floats:
        """The error of a quantity that is summed over the particles in single precision."""
        return np.asarray(abs(mean) * sample_error(self.terms, self.steps.steady_spread, SINGLE))

    def _typical(self, row: int) -> float:
        """The root mean square of a force, from the row that sums its squares."""
        return float(np.sqrt(self.means[row] / self.steps.model.N))
