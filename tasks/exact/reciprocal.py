"""H at γ = 0 as an operator, for blocks whose matrix takes longer to build than to solve."""

import numpy as np

from tasks.arrays import Floats
from tasks.exact.forces import Forces


class Reciprocal:
    """H of one class, applied factor by factor:

    H = −Σ∂² − (mΓ̄/2)(Z†Z − N) + (Γ̄²/8)(N Z†Z − Re (Z†)² Z2).
    """

    def __init__(self, forces: Forces, m: int, gamma_bar: float) -> None:
        self._sums, self._Z, self._next_Z, self._Z2, N = forces.factors()
        self._order, self._crossed = N * gamma_bar**2 / 8 - m * gamma_bar / 2, gamma_bar**2 / 16
        self._plain = forces.kinetic().diagonal() + N * m * gamma_bar / 2

    def diagonal(self) -> Floats:
        """Without the small part of the last term, so only good for preconditioning."""
        order = self._sums.power(2).T @ self._Z.power(2).sum(axis=1)
        return np.asarray(self._plain + self._order * order)

    def __matmul__(self, vectors: Floats) -> Floats:
        states = self._sums @ vectors
        once = self._Z.T @ states
        back = self._order * once - self._crossed * (self._next_Z @ (self._Z2.T @ states))
        image = self._Z @ back - self._crossed * (self._Z2 @ (self._next_Z.T @ once))
        return np.asarray(self._plain[:, None] * vectors + self._sums.T @ image)
