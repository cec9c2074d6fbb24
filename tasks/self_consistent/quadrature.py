"""Rules that replace the mean over a distribution by a weighted sum over a few nodes.

If the mode z_n(ω) is analytic in the upper half plane of ω, the path of the integral can be moved
there, away from the resonances near the real axis. For a Lorentzian only the pole at ω = i is left.
"""

from functools import lru_cache
from math import ceil

import numpy as np
from scipy.special import roots_legendre

from tasks.self_consistent.flock import Spreads, field_reach
from tasks.support.arrays import Complexes

Rule = tuple[Complexes, Complexes]  # the nodes, and their weights

# The number of nodes at level 0, and its growth from one level to the next.
_NODES = {"gaussian": (21, 1.5), "uniform": (10, 1.5), "lorentzian": (32, 2.0)}
_LORENTZIAN_SCALE = 3.0  # half of its nodes lie beyond this, as the resonances lie in its wings
_REACH_GROWTH = 1.5  # of the strongest field, with which the modes and the step keep up
_GAUSSIAN_REACH = 6.0  # in standard deviations, at level 0
_GAUSSIAN_SHIFT = 1.0  # of its path
_ARCH = 0.5  # the height of the path from −1 to 1


def node_count(spreads: Spreads, level: int, is_analytic: bool) -> int:
    count = 1
    for name, _ in spreads:
        count *= _count(name, level, is_analytic)
    return count


def is_exact(spreads: Spreads, is_analytic: bool) -> bool:
    return node_count(spreads, 0, is_analytic) == node_count(spreads, 1, is_analytic)


def rule_of_sum(spreads: Spreads, level: int, is_analytic: bool) -> Rule:
    """For a sum of independent variables. Without any, it is one node at 0."""
    nodes, weights = np.zeros(1, complex), np.ones(1, complex)
    for name, width in spreads:
        own_nodes, own_weights = _rule(name, level, is_analytic)
        nodes = np.add.outer(nodes, width * own_nodes).ravel()
        weights = np.outer(weights, own_weights).ravel()
    return nodes, weights


@lru_cache(maxsize=16)
def joint_rule(
    frequencies: Spreads, fields: Spreads, level: int, is_analytic: bool
) -> tuple[Complexes, Complexes, Complexes]:
    """The frequency, the field and the weight of each node. No z_n is analytic in the field."""
    frequency, first = rule_of_sum(frequencies, level, is_analytic)
    field, second = rule_of_sum(fields, level, is_analytic=False)
    if "lorentzian" in dict(fields):  # no number of modes would resolve all of its wings
        strongest = field_reach(fields) * _REACH_GROWTH**level
        field = np.clip(field.real, -strongest, strongest).astype(complex)
    weight = np.outer(first, second).ravel()
    return frequency.repeat(len(field)), np.tile(field, len(frequency)), weight


def _count(name: str, level: int, is_analytic: bool) -> int:
    if name == "bimodal":
        return 2
    if name == "lorentzian" and is_analytic:
        return 1
    first, growth = _NODES[name]
    return ceil(first * growth**level)


@lru_cache(maxsize=64)
def _rule(name: str, level: int, is_analytic: bool) -> Rule:
    """For the distribution of unit width."""
    count = _count(name, level, is_analytic)
    weights = np.ones(count, complex)
    if name == "bimodal":
        nodes = np.array([-1.0, 1.0], complex)
    elif name == "lorentzian" and is_analytic:
        nodes = np.array([1j])
    elif name == "lorentzian":  # the midpoint rule in arctan ω
        tangent = np.tan(np.pi * ((np.arange(count) + 0.5) / count - 0.5))
        nodes = _LORENTZIAN_SCALE * tangent + 0j
        weights = (1 + tangent**2) / (1 + nodes**2)
    elif name == "gaussian":  # the trapezoidal rule, which beats Gauss's near a resonance
        reach = _GAUSSIAN_REACH + level / 2
        nodes = np.linspace(-reach, reach, count) + (1j * _GAUSSIAN_SHIFT if is_analytic else 0j)
        weights = np.exp(-(nodes**2) / 2)
    else:
        x, plain_weights = roots_legendre(count)
        height = _ARCH if is_analytic else 0.0
        nodes = x + 1j * height * (1 - x**2)
        weights = plain_weights * (1 - 2j * height * x)
    return nodes, weights / weights.sum()
