"""The random graph of the benchmarks of simulations."""

import numpy as np
from scipy import sparse


def random_graph(N, degree):
    """The adjacency matrix of an Erdős-Rényi graph with this mean degree."""
    upper = np.triu(np.random.default_rng(0).random((N, N)) < degree / (N - 1), 1)
    return sparse.csr_array(upper | upper.T, dtype=float)
