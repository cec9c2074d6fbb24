import itertools
import warnings

import networkx
import numpy as np
import pytest
from scipy.special import iv

import tasks
from sweep import formulas
from tasks.ensemble.averages import AveragesSettings, Run
from tasks.model.rotors import Model

CHASE = {"species": [2, 1], "couplings": {"chase": [[0, 1], [-2, 0]]}, "chase": 0.8}
ONE_WAY = [[0, 1, 0, 0], [0, 0, 2, 0], [1, 0, 0, 0.5], [0, 0, 0, 0]]


def assert_within_errors(result, name, expected, most_error):
    value, error = getattr(result, name), getattr(result, f"{name}_error")
    assert np.all(error < most_error), name
    assert np.all(abs(value - expected) <= 4 * error), (name, value, expected, error)


def flagged(*arguments, **keys):
    with pytest.warns(tasks.UnconvergedWarning):
        result = tasks.averages(*arguments, **keys)
    assert result.status == tasks.Status.UNCONVERGED
    return result


@pytest.mark.parametrize(
    "point",
    [
        {"N": 2, "m": 1, "gamma_bar": 1, "gamma": 0.7},
        {"N": 3, "m": 2, "gamma_bar": -0.6, "gamma": 1, "D": 0.5},
        {"N": 5, "m": 1, "gamma_bar": 0.5, "gamma": 1},
        {"N": 5, "m": 1, "gamma_bar": 2, "gamma": 3, "pattern": "two-groups", "kac": True},
        {"N": 4, "m": 1, "gamma_bar": 0.6, "graph": ONE_WAY},
        {"N": 4, "m": 1, "gamma_bar": 0.6, "gamma": 0.5, "graph": "star"},
    ],
)
def test_it_agrees_with_the_exact_steady_state(point):
    result, exact = (
        tasks.averages(**point, duration=3000),
        tasks.stationary(**point, tolerance=1e-5),
    )
    assert_within_errors(result, "pair_correlation", exact.pair_correlation, 0.003)
    assert_within_errors(result, "entropy_production", exact.entropy_production, 0.02)


def test_every_variable_agrees_with_an_integral_over_the_exact_density():
    point, grid = {"N": 3, "m": 1, "gamma_bar": 0.5, **CHASE}, np.arange(120) * 2 * np.pi / 120
    theta = np.array([(0, a, b) for a, b in itertools.product(grid, grid)])
    weight = tasks.steady_state(**point).density(theta)
    weight /= weight.sum()
    z, keys = np.exp(1j * theta), {key: CHASE[key] for key in ("species", "couplings")}
    force = Model(N=3, m=1, **keys).force(theta, {"gamma_bar": 0.5, "chase": 0.8})
    r, r2, r4 = (weight @ abs(z.mean(axis=1)) ** power for power in (1, 2, 4))
    result = tasks.averages(**point, duration=5000)
    assert_within_errors(result, "order", r, 1e-3)
    assert_within_errors(result, "susceptibility", 3 * (r2 - r**2), 1e-3)
    assert_within_errors(result, "binder", 1 - r4 / (3 * r2**2), 1e-3)
    assert_within_errors(result, "chirality", weight @ abs(force.mean(axis=1)), 2e-3)
    assert result.species_order[0] == pytest.approx(weight @ abs(z[:, :2].mean(axis=1)), abs=3e-3)
    assert result.species_order[1] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("coupling", [1, 2, 4])
def test_1024_rotors_agree_with_the_closed_forms(coupling):
    point = {"N": 1024, "m": 1, "gamma_bar": coupling, "kac": True}
    result = tasks.averages(**point, **({"duration": 1500, "dt": 0.04} if coupling == 2 else {}))
    assert_within_errors(
        result, "pair_correlation", formulas.pair_correlation(**point).item(), 1e-3
    )
    assert_within_errors(result, "binder", formulas.binder(**point).item(), 0.012)
    assert (result.chirality, result.chirality_error, result.entropy_production) == (0, 0, 0)
    if coupling == 4:
        assert result.order == pytest.approx(formulas.mean_field_order(**point).item(), abs=1e-3)


@pytest.mark.parametrize("N", [9, 211])
@pytest.mark.parametrize("graph", ["ring", "chain"])
def test_the_correlation_along_a_ring_and_a_chain(graph, N):
    result = tasks.averages(N, 2, 3.0, graph=graph, duration=150, dt=0.004, max_distance=10)
    n, d = np.arange(-30, 31)[:, None], np.arange(1, 11)
    expected = (iv(1, 1.5) / iv(0, 1.5)) ** d
    if graph == "ring":
        ratios = iv(n, 1.5) / iv(0, 1.5), iv(n + 1, 1.5) / iv(0, 1.5)
        expected = (ratios[0] ** np.maximum(N - d, 0) * ratios[1] ** d).sum(0) / (
            ratios[0] ** N
        ).sum()
    exists = d <= (N // 2 if graph == "ring" else N - 1)
    assert np.isnan(result.distance_correlation[~exists]).all()
    scores = (result.distance_correlation - expected) / result.distance_correlation_error
    assert abs(scores[exists]).max() < 4
    assert result.distance_correlation_error[exists].max() < 0.03


def test_a_lattice_by_its_name_and_by_its_edges_gives_the_same_correlations():
    keys = {"N": 225, "m": 1, "gamma_bar": 0.7, "duration": 400, "dt": 0.02, "max_distance": 15}
    edges = networkx.to_numpy_array(networkx.grid_2d_graph(15, 15, periodic=True))
    named, own = (tasks.averages(**keys, graph=graph) for graph in ("square", edges))
    error = np.hypot(named.distance_correlation_error, own.distance_correlation_error)
    scores = (named.distance_correlation - own.distance_correlation) / error
    assert abs(scores[:14]).max() < 4 and error[:14].max() < 0.02
    assert np.isnan([named.distance_correlation[14], own.distance_correlation[14]]).all()


@pytest.mark.parametrize(
    ("point", "rate"),
    [
        ({"N": 2, "m": 1, "gamma_bar": 0}, 2),
        ({"N": 7, "m": 2, "gamma_bar": 0, "D": 1.5}, 12),
        ({"N": 2048, "m": 1, "gamma_bar": 1, "kac": True, "dt": 0.04}, 1),
    ],
)
def test_the_autocorrelation_time_is_that_of_twice_the_mass(point, rate):
    result = tasks.averages(**point, duration=1000 / rate)
    assert_within_errors(result, "autocorrelation_time", 1 / rate, 0.05 / rate)


@pytest.mark.parametrize(("coupling", "duration"), [(1, 50), (2, 150), (4, 30)])
def test_the_errors_are_honest_over_100_seeds(coupling, duration):
    point = {"N": 64, "m": 1, "gamma_bar": coupling, "kac": True}
    with warnings.catch_warnings(action="ignore", category=tasks.UnconvergedWarning):
        runs = [tasks.averages(**point, duration=duration, dt=0.02, seed=s) for s in range(100)]
    assert sum(run.status != tasks.Status.DONE for run in runs) <= 5
    for name in ("pair_correlation", "binder"):
        exact = getattr(formulas, name)(**point).item()
        scores = np.array([(vars(run)[name] - exact) / vars(run)[f"{name}_error"] for run in runs])
        assert (abs(scores) < 2).sum() >= 88
        assert np.sqrt(np.mean(scores**2)) >= 0.7


@pytest.mark.parametrize("burn_in", ["auto", 0, 100])
@pytest.mark.parametrize("duration", [0.01, 1, 20])
def test_a_run_that_is_far_too_short_is_flagged(duration, burn_in):
    for seed in range(10):
        result = flagged(
            256, 1, 2, kac=True, duration=duration, burn_in=burn_in, dt=0.04, seed=seed
        )
        assert "duration" in result.reason
        assert 0 < result.order < 1


def test_replicas_that_are_caught_in_twisted_states_are_flagged():
    ring = {"N": 24, "m": 1, "gamma_bar": 12, "graph": "ring", "dt": 0.002, "duration": 20}
    assert "came to its bound" in flagged(**ring).reason
    assert "started aligned disagree" in flagged(**ring, burn_in=20, replicas=128).reason


def test_a_slow_relaxation_that_r_does_not_show_is_flagged_or_waited_for():
    """Two species that repel lose their alignment at once, and then slowly order in opposition."""
    point = {"N": 2048, "m": 1, "J": 5, "species": [1, 1], "couplings": {"J": [[0, -1], [-1, 0]]}}
    point |= {"kac": True, "dt": 0.04}
    assert "still drift" in flagged(**point, duration=60, burn_in=4).reason
    assert "slower than r" in flagged(**point | {"J": 4}, duration=30, burn_in=200).reason
    order = formulas.mean_field_order(N=1024, m=1, gamma_bar=2.5, kac=True).item()
    for seed in range(5):
        result = tasks.averages(**point, duration=100, replicas=16, seed=seed)
        assert result.species_order == pytest.approx(order, abs=0.006)


def test_rounding_is_not_taken_for_a_lack_of_equilibrium():
    result = tasks.averages(1000, 1, 20, kac=True, species=[999, 1], duration=20)
    assert result.status == tasks.Status.DONE


def test_a_long_step_is_flagged_by_the_bias_that_it_causes():
    point = {"N": 256, "m": 1, "gamma_bar": 10, "kac": True, "duration": 30}
    assert "too long to resolve" in flagged(**point, dt=0.06).reason
    euler, heun = flagged(**point, scheme="euler"), tasks.averages(**point)
    assert "changes the fluctuations" in euler.reason and "heun" in euler.reason
    # The stored bias is that of the fluctuations, 1 − ⟨cos(θ_i − θ_j)⟩.
    exact = 1 - formulas.pair_correlation(N=256, m=1, gamma_bar=10, kac=True).item()
    assert euler.step_bias == pytest.approx((1 - euler.pair_correlation) / exact - 1, rel=0.25)
    assert abs(heun.step_bias) < 0.01


@pytest.mark.parametrize("gamma_bar", [0, 0.01])
def test_a_long_step_is_flagged_where_there_is_no_energy(gamma_bar):
    point = {"N": 3, "m": 1, "gamma_bar": gamma_bar, "gamma": 5, "duration": 1000}
    assert "changes the fluctuations" in flagged(**point, scheme="euler").reason
    assert_within_errors(tasks.averages(**point), "step_bias", 0, 0.01)


def test_an_autocorrelation_time_that_the_steps_cannot_resolve_is_nan():
    assert np.isnan(tasks.averages(16, 1, 0, D=1000).autocorrelation_time)
    assert_within_errors(tasks.averages(16, 1, 0, D=50), "autocorrelation_time", 0.01, 5e-4)


def test_an_automatic_burn_in_grows_with_the_relaxation_time():
    fast, slow = (tasks.averages(256, 1, K, kac=True, duration=400, dt=0.04) for K in (1, 2))
    assert 4 * fast.autocorrelation_time < fast.burn_in < slow.burn_in
    assert 4 * slow.autocorrelation_time < slow.burn_in <= 4 * 400


@pytest.mark.parametrize("burn_in", ["auto", 3.05])
@pytest.mark.parametrize(
    "model",
    [Model(N=40), Model(N=225, graph="square"), Model(N=30, graph="chain", species=[1, 2])],
    ids=["complete", "square", "chain"],
)
def test_stopping_anywhere_and_raising_the_duration_change_no_bit(model, burn_in):
    def run(duration, saved=b""):
        settings = AveragesSettings(duration=duration, replicas=6, burn_in=burn_in)
        return Run(model, {"gamma_bar": 1.5 / 40, "gamma": 0.02}, settings, saved)

    whole, saved, rng = run(30), b"", np.random.default_rng(0)
    whole.advance()
    for duration in (0.3, 2, 11.11, 30):
        while not (part := run(duration, saved)).is_finished:
            for _ in range(rng.integers(1, 40)):
                part.advance(0)
            saved = part.saved()
    assert saved == whole.saved()
    shorter = run(11.11, saved)
    assert shorter.is_finished and shorter.outcome().values["duration"] == pytest.approx(30)


def test_the_state_does_not_grow_with_the_duration():
    runs = [
        Run(Model(), {"gamma_bar": 1, "gamma": 0}, AveragesSettings(duration=x)) for x in (1, 1e4)
    ]
    for run in runs:
        run.advance()
    assert len(runs[0].saved()) == len(runs[1].saved())


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"replicas": 2}, "replicas must be at least 4"),
        ({"burn_in": "long"}, 'burn_in must be a time or "auto"'),
        ({"duration": 0}, "duration must be greater than 0"),
        ({"duration": 1e9}, "raise dt, or shorten duration"),
        ({"N": 2**20, "replicas": 128}, "lower replicas"),
    ],
)
def test_bad_input(keys, words):
    with pytest.raises(tasks.InputError, match=words):
        tasks.averages(**{"N": 2, "m": 1, "gamma_bar": 1} | keys)


@pytest.mark.parametrize(
    ("N", "graph"), [(16, "ring"), (9, "chain"), (201, "chain"), (225, "square"), (4, ONE_WAY)]
)
def test_distances_beyond_the_diameter_take_no_room_and_change_nothing(N, graph, monkeypatch):
    model, point = Model(N=N, m=1, graph=graph), {"gamma_bar": 0.5, "gamma": 0}

    def finished(duration, saved=b""):
        settings = AveragesSettings(duration=duration, replicas=5, burn_in=0, max_distance=1000)
        run = Run(model, point, settings, saved)
        run.advance()
        return run

    with monkeypatch.context() as patch:  # as in release 0.3.0
        patch.setattr("tasks.ensemble.replicas.distances_kept", lambda _model, reach: reach)
        patch.setattr("tasks.ensemble.distances.distances_kept", lambda _model, reach: reach)
        released, expected = finished(1).saved(), finished(3).outcome().values
    short = finished(1).saved()
    assert len(released) - len(short) >= 5 * 16 * (1000 - N) - 1  # two sums a replica and distance
    for saved in (b"", short, released):
        found = finished(3, saved).outcome().values
        assert found["distance_correlation"].shape == (1, 1000)
        np.testing.assert_equal(found, expected)
