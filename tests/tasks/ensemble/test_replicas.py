"""Whatever the width of a lane group, the kernel steps and measures as plain NumPy does."""

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

from tasks.ensemble import average_sums as rows
from tasks.ensemble.arrangement import Arrangement
from tasks.ensemble.coupling import CouplingMatrix
from tasks.ensemble.replicas import Replicas
from tasks.ensemble.stepping import Stepping
from tasks.model.further_terms import pair_force
from tasks.model.patterns import adjacency
from tasks.model.rotors import Model

REACH = 5


def random_system(rng):
    graph = rng.choice(["complete", "star", "ring", "chain", "square", "own"]).item()
    N = int(rng.integers(3, 17)) ** 2 if graph == "square" else int(rng.choice([4, 13, 70, 230]))
    if graph == "own":
        graph = rng.uniform(-1, 1, (N, N)).round() * (rng.random((N, N)) < 6 / N) * (1 - np.eye(N))
    keys = {"pattern": rng.choice(["circulant", "two-groups"]).item(), "m": int(rng.integers(1, 3))}
    keys |= {"species": [1, 2], "couplings": {"J": rng.uniform(-1, 1, (2, 2))}}
    model = Model(
        N=N,
        graph=graph,
        D=1e-12,
        kac=isinstance(graph, str) and graph in ("complete", "star"),
        **keys,
    )
    return model, {name: rng.choice([0, rng.uniform(-1, 1)]) for name in model.coupling_names}


@pytest.mark.parametrize("seed", range(60))
def test_one_sample_without_noise(seed):
    rng = np.random.default_rng(seed)
    (model, point), scheme, dt = random_system(rng), rng.choice(["euler", "heun"]).item(), 0.01
    reach = 0 if model.has_complete_graph else REACH
    width = 2 ** int(rng.integers(8))
    replicas = Replicas(model, point, Stepping(scheme=scheme), 5, reach, width)
    theta, Gamma, m = replicas.angles, model.coupling_matrix(point), model.m
    assert not theta[::2].any() and theta[1::2].all()
    replicas.run(1)
    for _ in range(rows.STRIDE):
        force = model.force(theta, point)
        if scheme == "heun":
            force = (force + model.force(theta + dt * force, point)) / 2
        theta = theta + dt * force
    assert abs(np.exp(1j * theta) - np.exp(1j * replicas.angles)).max() < 1e-5

    z, F, e = (
        np.exp(1j * m * theta),
        model.force(theta, point),
        pair_force((Gamma - Gamma.T) / 2, m, theta),
    )
    cosines, first = (z[:, :, None] * z[:, None].conj()).real, model.network.species_sizes[0]
    expected = {
        rows.R: abs(z.mean(axis=1)),
        rows.R2: abs(z.mean(axis=1)) ** 2,
        rows.FF: (F * F).sum(axis=1),
        rows.EF: (e * F).sum(axis=1),
        rows.EE: (e * e).sum(axis=1),
        rows.TURNING: abs(F.mean(axis=1)),
        rows.DIVERGENCE: -m * (Gamma * cosines).sum(axis=(1, 2)),
        rows.PULL: 2 * m * (F * (z.sum(axis=1)[:, None] * z.conj()).imag).sum(axis=1) / model.N**2,
        rows.SPECIES: abs(z[:, :first].mean(axis=1)),
        rows.SPECIES + 1: abs(z[:, first:].mean(axis=1)),
    }
    for row, values in expected.items():
        measured = replicas.sums.totals[row] + replicas.baseline[row]
        assert measured == pytest.approx(values, rel=1e-4, abs=2e-4), row
    if model.has_complete_graph:
        return
    edges = abs(adjacency(model.graph, model.N).sparse)
    distance = shortest_path(edges, directed=False, unweighted=True)
    for replica in range(replicas.count):
        starts = replicas.pair_origins(replica)
        shells = [cosines[replica, starts][distance[starts] == d + 1] for d in range(REACH)]
        expected = [[shell.sum() for shell in shells], list(map(len, shells))]
        assert replicas.sums.pairs[..., replica] == pytest.approx(
            np.array(expected), rel=1e-4, abs=1e-3
        )


@pytest.mark.parametrize("graph", ["complete", "square"])
def test_eight_replicas_of_a_large_system_fill_the_lanes(graph):
    model = Model(N=256**2, graph=graph)
    places = Arrangement.fastest(CouplingMatrix.of(model, {"gamma_bar": 1, "gamma": 0}), 8)
    assert places.width <= 8 and (places.used == 128).all()
