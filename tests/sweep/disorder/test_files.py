"""Paths with placeholders, and N from the matrix."""

import pickle

import networkx as nx
import numpy as np
import pytest
import xarray as xr

import sweep
import tasks
from sweep.procedures.batch import PointBatch
from sweep.spec.parser import load_spec
from tasks import InputError, Status
from tests.support.specs import changed, computed_points, resume, run, write_toml

GRAPHS = {"path": nx.path_graph(3), "cycle": nx.cycle_graph(3), "star": nx.star_graph(3)}
ED = {"levels": 0, "modes": [1], "tolerance": 1e-5}


def mass_on(graph):
    return tasks.ed(m=1, gamma_bar=0.5, graph=graph, **ED).mass[0]


@pytest.fixture
def spec(tmp_path):
    for name, graph in GRAPHS.items():
        np.savetxt(tmp_path / f"{name}.txt", nx.to_numpy_array(graph))
    return {
        "grid": {"m": 1, "gamma_bar": 0.5, "subject": ["path", "cycle"]},
        "model": {"graph": {"file": f"{tmp_path}/{{subject}}.txt"}},
        "ed": ED,
    }


def test_files_are_an_axis_that_can_be_extended_and_resumed_without_them(
    spec, client, store, tmp_path
):
    run(changed(spec, grid={"subject": "path"}), store, client)
    run(changed(spec, grid={"subject": "cycle"}), store, client)
    for file in tmp_path.glob("*.txt"):
        file.unlink()
    next((store / "ed/mass").glob("c.*")).unlink()
    sweep.verify(store, repair=True)
    mass = resume(store, client)["ed"].mass.sel(N=3).squeeze()
    assert computed_points(store) == [1, 1, 2]
    for name in ("path", "cycle"):
        assert mass.sel(subject=name).values == pytest.approx(mass_on(GRAPHS[name]), abs=1e-5)


def test_stores_of_different_files_merge(spec, client, store, tmp_path):
    parts = [tmp_path / f"{name}.zarr" for name in ("path", "cycle")]
    for part in parts:
        run(changed(spec, grid={"subject": part.stem}), part, client)
    sweep.merge(parts, store)
    assert not sweep.verify(store).keys
    merged_runs = computed_points(store)
    assert (run(spec, store, client)["ed"].status == Status.DONE).all()
    assert computed_points(store) == merged_runs


def test_matrices_of_different_sizes_each_have_their_own_N(spec, client, store):
    spec = changed(spec, grid={"subject": list(GRAPHS)})
    mass = run(spec, store, client)["ed"].mass.squeeze()
    assert sweep.status(store)["groups"]["ed"]["done"] == 3
    assert sweep.status(store)["groups"]["ed"]["pending"] == 0
    assert mass.notnull().sum() == 3
    for name, graph in GRAPHS.items():
        found = mass.sel(subject=name, N=len(graph)).values
        assert found == pytest.approx(mass_on(graph), abs=1e-5)
    assert sweep.coupling_matrix(spec, subject="star").shape == (4, 4)


@pytest.mark.slow
def test_a_plan_counts_only_the_points_that_have_a_matrix(spec):
    assert sweep.plan(changed(spec, grid={"subject": list(GRAPHS)}))["groups"]["ed"]["points"] == 3


def test_N_can_be_a_placeholder_of_an_edge_list_beside_the_spec(client, store, tmp_path):
    for N in (3, 4):
        (tmp_path / f"g{N:02}.edges").write_text("0 1\n1 2\n")
    spec = {"grid": {"N": [3, 4], "m": 1, "gamma_bar": 0.5}, "ed": ED}
    graph = {"file": "g{N:02}.edges", "directed": False, "first": 0}
    path = write_toml(tmp_path / "s.toml", spec | {"model": {"graph": graph}})
    assert (run(path, store, client)["ed"].status == Status.DONE).all()
    assert sweep.coupling_matrix(path, N=4).toarray().sum(axis=1).tolist() == [0.5, 1, 0.5, 0]


@pytest.mark.parametrize(
    ("model", "sizes"),
    [
        ({"graph": [[0, 1, 1], [1, 0, 0], [1, 0, 0]]}, [3]),
        ({"pattern": [[0, 1], [-1, 0]]}, [2]),
        ({"graph": {"function": "networkx:karate_club_graph"}}, [34]),
    ],
)
def test_one_matrix_settles_N(model, sizes):
    spec = {"grid": {"m": 1, "gamma_bar": 1}, "model": model, "averages": {}}
    assert load_spec(spec).grid["N"] == sizes


def test_a_functions_own_axis_can_settle_N():
    graph = {"function": "networkx:grid_2d_graph", "m": "L", "n": "L"}
    spec = {"grid": {"m": 1, "gamma_bar": 1, "L": [2, 3]}, "model": {"graph": graph}, "ed": {}}
    assert [(part["N"], part["L"]) for part in load_spec(spec).parts] == [([4], [2]), ([9], [3])]


def test_leaving_N_out_gives_the_same_store(client, tmp_path):
    spec = {"grid": {"m": 1, "gamma_bar": 1}, "model": {"graph": [[0, 2], [1, 0]]}, "ed": ED}
    without = run(spec, tmp_path / "a.zarr", client)["ed"]
    given = run(changed(spec, grid={"N": 2}), tmp_path / "b.zarr", client)["ed"]
    xr.testing.assert_identical(without.to_dataset(), given.to_dataset())


def test_each_file_has_its_own_noise(spec, client, store):
    spec = changed(spec, grid={"gamma_bar": 0}, ed=None, langevin={"realizations": 16})
    first, second = run(spec, store, client)["langevin"].moment.isel(time=1, mode=0).values.ravel()
    assert first != second


def test_a_task_carries_only_its_own_matrices(spec):
    checked = load_spec(spec)
    values = {"N": [3], "m": [1], "subject": np.array(["path"], object)}
    batch = PointBatch({name: np.array(x) for name, x in values.items()}, checked.sections)
    sent = pickle.loads(pickle.dumps(checked.kinds[0].for_worker(batch)))
    assert list(sent.settings["model"].graph.matrices) == ["subject = 'path'"]


def test_a_file_that_was_changed_is_refused_by_its_value(spec, client, store, tmp_path):
    run(spec, store, client)
    np.savetxt(tmp_path / "path.txt", 2 * nx.to_numpy_array(GRAPHS["path"]))
    with pytest.raises(
        InputError, match="graph has another matrix in its file at subject = 'path'"
    ):
        run(spec, store, client)


def test_the_order_of_the_labels_is_checked_in_every_file(tmp_path):
    for number in range(70):
        a, b, c = "yxz" if number == 66 else "xyz"
        rows = f",{a},{b},{c}\n{a},0,1,2\n{b},1,0,1\n{c},2,1,0\n"
        (tmp_path / f"{number}.csv").write_text(rows)
    grid = {"m": 1, "gamma_bar": 1, "gamma": 1, "s": [0.0, *range(1, 70)]}
    spec = {"grid": grid, "model": {"graph": {"file": f"{tmp_path}/{{s}}.csv"}}, "ed": {}}
    assert any("in different orders" in note for note in load_spec(spec).notes)
    with pytest.raises(InputError, match="s = 66, pattern and graph name the same particles"):
        load_spec(changed(spec, model={"pattern": {"file": tmp_path / "0.csv"}}))


def test_braces_can_still_be_part_of_a_name(tmp_path):
    (tmp_path / "g{N}.txt").write_text("0 2\n1 0\n")
    model = {"graph": {"file": str(tmp_path / "g{N}.txt")}}
    spec = {"grid": {"N": 2, "m": 1, "gamma_bar": 1}, "model": model, "ed": {}}
    assert load_spec(spec).as_dict()["model"]["graph"] == [[0, 2], [1, 0]]


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"subject": ["path", "wheel"]}, r"graph at subject = 'wheel': .*wheel.txt"),
        ({"subject": ["path", "star"], "N": 3}, r"subject = 'star'.* 4×4 matrix, but N is 3"),
        ({"subject": None}, r"needs the axis subject; give its values in \[grid\]"),
    ],
)
def test_a_file_that_is_missing_or_does_not_fit_is_named_by_its_value(
    spec, grid, message, client, store
):
    spec["grid"] = {name: x for name, x in (spec["grid"] | grid).items() if x is not None}
    with pytest.raises(InputError, match=message) as caught:
        run(spec, store, client)
    assert "\n" not in str(caught.value)
    assert not store.exists()
