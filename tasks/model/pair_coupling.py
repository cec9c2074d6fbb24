"""The term that every model has: the coupling of pairs through the matrix Γ."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tasks.model.couplings import Strengths
from tasks.model.further_terms import pair_force
from tasks.model.terms import ModelTerm, Parameter, Symmetry
from tasks.support.arrays import Floats

if TYPE_CHECKING:
    from tasks.model.rotors import Model


@dataclass(frozen=True)
class PairCoupling(ModelTerm):
    """The force Σ_j Γ_ij sin m(θ_j − θ_i). The model's `network` has each coupling's matrix."""

    named: tuple[str, ...] = ()  # the user's couplings, beside Γ̄ and γ
    has_others: bool = False  # whether the model has couplings with harmonics of their own

    name = "pair coupling"
    # Listed one by one, so that a symmetry which is added later is not claimed by accident.
    symmetries = frozenset(
        {
            Symmetry.REAL,
            Symmetry.MIRROR,
            Symmetry.ROTATION,
            Symmetry.PERMUTATION,
            Symmetry.ONE_HARMONIC,
            Symmetry.GRADIENT,
            Symmetry.UNIFORM_NOISE,
        }
    )

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Γ̄ may be left out only if there are named couplings to take its place."""
        gamma_bar = Parameter(default=0.0 if self.named or self.has_others else None)
        built_in = {"gamma_bar": gamma_bar, "gamma": Parameter(default=0.0)}
        return built_in | dict.fromkeys(self.named, Parameter())

    def matrix(self, model: "Model", point: Strengths) -> Floats:
        """Γ_ij, of shape (N, N). A coupling that the point lacks counts as 0."""
        own = self.parameters
        return model.matrix_of({name: value for name, value in point.items() if name in own})

    def force(self, model: "Model", theta: Floats, point: Strengths) -> Floats:
        return pair_force(self.matrix(model, point), model.m, theta)

    def energy(self, model: "Model", theta: Floats, point: Strengths) -> Floats:
        """βE = −Σ_{i<j} (S_ij/mD) cos m(θ_i − θ_j), for angles of shape (..., N).

        S is the symmetric part of Γ, without γP as in the paper. The rest cancels in the sum.
        """
        cosines = np.cos(model.m * (theta[..., None, :] - theta[..., :, None]))
        total = (self.matrix(model, {**point, "gamma": 0.0}) * cosines).sum(axis=(-2, -1))
        return np.asarray(-total / (2 * model.m * model.D))
