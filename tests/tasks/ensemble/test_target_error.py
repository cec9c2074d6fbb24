"""Simulations that stop at a target error: where they stop, and whether their errors still hold."""

import numpy as np
import pytest
from scipy.special import i0e

import tasks
from tasks.reasons import Cause
from tasks.target_error import Target

FLOCK = {"N": 8, "m": 1, "gamma_bar": 2.0, "kac": True}
SERIES = {"times": [0, 0.5], "modes": [1]}


def exact_binder(N, K):
    """On the complete graph, from the moments of the field h that decouples exp(a|Σ e^{iθ}|²/2)."""
    a, h = K / N, np.linspace(0, 3 * K + 3, 20001)
    log_weight = N * (np.log(i0e(h)) + h) - h**2 / (2 * a)
    weight = h * np.exp(log_weight - log_weight.max())
    h2, h4 = (np.trapezoid(weight * h**n) / np.trapezoid(weight) for n in (2, 4))
    s2 = (h2 - 2 * a) / a**2
    s4 = (h4 - 8 * a**3 * s2 - 8 * a**2) / a**4
    return 1 - s4 / (3 * s2**2)


def mean_cosine(state):
    return np.cos(state.angles).mean(axis=1)


def flagged(function, match, **keys):
    with pytest.warns(tasks.UnconvergedWarning, match=match):
        return function(**keys)


def test_the_looks_are_fixed_and_end_at_the_longest():
    def looks(target):
        return sorted({target.next_look(length) for length in range(target.longest + 1)})

    errors = (("order", 1.0),)
    assert looks(Target(errors, 700, "", first=256)) == [256, 320, 384, 448, 512, 640, 700]
    assert looks(Target(errors, 50, "", first=2, least_spacing=8)) == [
        2,
        4,
        8,
        16,
        24,
        32,
        40,
        48,
        50,
    ]
    assert looks(Target(errors, 100, "", first=256)) == looks(Target((), 100, "")) == [100]


@pytest.mark.parametrize(
    ("N", "K", "target"),
    [
        (16, 2.0, 5e-3),
        pytest.param(16, 1.0, 8e-3, marks=pytest.mark.thorough),
        pytest.param(16, 3.4, 2e-3, marks=pytest.mark.thorough),
        pytest.param(16, 2.0, 0.1, marks=pytest.mark.thorough),  # as early as it may stop
        pytest.param(256, 2.0, 8e-3, marks=pytest.mark.slow),
        pytest.param(256, 2.0, 0.1, marks=pytest.mark.slow),
        pytest.param(256, 3.0, 1e-4, marks=pytest.mark.slow),
    ],
)
def test_an_average_that_has_stopped_is_within_two_errors(N, K, target):
    keys = {"kac": True, "dt": 0.02, "duration": 1e5, "target_error": {"binder": target}}
    runs = [tasks.averages(N, 1, K, seed=seed, **keys) for seed in range(100)]
    assert all(run.binder_error <= target and run.duration < 1e4 for run in runs)
    covered = sum(abs(run.binder - exact_binder(N, K)) <= 2 * run.binder_error for run in runs)
    print(f"{covered} of 100, median duration {np.median([run.duration for run in runs])}")
    assert covered >= 88


@pytest.mark.parametrize("K", [2.0, pytest.param(0.5, marks=pytest.mark.thorough)])
def test_an_ensemble_that_has_stopped_is_within_two_errors(K):
    point = FLOCK | {"N": 4, "gamma_bar": K} | SERIES
    exact = tasks.evolution(**point).moment[0, 1].real
    keys = {"observables": {"x": mean_cosine}, "target_error": {"x": 4e-3}}
    runs = [tasks.langevin(**point, **keys, seed=seed) for seed in range(100)]
    assert all(2e-3 < run.x_error[1] <= 4e-3 for run in runs)
    covered = sum(abs(run.x[1] - exact) <= 2 * run.x_error[1] for run in runs)
    print(f"{covered} of 100")
    assert covered >= 88


def test_an_average_stops_at_the_first_look_that_meets_every_target():
    targets = {"order": 1.0, "binder": 3e-3}
    stopped = tasks.averages(**FLOCK, duration=1e4, target_error=targets)
    assert stopped.binder_error <= 3e-3
    assert stopped == tasks.averages(**FLOCK, duration=stopped.duration)
    looks = Target((("", 0),), 10**5, "", first=256)
    before = max(filter(looks.is_look, range(round(10 * stopped.duration))))
    assert tasks.averages(**FLOCK, duration=before / 10).binder_error > 3e-3


def test_a_loose_target_still_waits_for_twenty_autocorrelation_times():
    keys = {"duration": 1e4, "dt": 0.02, "target_error": {"order": 1.0}}
    slow = tasks.averages(**FLOCK | {"N": 256}, **keys)
    longest = slow.autocorrelation_time + 2 * slow.autocorrelation_time_error
    assert 20 * longest <= slow.duration < 200 * slow.autocorrelation_time


def test_a_missed_target_is_flagged_with_a_remedy_that_works():
    keys = FLOCK | {"target_error": {"order": 1e-3}}
    short = flagged(tasks.averages, "duration about 8 times as large", **keys, duration=300)
    assert short.duration == pytest.approx(300) and short.reason.cause == Cause.TARGET
    assert tasks.averages(**keys, duration=8 * 300).order_error <= 1e-3
    keys = FLOCK | SERIES | {"target_error": {"moment": 2e-3}}
    flagged(tasks.langevin, "realizations about 32 times as large", **keys, realizations=1000)
    assert tasks.langevin(**keys, realizations=32_000).moment_error.max() <= 2e-3


def test_a_variable_that_is_nan_ends_early_with_a_reason():
    keys = FLOCK | {"observables": {"x": lambda state: np.full(len(state.angles), np.nan)}}
    keys["target_error"] = {"x": 1e-3}
    assert flagged(tasks.averages, "x is NaN", **keys, duration=1e4).duration < 1e3
    assert flagged(tasks.langevin, "x is NaN", **keys, **SERIES).realizations == 128


def test_components_that_do_not_exist_are_left_out():
    keys = {"graph": "ring", "duration": 1e4, "target_error": {"distance_correlation": 1e-2}}
    ring = tasks.averages(6, 1, 0.5, **keys)
    assert np.isnan(ring.distance_correlation[3:]).all()
    assert (ring.distance_correlation_error[:3] <= 1e-2).all()


def test_a_target_below_rounding_ends_early_with_a_reason():
    keys = {"duration": 1e4, "target_error": {"velocity": 1e-30}}
    keys |= {"frequencies": {"omega": 1}, "omega": 1}
    assert flagged(tasks.averages, "rounding keeps", **FLOCK, **keys).duration < 1e3
    keys = {"D": 1e-10, "realizations": 10**7, "target_error": {"moment": 1e-30}}
    cold = flagged(tasks.langevin, "rounding keeps", N=2, m=1, gamma_bar=1.0, **SERIES, **keys)
    assert cold.realizations < 10**5


def test_a_flag_that_no_length_removes_does_not_cost_the_longest_run():
    keys = {"dt": 0.3, "duration": 1e5, "target_error": {"order": 1e-2}}
    stopped = flagged(tasks.averages, "dt = 0.3", **FLOCK, **keys)
    assert stopped.duration < 1e4 and stopped.order_error <= 1e-2


def test_a_rare_event_is_not_taken_for_zero_but_a_constant_is_done():
    def rare(state):  # of uniform angles, with the probability 0.004
        return state.angles[:, 0] % (2 * np.pi) < 0.008 * np.pi

    keys = {"N": 2, "m": 1, "gamma_bar": 0.0, "times": [0], "state": "uniform"}
    keys |= {"target_error": {"x": 1e-3}, "realizations": 10**7}
    for seed in range(10):
        assert tasks.langevin(**keys, observables={"x": rare}, seed=seed).x > 0
    constant = tasks.langevin(**keys, observables={"x": lambda state: 0 * state.angles[:, 0] + 0.1})
    assert constant.realizations == 4096


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"target_error": 1e-3}, "must be a table of variables"),
        ({"target_error": {"order": 0}}, "order must be greater than 0"),
        ({"target_error": {"binder_error": 1e-3}}, "did you mean binder"),
        ({"target_error": {"duration": 1}}, "no variable that has an error"),
        ({"target_error": {"species_order": 1}}, "not measured with these settings"),
        ({"target_error": {"distance_correlation": 1}}, "not measured with these settings"),
        ({"target_error": {"order": 1}, "replicas": 8}, "at least 16 replicas"),
    ],
)
def test_a_bad_target_is_refused(keys, message):
    with pytest.raises(tasks.InputError, match=message):
        tasks.averages(**FLOCK, **keys)
