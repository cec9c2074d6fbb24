"""Closed forms, broadcast over the coordinates of some data, with that data's D and `kac`.

Each gives a `DataArray` that is lazy if the data is, and NaN outside the formula's domain. Below,
Γ̄ and γ are the couplings after any division by N. Only `linear_levels` and `linear_mass` hold on
any graph and with named couplings; the others are NaN there. All are NaN for a model with any term
beside the pair coupling, and name it in their attribute `unknown_terms`.

In the source, start with `relaxation`, which has the masses.
"""

from sweep.formulas.kuramoto import sakaguchi_frequency, sakaguchi_order
from sweep.formulas.relaxation import (
    delta,
    first_order,
    large_N_mass,
    linear_levels,
    linear_mass,
    mean_field,
    projection,
    projection_gamma_c,
    projection_levels,
    second_order,
    spera,
    strong_coupling,
    thermodynamic_limit,
)
from sweep.formulas.steady_state import (
    binder,
    entropy_production,
    mean_field_order,
    pair_correlation,
)

__all__ = [
    "binder",
    "delta",
    "entropy_production",
    "first_order",
    "large_N_mass",
    "linear_levels",
    "linear_mass",
    "mean_field",
    "mean_field_order",
    "pair_correlation",
    "projection",
    "projection_gamma_c",
    "projection_levels",
    "sakaguchi_frequency",
    "sakaguchi_order",
    "second_order",
    "spera",
    "strong_coupling",
    "thermodynamic_limit",
]
