"""⟨cos m(θ_i − θ_j)⟩ over the pairs at each distance on a graph.

On a large chain, ring or square lattice, a Fourier transform sums over all pairs at once. On any
other graph the kernel samples pairs, by searches from one particle at a time.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from math import gcd, isqrt

import numpy as np
from scipy import fft, sparse
from scipy.sparse import csgraph

from tasks.ensemble.arrangement import Arrangement
from tasks.ensemble.average_sums import Search
from tasks.ensemble.kernel import ROW
from tasks.model.patterns import Graph, adjacency
from tasks.model.rotors import Model
from tasks.support.arrays import Floats, Singles
from tasks.support.vectors import WIDTH

# A transform costs as much as some ten steps, so only one in so many samples gets one.
SAMPLES_PER_TRANSFORM = 20
_AT_ONCE = 2**15  # sites of all replicas in one transform, which then stays in the cache
_SMALLEST_LATTICE = 200  # below this N, calls from Python would cost more than they give
# Leaps by this share of N spread the starts of the searches most evenly.
_GOLDEN = (5**0.5 - 1) / 2
# Up to so many distances cost too little to look for the graph's diameter.
_FEW_DISTANCES = 32


def distances_kept(model: Model, reach: int) -> int:
    """How many of the distances 1 … `reach` need sums, as the others have no pairs.

    One empty distance is kept. A search then takes as many visits as with any larger reach, and
    those decide which pairs are sampled.
    """
    if reach <= _FEW_DISTANCES:
        return reach
    return min(reach, _diameter_bound(model.graph, model.N) + 1)


@lru_cache(maxsize=64)
def _diameter_bound(graph: Graph, N: int) -> int:
    """The largest distance on a lattice. On any other graph, a bound that is at most twice that."""
    if graph == "ring":
        return N // 2
    if graph == "chain":
        return N - 1
    if graph == "square":
        return 2 * (isqrt(N) // 2)
    edges = sparse.csr_matrix(abs(adjacency(graph, N).sparse))
    # Two connected particles are no farther apart than by way of the first in their component.
    _, component = csgraph.connected_components(edges, directed=False)
    _, roots = np.unique(component, return_index=True)
    depth = csgraph.dijkstra(edges, directed=False, indices=roots, unweighted=True, min_only=True)
    return min(N - 1, 2 * int(depth.max()))


@dataclass(frozen=True, eq=False)
class Lattice:
    """Sums over all pairs at each distance, from the autocorrelation of z = exp(imθ) in space."""

    places: Arrangement
    shape: tuple[int, ...]
    period: tuple[int, ...]  # a chain is padded with zeros, so that its ends do not meet
    by_distance: sparse.csr_array  # adds up the shifts of the lattice that have each distance
    pairs: Floats  # at each distance

    @staticmethod
    def of(model: Model, places: Arrangement, reach: int) -> "Lattice | None":
        """None unless the graph is a large lattice, and distances are wanted."""
        N = model.N
        if model.graph not in ("chain", "ring", "square") or N < _SMALLEST_LATTICE or not reach:
            return None
        shape = (isqrt(N),) * 2 if model.graph == "square" else (N,)
        kept = distances_kept(model, reach)
        # The period decides how the sums are rounded, so it follows the reach that was asked for.
        period = (fft.next_fast_len(N + reach),) if model.graph == "chain" else shape
        around = [np.minimum(np.arange(L), L - np.arange(L)) for L in period]
        distance = np.add.reduce(np.meshgrid(*around)).ravel()
        shifts = np.flatnonzero((distance > 0) & (distance <= kept))
        entries = np.ones(len(shifts)), (distance[shifts] - 1, shifts)
        by_distance = sparse.csr_array(entries, (kept, len(distance)))
        # Every site has a partner at every shift, except near the end of a chain.
        pairs = np.maximum(N - distance, 0) if model.graph == "chain" else np.full_like(distance, N)
        return Lattice(places, shape, period, by_distance, by_distance @ pairs)

    def measure(self, rotors: Singles, pairs: Floats) -> None:
        """Add to the kernel's `Sums.pairs`."""
        rows, width, N = len(self.places.label), self.places.width, len(self.places.row)
        # (part, replica, column, row), in which the last two run over the particles in order
        parts = rotors.reshape(rows, 2, -1, width).transpose(1, 3, 2, 0)
        axes = range(1, 1 + len(self.shape))
        at_once = max(1, _AT_ONCE // N)
        for first in range(0, width, at_once):
            some = slice(first, first + at_once)
            z = np.empty(parts[0, some].shape, np.complex64)
            z.real, z.imag = parts[:, some]
            waves = fft.fftn(
                z.reshape(len(z), -1)[:, :N].reshape(-1, *self.shape), self.period, axes
            )
            products = fft.ifftn(waves * waves.conj(), axes=axes, overwrite_x=True)
            pairs[0, :, some] += self.by_distance @ products.reshape(len(z), -1).real.T
        pairs[1] += self.pairs[:, None]


def search_of(model: Model, places: Arrangement, *, is_needed: bool) -> Search:
    """The tables for the kernel's searches of the graph, which has no edges unless `is_needed`.

    A distance counts the edges on the shortest way, whatever their weights and directions.
    """
    N = model.N
    first = neighbour = np.zeros(0)
    if is_needed:
        edges = abs(adjacency(model.graph, N).sparse)
        both_ways = (edges + edges.T).tocsr()
        first, neighbour = both_ways.indptr, both_ways.indices
    leap = next(x for x in count(round(_GOLDEN * N)) if gcd(x, N) == 1)
    # A search reads and writes a whole vector beyond the last neighbour, and one more of its queue.
    padded = np.pad(neighbour, (0, WIDTH)).astype(np.int32)
    return Search(
        leap,
        first_neighbour=first.astype(np.int32),
        neighbour=padded,
        place=ROW * places.row + places.width * places.column,
        queue=np.zeros(N + 1, np.int32),
        is_queued=np.zeros(N, np.int32),
        candidates=np.zeros_like(padded),
    )
