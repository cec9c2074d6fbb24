"""The numerics of coupled noisy rotors, for one point at a time. It needs no cluster or store."""

from tasks.api.calls import (
    ed,
    eigenmodes,
    evolution,
    exceptional,
    langevin,
    pair_density,
    stationary,
    steady_state,
)
from tasks.errors import InputError, TooLargeError, UnconvergedWarning
from tasks.outcome import Status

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
