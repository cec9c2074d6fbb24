import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import iv

import tasks


def assert_agrees_with_langevin(*point, realizations=100_000, **keys):
    exact = tasks.evolution(*point, tolerance=1e-5, **keys)
    simulated = tasks.langevin(*point, realizations=realizations, **keys)
    for name in ("moment", "particle_moment"):
        deviation = abs(getattr(simulated, name) - getattr(exact, name))
        # The error counts both parts, so four of them are over five standard deviations of one.
        assert (deviation < 4 * getattr(simulated, f"{name}_error") + 1e-6).all()
    return exact


@pytest.mark.parametrize("seed", range(12))
def test_random_systems_agree_with_langevin(seed):
    rng = np.random.default_rng(seed)
    N, m = int(rng.integers(2, 5)), int(rng.integers(1, 4))
    P = rng.integers(-1, 2, (N, N)) * (1 - np.eye(N))
    start = {
        "angles": rng.uniform(-7, 7, rng.integers(1, N + 1)),
        "concentration": [None, 3][seed % 2],
    }
    model = {"pattern": P, "D": rng.uniform(0.5, 1.5), "kac": seed % 3 == 0}
    record = {"times": [0, 0.137, 0.8], "modes": [1, 2, 3], "particles": range(N)}
    assert_agrees_with_langevin(N, m, *rng.uniform(-1, 1, 2), **start, **model, **record)


@pytest.mark.parametrize(
    ("point", "keys"),
    [
        ((2, 2, 0.5), {"rank": 1, "amplitude": 0.15}),
        ((2, 1, 0.5, 1), {"amplitude": 0.15}),
        ((3, 2, -0.6), {"mode": 1, "amplitude": 0.3}),
        ((3, 1, 0.4, 0.3), {"pattern": "two-groups"}),
    ],
)
def test_an_eigenmode_starts_at_its_amplitude_and_agrees_with_langevin(point, keys):
    record = {"times": [0, 0.3], "particles": [0, 1], "realizations": 50_000}
    exact = assert_agrees_with_langevin(*point, state="eigenmode", **keys, **record)
    mode = keys.get("mode", point[1])
    assert exact.particle_moment[0, mode - 1, 0] == pytest.approx(keys.get("amplitude", 0.1))


@pytest.mark.parametrize(("rank", "level", "sign"), [(0, 3.545366889, 1), (1, 4.548291810, -1)])
def test_the_two_nematic_eigenmodes_decay_purely(rank, level, sign):
    times = np.array([0, 0.5, 1])
    result = tasks.evolution(2, 2, 0.5, state="eigenmode", rank=rank, times=times, particles=[0, 1])
    expected = np.outer([0.1, 0.1 * sign], np.exp(-level * times))
    np.testing.assert_allclose(result.particle_moment[:, 1], expected, atol=1e-9)
    assert not result.particle_moment[:, 0].any()


@pytest.mark.parametrize("state", ["uniform", "steady"])
def test_isotropic_states_have_no_moments(state):
    exact = assert_agrees_with_langevin(3, 2, 1, state=state, times=[0, 0.2], particles=[1])
    assert not exact.moment.any()


def test_a_thousand_rotors_follow_the_mean_field_up_to_one_over_n():
    times, kappa, k = np.array([0, 0.5, 3]), 1.0, np.arange(1, 20)

    def vlasov(_, u):
        padded = np.concatenate([[1], u, [0]])
        return -(k**2) * u + 1.2 * k / 2 * u[0] * (padded[:-2] - padded[2:])

    limit = solve_ivp(
        vlasov, (0, 3), iv(k, kappa) / iv(0, kappa), t_eval=times, rtol=1e-10, atol=1e-12
    ).y[0]
    keys = {"kac": True, "concentration": kappa, "times": times, "modes": [1]}
    excess = [N * (tasks.evolution(N, 1, 1.2, **keys).moment[0].real - limit) for N in (512, 1024)]
    np.testing.assert_allclose(*excess, rtol=0.01, atol=1e-6)
    assert 0.01 < abs(excess[1]).max() < 1


def test_two_groups_of_eight_agree_with_langevin():
    keys = {"pattern": "two-groups", "times": [0.5, 2], "modes": [1], "particles": [0, 15]}
    assert_agrees_with_langevin(16, 1, 0.05, 0.08, concentration=2, **keys)


def test_strong_coupling_from_the_top_of_the_barrier():
    result = tasks.evolution(2, 1, 20, angles=[0, 3], times=[2, 3], modes=[1])
    assert result.moment[0, 1] / result.moment[0, 0] == pytest.approx(np.exp(-0.5), abs=1e-7)


def test_a_box_reports_its_distance_from_the_limit():
    box, exact = (tasks.evolution(2, 1, 2, 1, ell=ell, angles=[0, 1]) for ell in (2, 30))
    true = abs(box.moment - exact.moment).max()
    assert 1e-3 < true <= box.truncation_error < 2 * true


@pytest.mark.parametrize(
    ("point", "start"),
    [
        ((2, 1, 1, 0.5), {"angles": [0, 1]}),
        ((3, 2, 0.5), {"angles": [0.5], "concentration": 2}),
        ((3, 1, 0.5, 0.4), {"state": "eigenmode"}),
        ((8, 2, 0.1), {"state": "eigenmode", "mode": 1}),
    ],
)
def test_the_pair_density_has_the_moments_for_its_marginals(point, start):
    keys = {"times": [0.3, 1], **start}
    result = tasks.pair_density(*point, pair=[1, 0], resolution=24, **keys)
    moments = tasks.evolution(*point, particles=[0, 1], **keys).particle_moment
    waves, cell = np.exp(-1j * np.outer([1, 2], result.angle)), (2 * np.pi / 24) ** 2
    np.testing.assert_allclose(result.density.sum(axis=(1, 2)) * cell, 1, atol=1e-6)
    np.testing.assert_allclose(waves @ result.density.sum(axis=1).T * cell, moments[0], atol=1e-6)
    np.testing.assert_allclose(waves @ result.density.sum(axis=2).T * cell, moments[1], atol=1e-6)


@pytest.mark.parametrize("start", [{"state": "steady"}, {"state": "uniform"}, {"angles": [0, 2]}])
def test_the_pair_density_ends_in_the_boltzmann_state(start):
    result = tasks.pair_density(2, 2, 1, 0.5, times=[30], resolution=9, **start)
    delta = result.angle - result.angle[:, None]
    expected = np.exp(0.5 * np.cos(2 * delta)) / (4 * np.pi**2 * iv(0, 0.5))
    np.testing.assert_allclose(result.density[0], expected, atol=1e-6)


def test_sharp_angles_have_no_density_at_the_start():
    with pytest.raises(tasks.InputError, match="no density at time 0"):
        tasks.pair_density(2, 1, 1, times=[0, 1])


@pytest.mark.parametrize(
    ("gamma_bar", "gamma", "ell"), [(0, 0, "auto"), (0.5, -0.5, "auto"), (0, 0, 3)]
)
def test_a_free_particle_has_no_second_eigenmode(gamma_bar, gamma, ell):
    with pytest.raises(tasks.InputError, match="lower rank"):
        tasks.evolution(2, 1, gamma_bar, gamma, ell=ell, state="eigenmode", rank=1)


def test_a_single_time_does_not_converge_by_accident():
    result = tasks.evolution(2, 3, -5, times=[1], modes=[1], tolerance=1e-6)
    assert result.moment.item() == pytest.approx(0.463898447, abs=1e-6)


def test_a_mode_outside_the_box_is_nan_with_an_infinite_error():
    series, levels = (
        tasks.evolution(2, 1, 0.5, ell=1, modes=[2, 3]),
        tasks.ed(2, 1, 0, ell=1, modes=[2]),
    )
    assert np.isnan([*series.moment.flat, *levels.mass]).all()
    assert series.truncation_error == levels.truncation_error == np.inf
