"""The modulus h of the mean field: a rule for averages over it, and orthonormal functions of it.

Both are built on polynomials in r², where r = I₁(h)/I₀(h) is the order that goes with h. So they
narrow around the flock's order as N grows, and still cover the origin where that has weight.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from tasks.linalg.polynomials import orthonormal_polynomials, recurrence
from tasks.model.complete_graph import field_distribution, order_in_field
from tasks.support.arrays import Floats

MOST_NODES = 120  # beyond, the outermost ones lie where the distribution has been cut off


@dataclass(frozen=True, eq=False)
class Field:
    """Gauss's rule for the distribution of h in the steady state."""

    h: Floats
    weight: Floats

    def radial_functions(self, windings: int, count: int) -> Floats:
        """R = r^ℓ P_a(r²) and dR/dh, each times √weight, as (ℓ, a, 2, node).

        A function that winds ℓ times around the origin is smooth there only with the factor r^ℓ.
        """
        r = order_in_field(self.h)
        winding = np.arange(windings)[:, None]
        factor = np.sqrt(self.weight) * (r / r.max()) ** winding
        values, slopes = orthonormal_polynomials(r**2, factor, count)
        slopes = (2 * r * slopes + winding[:, None] / r * values) * _slope(self.h)
        return np.stack([values, slopes], axis=2)


@lru_cache(maxsize=16)
def field(N: int, K: float, nodes: int) -> Field:
    """Gauss's rule in r². Its weights are 1/Σ_a P_a², with the orthonormal polynomials P_a."""
    h, weight = field_distribution(N, K / N)
    r = order_in_field(h)
    centres, links = recurrence(r**2, np.sqrt(weight), nodes)
    squares = eigvalsh_tridiagonal(centres, links[1:])
    # An eigenvector would give the weights of the outer nodes, such as 1e-60, no digit at all.
    before, now = np.zeros(nodes), np.ones(nodes)  # P_{a−1} and P_a
    total = np.ones(nodes)
    for centre, link, next_link in zip(centres, links, links[1:], strict=False):
        before, now = now, ((squares - centre) * now - link * before) / next_link
        total += now**2
    # The h of each node, by Newton's iteration from a close start.
    at_nodes = np.interp(np.sqrt(squares), r, h)
    for _ in range(4):
        at_nodes -= (order_in_field(at_nodes) - np.sqrt(squares)) / _slope(at_nodes)
    return Field(at_nodes, 1 / total)


def _slope(h: Floats) -> Floats:
    """dr/dh."""
    r = order_in_field(h)
    return np.asarray(1 - r / h - r**2)
