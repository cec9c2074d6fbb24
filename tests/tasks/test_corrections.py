"""Where the paper cannot be followed. docs/physics.md lists the same seven points."""

from itertools import combinations, product

import numpy as np
import pytest

import tasks
from tests.support import dense


def mass(N, m, gamma_bar, mode):
    return tasks.ed(N, m, gamma_bar, levels=0, modes=[mode], tolerance=1e-12).mass[0]


def test_noise_is_counted_once():
    D, modes, time = 0.7, np.array([1, 2, 3]), 0.3
    np.testing.assert_allclose(tasks.ed(3, 1, 0, D=D, modes=modes).mass, D * modes**2)
    simulated = tasks.langevin(2, 1, 0, D=D, modes=modes, times=[time])
    deviation = abs(simulated.moment[:, 0] - np.exp(-D * modes**2 * time))
    assert (deviation < 3 * simulated.moment_error[:, 0]).all()


def test_only_the_appendix_has_the_potential_right():
    """Hψ₀ = 0 means V = ∇²ψ₀/ψ₀, and ψ₀ is the root of our steady state."""
    N, gamma_bar, theta, h = 3, 0.8, np.array([0.3, 1.4, 2.0]), 1e-2
    steady = tasks.steady_state(N, 1, gamma_bar, tolerance=1e-12)
    around = steady.density(theta + h * np.vstack([np.eye(N), -np.eye(N)])) ** 0.5
    needed = (around.sum() / steady.density(theta) ** 0.5 - 2 * N) / h**2

    sin, cos = np.sin(theta - theta[:, None]), np.cos(theta - theta[:, None])
    cosines = -gamma_bar * sum(cos[pair] for pair in combinations(range(N), 2))
    appendix = cosines + gamma_bar**2 / 4 * (sin.sum(axis=1) ** 2).sum()
    main_text = cosines + gamma_bar**2 / 2 * np.triu(sin).sum(axis=1) @ sin.sum(axis=1)
    assert appendix == pytest.approx(needed, abs=1e-3)
    assert abs(main_text - needed) > 0.1
    assert abs(dense.levels(N, 1, gamma_bar, 0, ell=4)[0]) < 1e-5


def test_a_balanced_tournament_keeps_the_boltzmann_state_only_up_to_three():
    distance = {N: tasks.stationary(N, 1, 0.5, 1).boltzmann_distance for N in (2, 3, 5)}
    assert max(distance[2], distance[3]) < 1e-8
    assert distance[5] > 0.01


@pytest.mark.parametrize(("N", "m"), list(product([2, 3, 7, 16], [1, 2])))
def test_second_order_of_the_mass(N, m):
    g = 1e-3
    above, below = mass(N, m, g, m), mass(N, m, -g, m)
    assert (above - below) / (2 * g) == pytest.approx(-m * (N - 1) / 2, rel=1e-4)
    # The projection formula has 1/4 at N = 2.
    assert (above + below - 2 * m**2) / (2 * g**2) == pytest.approx(3 * (N - 1) / 16, rel=1e-3)


@pytest.mark.parametrize("N", [2, 5, 16])
def test_the_polar_mass_of_a_nematic_has_no_linear_term(N):
    g = 1e-3
    above, below = mass(N, 2, g, 1), mass(N, 2, -g, 1)
    assert abs(above - below) / (2 * g) < 1e-4  # Spera's formula has 4/65
    assert (above + below - 2) / (2 * g**2) == pytest.approx(-(N - 1) / 12, rel=1e-3)


@pytest.mark.parametrize(("gamma_bar", "printed"), [(0.5, 0.5158), (1, 1.1335)])
def test_the_printed_gamma_c_are_polar(gamma_bar, printed):
    polar, nematic = (tasks.exceptional(2, m, gamma_bar).gamma_c for m in (1, 2))
    assert abs(polar - printed) < 1e-4
    assert abs(nematic - printed) > 0.01


def test_signs():
    late = tasks.evolution(2, 1, 0.5, times=[8, 9], modes=[1], tolerance=1e-12).moment[0]
    assert -np.log(abs(late[1] / late[0])) == pytest.approx(mass(2, 1, 0.5, 1), abs=1e-5)
    # −m Σ cos lowers the symmetric level; the paper's +m Σ cos would raise it.
    assert mass(2, 1, 0.01, 1) < 1
