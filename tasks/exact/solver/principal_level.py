"""What is reported of a moment's slowest and principal level, in either basis.

The principal level is the one with the largest share of the moment's autocorrelation. It can lie
deep in a dense spectrum, where it converges late. It is then left out, so that it never spoils
the status of the mass.
"""

from typing import NamedTuple

import numpy as np

from tasks.exact.solver.estimate import Estimate, Texts
from tasks.exact.solver.problem import Problem
from tasks.support.arrays import Bools, Complexes, Floats

# The columns that are followed while refining. An amplitude that is zero in truth, but not in a
# truncation, betrays itself by shrinking from stage to stage.
SLOWEST, LOG_AMPLITUDE, PRINCIPAL, SHARE = range(4)
STEADY_AMPLITUDE = 1.0  # the error of its logarithm below which an amplitude is not shrinking

# Levels this close, in units of D, count as one degenerate level, and their shares are added.
SAME_LEVEL = 1e-7
# A share comes from eigenvectors, which converge later than levels. Its error may be so many times
# the tolerance.
SHARE_SLACK = 100
# A level appears in a moment if its normalized overlap with the observable exceeds this.
LEAST_AMPLITUDE = 1e-8
# Two shares cancel if their product is below the first, and their levels are then seen as one if
# their relative distance is below the second.
_CANCELLING = -0.1
_INSEPARABLE = 1e-3


class Principal(NamedTuple):
    """The principal level and its share, with their errors. Each has the shape (point)."""

    level: Floats
    share: Floats
    level_error: Floats
    share_error: Floats


def are_inseparable(levels: Complexes, share: Floats) -> Bools:
    """(point, level, level), from two arrays (point, level).

    Next to an exceptional point two shares grow without bound and cancel; only their sum is seen.
    """
    distance = np.abs(levels[:, :, None] - levels[:, None, :])
    cancelling = share[:, :, None] * share[:, None, :] < _CANCELLING
    return np.asarray(cancelling & (distance < _INSEPARABLE * levels.real[:, :, None]))


def mass_estimate(
    problem: Problem, slowest: Complexes, error: Floats, principal: Principal, stop_reason: Texts
) -> Estimate:
    """`mass`, `frequency`, `principal_mass` and `principal_weight`, each (point).

    `error` is that of the `slowest` level. The principal level is NaN unless it meets the tolerance
    or is as precise as the slowest. At an integer `ell` it is given whatever its error.
    """
    principal_error = np.maximum(principal.level_error, principal.share_error / SHARE_SLACK)
    kept = principal_error <= np.maximum(problem.tolerance, error)
    if problem.ell:
        kept[:] = True
    values = {
        "mass": slowest.real,
        "frequency": slowest.imag,
        "principal_mass": np.where(kept, principal.level, np.nan),
        "principal_weight": np.where(kept, principal.share, np.nan),
    }
    return Estimate(values, np.maximum(error, np.where(kept, principal_error, 0)), stop_reason)
