"""The model: dθ_i = Σ_j Γ_ij sin m(θ_j − θ_i) dt + √(2D) dW_i, with Γ_ij = Γ̄ + γ P_ij."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import numpy as np

from tasks.errors import InputError
from tasks.model.couplings import Couplings, Point
from tasks.model.parameters import check_m, check_N
from tasks.model.particle_classes import Classes, find_classes
from tasks.model.patterns import Pattern, check_pattern, pattern_matrix
from tasks.support.arrays import Floats, Ints
from tasks.support.validation import Checked, boolean, positive, setting

Value = TypeVar("Value", float, Floats)


@dataclass(frozen=True, kw_only=True)
class ModelSettings(Checked):
    """The section [model] of a spec: what all points of a sweep have in common."""

    D: float = setting(1.0, positive())
    pattern: Pattern = setting("circulant", check_pattern)
    kac: bool = setting(False, boolean)

    def require_size(self, N: int) -> None:
        if not isinstance(self.pattern, str) and (size := len(self.pattern)) != N:
            raise InputError(
                f"pattern is a {size}×{size} matrix, but N is {N}; "
                f"set N = {size}, or give a {N}×{N} matrix"
            )


@dataclass(frozen=True)
class Model(ModelSettings):
    """All that defines the system, apart from the values of the couplings, which are a `Point`."""

    N: int = setting(2, check_N)
    m: int = setting(1, check_m)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_size(self.N)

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

    def symmetry_codes(self, couplings: Couplings) -> Ints:
        """A number for each point, which is equal where the points have the same `classes`."""
        return np.asarray(couplings["gamma"] != 0, np.int64)

    def classes(self, couplings: Couplings) -> Classes:
        """The particles that are interchangeable at all of these points."""
        return _classes(self.pattern if couplings["gamma"].any() else None, self.N)


def pair_force(matrix: Floats, m: int, theta: Floats) -> Floats:
    """Σ_j matrix_ij sin m(θ_j − θ_i), for angles of shape (..., N)."""
    differences = theta[..., None, :] - theta[..., :, None]
    return np.asarray((matrix * np.sin(m * differences)).sum(axis=-1))


@lru_cache(maxsize=16)
def _classes(pattern: Pattern | None, N: int) -> Classes:
    label, P = np.zeros(N, np.int64), np.zeros((1, 1))
    if pattern is not None:
        label, P = find_classes(pattern_matrix(pattern, N))
    ones, zeros = (np.broadcast_to(value, P.shape) for value in (1.0, 0.0))
    matrices = {"gamma_bar": ones} | ({"gamma": P} if P.any() else {})
    gradients = {name: ones if name == "gamma_bar" else zeros for name in matrices}
    return Classes(label, matrices, gradients, "gamma_bar", (0,) * len(P))
