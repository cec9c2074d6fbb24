"""Steady-state averages on one core: the cost of measuring, and few replicas of a large lattice."""

import time
import warnings

import numpy as np

import tasks
from benchmarks import langevin_peers as peers
from benchmarks.harness import Comparison, duration, single_threaded, table, timed
from tasks.ensemble.average_sums import STRIDE
from tasks.ensemble.averages import AveragesSettings
from tasks.ensemble.distances import SAMPLES_PER_TRANSFORM
from tasks.ensemble.replicas import Replicas
from tasks.ensemble.steps import advance, begin
from tasks.model.rotors import Model

MOST_OVERHEAD = 0.3
MOST_WITH_OBSERVABLE = 1.5  # times as long as without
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


def mean_cosine(state):
    return np.cos(state.angles).mean(axis=1)


def bond(state):
    return np.cos(state.angles[:, 0] - state.angles[:, 1])


# The function of `tasks`, its keywords, and the observable. All else has its default.
OBSERVED = [
    (tasks.averages, {"N": 2}, bond),
    (tasks.averages, {"N": 4}, mean_cosine),
    (tasks.averages, {"N": 64, "kac": True}, mean_cosine),
    (tasks.averages, {"N": 256, "graph": "square", "duration": 50}, mean_cosine),
    (tasks.averages, {"N": 256, "graph": "square", "duration": 50}, "helicity"),
    (tasks.langevin, {"N": 2, "realizations": 32768}, bond),
    (tasks.langevin, {"N": 4, "realizations": 16384}, mean_cosine),
    (tasks.langevin, {"N": 64, "kac": True, "realizations": 1024}, mean_cosine),
    (tasks.langevin, {"N": 256, "graph": "square", "realizations": 256}, "helicity"),
]


def observed_ratio(function, keys, observable, repeats=5):
    """How many times as long a whole call takes with an observable, in processor time."""

    def seconds(**more):
        start = time.process_time()
        with warnings.catch_warnings(action="ignore", category=tasks.UnconvergedWarning):
            function(m=1, gamma_bar=1.0, **keys, **more)
        return time.process_time() - start

    times = [(seconds(), seconds(observables={"own": observable})) for _ in range(repeats)]
    without, observed = np.min(times, axis=0)
    return observed / without


def compare_observed():
    """Print what an observable costs, and return the largest ratio of `averages`.

    In `langevin` it follows from how often the user records, by default after every ten steps.
    """
    rows, ratios = [], []
    for function, keys, observable in OBSERVED:
        ratio = observed_ratio(function, keys, observable)
        if function is tasks.averages:
            ratios.append(ratio)
        system = ", ".join(f"{key} = {value}" for key, value in keys.items())
        name = getattr(observable, "__name__", observable)
        rows.append([function.__name__, system, name, f"{ratio:.2f}×"])
    table(["kind", "system", "observable", "time with it"], rows)
    return max(ratios)


def main():
    rows, worst = [], 0
    for name, system in SYSTEMS.items():
        rows.append([name])
        for scheme in ("heun", "euler"):
            bare, added = bare_and_measured(*system, scheme)
            rows[-1] += [duration(bare), f"{added:.0%}"]
            worst = max(worst, added * (name != TINY))
    table(["system", "Heun step", "measuring adds", "Euler step", "measuring adds"], rows)
    is_observing_slow = compare_observed() > MOST_WITH_OBSERVABLE
    comparison = Comparison()
    compare_lattice(comparison)
    comparison.finish(also_missed=worst > MOST_OVERHEAD or is_observing_slow)


if __name__ == "__main__":
    single_threaded()
    main()
