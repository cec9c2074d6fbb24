"""A *shape* gives each particle a number: its frequency or field for each unit of an axis, or its
share of the noise.

It is one number for all, a list by species or by particle, or a distribution. A function or a table
of files may stand for it, as for a matrix.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from tasks.errors import InputError
from tasks.model.couplings import Strengths
from tasks.model.distributions import QUANTILE_FUNCTIONS, Distribution, names_distribution
from tasks.model.matrix import Matrix
from tasks.model.matrix_source import MatrixSource
from tasks.model.number_or_axis import NumberOrAxis, axes_among, number_at, or_axis
from tasks.model.parameters import LARGEST_N, check_coupling
from tasks.model.species import by_name
from tasks.support.arrays import Floats
from tasks.support.labels import Labels, Note
from tasks.support.validation import Check, is_list, named, positive, refuse, several

_LONGEST_LIST = 64  # a longer one becomes a `Column`, and can name no axis

check_noise_share = positive()


class Column(Matrix):
    """A long list of numbers, as the diagonal of a matrix.

    So functions, files, fingerprints and stores treat it as they do any matrix.
    """

    def __init__(self, values: Floats, names: Labels = ()) -> None:
        super().__init__(sparse.diags_array(values), names)

    def __repr__(self) -> str:
        return f"<{len(self)} values>"

    @cached_property
    def values(self) -> Floats:
        return np.asarray(self.sparse.diagonal())

    def without_diagonal(self, note: Note) -> "Column":
        return self


Shape = NumberOrAxis | tuple[NumberOrAxis, ...] | Column | Distribution
NamedShapes = tuple[tuple[str, Shape | MatrixSource], ...]  # sorted by name


def check_named_shapes(value: Any) -> NamedShapes:
    """The section [frequencies] or [fields]."""
    return by_name(value, check_shape, "shape")


def check_shape(value: Any) -> Shape | MatrixSource:
    if isinstance(value, Distribution):
        return value
    if names_distribution(value):
        return Distribution.of(value)
    if isinstance(value, str) and value.lower() in QUANTILE_FUNCTIONS:
        raise InputError(f'is only a word; write {{ distribution = "{value}" }}')
    return _numbers(value, check_coupling, "a number, a list, a file, a function or a distribution")


def check_noise(value: Any) -> Shape | MatrixSource:
    """The factors d_i on D."""
    return _numbers(value, check_noise_share, "a list of numbers by species or by particle")


def column_of(value: Any, check: Check[float] = check_coupling) -> Column:
    """Any list of numbers. A store gives back a `Column` as a diagonal matrix."""
    values = value.sparse.diagonal() if isinstance(value, Matrix) else value
    if isinstance(values, np.ndarray) and values.dtype == float and 0 < values.size == len(values):
        values = values.ravel()
        for k in {values.argmin(), values.argmax()}:  # either is at a NaN, if there is one
            named(f"value {k}", check, values[k])
    else:
        values = np.array(several(check, most=LARGEST_N, as_set=False)(values))
    return Column(values, value.names if isinstance(value, Matrix) else ())


def _numbers(value: Any, check: Check[float], expected: str) -> Shape | MatrixSource:
    if isinstance(value, MatrixSource):
        return value
    if isinstance(value, Matrix):
        return column_of(value, check)
    if isinstance(value, Mapping) or value is None:
        raise refuse(value, expected)
    if isinstance(value, str) and "." in value and value[:1].isalpha():
        raise InputError(
            f'is no name of an axis; in a spec, a file is {{ file = "{value[:60]}" }}, '
            "and `tasks` takes the numbers themselves"
        )
    if not is_list(value):
        return or_axis(check)(value)
    if hasattr(value, "__array__"):  # such as a Series, whose index is no position
        value = np.asarray(value)
    if any(map(is_list, value[:1])):
        raise InputError("is a table; give one number for each species, or for each particle")
    if len(value) > _LONGEST_LIST:
        return column_of(value, check)
    return several(or_axis(check), most=_LONGEST_LIST, as_set=False)(value)


def axes_in(shape: Shape | MatrixSource) -> list[str]:
    """The axes whose names stand for numbers in it."""
    return axes_among(shape if isinstance(shape, tuple) else [shape])


def length_of(shape: Shape | MatrixSource) -> int | None:
    """None unless it is a list."""
    return len(shape) if isinstance(shape, tuple | Column) else None


def require_length(shape: Shape | MatrixSource, N: int, species: int) -> None:
    length = length_of(shape)
    if length is None or length in (N, species):
        return
    by_species = f", or one for each of the {species} species" if species else ""
    raise InputError(
        f"has {length} value{'s' if length > 1 else ''}, but N is {N}; give one for each "
        f"particle{by_species}, or a single number without brackets"
    )


def listed_values(shape: Shape, point: Strengths) -> Floats:
    """The numbers of a shape that is no distribution. One number for all has no dimension."""
    assert not isinstance(shape, Distribution)
    if isinstance(shape, Column):
        return shape.values
    if isinstance(shape, tuple):
        return np.array([number_at(each, point) for each in shape])
    return np.array(number_at(shape, point))
