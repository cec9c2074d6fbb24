import ast
import os
import platform
import subprocess
import sys
import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import tasks
from tasks.ensemble.integer_sums import Tally
from tasks.ensemble.langevin import STREAM, Ensemble, LangevinSettings
from tasks.model.patterns import check_pattern, pattern_matrix
from tasks.model.rotors import Model
from tasks.model.time_series import Initial, Record


def test_errors_match_the_scatter_between_seeds():
    keys = {"angles": [0, 1], "times": [0.05, 1], "particles": [0], "realizations": 5000}
    runs = [tasks.langevin(3, 1, 0.5, 1, seed=seed, **keys) for seed in range(300)]
    for name in ("moment", "particle_moment"):
        scatter = np.std([getattr(run, name) for run in runs], axis=0, ddof=1)
        claimed = np.mean([getattr(run, f"{name}_error") for run in runs], axis=0)
        # 300 seeds know a standard deviation to 4 %.
        np.testing.assert_allclose(scatter, claimed, rtol=0.15)


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("heun", 2)])
def test_weak_order(scheme, order):
    point, keys = (2, 1, 1, 1), {"angles": [0, 2], "times": [1], "modes": [1], "D": 0.1}
    exact = tasks.evolution(*point, **keys).moment.item()
    errors = [
        abs(
            tasks.langevin(*point, dt=dt, scheme=scheme, realizations=1e7, **keys).moment.item()
            - exact
        )
        for dt in (0.2, 0.1)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize("scheme", ["euler", "heun"])
def test_times_off_the_step_grid_are_hit_exactly(scheme):
    times = np.array([0, 1e-4, 0.03, 0.55, 0.56, 1.7])
    result = tasks.langevin(2, 1, 0, dt=0.5, scheme=scheme, times=times, modes=[1])
    assert result.moment[0, 0] == 1
    assert result.moment_error[0, 0] == 0
    assert (abs(result.moment - np.exp(-times)) <= 3 * result.moment_error).all()


@pytest.mark.parametrize(
    "initial", [Initial(concentration=1), Initial(state="steady", burn_in=0.1)]
)
def test_any_split_gives_the_same_integers(initial):
    settings, record = LangevinSettings(energy_bins=4), Record(times=(0.1,), particles=(1,))
    ensemble = Ensemble(Model(3, 1), {"gamma_bar": 0.5, "gamma": 0.2}, settings, initial, record)
    parts = [ensemble.simulate(*ends) for ends in pairwise([0, 1, 200, 4096, 5000, 9001])]
    np.testing.assert_array_equal(sum(parts), ensemble.simulate(0, 9001))


def test_points_and_seeds_have_their_own_streams():
    keys = {"times": np.arange(1, 401), "dt": 1, "D": 9, "modes": [1], "realizations": 100}
    with pytest.warns(tasks.UnconvergedWarning):
        runs = [tasks.langevin(2, 1, g, seed=s, **keys) for g, s in ((0, 0), (0, 1), (1e-9, 0))]
    correlations = np.corrcoef([run.moment[0].real for run in runs])[np.triu_indices(3, 1)]
    assert abs(correlations).max() < 4 / np.sqrt(400)


def test_memory_does_not_grow_with_the_ensemble():
    tasks.langevin(2, 1, 0.5, realizations=2)  # compiling takes memory too
    tracemalloc.start()
    tasks.langevin(2, 1, 0.5, times=[0.02], realizations=10_000_000)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10_000_000 / 2  # bytes


def test_a_tally_of_a_trillion_samples_does_not_overflow():
    half = 10**12 // 2
    top, bottom = (np.array([1, x, 0, *divmod(x * x, 2**23)]) for x in (2**23, 2**23 - 2))
    mean, error = Tally(1).mean_and_error(half * top + half * bottom)
    assert mean[0] * 2**23 == 2**23 - 1
    assert error[0] * 2**23 == pytest.approx(1e-6)


def test_batches_are_the_realizations_by_their_number():
    sections = LangevinSettings(), Initial(angles=(0, 1)), Record(times=(0.3,), particles=(1,))
    ensemble = Ensemble(Model(), {"gamma_bar": 0.5, "gamma": 0.3}, *sections)
    whole = ensemble.outcome(ensemble.simulate(0, 70)).values
    for batch, numbers in ((3, [3, 35, 67]), (31, [31, 63])):
        own = ensemble.outcome(sum(ensemble.simulate(n, n + 1) for n in numbers)).values
        for name in ("moment", "particle_moment"):
            np.testing.assert_allclose(whole[f"{name}_batches"][..., batch], own[name], atol=1e-7)
            assert np.isnan(own[f"{name}_batches"]).all()


def test_a_step_that_is_too_long_is_flagged():
    with pytest.warns(tasks.UnconvergedWarning, match="dt = 0.01 is too long"):
        result = tasks.langevin(64, 1, 2, times=[0.1], realizations=100)
    assert result.status == tasks.Status.UNCONVERGED


@pytest.mark.parametrize(
    ("point", "keys"),
    [
        ((3, 1, 0.5), {}),
        ((5, 2, -1.5), {"D": 0.5}),
        ((200, 1, 1.5), {"kac": True}),
        ((3, 1, 0.5, 1), {"pattern": "two-groups"}),  # far from the Boltzmann state
    ],
)
def test_the_steady_state_has_the_exact_mean_energy_and_keeps_it(point, keys):
    N, m, gamma_bar = point[:3]
    result = tasks.langevin(
        *point, state="steady", times=[0, 0.2], energy_bins=4000, realizations=50_000, **keys
    )
    kappa = gamma_bar / (m * keys.get("D", 1) * (N if keys.get("kac") else 1))
    expected = -kappa * N * (N - 1) / 2 * tasks.stationary(*point, **keys).pair_correlation
    mean = result.energy_histogram @ result.energy
    error = np.sqrt((result.energy_histogram @ result.energy**2 - mean**2) / 50_000)
    np.testing.assert_allclose(result.energy_histogram.sum(axis=1), 1)
    assert (abs(mean - expected) < 4 * error).all()


def test_the_histogram_over_the_density_of_states_is_the_boltzmann_weight():
    keys = {"state": "uniform", "energy_bins": 20, "realizations": 300_000}
    result = tasks.langevin(3, 1, 0.5, 1, times=[0, 4], **keys)
    states, steady = result.energy_histogram
    assert np.polyfit(result.energy, np.log(steady / states), 1)[0] == pytest.approx(-1, abs=0.02)


def test_a_negative_density_is_not_sampled():
    with pytest.raises(tasks.InputError, match=r"amplitude = 0\.5 makes the density negative"):
        tasks.langevin(2, 1, 0.5, state="eigenmode", amplitude=0.5, realizations=1000)


def test_an_unknown_relaxation_time_asks_for_a_burn_in():
    keys = {"state": "steady", "times": [0], "realizations": 10}
    with pytest.raises(tasks.TooLargeError, match=r"set \[initial\] burn_in"):
        tasks.langevin(25, 1, 0.1, 0.1, **keys)
    assert tasks.langevin(25, 1, 0.1, 0.1, burn_in=1, **keys).status == tasks.Status.DONE


@pytest.mark.parametrize(
    ("keys", "message"), [({"burn_in": 1e12}, "steps"), ({"D": 1e-4}, "cannot be sampled")]
)
def test_a_steady_start_that_would_never_finish_is_refused(keys, message):
    with pytest.raises(tasks.InputError, match=message):
        tasks.langevin(4, 1, -1, state="steady", **keys)


def test_blocks_are_independent():
    record = Record(times=tuple(range(1, 401)), modes=(1,))
    ensemble = Ensemble(
        Model(D=9), {"gamma_bar": 0, "gamma": 0}, LangevinSettings(dt=1), Initial(), record
    )
    tallies = [
        ensemble.simulate(block * STREAM, block * STREAM + 100) for block in (0, 1, 2, 10**7)
    ]
    series = [ensemble.outcome(tally).values["moment"].real.ravel() for tally in tallies]
    assert abs(np.corrcoef(series)[np.triu_indices(4, 1)]).max() < 4 / np.sqrt(400)


@pytest.mark.slow
def test_no_bias_shows_in_a_hundred_million_realizations():
    point, keys = (2, 1, 0.5, 1), {"angles": [0, 1], "times": [0.5, 2], "particles": [0, 1]}
    simulated = tasks.langevin(*point, **keys, realizations=10**8)
    difference = simulated.particle_moment - tasks.evolution(*point, **keys).particle_moment
    assert (abs(difference) < 3 * simulated.particle_moment_error).all()
    assert simulated.particle_moment_error.max() <= 1e-4


@pytest.mark.parametrize("scheme", ["euler", "heun"])
def test_a_million_steps_of_pure_drift_follow_the_closed_form(scheme):
    # Without noise, Δ = θ₁ − θ₀ obeys tan(Δ/2) = tan(Δ₀/2) exp(−2Γ̄t).
    keys = {"angles": [0, 2], "times": [1], "modes": [1], "particles": [0, 1], "D": 1e-12}
    result = tasks.langevin(2, 1, 0.5, **keys, dt=1e-6, scheme=scheme, realizations=2)
    first, second = -np.angle(result.particle_moment.ravel())
    assert second - first == pytest.approx(2 * np.arctan(np.tan(1) / np.e), abs=5e-6)
    assert first + second == pytest.approx(2, abs=5e-6)


@pytest.mark.parametrize(
    ("N", "pattern"),
    [(7, "circulant"), (30, "circulant"), (301, "circulant"), (9, "two-groups"), (11, "random")],
)
def test_without_noise_every_particle_follows_the_equation_of_motion(N, pattern):
    rng = np.random.default_rng(N)
    P = rng.normal(size=(N, N)) * (1 - np.eye(N)) if pattern == "random" else pattern
    coupling, start = (0.7 + 1.3 * pattern_matrix(check_pattern(P), N)) / N, rng.uniform(0, 2, N)

    def drift(_time, theta):
        return (coupling * np.sin(2 * (theta - theta[:, None]))).sum(axis=1)

    expected = solve_ivp(drift, (0, 1), start, rtol=1e-10, atol=1e-10).y[:, -1]
    keys = {"angles": start, "times": [1], "modes": [1], "particles": range(N), "D": 1e-12}
    result = tasks.langevin(N, 2, 0.7, 1.3, pattern=P, kac=True, dt=1e-3, realizations=2, **keys)
    np.testing.assert_allclose(result.particle_moment.ravel(), np.exp(-1j * expected), atol=1e-5)


@pytest.mark.slow
def test_no_bias_shows_after_a_million_noisy_steps():
    point, keys = (2, 1, 0.5, 1), {"angles": [0, 1], "times": [0.1], "particles": [0, 1]}
    simulated = tasks.langevin(*point, **keys, dt=1e-7, scheme="euler", realizations=20_000)
    difference = simulated.particle_moment - tasks.evolution(*point, **keys).particle_moment
    assert (abs(difference) < 3 * simulated.particle_moment_error).all()


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="the processors named are x86")
@pytest.mark.parametrize(("processor", "tolerance"), [("haswell", 0), ("generic", 1e-6)])
def test_other_processors_give_the_same_numbers(processor, tolerance):
    call = "tasks.langevin(3, 1, 0.5, 1, times=[1], realizations=10_000).moment.ravel().tolist()"
    env = os.environ | {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": ""}
    printed = subprocess.check_output(
        [sys.executable, "-c", f"import tasks; print({call})"], env=env
    )
    np.testing.assert_allclose(
        ast.literal_eval(printed.decode()), eval(call), rtol=0, atol=tolerance
    )


@pytest.mark.parametrize(
    ("model", "start", "stop"),
    [
        ({"N": 2}, 4000, 4096),
        ({"N": 5, "graph": "ring"}, 130, 700),
        ({"N": 45**2, "graph": "square"}, 3, 9),
    ],
)
def test_an_observer_sees_each_path_once_and_changes_nothing(model, start, stop):
    times, point = (0, 0.025, 0.05), {"gamma_bar": 0.5, "gamma": 0.2}
    settings, initial = LangevinSettings(energy_bins=50), Initial(state="uniform")
    ensemble = Ensemble(Model(m=1, **model), point, settings, initial, Record(times=times))
    seen = np.zeros((stop - start, len(times), model["N"]))

    def observe(first, time, angles):
        seen[first - start : first - start + len(angles), time] += angles

    tally = ensemble.simulate(start, stop, observe)
    np.testing.assert_array_equal(tally, ensemble.simulate(start, stop))
    paths = tasks.trajectories(
        **model, m=1, **point, state="uniform", times=times, realizations=stop
    )
    assert abs(np.exp(1j * seen) - np.exp(1j * paths.angles[start:])).max() < 1e-12
