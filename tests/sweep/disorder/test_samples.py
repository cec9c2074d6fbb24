"""Sweeps over samples of random networks, and over the parameters of their functions."""

import json
import pickle
import shutil
from itertools import combinations

import numpy as np
import pytest
import xarray as xr

import sweep
import tasks
from sweep.spec.parser import load_spec
from tasks import InputError, Status
from tasks.model import matrix_function
from tests.support.specs import changed, computed_points, resume, run, write_toml

RANDOM = {
    "grid": {"N": 4, "m": 1, "gamma_bar": [0.3, 0.6], "k": [1, 2], "samples": 3},
    "model": {"graph": {"function": "erdos_renyi", "degree": "k"}},
    "ed": {"levels": 0, "modes": [1], "tolerance": 1e-4},
    "langevin": {"realizations": 256, "energy_bins": 4},
    "record": {"times": [0.2]},
    "averages": {"duration": 20, "replicas": 8, "burn_in": 5},
}
SMALL_WORLD = {
    "grid": {"N": 12, "m": 1, "gamma_bar": 0.5, "p": [0.1, 0.5], "samples": 4},
    "model": {"graph": {"function": "networkx:watts_strogatz_graph", "n": "N", "k": 4, "p": "p"}},
    **{name: RANDOM[name] for name in ("langevin", "record", "averages")},
}
# A function that reads a file, whose changes no digest of its code can show.
FROM_DATA = """
import json
import numpy as np

def weighted(N, sample):
    weight = json.load(open({path!r}))[sample]
    return weight * (1 - np.eye(N))
"""


def assert_same(first, second):
    one, other = sweep.open(first), sweep.open(second)
    assert one.children.keys() == other.children.keys()
    for kind in one.children:
        xr.testing.assert_equal(one[kind].to_dataset(), other[kind].to_dataset())


@pytest.fixture(scope="module")
def finished(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("disorder") / "random.zarr"
    run(RANDOM, store, client)
    return store


@pytest.mark.filterwarnings("ignore::tasks.UnconvergedWarning")
def test_a_point_is_what_the_one_point_calls_give(finished):
    tree, place = sweep.open(finished), {"gamma_bar": 0.6, "k": 2, "sample": 2}
    assert tree["ed"].status.dims == ("N", "m", "gamma_bar", "gamma", "k", "sample", "ell")
    assert tree.attrs["format_version"] == 3
    keys = {"graph": {"function": "erdos_renyi", "degree": 2}, "sample": 2}
    exact = tasks.ed(4, 1, 0.6, **keys, **RANDOM["ed"])
    assert tree["ed"].mass.sel(place).values.ravel() == pytest.approx(exact.mass, abs=1e-4)
    ensemble = tasks.langevin(4, 1, 0.6, **keys, **RANDOM["langevin"], times=[0.2])
    for name in ("moment", "moment_error", "energy", "energy_histogram"):
        stored = tree["langevin"][name].sel(place).values.ravel()
        np.testing.assert_array_equal(stored, getattr(ensemble, name).ravel())
    averages = tasks.averages(4, 1, 0.6, **keys, **RANDOM["averages"])
    assert tree["averages"].order.sel(place).values.item() == averages.order
    Gamma = sweep.coupling_matrix(RANDOM, **place).toarray()
    np.testing.assert_array_equal(Gamma, 0.6 * np.asarray(exact.parameters["graph"]))


def test_all_kinds_and_couplings_meet_the_same_network(finished):
    tree = sweep.open(finished)
    first = tree["ed"].graph_fingerprint.isel(gamma_bar=0, ell=0, drop=True).compute()
    assert len(np.unique(first)) > 3
    for kind in tree.children.values():
        assert (kind.graph_fingerprint.compute() == first).all()


def test_more_samples_values_and_length_end_as_one_run_does(finished, client, store):
    fewer = {"grid": {"samples": 2, "k": 2}}
    shorter = {"langevin": {"realizations": 128}, "averages": {"duration": 10}}
    run(changed(RANDOM, **fewer, **shorter, ed=None), store, client)
    run(changed(RANDOM, ed=None), store, client)
    for kind in ("langevin", "averages"):
        xr.testing.assert_equal(*(sweep.open(x)[kind].to_dataset() for x in (store, finished)))


def test_samples_from_two_stores_merge_and_a_built_in_function_needs_no_spec(
    finished, client, tmp_path, store
):
    spec = changed(RANDOM, ed=None, langevin=None, record=None)
    del spec["grid"]["samples"]
    parts = [tmp_path / "a.zarr", tmp_path / "b.zarr"]
    for part, samples in zip(parts, ([0, 2], [1]), strict=True):
        run(changed(spec, grid={"sample": samples}), part, client)
    sweep.merge(parts, store)
    next((store / "averages/order").glob("c.*")).unlink()
    assert sweep.verify(store, repair=True).points
    resume(store, client)
    xr.testing.assert_equal(*(sweep.open(x)["averages"].to_dataset() for x in (store, finished)))


def test_a_kind_without_samples_meets_the_first_network(client, store):
    first = changed(RANDOM, langevin=None, record=None, averages=None, grid={"gamma_bar": 0.3})
    del first["grid"]["samples"]
    run(first, store, client)
    second = changed(first, ed=None, stationary={"tolerance": 1e-3}, grid={"sample": [0, 4]})
    tree = run(second, store, client)
    assert (tree["stationary"].status == Status.DONE).all()
    assert (
        tree["stationary"].graph_fingerprint.sel(sample=0) == tree["ed"].graph_fingerprint
    ).all()


def test_progress_is_dropped_with_a_damaged_fingerprint(finished, client, store):
    shutil.copytree(finished, store)
    next((store / "averages/graph_fingerprint").glob("c.*")).write_bytes(b"damaged")
    sweep.verify(store, repair=True)
    assert not list(store.glob("averages/tally/c.*"))
    assert not [path for path in store.glob("coordinator/checkpoints/**/*") if path.is_file()]
    resume(store, client)
    assert_same(store, finished)


def test_a_selections_coordinates_name_its_matrix(finished):
    point = sweep.open(finished)["ed"].mass.sel(gamma_bar=0.6, k=2, sample=2).squeeze()
    expected = sweep.coupling_matrix(RANDOM, gamma_bar=0.6, k=2, sample=2)
    assert (sweep.coupling_matrix(RANDOM, **point.coords) != expected).nnz == 0


def test_an_export_has_a_row_for_each_sample(finished, tmp_path):
    sweep.export(finished, tmp_path / "order.csv", kinds="averages", variables=["order"])
    header, *rows = (tmp_path / "order.csv").read_text().splitlines()
    assert {"k", "sample"} <= set(header.split(","))
    assert len(rows) == 2 * 2 * 3


@pytest.mark.slow
def test_a_networkx_generator_gives_one_store_however_it_is_run(client, tmp_path):
    path = write_toml(tmp_path / "spec.toml", SMALL_WORLD)
    stores = [tmp_path / f"{name}.zarr" for name in ("one", "two", "steps")]
    run(path, stores[0], workers=1)
    run(path, stores[1], client)
    first_step = changed(SMALL_WORLD, grid={"samples": 2, "p": 0.5}, averages={"duration": 10})
    run(write_toml(tmp_path / "first.toml", first_step), stores[2], client)
    run(path, stores[2], client)
    assert (sweep.open(stores[0])["langevin"].status == Status.DONE).all()
    assert_same(stores[0], stores[1])
    assert_same(stores[0], stores[2])


@pytest.mark.slow
def test_the_average_over_random_graphs_is_the_sum_over_all_64(client, store):
    p, gamma_bar, pairs = 0.4, 0.7, list(combinations(range(4), 2))
    graphs = [[pair for bit, pair in enumerate(pairs) if code >> bit & 1] for code in range(64)]
    weights = np.array([p ** len(edges) * (1 - p) ** (6 - len(edges)) for edges in graphs])
    values = np.array([boltzmann_pairs(edges, gamma_bar) for edges in graphs])
    exact = weights @ values
    exact_error = np.sqrt(weights @ (values - exact) ** 2 / 300)
    spec = {
        "grid": {"N": 4, "m": 1, "gamma_bar": gamma_bar, "samples": 300},
        "model": {"graph": {"function": "erdos_renyi", "degree": 3 * p}},
        "stationary": {"tolerance": 1e-5},
        "averages": {"duration": 40, "burn_in": 8},
    }
    tree = run(spec, store, client)
    mean = sweep.analysis.disorder_average(tree["stationary"]).squeeze().compute()
    assert mean.samples_done == 300
    # An error from 300 samples is itself uncertain by some 4 %.
    assert float(mean.pair_correlation_error) == pytest.approx(exact_error, rel=0.13)
    assert abs(mean.pair_correlation - exact) < 3 * mean.pair_correlation_error

    simulated = tree["averages"].to_dataset().squeeze().compute()
    difference = simulated.pair_correlation - tree["stationary"].pair_correlation.squeeze()
    z = (difference / simulated.pair_correlation_error).values
    assert abs(z).max() < 4.5
    assert abs(z.mean()) < 0.25
    assert 0.85 < z.std() < 1.2


def boltzmann_pairs(edges, gamma_bar):
    """⟨cos(θ_i − θ_j)⟩ over all pairs of four rotors, by quadrature with θ_0 = 0."""
    theta = [0.0, *np.meshgrid(*3 * [np.linspace(0, 2 * np.pi, 16, endpoint=False)])]
    cosines = {(i, j): np.cos(theta[i] - theta[j]) for i, j in combinations(range(4), 2)}
    weight = np.exp(gamma_bar * sum(cosines[edge] for edge in edges)) * np.ones((16, 16, 16))
    return (weight * sum(cosines.values())).sum() / weight.sum() / 6


@pytest.fixture
def from_data(tmp_path):
    """A spec whose graph is read from a file, and a function that writes that file."""
    data = tmp_path / "weights.json"
    (tmp_path / "mine.py").write_text(FROM_DATA.format(path=str(data)))
    spec = changed(RANDOM, ed=None, model={"graph": {"function": f"{tmp_path}/mine.py:weighted"}})
    spec["grid"] = {"N": 3, "m": 1, "gamma_bar": 0.5, "samples": 3}

    def write(*weights):
        data.write_text(json.dumps(weights))

    write(1, 2, 3)
    return spec, write


def test_a_function_that_now_gives_other_matrices_is_refused_before_anything_is_written(
    from_data, client, store, tmp_path
):
    spec, write = from_data
    before = run(changed(spec, langevin=None, record=None), store, client)["averages"].compute()
    write(2, 2, 3)
    longer = changed(spec, langevin=None, record=None, averages={"duration": 30})
    other_kind = changed(spec, averages=None)
    for attempt in (longer, other_kind):
        with pytest.raises(InputError, match=r"graph at N = 3, sample = 0 is not the one"):
            run(attempt, store, client)
    xr.testing.assert_identical(sweep.open(store)["averages"].to_dataset(), before.to_dataset())

    run(other_kind, tmp_path / "other.zarr", client)
    with pytest.raises(InputError, match=r"graph at N = 3, sample = 0 is not the one"):
        sweep.merge([store, tmp_path / "other.zarr"], tmp_path / "merged.zarr")
    assert not (tmp_path / "merged.zarr").exists()
    run(longer, store, client, recompute="averages")


def test_a_finished_point_needs_its_data_no_more(from_data, client, store):
    spec, write = from_data
    spec = changed(spec, averages=None)
    del spec["grid"]["samples"]
    run(changed(spec, grid={"sample": 2}), store, client)
    write(1)
    tree = run(changed(spec, grid={"sample": 0}), store, client)
    assert (tree["langevin"].status == Status.DONE).all()


def test_a_single_matrix_that_has_changed_fails_its_points_and_loses_nothing(
    from_data, client, store, tmp_path
):
    spec, write = from_data
    longer = changed(spec, langevin={"realizations": 512}, averages={"duration": 30})
    run(longer, tmp_path / "whole.zarr", client)
    run(spec, store, client)
    write(1, 2.5, 3)  # the sample in the middle is not among those that are tried first
    tree = run(longer, store, client)
    for name, kind in tree.children.items():
        assert (kind.status.values.ravel() == Status.FAILED).tolist() == [False, True, False]
        failures = [x for x in sweep.status(store)["reasons"][name] if x["status"] == "failed"]
        assert "graph is not the one that earlier results have" in failures[0]["reason"]
    write(1, 2, 3)
    run(longer, store, client)
    assert computed_points(store)[-1] == 2
    assert_same(store, tmp_path / "whole.zarr")


def test_an_edit_concerns_all_kinds_and_only_a_spec_runs_the_function(
    from_data, client, store, tmp_path, capsys
):
    spec, _ = from_data
    run(changed(spec, langevin=None, record=None), store, client)
    code = tmp_path / "mine.py"
    code.write_text(code.read_text().replace("return weight", "return 1 * weight"))
    other_kind = changed(spec, averages=None)
    with pytest.raises(InputError, match=r"mine.py:weighted, in \[averages\]"):
        run(other_kind, store, client)
    run(other_kind, store, client, accept_code=True)
    run(spec, store, client)
    code.write_text("raise SystemExit('imported')")
    next((store / "averages/order").glob("c.*")).unlink()
    sweep.verify(store, repair=True)
    sweep.resume(store, client)
    assert "only a spec can run" in capsys.readouterr().err


def test_the_coordinator_draws_no_more_matrices_for_more_samples(client, tmp_path, monkeypatch):
    drawn, draw = [], matrix_function.MatrixFunction.drawn_afresh

    def counting(self, name, place, *others):
        drawn.append(place["sample"])
        return draw(self, name, place, *others)

    monkeypatch.setattr(matrix_function.MatrixFunction, "drawn_afresh", counting)
    run(changed(RANDOM, grid={"samples": 6, "gamma_bar": 0.3}), tmp_path / "s.zarr", client)
    assert set(drawn) == {0}


def test_a_function_that_fails_at_a_later_sample_marks_only_that_one(client, store):
    def shrinking(N, sample):
        return np.ones((N - sample % 2,) * 2) - np.eye(N - sample % 2)

    spec = changed(RANDOM, model={"graph": shrinking}, langevin=None, record=None, averages=None)
    del spec["grid"]["k"]
    status = run(spec, store, client)["ed"].status.squeeze().values
    assert status.tolist() == 2 * [[Status.DONE, Status.FAILED, Status.DONE]]
    (reason,) = sweep.status(store)["reasons"]["ed"]
    assert "shrinking at N = 4 is a 3×3 matrix, but N is 4" in reason["reason"]
    assert reason["example"]["sample"] == 1


def test_observables_and_custom_functions_know_the_sample(client, store):
    def label(sample, k):
        return 10 * k + sample

    def observed(state):
        return np.full(len(state.angles), label(state.point["sample"], state.point["k"]))

    spec = changed(RANDOM, ed=None, langevin=None, record=None, observables={"label": observed})
    tree = run(spec | {"custom": {"own": {"function": label}}}, store, client)
    expected = [[10, 11, 12], [20, 21, 22]]
    assert tree["averages"].label.isel(gamma_bar=0).squeeze().values.tolist() == expected
    assert tree["own"].value.T.values.tolist() == expected


def test_a_coupling_can_be_drawn_and_named_like_a_new_key():
    spec = {
        "grid": {"N": 3, "m": 1, "samples": [0.5, 1], "seed": 2, "tau": [-1, 1]},
        "couplings": {"samples": [[0, 1, 0], [0, 0, 0], [0, 0, 0]]},
        "ed": {},
    }
    spec["couplings"]["seed"] = {"function": "gaussian", "symmetry": "tau"}
    checked = load_spec(spec)
    assert "sample" not in checked.grid
    Gamma = sweep.coupling_matrix(spec, samples=0.5, tau=-1).toarray()
    assert (Gamma + Gamma.T).round(12).tolist() == [[0, 0.5, 0], [0.5, 0, 0], [0, 0, 0]]
    assert pickle.loads(pickle.dumps(checked.sections)) == checked.sections
    with pytest.raises(InputError, match="Γ depends on tau"):
        sweep.coupling_matrix(spec, samples=0.5)


def test_a_function_keeps_its_own_parameter_called_samples():
    spec = {
        "grid": {"samples": [10, 100]},
        "custom": {"own": {"function": lambda samples: samples}},
    }
    assert load_spec(spec).grid == {"samples": [10, 100]}


def wrong_at_two(N, k):
    return np.zeros((N + (k == 2),) * 2)


def forgetful(N, k):
    return k * np.random.default_rng().random((N, N))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": {"graph": wrong_at_two}}, "at N = 4, k = 2 is a 5×5 matrix, but N is 4"),
        ({"model": {"graph": forgetful}}, "another matrix at each call; give the function a"),
        ({"grid": {"k": [1, 8]}}, "erdos_renyi at N = 4, k = 8: degree is more than"),
        (
            {"couplings": {"pattern": np.ones((4, 4))}, "grid": {"pattern": 1}},
            "a coupling called pattern",
        ),
        ({"observables": {"graph_fingerprint": "energy"}}, "graph_fingerprint is already"),
        ({"grid": {"samples": 0}}, "samples must be at least 1"),
        ({"grid": {"samples": [1, 2]}}, "list those as `sample`"),
        ({"grid": {"sample": 1}}, "both samples and sample"),
        ({"model": {"normalize": "row"}}, '"degree" or "mean-degree"'),
        (
            {
                "grid": {"order": 1},
                "model": {"pattern": {"function": "gaussian", "symmetry": "order"}},
            },
            "order is already the name of a variable",
        ),
        (
            {
                "exceptional": {},
                "model": {"pattern": {"function": "gaussian", "symmetry": "gamma"}},
                "grid": {"gamma": 0},
            },
            "searches along gamma",
        ),
    ],
)
def test_a_mistake_gets_one_message_before_anything_is_written(change, message, client, store):
    with pytest.raises(InputError, match=message) as caught:
        run(changed(RANDOM, **change), store, client)
    assert "\n" not in str(caught.value)
    assert not store.exists()


@pytest.mark.parametrize(
    ("model", "note"),
    [
        ({"graph": "ring"}, "samples differ only in a simulation's noise"),
        ({"graph": "ring", "seed": 1}, "seed has no effect"),
        ({"graph": {"function": "networkx:path_graph", "n": "N"}}, "takes no rng or seed"),
        ({"graph": {"function": "networkx:barabasi_albert_graph", "n": "N"}}, "the rotors' m"),
        ({"kac": True, "normalize": "degree"}, "both kac and normalize"),
    ],
)
def test_what_is_unlikely_to_be_meant_gets_a_note(model, note):
    spec = {"grid": {"N": 4, "m": 1, "gamma_bar": 1, "samples": 2}, "model": model, "ed": {}}
    assert any(note in each for each in load_spec(spec).notes)


@pytest.mark.parametrize("key", [{"seed": 1}, {"normalize": "degree"}])
def test_another_seed_or_normalization_is_refused(key, finished, client):
    with pytest.raises(InputError, match=rf"\[model\] {next(iter(key))} is"):
        run(changed(RANDOM, model=key), finished, client)


@pytest.mark.slow
def test_a_plan_counts_the_samples():
    groups = sweep.plan(changed(RANDOM, grid={"samples": 1000}))["groups"]
    assert [each["points"] for each in groups.values()] == 3 * [4000]
    assert all(each["core_hours"] > 0 for each in groups.values())
