"""D and named couplings as axes, and graphs, through the whole service."""

import json
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep
import tasks
from sweep import analysis, formulas, plots
from sweep.datasets.settings import require_same_system
from sweep.spec.parser import load_spec
from tests.support.commands import assert_same_results, command, counts
from tests.support.specs import changed, computed_points, resume, run

COUPLINGS = {"within": [[1, 0], [0, 1]], "chase": [[0, 1], [-1, 0]]}
MODEL = {"species": [2, 1], "kac": True}
SPEC = {
    "grid": {"N": 3, "m": 1, "D": [0.5, 1], "within": [0, 1], "chase": [0, 0.75]},
    "model": MODEL,
    "couplings": COUPLINGS,
    "ed": {"levels": 3, "modes": [1]},
    "exceptional": {"along": "chase", "gamma_max": 1},
    "stationary": {"times": [0.5], "modes": [1]},
    "evolution": {},
    "langevin": {"realizations": 5000, "energy_bins": 4},
    "record": {"times": [0.25], "modes": [1]},
}
PLAIN = {
    "grid": {"N": 2, "m": 1, "gamma_bar": [0, 0.5]},
    "ed": {"levels": 0},
    "langevin": {"realizations": 3000},
    "record": {"times": [0.25]},
}
RING = {"grid": {"N": 100, "m": 1, "gamma_bar": 1}, "langevin": {"realizations": 200}}


@pytest.fixture(scope="module")
def whole(client, tmp_path_factory):
    run(SPEC, path := tmp_path_factory.mktemp("axes") / "whole.zarr", client)
    return path


def test_every_kind_has_the_new_axes_and_the_one_point_values(whole):
    tree, point = sweep.open(whole), {"D": 0.5, "within": 1, "chase": 0.75}
    assert tree["ed"].status.dims == ("N", "m", "gamma_bar", "gamma", "D", "chase", "within", "ell")
    assert "chase" not in tree["exceptional"].dims
    assert all(counts(whole, kind).keys() == {"done"} for kind in tree.children)
    for kind, name in [
        ("ed", "eigenvalues"),
        ("exceptional", "gamma_c"),
        ("stationary", "correlation"),
        ("evolution", "species_moment"),
    ]:
        own = {key: x for key, x in point.items() if key in tree[kind].dims}
        keys = SPEC[kind] | (SPEC["record"] if kind == "evolution" else {})
        expected = getattr(tasks, kind)(3, 1, **own, **MODEL, couplings=COUPLINGS, **keys)
        stored = tree[kind][name].sel(own).values.ravel()
        np.testing.assert_allclose(stored, np.ravel(getattr(expected, name)), atol=1e-7)
    assert analysis.z_scores(tree, variable="species_moment").max() < 4


def test_extension_top_up_and_repair_give_the_same_store(client, whole, store):
    fewer = {"D": 1, "within": 1, "chase": 0.75}
    run(changed(SPEC, grid=fewer, langevin={"realizations": 1000}), store, client)
    run(SPEC, store, client)
    next(store.glob("ed/mass/c.*")).unlink()
    assert sweep.verify(store, repair=True).points
    resume(store, client)
    assert_same_results(store, whole)


@pytest.mark.slow
def test_export_report_plan_and_plots(whole, tmp_path):
    sweep.export(whole, tmp_path / "t.csv", variables="mass")
    rows = pd.read_csv(tmp_path / "t.csv").set_index(["D", "within", "chase"])
    assert rows.value[0.5, 0, 0] == pytest.approx(0.5)
    sweep.export(whole, tmp_path / "t.nc")
    with xr.open_datatree(tmp_path / "t.nc", engine="h5netcdf") as exported:
        assert exported["langevin"].species_moment.sizes["species"] == 2
    sweep.report(whole, tmp_path / "t.html")
    assert (tmp_path / "t.html").read_text().count("<img") >= 6
    assert (
        sweep.plan(changed(SPEC, exceptional=None, stationary=None))["groups"]["ed"]["points"] == 8
    )
    ax = plots.masses(sweep.open(whole)["ed"].sel(D=0.5, chase=0), "within", formulas="linear_mass")
    assert (ax.get_xlabel(), ax.lines[0].get_xdata()[-1]) == (r"$N \cdot \mathrm{within}/D$", 2)
    ax.figure.clear()


def test_points_that_differ_in_D_or_in_a_coupling_get_independent_noise(client, store):
    grid = {"N": 2, "m": 1, "D": [1, 1 + 1e-9, 1 + 2e-9], "c": [0, 1e-9]}
    spec = changed(
        PLAIN, grid=grid | {"gamma_bar": 0}, couplings={"c": COUPLINGS["chase"]}, ed=None
    )
    moments = run(spec, store, client)["langevin"].moment.sel(mode=1).values.ravel()
    assert (abs(moments - moments[:, None]) + np.eye(6)).min() > 1e-4
    assert moments[0] == tasks.langevin(2, 1, 0, times=[0.25], realizations=3000).moment[0, 0]


def test_stores_of_one_D_are_merged_into_an_axis(client, store, tmp_path):
    parts = [tmp_path / "one", tmp_path / "two"]
    trees = [
        run(changed(PLAIN, model={"D": D}), part, client)
        for D, part in zip((1, 2), parts, strict=True)
    ]
    assert trees[1].attrs["format_version"] == 1
    with pytest.raises(sweep.InputError, match="cannot gain an axis in place"):
        sweep.merge(parts[1:], parts[0])
    sweep.merge(parts, store)
    merged = sweep.open(store)
    assert merged.attrs["format_version"] == 2
    for D, tree in zip((1, 2), trees, strict=True):
        for kind in ("ed", "langevin"):
            xr.testing.assert_equal(
                merged[kind].to_dataset().sel(D=D, drop=True), tree[kind].to_dataset()
            )
    assert formulas.mean_field(merged).sel(D=2, gamma_bar=0, mode=2) == 8
    # A spec with one D adds that value to the axis.
    assert run(changed(PLAIN, model={"D": 3}), store, client)["ed"].D.values.tolist() == [1, 2, 3]
    assert computed_points(store)[-1] == 4
    law = analysis.fit_power_law(sweep.open(store)["ed"].sel(gamma_bar=0, mode=2), "D").squeeze()
    assert [float(law.amplitude), float(law.exponent)] == pytest.approx([4, 1])


def test_a_D_axis_into_a_store_of_one_D_names_a_command_that_works(client, store, tmp_path):
    run(PLAIN, store, client)
    spec = changed(PLAIN, grid={"D": [1, 2]})
    with pytest.raises(sweep.InputError, match=r"`sweep merge \S+ --along D --store NEW`"):
        run(spec, store, client)
    assert command("merge", store, "--along", "D", "--store", tmp_path / "new").returncode == 0
    ed = run(spec, tmp_path / "new", client)["ed"]
    sweep.merge([tmp_path / "new"], tmp_path / "again", along="D")
    assert computed_points(tmp_path / "new")[-1] == 4
    assert ed.mass.sel(gamma_bar=0, mode=1).values.ravel().tolist() == pytest.approx([1, 2])


@pytest.mark.parametrize("change", [{"graph": "chain"}, {"species": [1, 1]}])
def test_another_network_is_refused_by_a_store_of_the_complete_graph(client, store, change):
    run(changed(PLAIN, langevin=None), store, client)
    with pytest.raises(sweep.InputError, match=rf"\[model\] {next(iter(change))} is .* was unset"):
        run(changed(PLAIN, model=change, langevin=None), store, client)


def test_a_large_matrix_is_kept_as_arrays(client, store, tmp_path):
    nx.write_edgelist(nx.cycle_graph(100), tmp_path / "g.edges", data=False)
    spec = changed(RING, model={"graph": {"file": tmp_path / "g.edges", "directed": False}})
    tree = run(spec, store, client)
    expected = tasks.langevin(100, 1, 1, graph="ring", realizations=200).moment
    np.testing.assert_array_equal(tree["langevin"].moment.squeeze(), expected)
    assert (store / "zarr.json").stat().st_size < 10_000
    name = json.loads(tree["langevin"].attrs["settings"])["model"]["graph"]["stored"]
    assert xr.open_zarr(store, group=f"matrices/{name}", consolidated=False).value.sum() == 200

    one_point = tasks.langevin(100, 1, 1, graph=nx.cycle_graph(100), realizations=2)
    require_same_system(tree["langevin"].to_dataset(), sweep.to_dataset(one_point))

    sweep.merge([store], copy := tmp_path / "copy")
    next(copy.glob("langevin/status/c.*")).unlink()
    resume(copy, client)
    assert_same_results(copy, store)

    (store / f"matrices/{name}/row/c.0").unlink()
    assert sweep.verify(store).keys == [f"matrices/{name}"]
    run(spec, store, client)
    assert not sweep.verify(store).keys


def test_the_first_store_of_format_2_opens_and_extends(client, whole, store):
    shutil.unpack_archive(Path(__file__).parents[1] / "store/format-2.zip", store)
    assert not sweep.verify(store).keys
    assert_same_results(store, whole)
    run(changed(SPEC, grid={"D": 2}, exceptional=None, stationary=None), store, client)
    assert counts(store, "langevin") == {"done": 12}


def test_the_papers_formulas_are_nan_where_they_do_not_hold(whole):
    ed = sweep.open(whole)["ed"]
    holds = formulas.mean_field(ed).notnull().squeeze()
    assert (holds == ((holds.within == 0) & (holds.chase == 0))).all()
    for formula in (formulas.mean_field, formulas.spera, formulas.projection):
        assert formula(N=2, m=2, gamma_bar=0.5, graph=[[0, 2], [2, 0]]).isnull()
        assert formula(N=2, m=2, gamma_bar=0.5, graph=[[0, 1], [1, 0]]).notnull()


def test_the_linear_levels_are_those_of_the_whole_matrix(whole):
    ed = sweep.open(whole)["ed"].to_dataset()
    levels = formulas.linear_levels(ed, 4).sel(D=0.5, within=1, chase=0.75).values.ravel()
    Gamma = np.array([[0, 1, 0.75], [1, 0, 0.75], [-0.75, -0.75, 0]]) / 3
    np.testing.assert_allclose(levels[:3], np.sort(0.5 - np.linalg.eigvals(Gamma) / 2))
    assert np.isnan(levels[3])
    assert abs(analysis.compare(ed.sel(D=1), "linear_mass").residual).max() < 0.02
    point = {"N": 7, "m": 2, "gamma_bar": [-0.3, 0.4]}
    np.testing.assert_allclose(formulas.linear_mass(**point), formulas.mean_field(**point))
    between = np.array([[0.6, 0.8], [-0.5, 0.2]]) / [750_000, 250_000]
    large = formulas.linear_levels(
        None, 2, N=10**6, m=1, species=[3, 1], couplings={"J": between}, J=1
    )
    np.testing.assert_allclose(large, [0.8 - 0.3j, 0.8 + 0.3j], atol=1e-5)


def test_the_linear_mass_of_a_one_way_chain_and_of_a_frustrated_ring():
    assert formulas.linear_mass(N=50, m=1, gamma_bar=1.0, graph=np.eye(50, k=1)) == 1
    # The alternating level, at 0.5, is slower but does not appear in the mean.
    ring = formulas.linear_mass(N=12, m=1, gamma_bar=-0.5, graph="ring")
    assert float(ring) == pytest.approx(1.5)


def test_a_fit_along_a_named_coupling_finds_gamma_c(client, store):
    grid = {"N": 2, "m": 1, "gamma_bar": 0.5, "chase": np.linspace(0.4, 0.62, 12)}
    spec = {
        "grid": grid,
        "couplings": {"chase": COUPLINGS["chase"]},
        "ed": {"levels": 0, "modes": 1},
    }
    fitted = analysis.fit_projection(run(spec, store, client), "chase")
    assert float(fitted.chase_c.squeeze()) == pytest.approx(0.515874, abs=1e-3)


def test_matrices_that_name_the_particles_in_different_orders_are_refused():
    first, second = (pd.DataFrame(1 - np.eye(3), list(x), list(x)) for x in ("abc", "acb"))
    spec = changed(PLAIN, grid={"N": 3, "c": 1}, model={"graph": first}, couplings={"c": second})
    with pytest.raises(sweep.InputError, match="same particles in different orders"):
        load_spec(spec)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"couplings": {"more": [[1, 1], [1, 1]]}}, "[grid] more is missing"),
        ({"grid": {"more": 1}}, "needs a matrix in [couplings]"),
        (
            {"grid": {"mass": 1}, "couplings": {"mass": [[1, 1], [1, 1]]}},
            "mass is already the name",
        ),
        ({"couplings": {"gamma": [[1, 1], [1, 1]]}}, "gamma is already the name of an axis"),
        ({"model": {"species": [9, 1]}}, "give species 1 no particle at N = 3"),
        ({"grid": {"N": 10}, "model": {"graph": "square"}}, "needs N = L²"),
        ({"couplings": {"chase": (1 - np.eye(4)).tolist()}}, "chase is a 4×4 matrix, but N is 3"),
        ({"model": {"D": 2}}, "[model] D is also an axis"),
        ({"grid": {"D": [0, 1]}}, "D must be greater than 0"),
        ({"exceptional": {"along": "chaise"}}, "did you mean chase?"),
    ],
)
def test_bad_input_gets_one_message_and_nothing_is_written(store, change, message):
    with pytest.raises(sweep.InputError) as refusal:
        run(changed(SPEC, **change), store)
    assert message in str(refusal.value)
    assert "\n" not in str(refusal.value)
    assert not store.exists()
