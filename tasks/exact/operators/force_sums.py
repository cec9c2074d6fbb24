"""Sums over particles of the forces f_i = Σ_j M_ij sin m(θ_j − θ_i), in one-body operators.

M is given between classes. Sums over the particles j of a class c give

    Z_c = Σ_j exp(imθ_j)     W_c = Σ_j exp(imθ_j) k_j     Z2_c = Σ_j exp(2imθ_j)

with k_j = −i∂_j. With Y_c = Σ_d M_cd Z_d, a particle of class c feels f_i = Im(Y_c exp(−imθ_i)).
"""

from dataclasses import dataclass

import numpy as np

from tasks.model.particle_classes import Classes
from tasks.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Operator:
    """The sum of these terms, each with its coefficient. Arrays are indexed by classes c, d, e."""

    constant: float = 0.0
    kinetic: float = 0.0  # Σ_i k_i²
    ZZ: Floats | float = 0.0  # Z_c† Z_d
    WZ: Floats | float = 0.0  # W_c† Z_d
    ZW: Floats | float = 0.0  # Z_c† W_d
    ZZZ: Floats | float = 0.0  # Z2_c† Z_d Z_e and its adjoint; symmetric in d and e

    def __add__(self, other: "Operator") -> "Operator":
        return Operator(**{name: value + vars(other)[name] for name, value in vars(self).items()})

    def __mul__(self, factor: float) -> "Operator":
        return Operator(**{name: factor * value for name, value in vars(self).items()})


KINETIC = Operator(kinetic=1)


class Forces:
    """Makes the `Operator` of each sum, from matrices M of the shape (class, class)."""

    def __init__(self, classes: Classes, m: int) -> None:
        self._sizes, self._m = np.array(classes.sizes), m

    def order(self) -> Operator:
        """Σ_{i≠j} cos m(θ_i − θ_j) = Z†Z − N."""
        return Operator(constant=-self._sizes.sum(), ZZ=1.0)

    def product(self, M1: Floats, M2: Floats) -> Operator:
        """Σ_i f_i^M1 f_i^M2 = ½ Σ_c Re(N_c Y_c^M1† Y_c^M2 − Z2_c† Y_c^M1 Y_c^M2)."""
        direct = (self._sizes * M1.T) @ M2
        crossed = M1[:, :, None] * M2[:, None, :]
        return Operator(ZZ=(direct + direct.T) / 4, ZZZ=-(crossed + crossed.mT) / 8)

    def transport(self, M: Floats) -> Operator:
        """Σ_i ∂_i f_i = ½ Σ_c (W_c†Y_c − Y_c†W_c − m Y_c†Z_c + m N_c M_cc).

        Here ∂_i acts on all that stands to its right.
        """
        constant = self._m * self._sizes @ M.diagonal()
        return Operator(constant, ZZ=-self._m * M.T, WZ=M, ZW=-M.T) * 0.5

    def divergence(self, M: Floats) -> Operator:
        """Σ_i f_i′, which is `transport` plus its adjoint."""
        return Operator(self._m * self._sizes @ M.diagonal(), ZZ=-self._m * (M + M.T) / 2)
