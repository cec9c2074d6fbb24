"""What an observable is given: the angles of some copies of the system, and their point."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache
from types import MappingProxyType
from typing import Any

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
        names = [name for name in self.model.parameters if name in self.point]
        return copy(_coupling(self.model, tuple((name, self.point[name]) for name in names)))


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
