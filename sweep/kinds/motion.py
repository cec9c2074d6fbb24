"""What the kinds that simulate moving particles share."""

from collections.abc import Mapping

from sweep.schema.axes import AxisValues
from tasks.model.motion import Motion, require_enough_particles
from tasks.outcome import Variable


def require_fitting_grid(motion: Motion, axes: Mapping[str, AxisValues]) -> None:
    """Refuse a grid that has a point with more neighbours than other particles."""
    neighbours = motion.neighbours
    if isinstance(neighbours, str):
        neighbours = axes[neighbours].max()
    if neighbours:
        require_enough_particles(int(neighbours), int(axes["N"].min()))


def without(variables: Mapping[str, Variable], name: str) -> dict[str, Variable]:
    """The variables but one and its error."""
    return {key: each for key, each in variables.items() if key not in (name, f"{name}_error")}
