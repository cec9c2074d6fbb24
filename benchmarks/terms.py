"""What the further terms add to a Langevin step, on one core."""

from benchmarks.graphs import random_graph
from benchmarks.harness import best_in_turns, duration, single_threaded, table
from tasks.ensemble.replicas import Replicas
from tasks.ensemble.stepping import Stepping
from tasks.ensemble.steps import advance, begin
from tasks.model.rotors import Model

LORENTZIAN = {"distribution": "lorentzian", "quantiles": True}
# The keys of the model, and the most that they may add.
TERMS = {
    "frequencies, lag and field": (
        {"frequencies": {"width": LORENTZIAN}, "lag": 0.5, "fields": {"h": 1}},
        0.3,
    ),
    "second harmonic": ({"couplings": {"nematic": 1}, "harmonics": {"nematic": 2}}, 0.8),
}
# The keys of the model, and the number of realizations.
SYSTEMS = {
    "complete graph, N = 4, 128 realizations": ({"N": 4}, 128),
    "complete graph, N = 64": ({"N": 64, "kac": True}, 32),
    "complete graph, N = 4096": ({"N": 4096, "kac": True}, 32),
    "64 × 64 lattice": ({"N": 64**2, "graph": "square"}, 32),
    "random graph, N = 1000, mean degree 4": (
        {"N": 1000, "graph": random_graph(1000, degree=4)},
        32,
    ),
}
PARTICLE_STEPS = 2**21  # in one timed call


def stepping(keys, count, scheme):
    """A function that takes `PARTICLE_STEPS`."""
    model = Model(**keys)
    point = dict.fromkeys(model.parameters, 0.5) | {"gamma": 0}
    replicas = Replicas(model, point, Stepping(scheme=scheme), count, reach=0)
    dynamics, work, steps = replicas._dynamics, replicas._work, PARTICLE_STEPS // (model.N * count)

    def run():
        for phase, state in zip(replicas._phases, replicas._generators, strict=True):
            begin(phase, dynamics, work)
            advance(phase, state, steps, dynamics.dt, dynamics, work)

    return run


def main():
    rows, is_missed = [], False
    for name, (keys, count) in SYSTEMS.items():
        for scheme in ("heun", "euler"):
            models = [keys, *(keys | more for more, _ in TERMS.values())]
            runs = [stepping(each, count, scheme) for each in models]
            (plain, *others), _ = best_in_turns(*runs, repeats=60)
            rows.append([name, scheme, duration(plain / PARTICLE_STEPS)])
            for seconds, (_, most) in zip(others, TERMS.values(), strict=True):
                added = seconds / plain - 1
                rows[-1].append(f"{added:.0%}" + (" MISSED" if added > most else ""))
                is_missed |= added > most
    table(["system", "scheme", "particle-step", *(f"added by {x}" for x in TERMS)], rows)
    raise SystemExit(int(is_missed))


if __name__ == "__main__":
    single_threaded()
    main()
