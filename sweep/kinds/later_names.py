"""A variable that a later release has added gives way to a user's axis of the same name.

A spec may have had a coupling called `velocity` before `averages` had such a variable. That spec
keeps its axis, and the variable is stored as `velocity_`, with its error as `velocity__error`.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

from sweep.datasets.renaming import free_names
from sweep.schema.variables import Layout

_ERROR = "_error"
# The variables and dimensions of release 0.3.0. No axis can have one of these names, and so they
# never give way. Never add to them.
_FIRST_NAMES = """autocorrelation_time batch binder boltzmann_distance burn_in chirality correlation
distance distance_correlation duration eigenvalues energy energy_bin energy_histogram
entropy_production frequency gamma_c level mass mode moment moment_batches order pair_correlation
particle particle_moment particle_moment_batches principal_mass principal_weight species
species_moment species_moment_batches species_order step_bias susceptibility tally time
truncation"""


def names_giving_way(layout: Layout, axes: Collection[str]) -> dict[str, str]:
    """A free name for each later variable or dimension that has the name of one of the `axes`."""
    names = {*layout.variables, *layout.coordinates}
    clashing = {name.removesuffix(_ERROR) for name in names.intersection(axes)}
    later = sorted(clashing - set(_FIRST_NAMES.split()))
    if not later:
        return {}
    taken = {name.removesuffix(_ERROR) for name in (*names, *axes)}
    new_names = free_names(later, taken)
    new_names |= {old + _ERROR: new + _ERROR for old, new in new_names.items()}
    return {old: new for old, new in new_names.items() if old in names}


def renamed(layout: Layout, new_names: Mapping[str, str]) -> Layout:
    """The layout with other names for some of its variables and dimensions."""

    def new(name: str) -> str:
        return new_names.get(name, name)

    variables = {
        new(name): replace(variable, dims=tuple(map(new, variable.dims)))
        for name, variable in layout.variables.items()
    }
    coordinates = {new(dim): values for dim, values in layout.coordinates.items()}
    return replace(layout, variables=variables, coordinates=coordinates)
