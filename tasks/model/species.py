"""Species of particles, and the couplings that a user names."""

from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from tasks.errors import InputError
from tasks.model.matrix import Matrix, check_matrix
from tasks.model.matrix_source import MatrixSource, or_source
from tasks.model.number_or_axis import NumberOrAxis, or_axis, require_axis_name
from tasks.model.parameters import check_coupling, check_m
from tasks.support.validation import Check, known_entries, named, positive, refuse, several

# Each name with its matrix, sorted by name.
NamedCouplings = tuple[tuple[str, Matrix], ...]

_MOST_NAMES = 8  # in one section

check_species = several(positive(), most=64, empty=True, as_set=False)


def check_couplings(value: Any) -> NamedCouplings:
    return by_name(value, _check_matrix, "matrix")


def check_coupling_sources(value: Any) -> tuple[tuple[str, Matrix | MatrixSource], ...]:
    """Named couplings, whose matrices may differ from point to point."""
    return by_name(value, or_source(_check_matrix), "matrix")


def check_harmonics(value: Any) -> tuple[tuple[str, NumberOrAxis], ...]:
    """The harmonic of each named coupling that has one of its own."""
    return by_name(value, lambda m: named("m", or_axis(check_m), m), "harmonic")


def apart_from_harmonics(couplings: Mapping[Any, Any]) -> tuple[dict[Any, Any], dict[Any, Any]]:
    """The unchecked matrices and harmonics of couplings, some written as { matrix = …, m = 2 }."""
    matrices, harmonics = dict(couplings), {}
    for name, written in couplings.items():
        keys = {str(key).strip().lower() for key in written} if isinstance(written, Mapping) else ()
        if not keys or "function" in keys:  # whose keywords may have any name
            continue
        if "matrix" in keys and "file" not in keys:
            table = named(str(name), lambda x: known_entries(x, ["matrix", "m"]), written)
            matrices[name] = table["matrix"]
            if "m" in table:
                harmonics[name] = table["m"]
        elif "m" in keys:
            raise InputError(
                f"{name} has a harmonic m without the key `matrix`; write {{ matrix = …, m = … }}, "
                "where the matrix is 1 for all pairs, a list of rows, or { file = … }"
            )
    return matrices, harmonics


def _check_matrix(value: Any) -> Matrix:
    """A number acts between all pairs alike, and is kept as a matrix of one entry."""
    match value:
        case int() | float() | np.number():
            return Matrix([[check_coupling(value)]])
        case [[number]]:
            return Matrix([[check_coupling(number)]])
    return check_matrix(value, key="coupling")


def by_name(value: Any, check: Check[Any], what: str) -> tuple[tuple[str, Any], ...]:
    """The checked entries of a table whose names are axes, sorted by name."""
    if isinstance(value, tuple) and all(isinstance(x, tuple) and len(x) == 2 for x in value):
        value = dict(value)
    if not isinstance(value, Mapping):
        raise refuse(value, f"a table that gives each name its {what}")
    if len(value) > _MOST_NAMES:
        raise InputError(f"has more than {_MOST_NAMES} entries; add up some of them")
    for name in value:
        require_axis_name(name, value)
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
