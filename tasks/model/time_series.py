"""Where a time series starts, and what of it is recorded."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tasks.errors import InputError
from tasks.model.parameters import LARGEST_N, check_mode, check_particle
from tasks.support.arrays import Floats
from tasks.support.validation import Checked, one_of, optional, real, setting, several, whole

MOST_TIMES = 100_000

# The states for which each key of [initial] has a meaning.
_STATES_OF_KEY = {
    "angles": ("angles",),
    "concentration": ("angles",),
    "mode": ("eigenmode",),
    "rank": ("eigenmode",),
    "amplitude": ("eigenmode",),
    "burn_in": ("steady", "eigenmode"),
}


@dataclass(frozen=True)
class Initial(Checked):
    """The state at t = 0.

    "angles" are sharp, or von Mises with a `concentration`. "eigenmode" is the steady state plus
    one eigenmode: of the levels that appear in particle 0's moment of `mode` (by default m), the
    one at `rank`, scaled so that this moment starts at `amplitude`.
    """

    state: Literal["angles", "uniform", "steady", "eigenmode"] = setting(
        "angles", one_of("angles", "uniform", "steady", "eigenmode")
    )
    angles: tuple[float, ...] = setting((0.0,), several(real(), most=LARGEST_N, as_set=False))
    concentration: float | None = setting(None, optional(real(least=0, most=1e9)))
    mode: int | None = setting(None, optional(check_mode))
    rank: int = setting(0, whole(0, 100))
    amplitude: float = setting(0.1, real(-0.5, 0.5))
    burn_in: float | None = setting(None, optional(real(least=0)))

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, states in _STATES_OF_KEY.items():
            if self.state not in states and getattr(self, key) != getattr(Initial, key):
                raise InputError(
                    f'{key} means nothing for state = "{self.state}"; '
                    f'remove it, or set state = "{states[0]}"'
                )

    def centres(self, N: int) -> Floats:
        """The angles, repeated over N particles."""
        return np.resize(np.array(self.angles, float), N)


@dataclass(frozen=True)
class Record(Checked):
    """⟨exp(−i mode θ)⟩ at rising `times`, averaged over all particles and for chosen ones."""

    times: tuple[float, ...] = setting(
        tuple(tenths / 10 for tenths in range(51)), several(real(least=0), most=MOST_TIMES)
    )
    modes: tuple[int, ...] = setting((1, 2), several(check_mode, most=100))
    particles: tuple[int, ...] = setting((), several(check_particle, most=1024, empty=True))

    @property
    def coordinates(self) -> dict[str, tuple[float, ...]]:
        return {"particle": self.particles, "mode": self.modes, "time": self.times}

    def require_particles(self, N: int) -> None:
        if self.particles and self.particles[-1] >= N:
            raise InputError(
                f"particles names particle {self.particles[-1]}, but N is only {N}; "
                f"count them from 0 to {N - 1}"
            )
