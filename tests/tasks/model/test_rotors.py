"""The model's plain force and energy are the reference for both the operator and the kernel."""

from itertools import product

import numpy as np
import pytest

import tasks
from tasks.model.rotors import Model
from tests.support import dense

POINT = {"gamma_bar": 0.7, "gamma": -0.4}
RANDOM = np.random.default_rng(0).uniform(-1, 1, (3, 3)) * (1 - np.eye(3))
MODELS = [
    {"N": 2, "m": 2, "D": 0.5},
    {"N": 3, "m": 1, "pattern": RANDOM},
    {"N": 3, "m": 2, "pattern": "two-groups", "kac": True},
]


def slopes(function, theta, step=1e-4):
    """The first and second derivatives along each angle, as (angle, ...)."""
    up, down = (function(theta + sign * step * np.eye(len(theta))) for sign in (1, -1))
    return (up - down) / (2 * step), (up + down - 2 * function(theta)) / step**2


def angles(N):
    return np.random.default_rng(N).uniform(0, 2 * np.pi, N)


@pytest.mark.parametrize("keys", MODELS)
def test_the_force_without_gamma_is_minus_D_times_the_gradient_of_the_energy(keys):
    model, theta = Model(**keys), angles(keys["N"])
    gradient, _ = slopes(lambda x: model.energy(x, POINT), theta)
    assert model.force(theta, POINT | {"gamma": 0}) == pytest.approx(-model.D * gradient, abs=1e-7)


@pytest.mark.parametrize("keys", MODELS)
def test_the_eigenmodes_of_H_solve_the_backward_equation_of_that_force(keys):
    model, theta = Model(**keys), angles(keys["N"])
    for mode in tasks.eigenmodes(**keys, **POINT, levels=4, tolerance=2e-11):
        first, second = slopes(mode.left, theta)
        generated = model.force(theta, POINT) @ first + model.D * second.sum()
        assert generated == pytest.approx(-mode.eigenvalue * mode.left(theta), abs=1e-4)


@pytest.mark.parametrize("m", [1, 2])
def test_the_amplitudes_in_the_manual_are_those_of_H(m):
    N, ell, D, unit = 3, 2, 0.7, np.eye(3, dtype=int)
    S, R = POINT["gamma_bar"] * (1 - unit), POINT["gamma"] * RANDOM

    def amplitudes(k):
        yield k, D * k @ k
        for i, j, sigma in product(range(N), range(N), (1, -1)):
            hopped = k + sigma * m * (unit[j] - unit[i])
            yield hopped, -m * S[i, j] / 4 + R[i, j] * (sigma * k[i] - m) / 2
            for n, tau in product(range(N), (1, -1)):
                amplitude = -sigma * tau * S[i, j] * (S[i, n] + 2 * R[i, n]) / (16 * D)
                yield hopped + tau * m * (unit[n] - unit[i]), amplitude

    index = {tuple(k): number for number, k in enumerate(dense.plane_waves(N, ell))}
    H = np.zeros((len(index), len(index)))
    for k, column in index.items():
        for target, amplitude in amplitudes(np.array(k)):
            if tuple(target) in index:
                H[index[tuple(target)], column] += amplitude
    expected = dense.hamiltonian(N, m, **POINT, ell=ell, D=D, pattern=RANDOM)
    np.testing.assert_allclose(H, expected.toarray(), atol=1e-13)


@pytest.mark.parametrize("keys", [*MODELS, {"N": 21, "m": 3}])
def test_a_step_of_the_kernel_without_noise_follows_that_force(keys):
    keys, theta, dt = keys | {"D": 1e-12}, angles(keys["N"]), 0.01
    record = {"times": [dt], "modes": [1], "particles": range(keys["N"]), "angles": theta}
    result = tasks.langevin(**keys, **POINT, **record, dt=dt, scheme="euler", realizations=2)
    expected = np.exp(-1j * (theta + dt * Model(**keys).force(theta, POINT)))
    assert result.particle_moment.ravel() == pytest.approx(expected, abs=1e-6)
