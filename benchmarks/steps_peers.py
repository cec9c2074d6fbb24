"""Time averages by the Euler steps of steps_peer.c, from all angles at 0.

Each function gives the mean order r and the mean of cos(θ_i − θ_j) over the coupled pairs. They are
the columns, and each replica has a row. The first `burn_in` steps are not measured.
"""

import ctypes

import numpy as np

DT, STRIDE = 0.01, 10
_SEED_WORDS = 256


def _pointer(array):
    return array.ctypes.data_as(ctypes.c_void_p)


def _means(function, N, coupling, replicas, burn_in, steps, lanes=1, tables=()):
    """The means of what a function sums up. One call of it runs as many replicas as `lanes`."""
    rng, means = np.random.default_rng(0), []
    for _ in range(replicas // lanes):
        room = np.zeros(N * lanes + 16, np.float32)
        theta = room[-room.ctypes.data % 64 // 4 :]  # begins with a cache line
        for count in (burn_in, steps):
            seeds, sums = (
                rng.integers(2**32, size=_SEED_WORDS, dtype=np.uint32),
                np.zeros((2, lanes)),
            )
            numbers = ctypes.c_float(coupling), ctypes.c_float(DT), count
            function(N, _pointer(theta), _pointer(seeds), *numbers, *map(_pointer, (sums, *tables)))
        means.append(sums.T * STRIDE / steps)
    return np.concatenate(means)


def lanes_of(library):
    """How many numbers its vectors hold."""
    return ctypes.c_int.in_dll(library, "lanes").value


def on_complete_graph(library, N, gamma_bar, *run):
    """With the Kac scaling."""
    return _means(library.complete, N, gamma_bar / N, *run) / [1, N * (N - 1)]


def on_lattice(library, N, gamma_bar, *run):
    assert N == 64**2, "the side is a constant of the program"
    return _means(library.lattice, N, gamma_bar, *run) / [1, 4 * N]


def on_graph(library, N, gamma_bar, *run, graph):
    """Sorted by their degrees, the nodes make the loop over their neighbours predictable."""
    order = np.argsort(np.diff(graph.indptr), kind="stable")
    graph = graph[order][:, order]
    lanes = lanes_of(library)
    tables = graph.indptr.astype(np.int32), graph.indices.astype(np.int32)
    return _means(library.graph, N, gamma_bar, *run, lanes, tables) / [1, graph.nnz]
