"""From arrays to answers: how good each theory is, fits, transitions, and simulation beside exact
results.

Each function takes a store's tree, a group, or a selection of one, and returns labelled xarray
objects that are as lazy as their input. Points that are not done count as NaN.

In the source, start with `comparison`, and with `map_curves`, through which every fit runs.
"""

from sweep.analysis.comparison import compare, convergence, validity
from sweep.analysis.finite_size import collapse
from sweep.analysis.fits import fit_mean_field, fit_power_law, fit_projection, fit_spera
from sweep.analysis.time_series import fit_relaxation, marginal_density, z_scores
from sweep.analysis.transitions import crossings, fit_threshold, peak

__all__ = [
    "collapse",
    "compare",
    "convergence",
    "crossings",
    "fit_mean_field",
    "fit_power_law",
    "fit_projection",
    "fit_relaxation",
    "fit_spera",
    "fit_threshold",
    "marginal_density",
    "peak",
    "validity",
    "z_scores",
]
