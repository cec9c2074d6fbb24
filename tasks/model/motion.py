"""Self-propelled particles in a periodic square, dr_i = v₀ (cos θ_i, sin θ_i) dt.

They have no fixed graph: A_ij(t) is 1 while j is a neighbour of i. That is so within a `radius`, or
if j is among the nearest `neighbours` of i.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import pi, sqrt
from typing import TYPE_CHECKING, Any

import numpy as np

from tasks.errors import InputError, UnknownTermError
from tasks.model.couplings import Strengths
from tasks.model.number_or_axis import NumberOrAxis, number_at, or_axis
from tasks.model.parameters import LARGEST_N
from tasks.model.terms import ModelTerm, Parameter
from tasks.support.arrays import Floats
from tasks.support.validation import (
    Check,
    Checked,
    known_entries,
    optional,
    positive,
    real,
    refuse,
    setting,
    whole,
)

if TYPE_CHECKING:
    from tasks.model.rotors import Model

_LENGTH = Parameter(power_of_D=0, check=positive())
# What each key is, if an axis stands for its number.
PARAMETERS = {
    "speed": Parameter(check=real(least=0)),
    "radius": _LENGTH,
    "neighbours": Parameter(power_of_D=0, check=whole(1, LARGEST_N - 1), is_whole=True),
    "density": _LENGTH,
    "box": _LENGTH,
}

# What a method that cannot move its particles says.
NEEDS_FIXED_NEIGHBOURS = (
    "needs fixed neighbours, which {motion} takes away; simulate with `langevin` or `averages`, "
    "and compare with a separate run without {motion}: on the complete graph for a long range, "
    "there with the couplings times πR²/box² for fast particles, or on random geometric graphs "
    "for slow ones"
)


def _check_of(key: str) -> Check[NumberOrAxis | None]:
    return optional(or_axis(PARAMETERS[key].check))


@dataclass(frozen=True)
class Motion(Checked, ModelTerm):
    """The section [motion]. It is a term too, so that all else refuses it by name."""

    speed: NumberOrAxis | None = setting(None, _check_of("speed"))
    radius: NumberOrAxis | None = setting(None, _check_of("radius"))
    neighbours: NumberOrAxis | None = setting(None, _check_of("neighbours"))
    density: NumberOrAxis | None = setting(None, _check_of("density"))
    box: NumberOrAxis | None = setting(None, _check_of("box"))  # the length of a side

    name = "motion"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.speed is None:
            raise InputError("speed is missing; give a number, or the name of an axis")
        for pair in (("radius", "neighbours"), ("density", "box")):
            count = len(self.given.keys() & pair)
            if count == 0:
                raise InputError(f"has neither {pair[0]} nor {pair[1]}; give one of them")
            if count == 2:
                raise InputError(f"has both {pair[0]} and {pair[1]}; remove one")
        axes = [value for value in self.given.values() if isinstance(value, str)]
        if len(axes) > len(set(axes)):
            raise InputError("uses one axis for two of its keys; give each its own")

    @property
    def given(self) -> dict[str, NumberOrAxis]:
        return {key: value for key, value in self.values().items() if value is not None}

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {axis: PARAMETERS[key] for key, axis in self.given.items() if isinstance(axis, str)}

    def force(self, model: "Model", theta: Floats, point: Strengths) -> Floats:
        raise UnknownTermError('with the term "motion", the force depends on the positions too')

    def at(self, N: int, point: Strengths) -> "Swarm":
        numbers = {key: number_at(value, point) for key, value in self.given.items()}
        neighbours = int(numbers.get("neighbours", 0))
        require_enough_particles(neighbours, N)
        box = numbers["box"] if "box" in numbers else sqrt(N / numbers["density"])
        return Swarm(N, numbers["speed"], box, numbers.get("radius", 0.0), neighbours)


def check_motion(value: Any) -> Motion | None:
    if value is None or isinstance(value, Motion):
        return value
    if not isinstance(value, Mapping):
        raise refuse(value, "a table with speed, radius or neighbours, and density or box")
    return Motion(**known_entries(value, Motion.checks()))


def require_enough_particles(neighbours: int, N: int) -> None:
    if neighbours >= N:
        raise InputError(
            f"neighbours = {neighbours} is more than the {N - 1} other particles at N = {N}; "
            "lower it, or raise N"
        )


@dataclass(frozen=True)
class Swarm:
    """The numbers of `Motion` at one point. One of `radius` and `neighbours` is 0."""

    N: int
    speed: float
    box: float
    radius: float
    neighbours: int

    @property
    def reaches_all(self) -> bool:
        """Whether all pairs are neighbours, wherever they are."""
        return self.neighbours == self.N - 1 or self.radius >= self.box / sqrt(2)

    @property
    def range(self) -> float:
        """The radius, or that of a disc which holds so many neighbours on average."""
        return self.radius or self.box * sqrt(self.neighbours / (pi * self.N))

    @property
    def typical_neighbours(self) -> float:
        """About how many a particle has, if the positions are uniform."""
        return self.neighbours or (self.N - 1) * min(1, pi * (self.radius / self.box) ** 2)

    def graph(self, positions: Floats) -> Floats:
        """A_ij (..., N, N) for positions (..., N, 2), from a search of all pairs in plain NumPy."""
        apart = positions[..., None, :, :] - positions[..., :, None, :]
        distance = np.linalg.norm(apart - self.box * np.rint(apart / self.box), axis=-1)
        distance[..., np.arange(self.N), np.arange(self.N)] = np.inf
        if self.radius:
            return np.asarray(distance <= self.radius, float)
        rank = distance.argsort(axis=-1, kind="stable").argsort(axis=-1)
        return np.asarray(rank < self.neighbours, float)
