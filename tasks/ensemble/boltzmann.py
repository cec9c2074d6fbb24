"""Exact samples of a Boltzmann state, as the angles φ = mθ of shape (particle, sample)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.sparse import csgraph
from scipy.special import i0e

from tasks.errors import InputError
from tasks.support.arrays import Floats, Ints

# Limits beyond which sampling by rejection takes too long.
MOST_REJECTIONS = 2000  # of −Nκ, which is about twice the number of trials for one sample
_MOST_LOOPS = 2000  # edges beyond those of a spanning tree
_LEAST_ACCEPTANCE = 0.01
_TRIAL_SAMPLES = 128  # that estimate the acceptance; a change can change the route to a start
# The distribution of the field is tabulated at so many values, down to exp(−40) of its peak.
_FIELD_VALUES = 50_001
_NEGLIGIBLE_EXPONENT = 40


@dataclass(frozen=True)
class AllPairs:
    """exp(κ|Z|²/2), where Z = Σ_j exp(iφ_j)."""

    N: int
    kappa: float

    def draw(self, rng: Generator, count: int) -> Floats:
        N, kappa = self.N, self.kappa
        if kappa > 0:
            # Given a Gaussian field that couples to Z, the particles are independent.
            strength = np.interp(rng.random(count), *_field_distribution(N, kappa))
            return rng.vonmises(rng.uniform(-np.pi, np.pi, count), strength, (N, count))
        if -kappa * N > MOST_REJECTIONS:
            raise InputError(
                f"the steady state cannot be sampled at N Γ̄/mD below −{MOST_REJECTIONS}; "
                'start from state = "uniform", and record from a later time'
            )
        angles = np.empty((N, 0))
        while angles.shape[1] < count:
            trial = rng.uniform(0, 2 * np.pi, (N, count))
            weight = np.exp(kappa / 2 * np.abs(np.exp(1j * trial).sum(axis=0)) ** 2)
            angles = np.hstack([angles, trial[:, rng.random(count) < weight]])
        return angles[:, :count]


@dataclass(frozen=True, eq=False)
class AlongTree:
    """exp(Σ_{i<j} κ_ij cos(φ_i − φ_j)), for a graph with few loops.

    On a spanning tree the angles between neighbours are independent. The edges that close loops
    are then accounted for by rejection.
    """

    parent: Ints  # of each particle; the roots have the extra node N, whose angle is 0
    kappa: Floats  # of the edge to the parent
    loops: sparse.coo_array

    @staticmethod
    def of(kappa: sparse.csr_array) -> "AlongTree | None":
        """The sampler for a symmetric κ_ij, or None if it would accept too few samples."""
        N = kappa.shape[0]
        edges = sparse.triu(kappa, format="coo")
        if edges.nnz > N + _MOST_LOOPS:
            return None
        # The tree takes the strongest edges. Weak edges from node N join its parts into one.
        rows, columns = np.append(edges.row, np.full(N, N)), np.append(edges.col, np.arange(N))
        lengths = np.append(1 + 1 / (1 + np.abs(edges.data)), np.full(N, 3.0))
        places = rows.astype(np.int32), columns.astype(np.int32)
        tree = csgraph.minimum_spanning_tree(sparse.csr_array((lengths, places), (N + 1, N + 1)))
        parent = np.append(csgraph.breadth_first_order(tree, N, directed=False)[1][:N], N)
        down, up = parent[edges.row] == edges.col, parent[edges.col] == edges.row
        own = np.zeros(N)  # the κ of each particle's edge to its parent
        own[edges.row[down]] = edges.data[down]
        own[edges.col[up]] = edges.data[up]
        closes = ~(down | up)
        loops = sparse.coo_array(
            (edges.data[closes], (edges.row[closes], edges.col[closes])), (N, N)
        )
        sampler = AlongTree(parent, own, loops)
        if loops.nnz == 0:
            return sampler
        _, chance = sampler._trial(np.random.default_rng(0), _TRIAL_SAMPLES)
        return sampler if chance.mean() >= _LEAST_ACCEPTANCE else None

    def draw(self, rng: Generator, count: int) -> Floats:
        accepted: list[Floats] = []
        while sum(each.shape[1] for each in accepted) < count:
            trial, chance = self._trial(rng, count)
            accepted.append(trial[:, rng.random(count) < chance])
        return np.hstack(accepted)[:, :count]

    def _trial(self, rng: Generator, count: int) -> tuple[Floats, Floats]:
        """Angles on the tree alone, and the probability with which to accept each sample."""
        loops, parent = self.loops, self.parent
        kappa = np.append(self.kappa, 0)[:, None]
        preferred = np.where(kappa < 0, np.pi, 0.0)  # the angle from the parent
        angles = rng.vonmises(preferred, np.abs(kappa), (len(kappa), count))
        angles[-1] = 0
        while (parent != parent[-1]).any():  # each pass doubles the path that is added up
            angles += angles[parent]
            parent = parent[parent]
        exponent = loops.data @ np.cos(angles[loops.row] - angles[loops.col])
        return np.mod(angles[:-1], 2 * np.pi), np.exp(exponent - np.abs(loops.data).sum())


@lru_cache(maxsize=8)
def _field_distribution(N: int, kappa: float) -> tuple[Floats, Floats]:
    """The cumulative distribution of h, whose density is ∝ h exp(−h²/2κ) I₀(h)^N, and h."""
    low, high = 0.0, N * kappa + 10 * kappa**0.5
    for _ in range(2):  # the second pass resolves the peak that the first has found
        h = np.linspace(low, high, _FIELD_VALUES)
        exponent = N * (np.log(i0e(h)) + h) - h**2 / (2 * kappa)
        low, high = h[exponent > exponent.max() - _NEGLIGIBLE_EXPONENT][[0, -1]]
    density = h * np.exp(exponent - exponent.max())
    cumulative = np.append(0, (density[1:] + density[:-1]).cumsum())
    return cumulative / cumulative[-1], h
