"""The numerics of coupled noisy rotors. They need no cluster or store.

The public functions are in `api`, and compute one point each. To read the physics, start with
`model`, and go on to `exact` or `ensemble`.
"""

# Type checkers read __init__.pyi instead. After a change here, run `python -m tasks.api.stub`.

from tasks.api.ensembles import averages, langevin, trajectories
from tasks.api.fields import eigenmodes, pair_density, steady_state
from tasks.api.kinds import ed, evolution, exceptional, stationary
from tasks.api.self_consistent import mean_field
from tasks.errors import InputError, TooLargeError, UnconvergedWarning
from tasks.outcome import Status

__all__ = [
    "InputError",
    "Status",
    "TooLargeError",
    "UnconvergedWarning",
    "averages",
    "ed",
    "eigenmodes",
    "evolution",
    "exceptional",
    "langevin",
    "mean_field",
    "pair_density",
    "stationary",
    "steady_state",
    "trajectories",
]
