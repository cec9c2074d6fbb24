"""From arrays to answers: how good each theory is, fits, transitions, and simulation beside exact
results.

Each function takes a store's tree, a group, or a selection of one, and returns labelled xarray
objects that are as lazy as their input. Points that are not done count as NaN. Where a result has
a `reason`, it also has a `reason_code` for programs to test.

In the source, start with `comparison`, and with `map_curves`, through which every fit runs.
"""

from sweep.analysis.comparison import compare, convergence, validity
from sweep.analysis.disorder import disorder_average
from sweep.analysis.finite_size import collapse
from sweep.analysis.fits import fit_mean_field, fit_power_law, fit_projection, fit_spera
from sweep.analysis.flocking import long_range_order, mass_threshold
from sweep.analysis.functions_of_means import jackknife
from sweep.analysis.phase_labels import phases
from sweep.analysis.significance import significant
from sweep.analysis.time_series import fit_relaxation, marginal_density, z_scores
from sweep.analysis.transitions import crossings, fit_threshold, peak

__all__ = [
    "collapse",
    "compare",
    "convergence",
    "crossings",
    "disorder_average",
    "fit_mean_field",
    "fit_power_law",
    "fit_projection",
    "fit_relaxation",
    "fit_spera",
    "fit_threshold",
    "jackknife",
    "long_range_order",
    "marginal_density",
    "mass_threshold",
    "peak",
    "phases",
    "significant",
    "validity",
    "z_scores",
]
