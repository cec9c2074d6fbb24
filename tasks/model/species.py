"""Species of particles, and the couplings that a user names."""

import re
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any

from tasks.errors import InputError
from tasks.model.matrix import Matrix, check_matrix
from tasks.model.matrix_source import MatrixSource, or_source
from tasks.support.validation import Check, named, positive, refuse, several

# Each name with its matrix, sorted by name.
NamedCouplings = tuple[tuple[str, Matrix], ...]

_MOST_COUPLINGS = 8
# The axes that every sweep may have, in lower case.
_BUILT_IN = ("n", "m", "d", "gamma_bar", "gamma", "ell")

check_species = several(positive(), most=64, empty=True, as_set=False)


def check_couplings(value: Any) -> NamedCouplings:
    return _by_name(value, _check_matrix)


def check_coupling_sources(value: Any) -> tuple[tuple[str, Matrix | MatrixSource], ...]:
    """Named couplings, whose matrices may differ from point to point."""
    return _by_name(value, or_source(_check_matrix))


def _check_matrix(value: Any) -> Matrix:
    return check_matrix(value, key="coupling")


def _by_name(value: Any, check: Check[Any]) -> tuple[tuple[str, Any], ...]:
    if isinstance(value, tuple) and all(isinstance(x, tuple) and len(x) == 2 for x in value):
        value = dict(value)
    if not isinstance(value, Mapping):
        raise refuse(value, "a table that gives each name its matrix")
    if len(value) > _MOST_COUPLINGS:
        raise InputError(f"has more than {_MOST_COUPLINGS} entries; add up some of the matrices")
    for name in value:
        if not isinstance(name, str) or not re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,39}", name):
            raise InputError(f"{name!r} is no valid name; use a letter, then letters, digits or _")
        spellings = [other for other in value if str(other).lower() == name.lower()]
        if name.lower() in _BUILT_IN or len(spellings) > 1:
            raise InputError(f"{name} is already the name of an axis, in any case; choose another")
    return tuple((name, named(name, check, value[name])) for name in sorted(value))


@lru_cache(maxsize=64)
def species_sizes(shares: tuple[float, ...], N: int) -> tuple[int, ...]:
    """N × share, rounded by the largest remainder. A tie goes to the earlier species."""
    exact = [Fraction(share).limit_denominator(10**12) for share in shares or (1.0,)]
    parts = [divmod(N * share / sum(exact), 1) for share in exact]
    by_remainder = sorted(range(len(parts)), key=lambda a: -parts[a][1])
    rounded_up = by_remainder[: N - sum(whole for whole, _ in parts)]
    sizes = tuple(whole + 1 if a in rounded_up else whole for a, (whole, _) in enumerate(parts))
    if 0 in sizes:
        raise InputError(
            f"the shares in `species` give species {sizes.index(0)} no particle at N = {N}; "
            "raise N, or its share, so that no species is empty"
        )
    return sizes
