"""What an observable is given: the angles of some copies of the system, and their point."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache
from types import MappingProxyType

from scipy import sparse

from tasks.errors import require_memory
from tasks.model.couplings import Strengths
from tasks.model.rotors import Model
from tasks.support.allocation import memory_limit
from tasks.support.arrays import Floats

# Of the full matrix, its temporaries and its sparse form together.
_BYTES_PER_PAIR = 48


@dataclass(frozen=True, eq=False)
class State:
    """Independent copies of one system at one time."""

    angles: Floats  # (copy, N), in radians, in the user's order of particles
    time: float  # since the start of the simulation
    point: Mapping[str, float]  # N, m, D and the value of each coupling, by name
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
        names = [name for name in self.model.coupling_names if name in self.point]
        return copy(_coupling(self.model, tuple((name, self.point[name]) for name in names)))


def point_of(model: Model, strengths: Strengths) -> Mapping[str, float]:
    """The `State.point` of a model with these values of its couplings. It cannot be changed."""
    return MappingProxyType({"N": model.N, "m": model.m, "D": model.D, **strengths})


@lru_cache(maxsize=2)  # few, since one can be large
def _coupling(model: Model, strengths: tuple[tuple[str, float], ...]) -> sparse.csr_array:
    if model.network.is_complete:
        require_memory(
            _BYTES_PER_PAIR * model.N**2,
            memory_limit(),
            "state.coupling on the complete graph",
            "or compute the observable from sums over particles",
        )
        matrix = sparse.csr_array(model.coupling_matrix(dict(strengths)))
    else:
        matrix = model.coupling_scale * model.network.on_edges(dict(strengths))
    matrix.sum_duplicates()  # which SciPy would otherwise do later, in place
    for array in (matrix.data, matrix.indices, matrix.indptr):
        array.flags.writeable = False
    return matrix
