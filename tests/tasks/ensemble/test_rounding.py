"""Rounding never hides inside a statistical error.

The references are harmonic. In a cold flock with `kac` and Γ̄ = 1, the N − 1 relative angles are
Ornstein-Uhlenbeck processes of rate 1 and variance D, and 1 − r is Σ angle²/2N.
"""

from unittest import mock

import numba
import numpy as np
import pytest

import tasks
from tasks.ensemble import average_sums as rows
from tasks.ensemble import rounding, simd_math
from tasks.ensemble.average_rounding import drowns_in_single_precision
from tasks.ensemble.averages import AveragesSettings, Run
from tasks.ensemble.replicas import Replicas
from tasks.ensemble.stepping import Stepping
from tasks.model.rotors import Model
from tests.tasks.ensemble.test_averages import assert_within_errors, flagged

FLOCK = {"gamma_bar": 1.0, "gamma": 0.0}


def as_released():
    """Version 0.3.0 measured every point in single precision, and saved it in that form."""
    return mock.patch("tasks.ensemble.replicas.needs_double_precision", return_value=False)


def finished(N, D, saved=b"", **keys):
    run = Run(Model(N=N, D=D, kac=True), FLOCK, AveragesSettings(**keys), saved)
    run.advance()
    return run


def assert_harmonic(result, N, D, precision):
    chi = (N - 1) * D**2 / (2 * N)
    assert result.status == tasks.Status.DONE
    assert_within_errors(result, "susceptibility", chi, precision * chi)
    assert_within_errors(result, "autocorrelation_time", 0.5, 2 * precision)
    assert_within_errors(result, "order", 1 - (N - 1) * D / (2 * N), precision * D)
    assert_within_errors(result, "pair_correlation", 1 - D, precision * D)
    assert_within_errors(result, "binder", 2 / 3 - 4 * chi / (3 * N), chi / N + 2e-16)
    assert_within_errors(result, "step_bias", 0, 0.1)


def test_sine_and_cosine_in_double_precision_are_within_4e_16():
    edges = (np.arange(-4, 4) * 2**29)[:, None] + np.arange(-2, 3)
    phases = np.append(np.arange(-(2**31), 2**31, 40_009), edges).astype(np.int32)
    ours = numba.njit(lambda xs: np.array([complex(*simd_math.double_cos_sin(x)) for x in xs]))(
        phases
    )
    # Quarter turns are taken out exactly, or the reference would be the less precise.
    quarters, rest = np.divmod(phases.astype(np.int64) + 2**29, 2**30)
    expected = np.array([1, 1j, -1, -1j])[quarters % 4] * np.exp(
        1j * np.pi * (rest - 2**29) / 2**31
    )
    assert abs((ours - expected).view(float)).max() < 4e-16


@pytest.mark.parametrize("terms", [64, 4096, 2**17])
@pytest.mark.parametrize("spread", [1e-6, 1e-3, 0.03, 0.5])
def test_the_estimates_cover_the_errors_of_real_sums(terms, spread):
    rng = np.random.default_rng(0)
    for direction in (0, spread, 3 * spread, 0.01, 0.7, 1.5, 2.5):
        z = np.exp(1j * (direction + spread * rng.normal(size=(4, terms))))
        error = z.astype(np.complex64).cumsum(axis=1)[:, -1] - z.sum(axis=1)
        bias = error.mean() / terms * np.exp(-1j * direction)
        walk = 0.2 * rounding.SINGLE * np.sqrt(terms)
        assert abs(bias.real) < 2 * rounding.sample_error(terms, spread, rounding.SINGLE)
        assert abs(bias.imag) < 2 * (rounding.direction_error(terms, spread) + walk)


def assert_orders_of_one_sample(model, width, count, tolerance):
    replicas = Replicas(model, FLOCK, Stepping(), count, 0, width)
    replicas.run(1)
    z, first = np.exp(1j * model.m * replicas.angles), model.network.species_sizes[0]
    measured = replicas.sums.totals + replicas.baseline[:, None]
    for row, members in ((rows.R, z), (rows.SPECIES, z[:, :first]), (-1, z[:, first:])):
        np.testing.assert_allclose(measured[row], abs(members.mean(axis=1)), rtol=0, atol=tolerance)


@pytest.mark.parametrize("width", [1, 8, 128])
@pytest.mark.parametrize("graph", ["complete", "ring"])
def test_a_cold_sample_has_double_precision(graph, width):
    model = Model(N=203, m=2, D=1e-9, graph=graph, species=[1, 2], kac=True)
    assert_orders_of_one_sample(model, width, count=5, tolerance=1e-14)


def test_a_large_warm_flock_is_summed_without_a_bias():
    """In single precision, the cosines near 1 would all be rounded up once their sum is large."""
    model = Model(N=2**15, D=0.1, species=[1, 2], kac=True)
    assert_orders_of_one_sample(model, width=128, count=3, tolerance=2e-7)


@pytest.mark.parametrize(("N", "D"), [(16, 1e-6), (16, 1e-10), (2, 1e-9)])
def test_a_cold_flock_has_the_harmonic_fluctuations(N, D):
    result = tasks.averages(N, 1, 1.0, kac=True, D=D, duration=1000, burn_in=50)
    assert_harmonic(result, N, D, precision=0.025)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("N", "D", "keys", "precision"),
    [
        pytest.param(8192, 1e-4, {"duration": 400, "replicas": 8}, 0.04, marks=pytest.mark.slow),
        (16, 1e-6, {"duration": 2e4, "replicas": 8}, 0.005),
    ],
)
def test_so_has_a_large_one_and_one_that_runs_for_long(N, D, keys, precision):
    assert_harmonic(tasks.averages(N, 1, 1.0, kac=True, D=D, **keys), N, D, precision)


@pytest.mark.parametrize("D", [1e-8, 1e-11])
def test_two_cold_species_that_chase_each_other(D):
    """Their mean angles differ with the variance 4D/N, and relax at the rate 1."""
    N, chase = 16, 0.5
    keys = {"species": [1, 1], "couplings": {"chase": [[0, 1], [-1, 0]]}, "chase": chase}
    result = tasks.averages(N, 1, 1.0, kac=True, D=D, duration=400, burn_in=50, **keys)
    within = D / np.array([1 + chase / 2, 1 - chase / 2])  # the variance of each species' modes
    variances = np.append(np.repeat(within, N // 2 - 1), D)
    chi = (variances**2).sum() / (2 * N)
    assert_within_errors(result, "order", 1 - variances.sum() / (2 * N), 0.01 * D)
    assert_within_errors(result, "susceptibility", chi, 0.03 * chi)
    assert_within_errors(result, "species_order", 1 - (1 - 2 / N) * within / 2, 0.01 * D)
    assert_within_errors(result, "chirality", chase * np.sqrt(2 * D / (np.pi * N)), 1e-6)
    assert_within_errors(result, "entropy_production", chase**2, 2)


def test_a_cold_flock_whose_order_is_not_near_1():
    """Two thirds point one way, and the rest the other. All modes relax at the rate 1."""
    N, D = 12, 1e-8
    keys = {"species": [2, 1], "couplings": {"J": [[1, -1], [-1, 1]]}, "J": 1.0, "kac": True}
    result = tasks.averages(N, 1, D=D, duration=400, burn_in=60, **keys)
    # r = 1/3 + φᵀAφ in the deviations φ from the flock's axis, which add up to 0.
    sign, centring = np.repeat([1, -1], [8, 4]), np.eye(N) - 1 / N
    A = centring @ (3 * np.outer(sign, sign) / N - np.diag(sign)) @ centring / (2 * N)
    chi = 2 * N * D**2 * (A**2).sum()
    assert_within_errors(result, "order", 1 / 3 + D * A.trace(), 0.01 * D)
    assert_within_errors(result, "susceptibility", chi, 0.03 * chi)


@pytest.mark.parametrize(("D", "is_resolved"), [(1e-8, True), (1e-11, False)])
def test_three_species_at_angles_to_each_other(D, is_resolved):
    """Here r follows the rounding of the forces in first order, but so it does the noise."""
    J = [[4, -1, -1], [-1, 4, -1.5], [-1, -1.5, 4]]
    keys = {"species": [1, 1, 1], "couplings": {"J": J}, "J": 1.0, "kac": True, "burn_in": 200}
    if not is_resolved:
        assert "rounding of the forces" in flagged(60, 1, D=D, **keys).reason
        return
    cold, warm = (tasks.averages(60, 1, D=each, **keys) for each in (D, 1e-4))
    error = np.hypot(cold.susceptibility_error / D, warm.susceptibility_error / 1e-4)
    assert abs(cold.susceptibility / D - warm.susceptibility / 1e-4) < 4 * error
    assert error < 0.05 * warm.susceptibility / 1e-4


def test_the_error_of_a_correlation_includes_its_rounding():
    result = tasks.averages(
        2, 1, 1.0, graph="chain", D=1e-10, burn_in=50, replicas=4096, duration=15
    )
    assert (
        abs(result.distance_correlation[0] - (1 - 1e-10 / 2)) < result.distance_correlation_error[0]
    )
    assert result.distance_correlation_error[0] < 1e-6


def test_fluctuations_that_the_forces_cannot_resolve_are_flagged():
    point = {"N": 64, "m": 1, "gamma_bar": 1.0, "kac": True, "burn_in": 50}
    assert "rounding of the forces hides it; raise D" in flagged(**point, D=1e-12).reason
    assert_harmonic(tasks.averages(**point, D=1e-10), 64, 1e-10, precision=0.04)


def test_a_noise_that_the_angles_cannot_resolve_is_flagged():
    point = {"N": 2, "m": 1, "gamma_bar": 50.0, "D": 1e-8, "burn_in": 0, "replicas": 4}
    assert "raise dt or D" in flagged(**point, dt=1e-9, duration=1e-6).reason
    result = tasks.averages(**point | {"burn_in": 0.5}, dt=1e-4, duration=2)
    assert_within_errors(result, "pair_correlation", 1 - 1e-10, 1e-11)


def test_the_precision_of_the_measurement_leaves_the_paths_alone():
    ours = finished(16, 1e-6, duration=5, burn_in=1)
    with as_released():
        theirs = finished(16, 1e-6, duration=5, burn_in=1)
    assert ours.saved() != theirs.saved()
    np.testing.assert_array_equal(ours.replicas.angles, theirs.replicas.angles)


@pytest.mark.parametrize("burn_in", ["auto", 0, 3.05])
def test_stopping_a_cold_run_anywhere_changes_no_bit(burn_in):
    keys = {"duration": 30, "replicas": 6, "burn_in": burn_in}
    model, settings = Model(N=40, D=1e-7, kac=True), AveragesSettings(**keys)
    run = Run(model, FLOCK, settings)
    while not run.is_finished:
        for _ in range(7):
            run.advance(0)
        run = Run(model, FLOCK, settings, run.saved())
    assert run.saved() == finished(40, 1e-7, **keys).saved()


@pytest.mark.parametrize(("D", "is_too_coarse"), [(1e-4, False), (1e-6, True), (1e-9, True)])
def test_a_released_state_goes_on_and_is_flagged_if_it_is_too_coarse(D, is_too_coarse):
    with as_released():
        early, whole = (finished(16, D, duration=time, burn_in=40) for time in (60, 100))
    continued = finished(16, D, early.saved(), duration=100, burn_in=40)
    assert continued.saved() == whole.saved()
    outcome = continued.outcome()
    assert (outcome.status[0] == tasks.Status.UNCONVERGED) == is_too_coarse
    assert ("single precision" in outcome.reason[0]) == is_too_coarse
    stored = (outcome.values[name] for name in ("order", "order_error", "susceptibility"))
    assert drowns_in_single_precision(16, 32, *stored) == is_too_coarse
    assert finished(16, D, duration=100, burn_in=40).outcome().status[0] == tasks.Status.DONE


def test_a_released_state_that_is_still_in_its_burn_in_is_measured_precisely():
    keys = {"duration": 100, "burn_in": 40}
    with as_released():
        early = Run(Model(N=16, D=1e-8, kac=True), FLOCK, AveragesSettings(**keys))
        early.advance(0)
    assert finished(16, 1e-8, early.saved(), **keys).saved() == finished(16, 1e-8, **keys).saved()


def test_which_released_values_are_unreliable():
    N, order, error, susceptibility, expected = zip(
        (8192, 1 - 5e-5, 1e-7, 6.5e-9, True),  # its susceptibility is 30 % too high
        (8192, 1 - 5e-3, 3e-6, 5e-5, False),
        (2**18, 0.83, 2e-5, 0.08, False),
        (2**18, 0.83, 1e-6, 0.08, True),  # a run so long that the bias of its order shows
        (2**20, 1e-3, 2e-5, 0.4, False),
        (16, np.nan, np.nan, np.nan, False),
        strict=True,
    )
    assert tuple(drowns_in_single_precision(N, 8, order, error, susceptibility)) == expected


@pytest.mark.parametrize(
    ("N", "D", "angle"), [(2, 1e-12, 0.7), (4096, 1e-12, 0.7), (16384, 1e-7, 0.7)]
)
def test_the_error_of_a_moment_covers_the_drift_of_a_rounded_field(N, D, angle):
    keys = {"angles": [angle], "times": [0, 1], "modes": [1, 3], "dt": 0.1, "realizations": 128}
    result = tasks.langevin(N, 1, 1.0, kac=True, D=D, **keys)
    modes = np.array([1, 3])
    variance = D * (2 / N + (1 - 1 / N) * (1 - np.exp(-2)))
    expected = np.exp(-1j * modes * angle - modes**2 * variance / 2)
    assert (abs(result.moment[:, 1] - expected) < 2 * result.moment_error[:, 1]).all()
    assert result.moment_error.max() < 1e-3 and not result.moment_error[:, 0].any()
    assert np.isnan(result.moment_batches[:, 1]).all()


def test_the_error_of_a_moment_covers_a_drift_that_is_rounded_away():
    # Without noise, Δ = θ₁ − θ₀ obeys tan(Δ/2) = tan(Δ₀/2) exp(−2Γ̄t).
    keys = {"angles": [0, 2], "times": [1e-3], "modes": [1], "particles": [0], "D": 1e-12}
    result = tasks.langevin(2, 1, 0.1, **keys, dt=1e-8, realizations=2)
    expected = np.exp(-1j * (1 - np.arctan(np.tan(1) * np.exp(-2e-4))))
    assert abs(result.particle_moment - expected) < 2 * result.particle_moment_error < 4e-4


def test_free_rotors_that_barely_move():
    keys = {"angles": [1], "times": [0.01], "modes": [1], "D": 1e-12, "realizations": 10_000}
    result = tasks.langevin(2, 1, 0.0, **keys)
    assert abs(result.moment - np.exp(-1j)) < result.moment_error < 3e-7


def test_energy_bins_finer_than_the_rounding_are_flagged():
    keys = {"species": [1, 1], "couplings": {"J": [[1, 0], [0, 1]]}, "J": 1.0, "kac": True}
    keys |= {"N": 2**14, "m": 1, "angles": [0.7], "times": [0], "realizations": 2, "D": 1e-6}
    with pytest.warns(tasks.UnconvergedWarning, match="lower energy_bins to 3068"):
        tasks.langevin(**keys, energy_bins=10_000)
    assert tasks.langevin(**keys, energy_bins=3068).energy_histogram[0, -1] == 1


def test_trajectories_whose_steps_are_rounded_away_are_flagged():
    keys = {"angles": [0, 2], "times": [1e-5], "D": 1e-12}
    with pytest.warns(tasks.UnconvergedWarning, match="raise D or dt"):
        tasks.trajectories(2, 1, 0.1, **keys, dt=1e-8)
    moved = tasks.trajectories(2, 1, 0.1, **keys, dt=1e-5).angles[0, 0, 0]
    assert moved == pytest.approx(1e-6 * np.sin(2), rel=0.02)


def test_free_paths_whose_noise_is_rounded_coarsely_are_flagged():
    keys = {"times": [1e-3], "D": 1e-12, "realizations": 128}
    with pytest.warns(tasks.UnconvergedWarning, match="raise D or dt"):
        coarse = tasks.trajectories(128, 1, 0.0, **keys, dt=2e-6)
    assert coarse.angles.var() > 1.1 * 2e-15
    fine = tasks.trajectories(128, 1, 0.0, **keys, dt=1e-4)
    assert fine.angles.var() / 2e-15 == pytest.approx(1, abs=0.04)
