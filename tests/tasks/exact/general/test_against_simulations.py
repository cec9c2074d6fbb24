"""Random models with every term: the simulations and the exact kinds share only the model."""

import numpy as np
import pytest

import tasks
from tests.support.spectral import random_model

# Some 150 numbers are compared, so a chance of 1 in 10⁴ for any of them allows five errors.
MOST_ERRORS = 5
CASES = [
    (0, 3),
    (1, 2),
    *(pytest.param(seed, 3 + seed % 4 // 3, marks=pytest.mark.slow) for seed in (2, 4, 5, 6, 7)),
]


def assert_agree(simulated, exact, name):
    difference = np.abs(getattr(simulated, name) - getattr(exact, name))
    assert np.all(difference <= MOST_ERRORS * getattr(simulated, f"{name}_error")), name


@pytest.mark.parametrize(("seed", "N"), CASES)
def test_langevin_follows_evolution(seed, N):
    keywords, _ = random_model(seed, N)
    series = {"angles": [0.4, -1.3], "times": [0.2, 0.6], "particles": [0, 1]}
    exact = tasks.evolution(**keywords, **series, tolerance=1e-4)
    simulated = tasks.langevin(**keywords, **series, realizations=100_000, dt=0.005)
    assert simulated.moment_error.max() < 3e-3
    for name in ("moment", "particle_moment"):
        assert_agree(simulated, exact, name)


@pytest.mark.parametrize(("seed", "N"), CASES)
def test_averages_are_those_of_the_steady_state(seed, N):
    keywords, _ = random_model(seed, N)
    exact = tasks.stationary(**keywords, tolerance=1e-4)
    simulated = tasks.averages(**keywords, replicas=128, duration=500, dt=0.005)
    for name in ("pair_correlation", "velocity", "entropy_production"):
        assert getattr(simulated, f"{name}_error") < 0.01
        assert_agree(simulated, exact, name)
