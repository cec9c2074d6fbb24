"""The model: dθ_i = Σ_j Γ_ij sin m(θ_j − θ_i) dt + √(2D) dW_i, with Γ_ij = Γ̄ + γ P_ij."""

from dataclasses import dataclass
from functools import lru_cache
from os import PathLike
from typing import Any, Literal, cast

import numpy as np

from tasks.arrays import Floats
from tasks.checks import (
    Check,
    Checked,
    boolean,
    is_list,
    named,
    one_of,
    positive,
    real,
    refuse,
    setting,
    several,
    whole,
)
from tasks.classes import Classes
from tasks.errors import InputError

Matrix = tuple[tuple[float, ...], ...]
Pattern = Literal["circulant", "two-groups"] | Matrix

LARGEST_MATRIX = 1024

check_coupling = real()
check_mode = whole(1, 1000)


def check_pattern(value: Any) -> Pattern:
    if isinstance(value, PathLike) or (isinstance(value, str) and "." in value):
        raise InputError(
            f'is no name of a pattern; in a spec, a file is {{ file = "{str(value)[:60]}" }}, '
            "and `tasks` takes the matrix itself"
        )
    if isinstance(value, str):
        return cast(Pattern, one_of("circulant", "two-groups")(value))
    if not is_list(value):
        raise refuse(value, '"circulant", "two-groups" or a matrix')
    if hasattr(value, "__array__"):  # the rows of a DataFrame or a numpy.matrix are no lists
        value = np.asarray(value)
    size = len(value)
    if not 2 <= size <= LARGEST_MATRIX:
        raise InputError(f"has {size} rows; a matrix needs from 2 to {LARGEST_MATRIX}")
    for i, row in enumerate(value):
        if not is_list(row) or len(row) != size:
            found = f"has {len(row)} entries" if is_list(row) else "is no list"
            raise InputError(f"must be square: it has {size} rows, but row {i} {found}")
    entries = several(check_coupling, most=size, as_set=False)
    matrix = tuple(named(f"row {i}:", entries, row) for i, row in enumerate(value))
    for i, row in enumerate(matrix):
        if row[i]:
            raise InputError(
                f"must have a zero diagonal, but P[{i}][{i}] is {row[i]:g}; set it to 0"
            )
    return matrix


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


def pattern_matrix(pattern: Pattern, N: int) -> Floats:
    """P_ij, of shape (N, N)."""
    if not isinstance(pattern, str):
        return np.array(pattern, float)
    particle = np.arange(N)
    if pattern == "two-groups" or N == 2:
        in_first_group = (particle < (N + 1) // 2).astype(float)
        return np.asarray(in_first_group[:, None] - in_first_group)
    first_row = np.where(particle == 0, 0.0, np.sign(2 * particle - N))
    return np.array([np.roll(first_row, i) for i in particle])


@lru_cache(maxsize=16)
def _pattern_classes(pattern: Pattern, N: int) -> Classes:
    return Classes.of(pattern_matrix(pattern, N))
