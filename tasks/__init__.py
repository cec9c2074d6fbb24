"""The numerics of coupled noisy rotors, for one point at a time. It needs no cluster or store."""

from tasks.errors import InputError, TooLargeError, UnconvergedWarning
from tasks.outcome import Status
from tasks.point import (
    ed,
    eigenmodes,
    evolution,
    exceptional,
    langevin,
    pair_density,
    stationary,
    steady_state,
)

__all__ = [
    "InputError",
    "Status",
    "TooLargeError",
    "UnconvergedWarning",
    "ed",
    "eigenmodes",
    "evolution",
    "exceptional",
    "langevin",
    "pair_density",
    "stationary",
    "steady_state",
]
