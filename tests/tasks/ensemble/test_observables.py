"""Users' own observables in `averages` and `langevin`, at one point."""

import pickle
import warnings
from fractions import Fraction
from statistics import mean, stdev

import numpy as np
import pytest
from scipy.special import iv

import tasks
from tasks.code.failures import UserCodeError
from tasks.ensemble import wide_sums
from tasks.ensemble.average_checks import unsteady_observable
from tasks.ensemble.averages import AveragesSettings, Run
from tasks.ensemble.langevin import Ensemble, LangevinSettings
from tasks.ensemble.observed_averages import ObservedSums
from tasks.ensemble.observed_ensemble import ObservedEnsemble
from tasks.ensemble.replicas import Replicas
from tasks.ensemble.watched_replicas import WatchedReplicas
from tasks.errors import InputError
from tasks.model.rotors import Model
from tasks.model.time_series import Initial, Record
from tasks.observables.evaluation import Evaluator
from tasks.observables.observable import Observable, check_observables
from tasks.observables.state import State, point_of

pytestmark = pytest.mark.filterwarnings("ignore::tasks.errors.UnconvergedWarning")

POINT = {"gamma_bar": 0.8, "gamma": 0.3}


def bond(state):
    return np.cos(state.angles[:, 0] - state.angles[:, 1])


def waves(state):
    return np.exp(-1j * state.angles[:, :2, None] * np.array([1, 2, 3]))


def weighted(state):
    return np.cos(state.angles) @ np.linspace(1, 2, state.angles.shape[1])


def vandal(state):
    state.angles[:] = 0
    return state.angles[:, 0]


def averages(**keys):
    return tasks.averages(**{"N": 4, "m": 1, "duration": 20} | POINT | keys)


def langevin(**keys):
    usual = {"N": 4, "m": 1, "realizations": 300, "times": [0, 0.25, 1]}
    return tasks.langevin(**usual | POINT | keys)


BOTH_KINDS = pytest.mark.parametrize("kind", [averages, langevin])


def test_averages_cover_a_closed_form():
    exact = iv(1, 1) / iv(0, 1)
    covered = flagged = 0
    for seed in range(100):
        result = tasks.averages(2, 1, 1.0, duration=50, seed=seed, observables={"bond": bond})
        covered += abs(result.bond - exact) < 2 * result.bond_error
        flagged += "bond" in result.reason
        assert result.bond_error < 0.03
    assert covered >= 88
    assert flagged <= 2


def test_langevin_covers_a_closed_form():
    """Two free rotors part diffusively."""
    covered = 0
    for seed in range(100):
        keys = {"times": [0.5], "realizations": 500, "seed": seed}
        result = tasks.langevin(2, 1, 0.0, angles=0, observables={"bond": bond}, **keys)
        covered += abs(result.bond[0] - np.exp(-1)) < 2 * result.bond_error[0]
        assert result.bond_error[0] == pytest.approx((1 - np.exp(-2)) / np.sqrt(1000), rel=0.15)
    assert covered >= 88


def test_complex_arrays_agree_with_the_kernels_own_moments():
    result = langevin(observables={"waves": waves}, particles=[0, 1], modes=[1, 2, 3])
    for ours, theirs in ("waves", "particle_moment"), ("waves_error", "particle_moment_error"):
        expected = np.moveaxis(getattr(result, theirs), -1, 0)
        np.testing.assert_allclose(getattr(result, ours), expected, atol=1e-5)


@pytest.mark.parametrize("model", [{}, {"N": 36, "graph": "square"}, {"burn_in": 0.75}])
def test_observing_every_sample_gives_the_kernels_own_order(model):
    result = averages(observables={"r": "order", "order": "order"}, observe_every=10, **model)
    np.testing.assert_allclose(result.r_replicas, result.order_replicas, atol=1e-5)
    assert result.r == pytest.approx(result.order, abs=1e-5)
    assert result.r_error == pytest.approx(result.order_error, rel=1e-3)


@BOTH_KINDS
@pytest.mark.parametrize("model", [{}, {"N": 16, "graph": "square"}, {"N": 7, "graph": "ring"}])
def test_adding_one_changes_no_other_number(kind, model):
    plain = kind(**model)
    one = kind(observables={"bond": bond}, **model)
    more = kind(observables={"bond": bond, "a": vandal, "order": "order", "z": waves}, **model)
    for fewer in (plain, one):
        for name, value in vars(fewer).items():
            if isinstance(value, float | np.ndarray):
                assert np.array(value).tobytes() == np.array(getattr(more, name)).tobytes(), name


def test_the_state_has_the_point_and_the_time():
    def facts(state):
        facts = state.time, state.m, state.D, state.point["gamma"], state.coupling[0, 1]
        return np.tile(facts, (len(state.angles), 1))

    keys = {"observables": {"facts": facts}, "m": 2, "D": 0.5, "kac": True, "pattern": "two-groups"}
    np.testing.assert_allclose(langevin(**keys).facts[1], [0.25, 2, 0.5, 0.3, 0.2])
    result = averages(burn_in=5, observe_every=500, **keys)
    np.testing.assert_allclose(result.facts, [5 + 12.5, 2, 0.5, 0.3, 0.2])


@pytest.mark.parametrize("graph", ["complete", "star", "ring"])
def test_the_coupling_is_that_of_the_equation_and_cannot_be_spoilt(graph):
    model = Model(N=5, graph=graph, kac=True)
    first, second = (State(np.zeros((1, 5)), 0.0, point_of(model, POINT), model) for _ in range(2))
    with pytest.raises(ValueError, match="read-only"):
        first.coupling.data[:] = 0
    first.coupling.data = 0 * first.coupling.data
    np.testing.assert_allclose(second.coupling.toarray(), model.coupling_matrix(POINT))


@pytest.mark.parametrize(
    ("model", "count"),
    [({"N": 3}, 200), ({"N": 50, "species": (1, 2)}, 5), ({"N": 36, "graph": "square"}, 32)],
)
def test_watched_replicas_show_the_angles_of_plain_ones(model, count):
    given = Model(**model), POINT, AveragesSettings(), count, 3
    watched, plain = WatchedReplicas(*given), Replicas(*given)
    seen = []
    for numbers, angles in [*watched.run_watched(4, 3), *watched.run_watched(96, 3)]:
        for number, shown in zip(numbers, angles, strict=True):
            plain.run(number - plain.taken)
            np.testing.assert_array_equal(shown, plain.angles)
            seen.append(number)
    plain.run(1)
    assert seen == list(range(3, 100, 3))
    assert watched.saved() == plain.saved()


def shaped(**functions):
    forms = {bond: ((), False), weighted: ((), False), waves: ((2, 3), True)}
    return tuple(
        Observable(each.name, each.source, *forms[functions[each.name]])
        for each in check_observables(functions)
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_run_that_is_stopped_and_lengthened_ends_in_the_same_bytes(seed):
    model, rng = Model(N=9, graph="square"), np.random.default_rng(seed)
    keys = {"observables": shaped(bond=bond, waves=waves), "observe_every": 30, "replicas": 6}
    whole = Run(model, POINT, AveragesSettings(duration=40, **keys))
    whole.advance()
    saved = b""
    for duration in (rng.uniform(0.5, 3), rng.uniform(10, 30), 40):
        while True:
            run = Run(model, POINT, AveragesSettings(duration=duration, **keys), saved)
            run._samples_per_call = int(rng.integers(1, 50))
            run.advance(seconds=0)
            saved = run.saved()
            if run.is_finished:
                break
        assert np.isfinite(run.outcome().values["waves"]).all()
    assert saved == whole.saved()
    for name, values in whole.outcome().values.items():
        assert values.tobytes() == run.outcome().values[name].tobytes(), name


@pytest.mark.parametrize(("N", "count"), [(37, 4500), (2048, 7)])
def test_any_split_of_an_ensemble_gives_the_same_tally(N, count):
    settings = LangevinSettings(observables=shaped(weighted=weighted, waves=waves))
    series = Initial(state="uniform"), Record(times=(0, 0.02))
    point = {"gamma_bar": 0.01, "gamma": 0}
    ensemble = ObservedEnsemble(Ensemble(Model(N=N), point, settings, *series))
    cuts = sorted({0, 1, count, *np.random.default_rng(N).integers(count, size=3).tolist()})
    parts = map(ensemble.simulate, cuts[:-1], cuts[1:])
    np.testing.assert_array_equal(sum(parts), ensemble.simulate(0, count))


def test_wide_sums_are_exact_at_any_magnitude():
    rng = np.random.default_rng(0)
    noise = rng.uniform(-1, 1, 50)
    largest = np.finfo(float).max
    columns = [1e6 + 1e-3 * noise, 1e-310 * noise, largest * noise, np.full(50, -largest)]
    columns += [np.ldexp(noise, rng.integers(-1074, 1023, 50)), 0 * noise]
    columns += [np.ldexp(noise, shift) for shift in range(23)]
    sums = np.zeros((len(columns), wide_sums.WORDS), np.int64)
    wide_sums.add_terms(np.transpose(columns), sums)
    for column, found, error in zip(columns, *wide_sums.mean_and_error(sums, 50), strict=True):
        exact = [Fraction(x) for x in column]
        assert found == float(mean(exact))
        assert error == pytest.approx(stdev(exact) / np.sqrt(50), rel=1e-11, abs=0)
    # The most realizations that a spec may ask for, all with the greatest digits.
    sums[:] = 0
    wide_sums.add_terms(np.full((1, len(sums)), largest), sums)
    assert wide_sums.mean_and_error(10**12 * sums[:1], 10**12) == ([largest], [0])


@BOTH_KINDS
def test_errors_follow_an_offset_and_any_scale(kind):
    def scaled(state):
        x = bond(state)
        return np.stack([x, 1e6 + 1e-3 * x, 1e200 * x, 1e-200 * x], axis=1)

    error = kind(observables={"x": scaled}).x_error
    np.testing.assert_allclose(error, error[..., :1] * [1, 1e-3, 1e200, 1e-200], rtol=1e-4)


@BOTH_KINDS
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, np.ma.masked])
def test_a_value_that_is_not_finite_gives_nan(kind, bad):
    def spoilt(state):
        values = np.ma.array([bond(state), bond(state)]).T
        values[3 % len(values), 1] = bad
        return values

    result = kind(observables={"spoilt": spoilt, "bond": bond})
    assert np.isnan([result.spoilt[..., 1], result.spoilt_error[..., 1]]).all()
    np.testing.assert_allclose(result.spoilt[..., 0], result.bond, rtol=1e-12, equal_nan=False)


def raising(state):
    raise KeyError("no")


@BOTH_KINDS
@pytest.mark.parametrize(
    ("function", "problem"),
    [
        (raising, f"raised KeyError.*line {raising.__code__.co_firstlineno + 1}"),
        (lambda state: state.angles.mean(), "no axis of copies"),
        (lambda state: np.zeros(32), "no axis of copies"),
        (lambda state: None, "NoneType that is no array"),
        (lambda state: state.angles[:, :0], "empty"),
        (lambda state: state.angles[:, : 1 + (state.time == 1)], r"shape \(1,\).*\(2,\)"),
        (lambda state: bond(state) * (1 if state.time == 1 else 1j), "complex numbers"),
    ],
)
def test_bad_code_is_named_with_its_file(kind, function, problem):
    size = {"replicas": 32} if kind is averages else {"realizations": 32}
    with pytest.raises(UserCodeError, match=f"the observable x .*{problem}") as caught:
        kind(observables={"x": function}, **size)
    assert "test_observables.py, line" in str(caught.value)


@pytest.mark.parametrize(
    ("kind", "keys", "problem"),
    [
        (averages, {"observables": {"a b": bond}}, "use letters"),
        (averages, {"observables": [bond]}, "must be a table"),
        (averages, {"observables": {"x": 3}}, "x must be a function"),
        (averages, {"observables": {"x": "helicty"}}, "did you mean helicity"),
        (averages, {"observables": {"x": "helicity"}}, 'set graph = "square"'),
        (averages, {"observables": {"order": bond}}, "needs the name order,"),
        (averages, {"observables": {"x": bond, "x_error": bond}}, "taken by the observable x"),
        (averages, {"observables": {"x": waves, "x_1": bond}}, "taken by the observable x"),
        (averages, {"observables": {"x": bond}, "observe_every": 25}, "use 30"),
        (averages, {"observables": {"x": bond}, "duration": 0.5}, "nothing would be observed"),
        (langevin, {"observables": {"gamma": bond}}, "taken by an axis"),
        (langevin, {"observables": {"value": bond}}, "their export"),
        (langevin, {"observables": {"time": bond}}, "needs the name time"),
        (langevin, {"observables": {"energy": "energy"}, "energy_bins": 4}, "mean_energy"),
    ],
)
def test_bad_input_is_refused(kind, keys, problem):
    with pytest.raises(InputError, match=problem):
        kind(**keys)


def test_a_result_prints_and_pickles_its_observables():
    result = pickle.loads(pickle.dumps(langevin(observables={"energy": "energy", "z": waves})))
    assert "energy (time): " in repr(result)
    assert "z_error (time, z_0, z_1): " in repr(result)


@pytest.mark.parametrize(
    ("function", "finding"),
    [
        (lambda state: bond(state) + np.exp(-state.time / 50), "x still drifts"),
        (lambda state: bond(state) + np.arange(len(state.angles)) % 2, "uniform ones about x"),
    ],
)
def test_an_unsteady_observable_is_flagged(function, finding):
    with warnings.catch_warnings(action="error"):
        averages(duration=100, observables={"x": bond, "constant": lambda s: 0 * bond(s) + 0.1})
    with pytest.warns(tasks.UnconvergedWarning, match=finding):
        averages(duration=100, observables={"x": function})


def test_many_rare_components_raise_few_false_alarms():
    (rare,) = check_observables({"rare": lambda state: state.angles})
    evaluator = Evaluator(Observable("rare", rare.source, (300,)), Model(N=300), POINT)
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(200):
        sums = ObservedSums(evaluator, 32)
        hits = rng.random((15, 32, 300)) < np.geomspace(1e-3, 0.5, 300)
        sums.add(hits, range(15), first=1)
        alarms += bool(unsteady_observable([sums], 15))
    assert alarms <= 2
