"""Whole calls of `averages` by Euler steps beside a program in C, on one core, once compiled."""

import warnings
from functools import partial

import numpy as np

import tasks
from benchmarks import steps_peers as peers
from benchmarks.c_library import compiled_c
from benchmarks.graphs import random_graph
from benchmarks.harness import AVX2_ONLY, Comparison, best_in_turns, in_new_process, single_threaded
from tasks.ensemble.averages import AveragesSettings

REPLICAS = AveragesSettings().replicas
GRAPH = random_graph(1024, degree=4)
LATTICE, RANDOM = "64 × 64 lattice", "random graph, N = 1024, mean degree 4"
# These would take a step on a graph that is nearly as fast as ours on the complete graph.
KNOWN_MISSES, KNOWN_MISSES_WITH_AVX2 = {LATTICE}, {LATTICE, RANDOM}
# N, Γ̄, our keywords, the peer, and the target. At these couplings the steady state comes soon.
SYSTEMS = {
    "complete graph, N = 1024": (1024, 4.0, {"kac": True}, peers.on_complete_graph, 1.5),
    LATTICE: (64**2, 0.4, {"graph": "square"}, peers.on_lattice, 2),
    RANDOM: (1024, 1.0, {"graph": GRAPH}, partial(peers.on_graph, graph=GRAPH), 1.8),
}
PARTICLE_STEPS = 20_000 * 1024  # of one replica; at N = 1024 that is the default duration


def our_means(N, gamma_bar, keys, burn_in, steps):
    """The order and the mean of cos(θ_i − θ_j) over the coupled pairs, and then their errors."""
    times = {"dt": peers.DT, "burn_in": burn_in * peers.DT, "duration": steps * peers.DT}
    with warnings.catch_warnings(action="ignore", category=tasks.UnconvergedWarning):
        found = tasks.averages(N, 1, gamma_bar, scheme="euler", **times, **keys)
    if "graph" in keys:
        bond, error = found.distance_correlation[0], found.distance_correlation_error[0]
    else:
        bond, error = found.pair_correlation, found.pair_correlation_error
    return np.array([[found.order, bond], [found.order_error, error]])


def per_particle_step(name, processor):
    """The peer's seconds and ours, if both give the same means."""
    N, gamma_bar, keys, peer, _ = SYSTEMS[name]
    burn_in = PARTICLE_STEPS // N // 5
    steps = PARTICLE_STEPS // N - burn_in
    library = compiled_c("steps_peer.c", processor)
    our_means(N, gamma_bar, keys, 0, 10)  # loads the kernels
    seconds, (theirs, (ours, our_errors)) = best_in_turns(
        partial(peer, library, N, gamma_bar, REPLICAS, burn_in, steps),
        partial(our_means, N, gamma_bar, keys, burn_in, steps),
    )
    errors = np.hypot(our_errors, theirs.std(axis=0, ddof=1) / REPLICAS**0.5)
    assert (abs(theirs.mean(axis=0) - ours) < 4 * errors).all(), (name, theirs.mean(axis=0), ours)
    return [each / (PARTICLE_STEPS * REPLICAS) for each in seconds]


def main():
    comparison = Comparison()
    has_avx512 = peers.lanes_of(compiled_c("steps_peer.c")) == 16
    for name, (*_, must) in SYSTEMS.items():
        is_known_miss = name in (KNOWN_MISSES if has_avx512 else KNOWN_MISSES_WITH_AVX2)
        comparison.add(name, "C", *per_particle_step(name, "native"), must, is_known_miss)
    if has_avx512:
        for name, (*_, must) in SYSTEMS.items():
            seconds, _ = in_new_process(per_particle_step, name, "haswell", **AVX2_ONLY)
            comparison.add(
                name, "C, both for AVX2 only", *seconds, must, name in KNOWN_MISSES_WITH_AVX2
            )
    comparison.finish()


if __name__ == "__main__":
    single_threaded()
    main()
