import numpy as np
import pytest
from scipy.special import iv

import tasks
from tasks.model.patterns import pattern_matrix


def torus(N, side):
    return np.stack(np.meshgrid(*[np.arange(side) * 2 * np.pi / side] * N, indexing="ij"), -1)


@pytest.mark.parametrize(
    ("m", "gamma_bar", "D"), [(1, 0, 1), (2, 1.5, 0.5), (3, -2, 2), (1, 25, 1)]
)
def test_two_rotors_have_closed_forms(m, gamma_bar, D):
    gamma, kappa = 0.7, gamma_bar / (m * D)
    result = tasks.stationary(2, m, gamma_bar, gamma, D=D)
    assert result.pair_correlation == pytest.approx(iv(1, kappa) / iv(0, kappa), abs=1e-8)
    entropy = gamma**2 / D * (1 - iv(2, kappa) / iv(0, kappa))
    assert result.entropy_production == pytest.approx(entropy, abs=1e-8)


def test_many_rotors_match_an_integral_over_the_mean_field():
    N, kappa, h = 1024, 1.5 / 1024, np.linspace(0, 2, 20_001)
    weight = h * np.exp(N * np.log(iv(0, h)) - h**2 / (2 * kappa))
    expected = (weight * (iv(1, h) / iv(0, h)) ** 2).sum() / weight.sum()
    result = tasks.stationary(N, 1, kappa)
    assert result.pair_correlation == pytest.approx(expected, abs=1e-8)
    assert result.entropy_production == result.boltzmann_distance == 0


def test_averages_agree_with_integrals_of_density_and_current():
    point, P = (3, 1, 0.4, 0.6), [[0, 1, 0.3], [-0.5, 0, 1], [0.2, 0, 0]]
    theta, volume = torus(3, 16), (2 * np.pi) ** 3
    steady, result = tasks.steady_state(*point, pattern=P), tasks.stationary(*point, pattern=P)
    density, current = steady.density(theta), steady.current(theta)
    order = abs(np.exp(1j * theta).sum(-1)) ** 2
    boltzmann = np.exp(0.4 * order / 2)
    boltzmann /= volume * boltzmann.mean()
    integrands = [
        density,
        (current**2).sum(-1) / density,
        (order - 3) / 6 * density,
        density**2 / boltzmann,
    ]
    expected = [
        1,
        result.entropy_production,
        result.pair_correlation,
        1 + result.boltzmann_distance,
    ]
    assert [volume * each.mean() for each in integrands] == pytest.approx(expected, abs=1e-6)
    assert result.boltzmann_distance > 1e-3


def test_the_current_of_two_rotors_is_a_shear_flow():
    theta, keys = torus(2, 7), {"D": 2, "kac": True}
    steady, delta = tasks.steady_state(2, 2, 2.4, 1, **keys), 2 * (theta[..., 1] - theta[..., 0])
    density = np.exp(0.3 * np.cos(delta)) / (4 * np.pi**2 * iv(0, 0.3))
    np.testing.assert_allclose(steady.density(theta), density, atol=1e-7)
    np.testing.assert_allclose(
        steady.current(theta), np.dstack([0.5 * np.sin(delta) * density] * 2), atol=1e-6
    )


@pytest.mark.parametrize(("N", "m", "pattern"), [(2, 1, "circulant"), (3, 2, "two-groups")])
def test_correlations_are_sums_over_eigenmodes(N, m, pattern):
    point, keys, times = (N, m, 0.5, 0.8), {"pattern": pattern, "D": 1.5}, np.array([0, 3, 4])
    theta, volume = torus(N, 16), (2 * np.pi) ** N
    modes = tasks.eigenmodes(*point, levels=8, **keys)
    rho, steady = np.exp(-1j * theta).mean(-1), modes[0].right(theta)
    late = sum(
        volume**2
        * (rho * mode.right(theta)).mean()
        * (mode.left(theta) * rho.conj() * steady).mean()
        * np.exp(-mode.eigenvalue * times[1:])
        for mode in modes
    )
    (correlation,) = tasks.stationary(*point, times=times, modes=[1], **keys).correlation
    assert correlation[0] == pytest.approx(volume * (abs(rho) ** 2 * steady).mean(), abs=1e-6)
    np.testing.assert_allclose(correlation[1:], late, atol=1e-6)


def test_eigenmodes_solve_the_fokker_planck_equation_and_are_biorthonormal():
    N, gamma_bar, gamma, theta = 3, 0.5, 1, torus(3, 18)
    modes = tasks.eigenmodes(N, 1, gamma_bar, gamma, levels=7, tolerance=2e-11)
    levels = tasks.ed(N, 1, gamma_bar, gamma, levels=7).eigenvalues
    np.testing.assert_allclose([mode.eigenvalue for mode in modes], levels, atol=1e-8)
    left, right = ([getattr(mode, side)(theta) for mode in modes] for side in ("left", "right"))
    overlaps = np.einsum("aijk,bijk->ab", left, right) * (2 * np.pi / 18) ** 3
    np.testing.assert_allclose(overlaps, np.eye(7), atol=1e-6)

    def derivative(values, axis):
        k = np.fft.fftfreq(18, 1 / 18).reshape([-1 if i == axis else 1 for i in range(N)])
        return np.fft.ifft(1j * k * np.fft.fft(values, axis=axis), axis=axis)

    couplings = gamma_bar + gamma * pattern_matrix("circulant", N)
    force = (couplings * np.sin(theta[..., None, :] - theta[..., None])).sum(-1)
    for mode, P in zip(modes, right, strict=True):
        change = sum(derivative(derivative(P, i) - force[..., i] * P, i) for i in range(N))
        assert abs(change + mode.eigenvalue * P).max() < 1e-4 * abs(P).max()
