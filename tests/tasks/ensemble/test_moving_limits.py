"""Moving particles in the limits where the answer is known without them."""

import re
from functools import cache
from itertools import permutations

import numpy as np
import pytest

import tasks
from tasks.ensemble import replicas

# Shared streams search all pairs of a few particles in lanes, and separate ones use the cell list.
both_searches = pytest.mark.parametrize("streams", ["shared", "separate"])
REALIZATIONS = {"shared": 2**16, "separate": 2**12}

SPECIES = {
    "N": 3,
    "species": [2, 1],
    "couplings": {"chase": [[0.5, 1], [-1, 0]]},
    "chase": 1.2,
}
MODELS = {
    "polar": {"N": 4, "m": 1, "gamma_bar": 0.6},
    "nematic": {"N": 3, "m": 2, "gamma_bar": 2.4, "kac": True},
    "circulant": {"N": 3, "m": 1, "gamma_bar": 0.5, "gamma": 1.0},
    "species": SPECIES | {"m": 1, "gamma_bar": 0.3},
    "all terms": SPECIES
    | {
        "m": 1,
        "gamma_bar": 0.4,
        "couplings": SPECIES["couplings"] | {"second": {"matrix": 1, "m": 2}},
        "second": 0.5,
        "lag": 0.5,
        "noise": [1, 0.6],
        "frequencies": {"omega": [1, -0.5, 0.2]},
        "omega": 1.0,
        "fields": {"h": [1, 0.3]},
        "h": 0.7,
    },
}
SERIES = {"angles": [0, 1, 2.5], "times": [0.4, 1], "modes": [1, 2], "particles": [0, 2]}


def reaching_all(kind, N):
    reach = {"radius": 0.71} if kind == "radius" else {"neighbours": N - 1}
    return {"speed": 1, "box": 1} | reach


def agrees(found, name, expected):
    """Whether a variable is within four of its errors."""
    return np.all(abs(getattr(found, name) - expected) < 4 * getattr(found, f"{name}_error"))


@cache
def exact_evolution(model):
    return tasks.evolution(**MODELS[model], **SERIES, tolerance=1e-4)


@both_searches
@pytest.mark.parametrize("kind", ["radius", "neighbours"])
@pytest.mark.parametrize("model", MODELS)
def test_a_full_range_evolves_as_the_complete_graph(model, kind, streams):
    keys = {"streams": streams, "realizations": REALIZATIONS[streams], "dt": 0.02}
    motion = reaching_all(kind, MODELS[model]["N"])
    found = tasks.langevin(**MODELS[model], **SERIES, **keys, motion=motion)
    exact = exact_evolution(model)
    assert agrees(found, "moment", exact.moment)
    assert agrees(found, "particle_moment", exact.particle_moment)
    if "species" in MODELS[model]:
        assert agrees(found, "species_moment", exact.species_moment)


@pytest.mark.parametrize("in_lanes", [True, False])
@pytest.mark.parametrize("kind", ["radius", "neighbours"])
def test_a_full_range_has_the_steady_state_of_the_complete_graph(kind, in_lanes, monkeypatch):
    monkeypatch.setattr(replicas, "is_faster_in_lanes", lambda *_: in_lanes)
    model = MODELS["all terms"]
    found = tasks.averages(**model, duration=200, dt=0.02, motion=reaching_all(kind, 3))
    exact = tasks.stationary(**model, tolerance=1e-4)
    assert agrees(found, "pair_correlation", exact.pair_correlation)
    assert found.pair_correlation_error < 0.01
    assert found.neighbours == pytest.approx(2)


@cache
def geometric_graphs(N, radius=None, neighbours=None, draws=200_000):
    """The graphs of uniform points in a periodic unit square, and the probability of each.

    Graphs that differ only in the numbering of their points count as one.
    """
    points = np.random.default_rng(0).random((draws, N, 2))
    apart = abs(points[:, :, None] - points[:, None])
    distance = np.linalg.norm(np.minimum(apart, 1 - apart), axis=-1) + np.diag([np.inf] * N)
    reach = radius or np.sort(distance)[..., [neighbours - 1]]
    bits = 2 ** np.arange(N * N).reshape(N, N)
    codes, counts = np.unique(((distance <= reach) * bits).sum(axis=(1, 2)), return_counts=True)
    graphs = codes[:, None, None] & bits > 0
    renumbered = [graphs[:, order][:, :, order] for order in permutations(range(N))]
    least_code = (np.array(renumbered) * bits).sum(axis=(2, 3)).min(axis=0)
    _, first, kind = np.unique(least_code, return_index=True, return_inverse=True)
    return graphs[first].astype(float), np.bincount(kind, counts) / draws


# All start alike, so the numbering does not matter.
FROZEN = {"N": 4, "m": 1, "gamma_bar": 1.0, "times": [0.5, 1], "modes": [1]}


@cache
def frozen_moment(normalize, **reach):
    graphs, probabilities = geometric_graphs(FROZEN["N"], **reach)
    moments = [
        tasks.evolution(**FROZEN, graph=graph, normalize=normalize, tolerance=1e-4).moment
        if graph.any()
        else np.exp(-np.array([FROZEN["times"]]))
        for graph in graphs
    ]
    return np.average(moments, axis=0, weights=probabilities)


@both_searches
@pytest.mark.parametrize(
    ("reach", "normalize"),
    [
        ({"radius": 0.3}, None),
        ({"radius": 0.55}, None),  # where the disc overlaps its own images
        ({"radius": 0.3}, "degree"),
        ({"radius": 0.3}, "mean-degree"),
        ({"neighbours": 1}, None),
        ({"neighbours": 2}, "degree"),
    ],
)
def test_particles_at_rest_average_over_random_geometric_graphs(reach, normalize, streams):
    keys = {"streams": streams, "realizations": 2 * REALIZATIONS[streams], "dt": 0.025}
    motion = {"speed": 0, "box": 1} | reach
    found = tasks.langevin(**FROZEN, **keys, normalize=normalize, motion=motion)
    assert agrees(found, "moment", frozen_moment(normalize, **reach))
    assert not found.squared_displacement.any()


@both_searches
def test_fast_particles_feel_the_complete_graph_times_the_share_of_their_disc(streams):
    radius, gamma_bar = 0.2, 12.0
    share = np.pi * radius**2
    series = {"angles": [0, 2], "times": [0.3], "modes": [1], "particles": [0, 1]}
    keys = {"streams": streams, "realizations": REALIZATIONS[streams] // 2, "dt": 5e-4}
    motion = {"speed": 90, "radius": radius, "box": 1}
    found = tasks.langevin(2, 1, gamma_bar, **series, **keys, motion=motion)
    mixed, always, never = (
        tasks.evolution(2, 1, coupling, **series).particle_moment
        for coupling in (share * gamma_bar, gamma_bar, 0.0)
    )
    assert agrees(found, "particle_moment", mixed)
    assert not agrees(found, "particle_moment", share * always + (1 - share) * never)


@both_searches
@pytest.mark.parametrize(("m", "D", "omega"), [(1, 1, 0), (2, 0.5, 0), (1, 0.3, 2), (2, 0.3, -2)])
def test_free_particles_spread_as_persistent_walkers(m, D, omega, streams):
    speed, times = 1.5, np.array([0.2, 1, 3])
    keys = {"streams": streams, "realizations": REALIZATIONS[streams] // 2, "times": times}
    if omega:
        keys |= {"frequencies": {"omega": 1}, "omega": omega}
    motion = {"speed": speed, "radius": 0.4, "box": 1}  # which they cross several times
    found = tasks.langevin(3, m, 0.0, D=D, **keys, motion=motion)
    rate = D - 1j * omega  # at which the correlation of a heading decays
    expected = 2 * speed**2 * ((rate * times - 1 + np.exp(-rate * times)) / rate**2).real
    assert agrees(found, "squared_displacement", expected)
    assert np.all(found.squared_displacement_error < 0.02 * expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gamma_bar", "state", "times", "least", "most"),
    [
        (1.0, "angles", [30, 35, 40], 0.80, 0.83),
        # Only in a short run. By t = 35 it is about 0.07, also in benchmarks/moving_peer.c.
        (0.2, "uniform", [10, 15, 20], 0, 0.05),
    ],
)
def test_a_large_swarm_has_the_order_that_other_codes_find(gamma_bar, state, times, least, most):
    motion = {"speed": 1, "radius": 1, "density": 2}
    keys = {"state": state, "times": times, "realizations": 8, "motion": motion}
    found = tasks.trajectories(4096, 1, gamma_bar, **keys)
    assert least < found.order.mean() < most


@pytest.mark.parametrize("reach", [{"radius": 0.2}, {"radius": 0.27}, {"neighbours": 1}])
@pytest.mark.parametrize(
    ("simulate", "keys"),
    [
        (tasks.langevin, {"times": [0.1], "realizations": 128}),
        (tasks.trajectories, {"times": [0.1]}),
        (tasks.averages, {"duration": 100}),
    ],
)
def test_a_step_across_much_of_the_range_is_flagged_with_one_that_is_not(simulate, keys, reach):
    keys = keys | {"motion": {"speed": 10, "box": 1} | reach}
    with pytest.warns(tasks.UnconvergedWarning, match="across much of the range") as caught:
        assert simulate(4, 1, 0.5, **keys).status == tasks.Status.UNCONVERGED
    enough = float(re.search(r"keep it below ([\d.]+\d)", str(caught[0].message))[1])
    assert simulate(4, 1, 0.5, **keys, dt=enough).status == tasks.Status.DONE


@both_searches
def test_a_steady_start_needs_a_burn_in_and_then_is_steady(streams):
    keys = {"streams": streams, "realizations": REALIZATIONS[streams], "dt": 0.04}
    keys |= {"state": "steady", "times": [0], "observables": {"r2": "order_squared"}}
    keys |= {"motion": reaching_all("radius", 3)}
    with pytest.raises(tasks.TooLargeError, match="burn_in"):
        tasks.langevin(3, 1, 0.5, **keys)
    found = tasks.langevin(3, 1, 0.5, **keys, burn_in=4)
    assert agrees(found, "r2", (1 + 2 * tasks.stationary(3, 1, 0.5).pair_correlation) / 3)
    assert not found.squared_displacement.any()  # which counts from the end of the burn-in
