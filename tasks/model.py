"""The model: dθ_i = Σ_j Γ_ij sin m(θ_j − θ_i) dt + √(2D) dW_i, with Γ_ij = Γ̄ + γ P_ij."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from tasks.checks import Check, Checked, boolean, positive, setting, whole
from tasks.classes import Classes
from tasks.errors import InputError
from tasks.patterns import Pattern, check_pattern
from tasks.patterns import check_coupling as check_coupling
from tasks.patterns import pattern_matrix as pattern_matrix

check_mode = whole(1, 1000)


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

    def classes(self, *, reciprocal: bool) -> Classes:
        """The interchangeable particles, for γ = 0 (`reciprocal`) or for any other γ."""
        return Classes.single(self.N) if reciprocal else _pattern_classes(self.pattern, self.N)


# The parameters that single out one system of a sweep.
POINT_CHECKS: dict[str, Check[Any]] = {
    "N": Model.checks()["N"],
    "m": Model.checks()["m"],
    "gamma_bar": check_coupling,
    "gamma": check_coupling,
}


@lru_cache(maxsize=16)
def _pattern_classes(pattern: Pattern, N: int) -> Classes:
    return Classes.of(pattern_matrix(pattern, N))
