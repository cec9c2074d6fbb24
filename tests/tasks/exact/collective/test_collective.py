"""The collective basis, against plane waves, limits in closed form, and simulation."""

import numpy as np
import pytest
from scipy.linalg import eigvalsh_tridiagonal
from scipy.special import i0

import tasks
from tasks.exact.collective import choice
from tasks.exact.collective.block import SOLVER
from tasks.exact.observables.ed import EdSettings, diagonalize
from tasks.exact.solver.problem import Calculation
from tasks.model.complete_graph import mean_field_order
from tasks.model.couplings import Couplings
from tasks.model.rotors import Model


def mass(N, K, m=1, mode=None, **keys):
    found = tasks.ed(N, m, m * K, kac=True, levels=0, modes=[mode or m], **keys)
    assert found.solver == SOLVER
    return found.mass[0]


@pytest.fixture
def in_both_bases(monkeypatch):
    def solve(function, *arguments, **keys):
        for crossing, tolerance in ((1e-9, 1e-7), (1e9, 1e-8)):
            monkeypatch.setattr(choice, "_CROSSING", [crossing] * len(choice._N))
            found = function(*arguments, kac=True, tolerance=tolerance, **keys)
            assert (found.solver == SOLVER) == (crossing < 1)
            yield found

    return solve


@pytest.mark.parametrize(
    ("N", "K", "expected", "unit"),
    [
        (16, 4, 0.0651963, 1e-7),
        (64, 2, 0.104951103, 1e-9),
        (1024, 2, 0.0260775966, 1e-10),
        (1024, 3, 0.001151211, 1e-9),
        (256, 6, 0.00390887, 1e-8),
        (256, 2.4, 0.0076018, 1e-7),
        (64, 3, 0.018861, 1e-6),
    ],
)
def test_masses_from_other_methods(N, K, expected, unit):
    assert mass(N, K, tolerance=unit) == pytest.approx(expected, abs=2 * unit)


@pytest.mark.parametrize("K", [2.5, 4, 20])
def test_a_large_flock_diffuses_as_bertini_giacomin_and_poquet_found(K):
    h = K * mean_field_order(K)
    assert 1e6 * mass(10**6, K) == pytest.approx(1 / (1 - i0(h) ** -2), rel=1e-4)


def test_the_limits_at_and_below_the_threshold():
    assert 1e3 * mass(10**6, 2) == pytest.approx(0.83389, abs=3e-5)
    assert mass(10**6, 1.5) == pytest.approx(1 - 1.5 / 2, abs=1e-5)
    assert tasks.ed(10**6, 1, -3, kac=True, levels=0, modes=[1]).mass == pytest.approx(2.5, 1e-5)


def test_mode_m_scales_with_m_and_D():
    assert mass(256, 2 * 3, m=3, D=2) == pytest.approx(2 * 9 * mass(256, 3), abs=2e-7)


def test_the_polar_mass_of_a_large_nematic_is_the_rate_at_which_one_particle_flips():
    """In the field h, its H is −∂² + h²(1 − cos 2θ)/8 − h cos θ/2 at half-integer momenta."""
    h, k = 4 * mean_field_order(4), np.arange(-20, 20) + 0.5
    H = np.diag(k**2 + h**2 / 8) - h / 4 * np.eye(40, k=-1) - h**2 / 16 * np.eye(40, k=-2)
    assert mass(10**6, 4, m=2, mode=1) == pytest.approx(4 * np.linalg.eigvalsh(H)[0], abs=3e-6)


@pytest.mark.parametrize("barrier", [0, 3, 12])
def test_levels_near_the_threshold_include_those_of_the_unstable_disordered_state(barrier):
    """As N → ∞, the order z obeys dz = (ε − |z|²/2) z dt + dW, in units of N^(−1/2)."""
    N, epsilon, count = 2**20, np.sqrt(barrier), 24
    edges = np.linspace(0, 5, 3001)
    r, step = (edges[1:] + edges[:-1]) / 2, edges[1]
    at_edges, weight = (x * np.exp(epsilon * x**2 - x**4 / 4) for x in (edges[1:-1], r))
    flow = at_edges / (2 * step**2)
    radial = (np.append(flow, 0) + np.append(0, flow)) / weight
    links = -flow / np.sqrt(weight[1:] * weight[:-1])
    blocks = (radial + M**2 / (2 * r**2) for M in range(-12, 13))
    expected = [eigvalsh_tridiagonal(x, links, select="i", select_range=(0, 5)) for x in blocks]
    found = tasks.ed(N, 1, 2 + 2 * epsilon / np.sqrt(N), kac=True, levels=count, modes=[])
    expected = np.sort(expected, axis=None)[:count]
    np.testing.assert_allclose(np.sqrt(N) * found.eigenvalues.real, expected, rtol=0.02, atol=1e-6)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("N", "m", "K", "modes"),
    [(3, 1, 30, [1, 2, 5]), (5, 2, 3, [1, 2]), (6, 3, 9, [1, 2, 4]), (200, 1, 1.6, [1, 2])],
)
def test_masses_and_correlations_agree_with_plane_waves(in_both_bases, N, m, K, modes):
    ours, theirs = in_both_bases(tasks.ed, N, m, m * K, levels=0, modes=modes)
    for name, slack in (("mass", 1), ("principal_mass", 1), ("principal_weight", 100)):
        error = abs(getattr(ours, name) - getattr(theirs, name)).max()
        assert error < slack * (ours.truncation_error + theirs.truncation_error), name
    ours, theirs = in_both_bases(tasks.stationary, N, m, m * K, times=[0, 0.2, 5], modes=modes)
    assert abs(ours.correlation - theirs.correlation).max() < 1e-7
    assert ours.pair_correlation == pytest.approx(theirs.pair_correlation, abs=1e-8)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("N", "m", "K", "sector"),
    [(5, 1, 1, "symmetric"), (4, 1, 20, "all"), (3, 2, 12, "all"), (300, 2, 1.2, "symmetric")],
)
def test_levels_agree_with_plane_waves(in_both_bases, N, m, K, sector):
    ours, theirs = in_both_bases(tasks.ed, N, m, m * K, modes=[], sector=sector)
    error = abs(ours.eigenvalues - theirs.eigenvalues).max()
    assert error < ours.truncation_error + theirs.truncation_error


def test_levels_that_are_not_symmetric_are_never_left_out():
    found = tasks.ed(40, 1, 1.9, kac=True, levels=20, modes=[], tolerance=1e-3).eigenvalues.real
    assert np.ptp(found[-3:]) < 1e-9  # of the N − 1 in which one particle relaxes on its own


def test_a_stiff_flock_has_the_levels_of_one_rotor():
    found = tasks.ed(4, 1, 50, modes=[])
    expected = np.array([0, 1, 1, 4, 4, 9, 9, 16]) / 4
    assert found.solver == SOLVER
    np.testing.assert_allclose(found.eigenvalues, expected, atol=1e-8)


def test_a_correlation_decays_with_the_mass_for_a_million_time_units():
    N, times = 10**6, np.array([0, 1e5, 1e6])
    steady, found = tasks.stationary(N, 1, 4, kac=True, times=times, modes=[1]), mass(N, 4)
    start, early, late = steady.correlation[0]
    assert start == pytest.approx((1 + (N - 1) * steady.pair_correlation) / N, abs=1e-8)
    assert np.log(early / late) / 9e5 == pytest.approx(found, rel=1e-4)


@pytest.mark.slow
def test_the_mass_fitted_from_a_simulation_of_a_flock():
    times, N = np.array([3.0, 23.0]), 32
    found = tasks.langevin(N, 1, 4, kac=True, times=times, modes=[1], realizations=40_000, seed=1)
    early, late = abs(found.moment[0])
    error = (found.moment_error[0] / abs(found.moment[0])).sum() / 20
    assert error < 0.02 * mass(N, 4)
    assert np.log(early / late) / 20 == pytest.approx(mass(N, 4), abs=3 * error)


def test_the_mass_is_smooth_where_the_basis_changes():
    K = 1.6 + 0.002 * (np.arange(6) - 2.5)
    found = [tasks.ed(64, 1, each, kac=True, levels=0, modes=[1]) for each in K]
    assert [each.solver == SOLVER for each in found] == [False] * 3 + [True] * 3
    assert abs(np.diff([each.mass[0] for each in found], 4)).max() < 3e-8  # a step counts thrice


def test_a_point_has_the_same_bits_in_any_batch():
    model, settings = Model(N=256, kac=True), EdSettings(levels=3)
    together = diagonalize(
        Calculation(model, "auto", Couplings.of(gamma_bar=[0.5, 6, 3])), settings
    )
    alone = diagonalize(Calculation(model, "auto", Couplings.of(gamma_bar=3)), settings)
    assert (together.status == tasks.Status.DONE).all()
    for name, values in alone.values.items():
        np.testing.assert_array_equal(together.values[name][2], values[0])


def test_too_little_memory_is_flagged_with_an_error_that_does_not_flatter():
    with pytest.warns(tasks.UnconvergedWarning, match="memory"):
        found = tasks.ed(16, 1, 4, kac=True, levels=0, modes=[1], memory=1e7)
    assert 1e-8 < found.mass[0] - 0.06519628 < found.truncation_error


@pytest.mark.slow
def test_levels_out_of_reach_leave_the_masses_and_name_a_remedy_that_works():
    with pytest.warns(tasks.UnconvergedWarning, match="fewer `levels`"):
        found = tasks.ed(1024, 1, 3, kac=True, levels=100, modes=[1], memory=1e8)
    assert found.mass[0] == pytest.approx(0.001151211, abs=1e-8)
    assert tasks.ed(1024, 1, 3, kac=True, levels=40, modes=[1], memory=1e8).solver == SOLVER


@pytest.mark.parametrize(("gamma_bar", "gamma"), [(0, 0), (0.7, 0), (0.2, 0.3), (1.0, -0.8)])
def test_the_closed_form_of_the_steady_state_agrees_with_a_large_cutoff(gamma_bar, gamma):
    keys = {"N": 4, "m": 2, "gamma_bar": gamma_bar, "gamma": gamma, "pattern": 1 - np.eye(4)}
    ours, theirs = tasks.stationary(**keys), tasks.stationary(**keys, ell=14)
    assert ours.solver == "closed form"
    for name in ("pair_correlation", "entropy_production", "boltzmann_distance"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=1e-7), name
