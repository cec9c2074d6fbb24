"""Random models with every term, against the operator on a grid of angles."""

import numpy as np
import pytest

import tasks
from tests.support.spectral import Rotors, random_model

TIMES = [0, 0.3, 1.1]
SEEDS = [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 24))]


@pytest.mark.parametrize("seed", SEEDS)
def test_levels_and_masses(seed):
    keywords, grid = random_model(seed)
    found = tasks.ed(**keywords, levels=9)
    levels, _ = grid.eigensystem
    assert found.eigenvalues == pytest.approx(levels[:9], abs=1e-7)
    folded = levels.real + 1j * abs(levels.imag)
    for column, mode in enumerate(found.mode):
        shares = grid.shares(mode)
        slowest = folded[abs(shares) > 1e-9][0]
        assert found.mass[column] + 1j * found.frequency[column] == pytest.approx(slowest, abs=1e-7)
        joint = (abs(folded[:, None] - folded) < 1e-6) @ shares.real
        principal = found.principal_mass[column], found.principal_weight[column]
        assert principal == pytest.approx((levels[joint.argmax()].real, joint.max()), abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_steady_state(seed):
    keywords, grid = random_model(seed)
    found, p = tasks.stationary(**keywords, times=TIMES[:2]), grid.steady
    pair = np.cos(keywords["m"] * (grid.theta[0] - grid.theta[1]))
    assert found.pair_correlation == pytest.approx(pair @ p, abs=1e-7)
    assert found.velocity == pytest.approx(grid.force.mean(axis=0) @ p, abs=1e-7)
    assert found.entropy_production == pytest.approx(grid.entropy_production(), abs=1e-6)
    rho = np.array([grid.rho(mode) for mode in found.mode])
    expected = [np.diag(rho @ grid.evolved((rho.conj() * p).T, time)) for time in TIMES[:2]]
    assert found.correlation == pytest.approx(np.real(expected).T, abs=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_evolution_from_each_start(seed):
    keywords, grid = random_model(seed)
    angles = np.array([0.4, -1.3])
    starts = [
        (
            {"angles": angles, "concentration": 1.5},
            np.exp(1.5 * np.cos(grid.theta.T - angles).sum(1)),
        ),
        ({"state": "uniform"}, np.ones(len(grid.L))),
        ({"state": "steady"}, grid.steady),
    ]
    densities = np.transpose([density / density.sum() for _, density in starts])
    waves = np.exp(-1j * np.array([1, 2])[:, None] * grid.theta[:, None])
    expected = np.stack([waves @ grid.evolved(densities, time) for time in TIMES], axis=-1)
    for index, (start, _) in enumerate(starts):
        found = tasks.evolution(**keywords, **start, times=TIMES, particles=[0, 1])
        assert found.particle_moment == pytest.approx(expected[:, :, index], abs=1e-7)
        assert found.moment == pytest.approx(expected[:, :, index].mean(axis=0), abs=1e-7)


@pytest.mark.parametrize(("seed", "rank"), [(0, 0), (0, 1), (2, 0)])
def test_evolution_from_an_eigenmode(seed, rank):
    keywords, grid = random_model(seed)
    levels, vectors = grid.eigensystem
    moments = np.exp(-1j * keywords["m"] * grid.theta) @ vectors
    index = np.flatnonzero(abs(moments[0]) > 1e-6)[rank]
    start = 0.1 * moments[:, index] / moments[0, index]
    found = tasks.evolution(
        **keywords,
        state="eigenmode",
        rank=rank,
        times=TIMES,
        particles=[0, 1],
        modes=[keywords["m"]],
    )
    expected = np.outer(start, np.exp(-levels[index] * np.array(TIMES)))
    assert found.particle_moment[:, 0] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_three_particles(seed):
    keywords, grid = random_model(seed, N=3, strength=0.15, points=9)
    assert tasks.ed(**keywords, modes=[]).eigenvalues == pytest.approx(
        grid.eigensystem[0][:8], abs=1e-5
    )
    velocity = grid.force.mean(axis=0) @ grid.steady
    assert tasks.stationary(**keywords).velocity == pytest.approx(velocity, abs=1e-6)


@pytest.mark.parametrize(
    ("along", "acting"),
    [
        ("chase", {"gamma": 0.5}),
        ("omega", {}),
        ("drive", {"h": 0.8}),
        ("less", {"h": 1.5, "drive": 0.03}),
    ],
)
def test_the_slowest_level_turns_complex_at_an_exceptional_point(along, acting):
    P = np.array([[0, 1], [-1, 0]])
    terms = {
        "frequencies": {"omega": [1, -1], "drive": 1},
        "fields": {"h": 1, "less": -1},
        "couplings": {"chase": {"matrix": P, "m": 2}},
    }
    point = {
        name: 0 for name in ("gamma", "chase", "omega", "drive", "h", "less") if name != along
    } | acting
    found = tasks.exceptional(N=2, m=1, gamma_bar=1, **terms, **point, along=along, gamma_max=3)

    def frequency(value):
        at = point | {along: value}
        omega, h = at["drive"] + at["omega"] * np.array([1, -1]), np.full(2, at["h"] - at["less"])
        matrices = {1: 1 + at["gamma"] * P, 2: at["chase"] * P}
        points = 31 if at["chase"] else 19
        return abs(Rotors(omega, h, np.ones(2), 0, matrices, points).eigensystem[0][1].imag)

    assert frequency(found.gamma_c - 1e-5) < 1e-7 and frequency(found.gamma_c + 1e-5) > 1e-4
