"""What an observable is given: the angles of some copies of the system, and their point."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache
from types import MappingProxyType
from typing import Any

import numpy as np
from scipy import sparse

from tasks.model.couplings import Strengths
from tasks.model.rotors import Model
from tasks.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class State:
    """Independent copies of one system at one time."""

    angles: Floats  # (copy, N), in radians, in the user's order of particles
    time: float  # since the start of the simulation
    point: Mapping[str, Any]  # N, m, D, the value of each coupling and of any other axis, by name
    model: Model
    _positions: Floats | None = None

    @property
    def positions(self) -> Floats:
        """(copy, N, 2): x and y of moving particles, from 0 up to `box`."""
        if self._positions is None:
            raise AttributeError("the particles have no positions without [motion]")
        return self._positions

    @property
    def box(self) -> float:
        """The length of a side of the periodic square in which the particles move."""
        if self.model.motion is None:
            raise AttributeError("there is no box without [motion]")
        return self.model.motion.at(self.model.N, self.point).box

    @property
    def m(self) -> int:
        return self.model.m

    @property
    def D(self) -> float:
        return self.model.D

    @cached_property
    def coupling(self) -> sparse.csr_array:
        """Γ_ij (N, N) as it stands in the equation of motion, so divided by N with `kac`.

        It is made once for a point, and its entries cannot be written to.
        """
        if self.model.motion:
            raise AttributeError(
                "with [motion], Γ differs from copy to copy; find the neighbours from "
                "state.positions and state.box"
            )
        names = [name for name in self.model.parameters if name in self.point]
        return copy(_coupling(self.model, tuple((name, self.point[name]) for name in names)))


def with_places(angles: Floats, positions: Floats) -> Floats:
    """(copy, 3N), the form in which the copies of moving particles go to an `Evaluator`."""
    return np.concatenate([angles, positions.reshape(len(angles), -1)], axis=1)


def state_of(copies: Floats, time: float, point: Mapping[str, Any], model: Model) -> State:
    """From angles (copy, N), or from those `with_places`. It has arrays of its own."""
    angles, places = copies[:, : model.N], copies[:, model.N :]
    positions = places.reshape(len(copies), -1, 2).copy() if model.motion else None
    return State(angles.copy(), time, point, model, positions)


def point_of(model: Model, strengths: Strengths) -> Mapping[str, Any]:
    """The `State.point` of a model with these values of its couplings. It cannot be changed."""
    own = {"N": model.N, "m": model.m, "D": model.D}
    return MappingProxyType({**dict(model.disorder.values), **own, **strengths})


@lru_cache(maxsize=2)  # few, since one can be large
def _coupling(model: Model, strengths: tuple[tuple[str, float], ...]) -> sparse.csr_array:
    matrix = model.sparse_coupling_matrix(dict(strengths))
    matrix.sum_duplicates()  # which SciPy would otherwise do later, in place
    for array in (matrix.data, matrix.indices, matrix.indptr):
        array.flags.writeable = False
    return matrix
