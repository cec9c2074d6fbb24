"""The values of one axis in [grid], and the names that a new axis cannot have."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sweep.kinds import KINDS
from sweep.procedures.batch import Settings
from sweep.schema.axes import Axis
from sweep.schema.ranges import LONGEST_AXIS, checked_range, distinct, expand, snapped
from tasks.errors import InputError
from tasks.support.validation import several

# What is in some results, exports or analyses, but not in the layout of a kind's default settings.
_RESERVED = """status reason word particle species energy_bin energy energy_histogram correlation
particle_moment particle_moment_error particle_moment_batches species_moment species_moment_error
species_moment_batches kind variable value imaginary formula branch theta kac pattern graph
couplings stored species_order species_order_error distance distance_correlation
distance_correlation_error larger_N"""


def names_in_results(sections: Settings) -> set[str]:
    """The names that a coupling cannot have in a spec with these sections.

    A run checks the settings of each kind again, without the sections of the others. What would be
    refused then is refused here, before a store is made.
    """
    names = set(_RESERVED.split())
    for kind in KINDS.values():
        if kind.name in sections:
            names |= _names_in_layouts({name: sections[name] for name in kind.sections})
    return names


def _names_in_layouts(sections: Settings) -> set[str]:
    """The variables and dimensions of every kind, since any may be added to the store later."""
    names: set[str] = set()
    for kind in KINDS.values():
        layout = kind.layout({name: sections.get(name) or x() for name, x in kind.sections.items()})
        names |= {*layout.variables, *layout.coordinates}
    return names


def checked_axis(axis: Axis, written: Any) -> Any:
    """The values as a sorted list. A range stays a range, so that it takes no room in the store."""
    check_all = several(axis.checked, most=LONGEST_AXIS, as_set=False)
    if isinstance(written, Mapping):
        if axis.type == "text":
            raise InputError("takes text, so it cannot be a range; list the values")
        values = expand(written)
        try:
            # A real axis has no gaps in what it allows, so its ends tell.
            check_all(values[[0, -1]] if axis.type == "real" else values)
        except InputError as error:
            raise InputError(f"{error}; change the range, or list the values") from None
        return checked_range(written)
    listed = check_all(written)
    if axis.type == "real":
        return distinct(snapped(np.unique(listed))).tolist()
    return [axis.as_written(value) for value in axis.values(listed)]
