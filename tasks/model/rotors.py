"""The model: dθ_i = Σ_j Γ_ij sin m(θ_j − θ_i) dt + √(2D) dW_i, with Γ_ij = Γ̄ + γ P_ij."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from tasks.errors import InputError
from tasks.model.couplings import Couplings, Point
from tasks.model.parameters import check_coupling
from tasks.model.particle_classes import Classes, find_classes
from tasks.model.patterns import Pattern, check_pattern, pattern_matrix
from tasks.support.arrays import Floats, Ints
from tasks.support.validation import Check, Checked, boolean, positive, setting, whole

Value = TypeVar("Value", float, Floats)


@dataclass(frozen=True)
class Model(Checked):
    """All that defines the system, apart from the two couplings."""

    N: int = setting(2, whole(2, 8192))
    m: int = setting(1, whole(1, 100))
    D: float = setting(1.0, positive())
    pattern: Pattern = setting("circulant", check_pattern)
    kac: bool = setting(False, boolean)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.pattern, str) and len(self.pattern) != self.N:
            size = len(self.pattern)
            raise InputError(
                f"pattern is a {size}×{size} matrix, but N is {self.N}; "
                f"set N = {size}, or give a {self.N}×{self.N} matrix"
            )

    @property
    def coupling_scale(self) -> float:
        """The factor on `gamma_bar` and `gamma` in the equation of motion."""
        return 1 / self.N if self.kac else 1.0

    def coupling_matrix(self, point: Point) -> Floats:
        """Γ_ij, of shape (N, N)."""
        matrix = point["gamma_bar"] + point["gamma"] * pattern_matrix(self.pattern, self.N)
        return np.asarray(self.coupling_scale * matrix * (1 - np.eye(self.N)))

    def force(self, theta: Floats, point: Point) -> Floats:
        """F_i = Σ_j Γ_ij sin m(θ_j − θ_i), for angles of shape (..., N)."""
        return pair_force(self.coupling_matrix(point), self.m, theta)

    def energy(self, theta: Floats, point: Point) -> Floats:
        """βE = −κ Σ_{i<j} cos m(θ_i − θ_j), for angles of shape (..., N)."""
        return self.energy_at_order(np.abs(np.exp(1j * self.m * theta).mean(axis=-1)) ** 2, point)

    def energy_at_order(self, r_squared: Floats, point: Point) -> Floats:
        """βE as a function of r² = |Σ_j exp(imθ_j)|²/N² alone."""
        return -self.kappa(point) / 2 * (self.N**2 * r_squared - self.N)

    def kappa(self, point: Mapping[str, Value]) -> Value:
        """κ = Γ̄/mD. The energy leaves γ out, as the paper does."""
        return point["gamma_bar"] * self.coupling_scale / (self.m * self.D)

    def by_symmetry(self, couplings: Couplings) -> list[Ints]:
        """Sort points into sets that have the same `classes`: those with γ = 0, and the others."""
        parts = (np.flatnonzero(couplings["gamma"] == 0), np.flatnonzero(couplings["gamma"]))
        return [part for part in parts if len(part)]

    def classes(self, couplings: Couplings) -> Classes:
        """The particles that are interchangeable at all of these points."""
        return _classes(self.pattern if couplings["gamma"].any() else None, self.N)


def pair_force(matrix: Floats, m: int, theta: Floats) -> Floats:
    """Σ_j matrix_ij sin m(θ_j − θ_i), for angles of shape (..., N)."""
    differences = theta[..., None, :] - theta[..., :, None]
    return np.asarray((matrix * np.sin(m * differences)).sum(axis=-1))


# The parameters that single out one system of a sweep.
POINT_CHECKS: dict[str, Check[Any]] = {
    "N": Model.checks()["N"],
    "m": Model.checks()["m"],
    "gamma_bar": check_coupling,
    "gamma": check_coupling,
}


@lru_cache(maxsize=16)
def _classes(pattern: Pattern | None, N: int) -> Classes:
    label, P = np.zeros(N, np.int64), np.zeros((1, 1))
    if pattern is not None:
        label, P = find_classes(pattern_matrix(pattern, N))
    ones, zeros = (np.broadcast_to(value, P.shape) for value in (1.0, 0.0))
    matrices = {"gamma_bar": ones} | ({"gamma": P} if P.any() else {})
    gradients = {name: ones if name == "gamma_bar" else zeros for name in matrices}
    return Classes(label, matrices, gradients, "gamma_bar", (0,) * len(P))
