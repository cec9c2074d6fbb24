"""The terms that a model may have beside the pair coupling. With all of them,

    dθ_i = [ω_i − h_i sin θ_i + Σ_k Σ_j Γ^k_ij sin(k(θ_j − θ_i) − α)] dt + √(2D d_i) dW_i

where Γ^k has the couplings whose harmonic is k. `Coefficients` has these numbers at one point.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tasks.model.couplings import Strengths
from tasks.model.number_or_axis import NumberOrAxis, axes_among, number_at
from tasks.model.parameters import check_m
from tasks.model.shapes import check_noise_share
from tasks.model.terms import ModelTerm, Parameter, Symmetry
from tasks.support.arrays import Floats

if TYPE_CHECKING:
    from tasks.model.rotors import Model

_PURE_NUMBER = Parameter(power_of_D=0)


def pair_force(matrix: Floats, m: int, theta: Floats, lag: float = 0.0) -> Floats:
    """Σ_j matrix_ij sin(m(θ_j − θ_i) − lag), for angles of shape (..., N)."""
    differences = theta[..., None, :] - theta[..., :, None]
    return np.asarray((matrix * np.sin(m * differences - lag)).sum(axis=-1))


@dataclass(frozen=True)
class _AxesTimesShapes(ModelTerm):
    """A term with one number for each particle, which is the sum of axis × shape."""

    axes: tuple[str, ...]
    axes_in_shapes: tuple[str, ...]

    @property
    def parameters(self) -> dict[str, Parameter]:
        inside = dict.fromkeys(self.axes_in_shapes, _PURE_NUMBER)
        return inside | dict.fromkeys(self.axes, Parameter())


@dataclass(frozen=True)
class Frequencies(_AxesTimesShapes):
    """The natural frequency ω_i."""

    name = "frequencies"
    symmetries = frozenset({Symmetry.ROTATION, Symmetry.ONE_HARMONIC, Symmetry.UNIFORM_NOISE})

    def force(self, model: "Model", theta: Floats, point: Strengths) -> Floats:
        return np.broadcast_to(model.coefficients(point).frequency, theta.shape)


@dataclass(frozen=True)
class Fields(_AxesTimesShapes):
    """The force −h_i sin θ_i, which pulls towards θ = 0."""

    name = "fields"
    symmetries = frozenset({Symmetry.MIRROR, Symmetry.GRADIENT, Symmetry.UNIFORM_NOISE})

    def force(self, model: "Model", theta: Floats, point: Strengths) -> Floats:
        return np.asarray(-model.coefficients(point).field * np.sin(theta))


@dataclass(frozen=True)
class OwnHarmonics(ModelTerm):
    """The force Σ_j Γ_ij sin k(θ_j − θ_i) of each named coupling that has a harmonic k."""

    harmonics: tuple[tuple[str, NumberOrAxis], ...]  # by the name of the coupling

    name = "harmonics"
    symmetries = frozenset(
        {
            Symmetry.REAL,
            Symmetry.MIRROR,
            Symmetry.ROTATION,
            Symmetry.PERMUTATION,
            Symmetry.GRADIENT,
            Symmetry.UNIFORM_NOISE,
        }
    )

    @property
    def parameters(self) -> dict[str, Parameter]:
        harmonics = dict(self.harmonics)
        harmonic = Parameter(power_of_D=0, check=check_m, is_whole=True)
        inside = dict.fromkeys(axes_among(harmonics.values()), harmonic)
        return inside | dict.fromkeys(harmonics, Parameter())

    def force(self, model: "Model", theta: Floats, point: Strengths) -> Floats:
        total = np.zeros(theta.shape)
        for name, harmonic in self.harmonics:
            matrix = model.matrix_of({name: point[name]})
            total += pair_force(matrix, int(number_at(harmonic, point)), theta)
        return total


@dataclass(frozen=True)
class Lag(ModelTerm):
    """What a phase lag α changes in all pair forces."""

    angle: NumberOrAxis

    name = "lag"
    symmetries = frozenset(
        {Symmetry.ROTATION, Symmetry.PERMUTATION, Symmetry.ONE_HARMONIC, Symmetry.UNIFORM_NOISE}
    )

    @property
    def parameters(self) -> dict[str, Parameter]:
        return dict.fromkeys(axes_among([self.angle]), _PURE_NUMBER)

    def force(self, model: "Model", theta: Floats, point: Strengths) -> Floats:
        total = np.zeros(theta.shape)
        for k, strengths in model.strengths_by_harmonic(point).items():
            matrix = model.matrix_of(strengths)
            total += pair_force(matrix, k, theta, number_at(self.angle, point))
            total -= pair_force(matrix, k, theta)
        return total


@dataclass(frozen=True)
class UnequalNoise(ModelTerm):
    """The factor d_i on each particle's D. It adds no force."""

    axes_in_shape: tuple[str, ...]

    name = "noise"
    symmetries = frozenset(
        {Symmetry.MIRROR, Symmetry.ROTATION, Symmetry.ONE_HARMONIC, Symmetry.GRADIENT}
    )

    @property
    def parameters(self) -> dict[str, Parameter]:
        return dict.fromkeys(self.axes_in_shape, Parameter(power_of_D=0, check=check_noise_share))

    def force(self, model: "Model", theta: Floats, point: Strengths) -> Floats:
        return np.zeros(theta.shape)


# Those that `Coefficients` describes. A method that builds on it knows these and no others.
FURTHER_TERMS = (OwnHarmonics, Lag, Frequencies, Fields, UnequalNoise)


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The numbers in the equation above, at one point. Each array has one for every particle."""

    frequency: Floats  # ω_i
    field: Floats  # h_i
    noise: Floats  # d_i
    lag: float  # α
    # For each harmonic k, the value of every coupling in Γ^k, or 0 if it has another harmonic. The
    # model's m comes first. `Model.matrix_of` makes Γ^k from these values.
    harmonics: dict[int, Strengths]

    @property
    def is_plain(self) -> bool:
        """Whether nothing acts here but couplings of the harmonic m, with the noise D."""
        has_own_numbers = self.frequency.any() or self.field.any() or (self.noise != 1).any()
        return not (has_own_numbers or self.lag or len(self.harmonics) > 1)
