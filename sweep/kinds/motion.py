"""What the kinds that simulate moving particles share."""

from collections.abc import Mapping

from sweep.schema.axes import AxisValues
from tasks.errors import InputError
from tasks.model.motion import Motion, require_enough_particles
from tasks.model.time_series import Initial
from tasks.outcome import Variable


def require_fitting_grid(motion: Motion, axes: Mapping[str, AxisValues]) -> None:
    """Refuse a grid that has a point with more neighbours than other particles."""
    neighbours = motion.neighbours
    if isinstance(neighbours, str):
        neighbours = axes[neighbours].max()
    if neighbours:
        require_enough_particles(int(neighbours), int(axes["N"].min()))


def require_start_in_motion(initial: Initial) -> None:
    """Every point would be refused for these, and the remedy would then take a new store."""
    if initial.state == "eigenmode":
        raise InputError(
            'state = "eigenmode" needs fixed neighbours, which [motion] takes away; choose '
            "another state"
        )
    if initial.state == "steady" and initial.burn_in is None:
        raise InputError(
            'state = "steady" needs a burn_in with [motion], where the time to reach it is '
            "unknown; set burn_in to many relaxation times"
        )


def without(variables: Mapping[str, Variable], name: str) -> dict[str, Variable]:
    """The variables but one and its error."""
    return {key: each for key, each in variables.items() if key not in (name, f"{name}_error")}
