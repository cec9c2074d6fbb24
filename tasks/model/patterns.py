"""The pattern P in Γ_ij = Γ̄ + γ P_ij: the built-in ones, and the check of a user's matrix."""

from os import PathLike
from typing import Any, Literal, cast

import numpy as np
from scipy import sparse

from tasks.errors import InputError
from tasks.model.parameters import check_coupling
from tasks.support.arrays import Floats
from tasks.support.labels import warn_about
from tasks.support.square_matrix import as_number, is_matrix, square_matrix
from tasks.support.validation import named, one_of, refuse, several

Matrix = tuple[tuple[float, ...], ...]
Pattern = Literal["circulant", "two-groups"] | Matrix

LARGEST_MATRIX = 1024


def check_pattern(value: Any) -> Pattern:
    if isinstance(value, PathLike) or (isinstance(value, str) and "." in value):
        raise InputError(
            f'is no name of a pattern; in a spec, a file is {{ file = "{str(value)[:60]}" }}, '
            "and `tasks` takes the matrix itself"
        )
    if isinstance(value, str):
        return cast(Pattern, one_of("circulant", "two-groups")(value))
    if not is_matrix(value):
        raise refuse(value, '"circulant", "two-groups" or a matrix')
    rows = square_matrix(value, LARGEST_MATRIX, warn_about("pattern")).entries
    if sparse.issparse(rows):
        rows = rows.toarray()
    entries = several(lambda entry: check_coupling(as_number(entry)), most=len(rows), as_set=False)
    matrix = tuple(named(f"row {i}:", entries, row) for i, row in enumerate(rows))
    for i, row in enumerate(matrix):
        if row[i]:
            raise InputError(
                f"must have a zero diagonal, but P[{i}][{i}] is {row[i]:g}; "
                "set it to 0, or remove the edge from that node to itself"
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
