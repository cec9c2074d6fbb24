"""Estimates of how far rounding takes a simulation from the equation of motion.

The kernel rounds in three places: z = exp(imθ) has single precision, so has the sum of many z that
makes a field, and each step turns an angle by a whole number of `STEP_UNIT`. Noise makes these
errors random, and then they average out. So all of them grow as a system gets colder.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy import sparse

from tasks.ensemble.forces import Forces
from tasks.ensemble.kernel import LANES
from tasks.ensemble.stepping import Stepping
from tasks.model.rotors import Model
from tasks.support.arrays import Floats

SINGLE, DOUBLE = 2.0**-24, 2.0**-53  # the largest relative errors of one operation
STEP_UNIT = 2 * np.pi / 2**31  # in radians
_OPERATIONS_IN_SINE = 3.4  # a sine or a cosine is within so many such errors
SINE_ERROR = _OPERATIONS_IN_SINE * SINGLE


def length_error(terms: float | Floats, spread: float | Floats, precision: float) -> Floats:
    """The bias in the length of the mean of unit vectors that are added one after another.

    Their angles have the standard deviation `spread`. The last terms are rounded to multiples of
    U = terms × precision. Equal terms are all rounded alike, which gives up to U/3. Otherwise only
    those within √U of an axis are, since the cosine is flat there, which gives 0.1 U^(3/2)/spread.
    """
    unit = terms * precision
    bias = unit * np.minimum(1 / 3, 0.1 * np.sqrt(unit) / spread)
    return np.asarray(_OPERATIONS_IN_SINE * precision + bias)


def direction_error(terms: float, spread: float | Floats) -> Floats:
    """The bias in the direction of the mean in `length_error`, in radians and single precision.

    An error along an axis turns the mean by only that error times its angle from the axis. Terms
    are rounded alike up to an angle of about `spread`, or of U/spread if that is larger.
    """
    unit = terms * SINGLE
    return np.asarray(SINE_ERROR + unit * np.minimum(1 / 3, 0.04 * (np.sqrt(unit) + unit / spread)))


def sample_error(terms: float | Floats, spread: float | Floats, precision: float) -> Floats:
    """The error of one sample of r: its `length_error`, and the random walk of the roundings."""
    return np.asarray(length_error(terms, spread, precision) + 0.2 * precision * np.sqrt(terms))


def _share_rounded_alike(scatter: float) -> float:
    """How much of the bias of rounding to whole numbers is left if normal noise is added first.

    It is the first term of the Fourier series of that bias, 2 exp(−2π² scatter²).
    """
    return float(min(1.0, 2 * np.exp(-2 * (np.pi * scatter) ** 2)))


@dataclass(frozen=True)
class Rounding:
    """The rounding in the steps of one point."""

    model: Model
    stepping: Stepping
    strongest: float  # the largest Σ_j |Γ_ij|, with any field
    strongest_antisymmetric: float  # the same for the antisymmetric part of Γ
    terms: int  # of the longest sum in a field
    has_one_field: bool  # which then acts on all particles alike
    drift: float = 0.0  # the largest |ω_i| of the rotors that are not too fast for the step
    detuning: float = 0.0  # the same in the frame of their common frequency
    least_noise: float = 1.0  # the least d_i

    @staticmethod
    def of(forces: Forces, stepping: Stepping, width: int = LANES) -> "Rounding":
        """`width` is that of a lane group. The narrower it is, the shorter is each lane's sum."""
        coupling = forces.coupling
        sizes = np.bincount(coupling.label)
        if forces.swarm:
            terms = ceil(forces.swarm.typical_neighbours) + 1
        elif sparse.issparse(coupling.between):
            terms = np.diff(sparse.csr_array(coupling.between).indptr).max()
        else:
            terms = max(ceil(sizes.max() * width / LANES), len(sizes))
        if forces.is_plain:
            antisymmetric = float(coupling.antisymmetric_part().total_on_each().max())
            return Rounding(
                forces.model, stepping, forces.strongest, antisymmetric, int(terms), len(sizes) == 1
            )
        detuning = float(abs(forces.detuning[~forces.is_fast(stepping.dt)]).max(initial=0))
        return Rounding(
            forces.model,
            stepping,
            forces.strongest,
            strongest_antisymmetric=forces.strongest,  # with further terms, any of it may be so
            terms=int(terms),
            has_one_field=False,
            drift=abs(forces.common_frequency) + detuning,
            detuning=detuning,
            least_noise=float(forces.coefficients.noise.min()),
        )

    @property
    def step_unit(self) -> float:
        """To what a step is rounded, in radians. Beside a detuning that can exceed `STEP_UNIT`."""
        return max(STEP_UNIT, 2 * SINGLE * self.detuning * self.stepping.dt)

    @property
    def steady_spread(self) -> float:
        """The least standard deviation of mθ in a steady state, √(mD/Σ_j |Γ_ij|), up to 1."""
        noise = self.model.m * self._D
        return float(np.sqrt(noise / max(self.strongest, noise)))

    def spread(self, times: Floats) -> Floats:
        """The least standard deviation of mθ, on average from a sharp start up to each time."""
        diffused = self.model.m * np.sqrt(self._D * np.maximum(times, self.stepping.dt))
        return np.asarray(np.minimum(diffused, self.steady_spread))

    @property
    def field_length_error(self) -> float:
        """The relative error in the strength of a field, in the steady state."""
        return float(length_error(self.terms, self.steady_spread, SINGLE))

    @property
    def field_direction_error(self) -> float:
        """The error in the direction of a field, in the steady state, in radians."""
        return float(direction_error(self.terms, self.steady_spread))

    @property
    def noise_error(self) -> float:
        """The relative error of D. Each rounding adds STEP_UNIT²/12 to the variance of a step."""
        roundings = 2 if self.stepping.scheme == "heun" else 1
        return roundings * self.step_unit**2 / (12 * self._kick**2)

    @property
    def fluctuation_error(self) -> float:
        """The relative error in the variance of the angles of a flock, which is mD/Σ_j Γ_ij."""
        euler_bias = self._stiffness / 2
        return self.noise_error + self.field_length_error + self._lost_correction * euler_bias

    def angle_error(self, times: Floats, *, starts_apart: bool) -> Floats:
        """The bias of an angle at each time, in radians.

        A field in the wrong direction turns a flock for as long as it runs. One of the wrong
        strength errs in proportion to how far it moves the angles: across their spread, or by about
        a radian if groups of them start apart or feel other fields, and on and on if the forces
        are not reciprocal. Each step can also lose up to half a `STEP_UNIT`, and so can Heun's
        correction, although never more in all than Euler's method is off.
        """
        dt = self.stepping.dt
        spread = self.spread(times)
        travelled = np.minimum(self.strongest * times, 1)
        if self.has_one_field and not starts_apart:
            travelled *= spread
        travelled += self.strongest_antisymmetric * times
        by_fields = direction_error(self.terms, spread) * self.strongest * times
        by_fields += length_error(self.terms, spread, SINGLE) * travelled
        lost = times / dt * self.step_unit / 2
        fastest_step = dt * self.strongest + self._kick
        by_steps = _share_rounded_alike(self._kick / self.step_unit) * np.minimum(
            lost, fastest_step * times / dt
        )
        by_corrections = self._lost_correction * np.minimum(lost, self._stiffness * travelled / 2)
        by_frequencies = 2 * SINGLE * self.drift * times  # ω and dt have single precision
        return np.asarray(by_fields + by_steps + by_corrections + by_frequencies)

    @property
    def _kick(self) -> float:
        """The standard deviation of a step's noise."""
        return float(np.sqrt(2 * self._D * self.stepping.dt))

    @property
    def _D(self) -> float:
        """That of the coldest particle."""
        return self.model.D * self.least_noise

    @property
    def _stiffness(self) -> float:
        """The product of the step and the fastest rate of relaxation."""
        return self.stepping.dt * self.model.m * self.strongest

    @property
    def _lost_correction(self) -> float:
        """The share of Heun's correction that is rounded away, being far smaller than a step."""
        if self.stepping.scheme != "heun":
            return 0.0
        return _share_rounded_alike(self._stiffness / 2 * self._kick / STEP_UNIT)
