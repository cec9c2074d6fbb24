"""How large the blocks of some points will get, before any is built."""

import numpy as np

from tasks.exact.general.block import MOST_STATES
from tasks.exact.general.driver import REFERENCE_STATES
from tasks.exact.general.dynamics import Dynamics
from tasks.exact.solver.problem import Calculation
from tasks.support.arrays import Floats

# Fitted to measured sizes: the multiples of the highest harmonic that eight digits take without any
# force, and how that number grows with the root of the force.
_FREE_HARMONICS, _HARMONICS_PER_FORCE = 3.5, 2.6


def expected_states(calculation: Calculation, typical: Dynamics, tolerance: float) -> Floats:
    """Of the largest block at each point. All must have the terms of the `typical` one."""
    digits = max(-np.log10(tolerance), 2)
    force = _largest_force(calculation) / (typical.noise.min() * typical.highest_harmonic)
    harmonics = (digits / 8) ** 0.7 * (_FREE_HARMONICS + _HARMONICS_PER_FORCE * np.sqrt(force))
    states = (2 * harmonics * typical.highest_harmonic / typical.period) ** typical.dimensions
    if calculation.ell != "auto":
        at_cutoff = typical.states_within(calculation.ell)
        states = np.maximum(at_cutoff, np.minimum(states, REFERENCE_STATES + at_cutoff))
    return np.asarray(np.minimum(states, MOST_STATES))


def _largest_force(calculation: Calculation) -> Floats:
    """A bound at each point, in units of D. Frequencies take no plane waves, and do not count."""
    model, couplings = calculation.model, calculation.couplings
    per_unit = {
        name: abs(model.matrix_of({name: 1.0})).sum(axis=1) for name in model.coupling_names
    }
    per_unit |= {name: abs(model.shape_values(name, couplings.at(0))) for name, _ in model.fields}
    force = sum(abs(couplings[name]) * sizes.max() for name, sizes in per_unit.items())
    return np.asarray(force / model.D)
