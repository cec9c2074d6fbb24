"""The bins of the energy histogram, which are equal steps of a number x between 0 and 1."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tasks.ensemble.coupling import CouplingMatrix
from tasks.ensemble.moment_kernel import Bonds
from tasks.model.couplings import Strengths
from tasks.model.rotors import Model, PairCoupling
from tasks.support.arrays import Floats

NO_BONDS = Bonds(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.nan)


def has_uniform_energy(model: Model, point: Strengths) -> bool:
    """Whether βE has only Γ̄, between all pairs."""
    if not (model.equation.has_only(PairCoupling) and model.network.is_complete):
        return False
    return not any(point[name] for name in model.pair_coupling.named)


@dataclass(frozen=True)
class EnergyScale:
    """βE = factor (slope x − shift)."""

    factor: float
    slope: float
    shift: float
    bonds: Bonds  # by which the kernel finds x

    @staticmethod
    def of(model: Model, point: Strengths) -> "EnergyScale":
        model.equation.only(PairCoupling, method="the energy histogram")
        N = model.N
        if has_uniform_energy(model, point):
            # x is |Z|²/N², and βE = −κ(|Z|² − N)/2.
            return EnergyScale(-model.kappa(point) / 2, N**2, N, NO_BONDS)
        # x is 1 if every pair has its least energy, and 0 if every pair has its largest.
        S = CouplingMatrix.of(model, point, for_energy=True)
        sizes = np.bincount(S.label)
        pairs = sparse.coo_array(S.between)
        total = float(sizes @ S.total_on_each())
        weight = 0.5 / total if total else 0.0
        offset = 0.5 - weight * float(sizes @ S.between.diagonal())
        bonds = Bonds(
            pairs.row.astype(np.int64), pairs.col.astype(np.int64), weight * pairs.data, offset
        )
        return EnergyScale(-total / (2 * model.m * model.D), 2, 1, bonds)

    def centres(self, bins: int) -> Floats:
        """βE at the centre of each bin."""
        return self.factor * (self.slope * ((np.arange(bins) + 0.5) / bins) - self.shift)
