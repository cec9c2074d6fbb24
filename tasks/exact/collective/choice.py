"""Which points take the collective basis, and how many states they need there."""

from collections.abc import Sequence

import numpy as np

from tasks.exact.solver.problem import Problem
from tasks.model.rotors import PairCoupling
from tasks.support.arrays import Bools, Floats

# The K above which it is faster than plane waves, by N, as measured at the default tolerance. Few
# particles need few plane waves at any K, and many need few up to near the threshold.
_N = 2, 3, 4, 5, 6, 8, 12, 16, 32, 64, 256, 8192
_CROSSING = 200, 40, 22, 14, 10, 6.6, 3.8, 3, 1.9, 1.6, 1.5, 1.4
# For a mode that is no multiple of m, one particle differs from the others. From this N on, that
# costs plane waves more, and the crossing moves by this share towards its least value.
_MANY_PARTICLES = 12
_SHIFT = 0.3
# The range of the collective basis.
_LARGEST_K = 1e6
_HIGHEST_HARMONIC = 16  # mode/m


def scaled_coupling(problem: Problem) -> Floats:
    """K = NΓ̄/mD at each point, or NaN if that number does not describe the system.

    It does if the only term is one coupling that is the same for all pairs, and `ell` is "auto".
    """
    classes = problem.classes
    is_uniform = list(classes.matrices) == [classes.uniform] and len(classes.sizes) == 1
    if problem.ell or not (is_uniform and classes.equation.has_only(PairCoupling)):
        return np.full(len(problem), np.nan)
    return problem.N * problem.couplings[classes.uniform] / problem.m


def is_cheaper(problem: Problem, modes: Sequence[int]) -> Bools:
    """Whether the collective basis serves each point, and is faster. Its batch has no say."""
    crossing = np.exp(np.interp(np.log(problem.N), np.log(_N), np.log(_CROSSING)))
    if problem.N >= _MANY_PARTICLES and any(mode % problem.m for mode in modes):
        crossing = (1 - _SHIFT) * crossing + _SHIFT * min(_CROSSING)
    K = scaled_coupling(problem)
    in_reach = max(modes, default=0) <= _HIGHEST_HARMONIC * problem.m
    return np.asarray((crossing < K) & (K <= _LARGEST_K) & in_reach)


def expected_states(problem: Problem) -> Floats:
    """The size of the basis for one mass at each point, within a factor of about 3.

    The formula is empirical. Few particles just past the threshold need the most states.
    """
    digits = np.maximum(-np.log10(problem.tolerance), 2)
    hump = np.minimum(4 / scaled_coupling(problem), 1) ** 4
    return np.asarray(40 + 1.5e5 / problem.N * hump * (digits / 8) ** 6)
