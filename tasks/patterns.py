"""The pattern P in Γ_ij = Γ̄ + γ P_ij: the built-in ones, and the check of a user's matrix."""

from os import PathLike
from typing import Any, Literal, cast

import numpy as np

from tasks.arrays import Floats
from tasks.checks import is_list, named, one_of, real, refuse, several
from tasks.errors import InputError

Matrix = tuple[tuple[float, ...], ...]
Pattern = Literal["circulant", "two-groups"] | Matrix

LARGEST_MATRIX = 1024

check_coupling = real()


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
