"""Masses beside QuSpin on one core, and the times of points that no peer reaches.

Each time includes building the matrices, and is the best of several.
"""

import gc
import sys
import time
from collections import Counter
from functools import partial
from itertools import combinations, permutations
from tempfile import TemporaryDirectory

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

import sweep
import tasks
from benchmarks import quspin_peer
from benchmarks.harness import Comparison, duration, single_threaded, table
from sweep.clusters.local import local_cluster
from tasks.exact.matrices import block_cache, csr_kernel
from tasks.exact.observables.ed import EdSettings, diagonalize
from tasks.exact.solver.problem import Calculation
from tasks.linalg import shared_space
from tasks.model.couplings import Couplings
from tasks.model.rotors import Model

MASS = {"levels": 0, "modes": [1]}
# N, Γ̄, and the least ℓ and the least bound on Σ k² with which QuSpin comes within 1e-8.
SYSTEMS = [(6, 0.5, 7, 60), (12, 0.25, 7, 66)]
MUST = 3
# At this N the peer needs less time than it takes us to find the truncation, or to make a store.
_KNOWN_MISSES = {6}
_MOST_IN_WHOLE_BASIS = 6  # at N = 12, that has ten million states
# The work, N, NΓ̄, its keys, and its last result. These results come from the moment equations,
# from sampled collective variables, or from a limit.
FLOCKS = [
    ("mass to 1e-7", 1024, 2, MASS | {"tolerance": 1e-7}, 0.02607760),
    ("mass to 1e-8", 1024, 3, MASS, 0.001151211),
    ("mass to 1e-8", 256, 6, MASS, 0.00390887),
    ("mass to 1e-8", 10**6, 4, MASS, 1.025e-6),
    ("mass to 1e-8", 16, 4, MASS, 0.0651963),
    ("8 symmetric levels", 1024, 2, {"modes": [], "sector": "symmetric"}, 0.11502709),
    ("8 levels", 4, 200, {"modes": []}, 4.0),
]
_MOST_ROUNDS = 9
_ENOUGH_SECONDS = 2  # a call is not repeated once it has taken so long in all


def paper_matrix(N, gamma_bar, ell):
    """H for m = 1, γ = 0 and D = 1. Each Fourier component of the potential is one diagonal."""
    unit, potential = np.eye(N, dtype=int), Counter()
    for i, j in permutations(range(N), 2):
        potential[tuple(unit[j] - unit[i])] -= gamma_bar / 2
    for i in range(N):
        force = [
            (s * (unit[j] - unit[i]), s * gamma_bar / 2)
            for j in range(N)
            if j != i
            for s in (1, -1)
        ]
        for (p, a), (q, b) in combinations(force, 2):
            potential[tuple(p + q)] -= a * b / 2
        for p, a in force:
            potential[tuple(2 * p)] -= a * a / 4
    side = 2 * ell + 1
    states = np.arange(side**N, dtype="i4").reshape((side,) * N)
    rows, columns = [], []
    for wave in potential:
        rows.append(states[tuple(slice(max(q, 0), side + min(q, 0)) for q in wave)].ravel())
        columns.append(states[tuple(slice(max(-q, 0), side - max(q, 0)) for q in wave)].ravel())
    entries = np.repeat(list(potential.values()), list(map(len, rows)))
    rows, columns = np.concatenate(rows), np.concatenate(columns)
    matrix = sparse.csr_array((entries, (rows, columns)))
    matrix.setdiag(matrix.diagonal() + ((np.indices(states.shape) - ell) ** 2).sum(axis=0).ravel())
    return matrix


def paper_mass(N, gamma_bar, ell):
    """The paper's method: ARPACK on the matrix of all (2ℓ + 1)^N plane waves."""
    matrix = paper_matrix(N, gamma_bar, ell)
    start = np.random.default_rng(0).standard_normal(matrix.shape[0])
    return np.sort(eigsh(matrix, k=2, which="SA", v0=start, tol=1e-8)[0])[1]


def forget():
    """Empty every cache of the solvers, so that a call gains nothing from the ones before."""
    block_cache._kept.clear()
    for name, module in list(sys.modules.items()):
        if name.startswith(("tasks.exact", "tasks.model")):
            for each in vars(module).values():
                if hasattr(each, "cache_clear"):
                    each.cache_clear()
    gc.collect()
    assert not block_cache._alive


def in_turn(calls, prepare=forget, clock=time.process_time):
    """The least time and the result of each call. They alternate, to meet the same disturbances."""
    times, results = [[] for _ in calls], [None] * len(calls)
    for _ in range(_MOST_ROUNDS):
        for index, call in enumerate(calls):
            if sum(times[index]) < _ENOUGH_SECONDS:
                prepare()
                start = clock()
                results[index] = call()
                times[index].append(clock() - start)
    return list(zip(map(min, times), results, strict=True))


def one_mass(N, gamma_bar):
    result = tasks.ed(N, 1, gamma_bar, **MASS)
    assert result.status == tasks.Status.DONE
    return result.mass


def as_one_task(N, gamma_bars):
    """What a worker does, without the cluster and the store around it."""
    calculation = Calculation(Model(N, 1), "auto", Couplings.of(gamma_bar=gamma_bars, gamma=0))
    return diagonalize(calculation, EdSettings(**MASS)).values["mass"].ravel()


def as_a_sweep(client, N, gamma_bars):
    spec = {"grid": {"N": N, "m": 1, "gamma_bar": gamma_bars.tolist()}, "ed": MASS}
    with TemporaryDirectory() as folder:
        tree = sweep.run(spec, f"{folder}/masses.zarr", client, progress=False)
        return tree["ed"].mass.values.ravel()


def forget_on_worker(client):
    client.run(exec, "from benchmarks.diagonalization import forget; forget()", {})


def beside_quspin(comparison, client, N, gamma_bar, ell, most_energy):
    peers = {
        f"QuSpin on one block, ℓ = {ell}": partial(quspin_peer.masses, ell=ell),
        f"the same with Σk² ≤ {most_energy}": partial(
            quspin_peer.masses, ell=ell, most_energy=most_energy
        ),
    }
    if N <= _MOST_IN_WHOLE_BASIS:
        peers["QuSpin on its whole basis"] = partial(quspin_peer.masses_from_whole_basis, ell=ell)

    def calls(gamma_bars):
        return [partial(peer, N, gamma_bars) for peer in peers.values()]

    def add(work, ours, timings, must):
        """The target is for the first peer."""
        for index, (name, theirs) in enumerate(zip(peers, timings, strict=True)):
            assert abs(ours[1] - theirs[1]).max() < 1e-8
            aim = {"must": must, "is_known_miss": N in _KNOWN_MISSES} if index == 0 else {}
            comparison.add(f"N = {N}, {work}", name, theirs[0], ours[0], **aim)

    alone, *theirs = in_turn([partial(one_mass, N, gamma_bar), *calls([gamma_bar])])
    add(f"the mass at Γ̄ = {gamma_bar}", alone, theirs, MUST)

    gamma_bars = gamma_bar * np.arange(1, 101) / 100
    task, *theirs = in_turn([partial(as_one_task, N, gamma_bars), *calls(gamma_bars)])
    (swept,) = in_turn(
        [partial(as_a_sweep, client, N, gamma_bars)],
        prepare=partial(forget_on_worker, client),
        clock=time.perf_counter,
    )
    add("100 couplings, by `sweep.run`", swept, theirs, MUST)
    add("100 couplings, the solver alone", task, theirs, None)


def flocks():
    for work, N, K, keys, highest in FLOCKS:
        ((seconds, result),) = in_turn([partial(tasks.ed, N, 1, K, kac=True, **keys)])
        found = result.mass if keys["modes"] else result.eigenvalues.real
        assert result.status == tasks.Status.DONE and abs(found[-1] - highest) < 1e-7
        yield work, f"{N:,}", K, duration(seconds)


def main():
    for module in (csr_kernel, shared_space):
        module.KERNELS.load()
    tasks.ed(16, 1, 1.0, **MASS)  # loads the kernels of the collective basis
    gc.freeze()  # or each `forget` would search all that was imported
    comparison = Comparison()
    with local_cluster(1) as client:
        as_a_sweep(client, 6, np.array([0.1, 0.2]))  # the worker loads its kernels
        for system in SYSTEMS:
            beside_quspin(comparison, client, *system)

    ours, theirs = in_turn([partial(one_mass, 5, 0.5), partial(paper_mass, 5, 0.5, 5)])
    assert abs(ours[1] - theirs[1]) < 1e-5
    baseline = "the paper's full matrix, ℓ = 5: five digits"
    comparison.add("N = 5, the mass at Γ̄ = 0.5", baseline, theirs[0], ours[0])
    table(["work", "N", "NΓ̄", "time"], flocks())
    comparison.finish()


if __name__ == "__main__":
    single_threaded()
    main()
