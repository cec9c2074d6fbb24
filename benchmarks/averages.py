"""Steady-state averages on one core: the cost of measuring, and of observables."""

import warnings
from functools import partial

import numpy as np

import tasks
from benchmarks.graphs import random_graph
from benchmarks.harness import best_in_turns, duration, single_threaded, table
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


# The model, the couplings and the number of replicas.
SYSTEMS = {
    TINY: (Model(N=4, kac=True), {"gamma_bar": 2}, 32),
    "complete graph, N = 64": (Model(N=64, kac=True), {"gamma_bar": 2}, 32),
    "complete graph, N = 1024": (Model(N=1024, kac=True), {"gamma_bar": 2}, 32),
    "two species that chase, N = 1024": (Model(N=1024, **CHASE), {"gamma_bar": 6, "chase": 8}, 32),
    "ring, N = 64": (Model(N=64, graph="ring"), {"gamma_bar": 1}, 32),
    "random graph, N = 1000, mean degree 4": (
        Model(N=1000, graph=random_graph(1000, degree=4)),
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
    times = [best_in_turns(bare, partial(replicas.run, samples), repeats=1)[0] for _ in range(15)]
    steps, both = np.transpose(times)
    return steps.min() / (samples * STRIDE * model.N * count), np.median(both / steps) - 1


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


def observed_ratio(function, keys, observable):
    """How many times as long a whole call takes with an observable, in processor time."""
    call = partial(function, m=1, gamma_bar=1.0, **keys)
    with warnings.catch_warnings(action="ignore", category=tasks.UnconvergedWarning):
        (without, observed), _ = best_in_turns(call, partial(call, observables={"own": observable}))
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
    raise SystemExit(int(worst > MOST_OVERHEAD or is_observing_slow))


if __name__ == "__main__":
    single_threaded()
    main()
