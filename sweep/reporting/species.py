"""What the sections on steady states show of each species."""

import xarray as xr

from sweep import analysis
from sweep.plots.notation import observable_names
from sweep.reporting.elements import SOME_POINTS, Section
from sweep.reporting.subsample import some_values
from sweep.reporting.variables import draw_variable


def has_built_in(data: xr.Dataset, name: str) -> bool:
    """An older store lacks some variables, and may have a coupling or an observable of the name."""
    return name in data.data_vars and name not in observable_names(data)


def show_species(section: Section, data: xr.Dataset, names: list[str], along: str) -> None:
    """The alignment of two species, their velocities, and a table of these variables for each."""
    if not has_built_in(data, "species_alignment") or data.sizes["species"] < 2:
        return
    first_two = dict(zip(data.species_alignment.dims[-2:], (0, 1), strict=True))
    caption = "The alignment of the first two species."
    draw_variable(section, data.isel(first_two, drop=True), "species_alignment", along, caption)
    has_velocity = has_built_in(data, "species_velocity")
    if has_velocity and analysis.significant(data, "species_velocity").fillna(0).any():
        draw_variable(
            section, data, "species_velocity", along, "The mean velocity of each species."
        )
    own = [f"species_{name}" for name in names]
    columns = [x for name in own for x in (name, f"{name}_error") if has_built_in(data, x)]
    section.tabulate("Each species", SOME_POINTS, some_values(data, *columns))
