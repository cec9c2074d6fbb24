"""`sweep.run` and `sweep.open`, from the spec to the arrays."""

import json
import warnings

import dask
import numpy as np
import pytest
import xarray as xr

import sweep
import tasks
from tests.support.commands import assert_same_results, chunks_read, counts, snapshot
from tests.support.specs import SMALL, changed, computed_points, resume, run

EVERYTHING = changed(
    grid={"N": [2, 3], "gamma_bar": [0.1 * 3, 1], "ell": [3, "auto"]},
    model={"D": 1.5, "pattern": "two-groups"},
    initial={"angles": [0, 1]},
    record={"particles": [0, 2]},
    langevin={"energy_bins": 5},
    exceptional={},
    stationary={"times": [0, 1]},
    evolution={},
)
POINT = ("N", "m", "gamma_bar", "gamma", "ell")


@pytest.fixture(scope="module")
def everything(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("all") / "scan.zarr"
    run(EVERYTHING, store, client)
    return store


@pytest.mark.parametrize("kind", ["ed", "exceptional", "stationary", "evolution", "langevin"])
def test_a_store_holds_what_the_one_point_calls_give(everything, kind):
    point = {"N": 3, "m": 1, "gamma_bar": 0.3} | ({} if kind == "exceptional" else {"gamma": 0.25})
    point |= {} if kind == "langevin" else {"ell": np.inf}
    keys = EVERYTHING["model"] | EVERYTHING[kind]
    if kind in ("evolution", "langevin"):
        keys |= EVERYTHING["initial"] | EVERYTHING["record"]
    expected = getattr(tasks, kind)(**point, **keys)
    stored = sweep.open(everything)[kind].to_dataset().sel(point).drop_vars("reason")
    for name in stored.data_vars:
        np.testing.assert_allclose(stored[name], getattr(expected, name), rtol=0, atol=1e-10)


def test_plain_xarray_reads_it_without_a_warning(everything):
    with warnings.catch_warnings(action="error"):
        ed = xr.open_zarr(everything, group="ed", consolidated=False).load()
        tree = xr.open_datatree(everything, engine="zarr", consolidated=False).load()
    assert ed.eigenvalues.dims == (*POINT, "level")
    assert ed.mass.dims == (*POINT, "mode")
    assert tree["exceptional"].gamma_c.dims == ("N", "m", "gamma_bar", "ell")
    assert tree["langevin"].particle_moment_error.dims == (*POINT[:4], "particle", "mode", "time")
    assert (ed.status.dtype, ed.eigenvalues.dtype) == (np.int8, np.complex128)
    assert ed.status.flag_meanings == "pending done unconverged failed skipped"
    assert ed.ell.values.tolist() == [3, np.inf]
    xr.testing.assert_equal(ed, sweep.open(everything)["ed"].to_dataset())


def test_a_particle_that_does_not_exist_is_nan(everything):
    for kind in ("evolution", "langevin"):
        missing = sweep.open(everything)[kind].particle_moment.isnull()
        assert (missing == ((missing.N == 2) & (missing.particle == 2))).all()


def test_provenance(everything):
    attrs = sweep.open(everything).attrs
    assert attrs["format_version"] == 1
    assert json.loads(attrs["specs"])[0]["ed"]["tolerance"] == 1e-8
    assert json.loads(attrs["runs"])[0]["versions"]["numpy"] == np.__version__


def test_a_matrix_is_inlined_so_that_resume_needs_no_file(client, store, tmp_path):
    np.savetxt(tmp_path / "p.txt", [[0, 2], [-2, 0]])
    run(changed(model={"pattern": {"file": tmp_path / "p.txt"}}, langevin=None), store, client)
    (tmp_path / "p.txt").unlink()
    next(store.glob("ed/status/c.*")).unlink()
    mass = resume(store, client)["ed"].mass.sel(gamma_bar=1, gamma=0.25).values.ravel()
    np.testing.assert_allclose(mass, tasks.ed(2, 1, 1, 0.5).mass)


def test_running_again_computes_and_changes_nothing(client, everything):
    def data():
        return {
            path: content
            for path, content in snapshot(everything).items()
            if "lease" not in path.name
        }

    before = data()
    run(EVERYTHING, everything, client)
    resume(everything, client)
    assert data() == before
    assert client.status == "running"


@pytest.mark.thorough
def test_one_worker_or_two_give_identical_bytes(client, store, tmp_path):
    spec = changed(ed=None, langevin={"realizations": 1_500_001}, record={"times": [0.5]})
    run(spec, store, client)
    run(spec, tmp_path / "one", workers=1)
    chunks = sorted(store.glob("langevin/*/c.*"))
    assert len(chunks) > 10
    for path in chunks:
        assert path.read_bytes() == (tmp_path / "one" / path.relative_to(store)).read_bytes()


def test_opening_is_lazy_and_a_curve_reads_only_its_own_chunks(everything):
    def refuse(*_, **__):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        curve = sweep.open(everything)["ed"].mass.sel(N=3, gamma=0, ell=np.inf)
    assert chunks_read(curve) == {"ed/mass/c.1.0.0.0.1.0"}


def test_points_out_of_reach_are_flagged_and_the_rest_goes_on(client, store):
    grid = {"N": [2, 30], "gamma_bar": 9, "gamma": 1}
    spec = changed(grid=grid, ed={"tolerance": 1e-14}, langevin=None)
    ed = run(spec, store, client)["ed"].to_dataset().squeeze()
    assert ed.status.values.tolist() == [2, 4]
    assert ed.mass.notnull().all("mode").values.tolist() == [True, False]
    reasons = {each["status"]: each for each in sweep.status(store)["reasons"]["ed"]}
    assert "3^30 plane waves; lower N" in reasons["skipped"]["reason"]
    assert (reasons["unconverged"]["code"], reasons["skipped"]["code"]) == ("rounding", "reach")
    assert reasons["skipped"]["example"]["N"] == 30
    resume(store, client)
    resume(store, client, retry_unconverged=True)
    assert computed_points(store) == [2, 1, 2]
    assert counts(store, "ed") == {"unconverged": 1, "skipped": 1}


def test_plan_counts_the_points_and_stores_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = sweep.plan(changed(grid={"ell": 8}))
    assert [group["points"] for group in report["groups"].values()] == [6, 6]
    assert 17 / 2 < report["groups"]["ed"]["largest_matrix"] < 17 * 2
    assert all(group["core_hours"] > 0 for group in report["groups"].values())
    assert not list(tmp_path.iterdir())


def test_the_same_spec_twice_gives_the_same_results(client, store, tmp_path):
    run(SMALL, store, client)
    run(SMALL, tmp_path / "again", client)
    assert_same_results(store, tmp_path / "again")


@pytest.mark.thorough
def test_plan_points_to_separate_streams_for_a_few_large_realizations():
    grid, langevin = {"N": 2**20, "m": 1, "gamma_bar": 1e-6}, {"realizations": 4}
    planned = sweep.plan({"grid": grid, "langevin": langevin, "record": {"times": [0.1]}})
    assert 'streams = "separate"' in planned["warnings"][0]
