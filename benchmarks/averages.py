"""Steady-state averages on one core: the cost of measuring, and few replicas of a large lattice."""

import warnings

import numpy as np

import tasks
from benchmarks import langevin_peers as peers
from benchmarks.harness import Comparison, duration, single_threaded, table, timed
from tasks.ensemble.average_kernel import STRIDE
from tasks.ensemble.averages import AveragesSettings
from tasks.ensemble.distances import SAMPLES_PER_TRANSFORM
from tasks.ensemble.kernel import advance, begin
from tasks.ensemble.replicas import Replicas
from tasks.model.rotors import Model

MOST_OVERHEAD = 0.3
# All its replicas are one row, so the fixed cost of a sample shows. It has no target.
TINY = "complete graph, N = 4"
CHASE = {"species": [1, 1], "couplings": {"chase": [[0, 1], [-1, 0]]}, "kac": True}


def random_graph(N, edges):
    A = np.zeros((N, N))
    A[tuple(np.random.default_rng(0).integers(N, size=(2, edges)))] = 1
    return np.triu(A, 1) + np.triu(A, 1).T


# The model, the couplings and the number of replicas.
SYSTEMS = {
    TINY: (Model(N=4, kac=True), {"gamma_bar": 2}, 32),
    "complete graph, N = 64": (Model(N=64, kac=True), {"gamma_bar": 2}, 32),
    "complete graph, N = 1024": (Model(N=1024, kac=True), {"gamma_bar": 2}, 32),
    "two species that chase, N = 1024": (Model(N=1024, **CHASE), {"gamma_bar": 6, "chase": 8}, 32),
    "ring, N = 64": (Model(N=64, graph="ring"), {"gamma_bar": 1}, 32),
    "random graph, N = 1000, 4 neighbours": (
        Model(N=1000, graph=random_graph(1000, 4000)),
        {"gamma_bar": 1},
        32,
    ),
    "32 × 32 lattice": (Model(N=32**2, graph="square"), {"gamma_bar": 1}, 32),
    "256 × 256 lattice, 8 replicas": (Model(N=256**2, graph="square"), {"gamma_bar": 1}, 8),
}


def bare_and_measured(model, point, count, scheme):
    """Seconds for a bare particle-step of one replica, and the share that measuring adds."""
    settings = AveragesSettings(scheme=scheme)
    replicas = Replicas(model, point | {"gamma": 0}, settings, count, settings.reach(model))
    samples = SAMPLES_PER_TRANSFORM * max(1, 100_000 // (model.N * count))

    def bare():
        dynamics, work = replicas._dynamics, replicas._work
        for phase, state in zip(replicas._phases, replicas._generators, strict=True):
            begin(phase, dynamics, work)
            advance(phase, state, STRIDE * samples, dynamics.dt, dynamics, work)

    # In turns, so that a busy spell of the machine falls on both.
    times = [(timed(bare)[0], timed(lambda: replicas.run(samples))[0]) for _ in range(15)]
    steps, both = np.transpose(times)
    return steps.min() / (samples * STRIDE * model.N * count), np.median(both / steps) - 1


def compare_lattice(comparison, L=256, count=8):
    """Ours is the whole call, with its set-up and all measurements. NumPy only takes the steps."""
    keys = {"graph": "square", "replicas": count, "scheme": "euler", "dt": peers.DT, "burn_in": 0}
    steps = 2000
    ours, _ = timed(lambda: run(L**2, duration=steps * peers.DT, **keys), repeats=2)
    theirs, theta = timed(lambda: peers.on_lattice(L, 2, block=1), repeats=2)
    # After the same time from an aligned start, half of our replicas have the same order.
    end = run(L**2, duration=peers.DT, **keys | {"burn_in": (peers.STEPS - STRIDE) * peers.DT})
    assert abs(2 * end.order - abs(np.exp(1j * theta).mean())) < 0.03
    work = f"Euler, {count} replicas of a {L} × {L} lattice, one particle-step"
    per_step = theirs / (2 * L**2 * peers.STEPS), ours / (count * L**2 * steps)
    comparison.add(work, "vectorized NumPy", *per_step, must=8)


def run(N, **keys):
    with warnings.catch_warnings(action="ignore", category=tasks.UnconvergedWarning):
        return tasks.averages(N, 1, 1.0, **keys)


def main():
    rows, worst = [], 0
    for name, system in SYSTEMS.items():
        rows.append([name])
        for scheme in ("heun", "euler"):
            bare, added = bare_and_measured(*system, scheme)
            rows[-1] += [duration(bare), f"{added:.0%}"]
            worst = max(worst, added * (name != TINY))
    table(["system", "Heun step", "measuring adds", "Euler step", "measuring adds"], rows)
    comparison = Comparison()
    compare_lattice(comparison)
    comparison.finish(also_missed=worst > MOST_OVERHEAD)


if __name__ == "__main__":
    single_threaded()
    main()
