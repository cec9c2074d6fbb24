"""Sweeps of moving particles, from a spec to a report."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sweep
import tasks
from sweep import analysis, formulas
from sweep.plots.notation import Notation
from sweep.store.store import Store
from tests.support.commands import counts
from tests.support.specs import changed, resume, run, write_toml
from tests.sweep.kinds.test_averages import checkpoints, kill_after_a_save
from tests.sweep.reporting.pages import Page

MOTION = {"speed": "v0", "radius": 1, "density": 2}
# The smaller N has all its pairs searched, and the larger one has cells.
SPEC = {
    "grid": {"N": [8, 64], "m": 1, "gamma_bar": [0, 0.5], "v0": [0.5, 2]},
    "motion": MOTION,
    "averages": {"duration": 40, "replicas": 8, "burn_in": 10},
    "langevin": {"realizations": 200},
    "record": {"times": [0, 0.5, 1], "modes": [1]},
    "observables": {"within_one": f"{Path(__file__).with_name('places.py')}:within_one"},
}
PLAIN = changed(SPEC, observables=None)


def lengths(spec, duration, realizations):
    return changed(spec, averages={"duration": duration}, langevin={"realizations": realizations})


def assert_same_bytes(store, reference):
    for kind, theirs in Store.open(reference).groups.items():
        ours = Store.open(store).groups[kind]
        for name in theirs.arrays.keys() - {"reason"}:
            for tile in theirs.grid.tiles():
                assert ours.read(name, tile).tobytes() == theirs.read(name, tile).tobytes(), name
    assert checkpoints(store) == checkpoints(reference) != {}


@pytest.fixture(scope="module")
def whole(client, tmp_path_factory):
    run(SPEC, store := tmp_path_factory.mktemp("motion") / "whole.zarr", client)
    return store


@pytest.mark.parametrize("N", SPEC["grid"]["N"])
@pytest.mark.parametrize("kind", ["averages", "langevin"])
def test_a_store_holds_what_the_one_point_call_gives(whole, kind, N):
    point = {"N": N, "m": 1, "gamma_bar": 0.5, "gamma": 0, "v0": 2}
    keywords = SPEC[kind] | (SPEC["record"] if kind == "langevin" else {})
    result = getattr(tasks, kind)(
        **point, **keywords, motion=MOTION, observables=SPEC["observables"]
    )
    alone = sweep.to_dataset(result)
    stored = sweep.open(whole)[kind].to_dataset().sel(point).drop_vars("reason")
    assert set(stored) == set(alone) - {"reason"}
    for name in stored:
        np.testing.assert_array_equal(stored[name], alone[name], name)
    assert json.loads(alone.settings)["model"] == json.loads(stored.settings)["model"]


def test_free_particles_spread_and_meet_as_theory_says(whole):
    tree = sweep.open(whole).sel(gamma_bar=0)
    series, averages = tree["langevin"].to_dataset(), tree["averages"].to_dataset()
    spread = 2 * series.v0**2 * (series.time - 1 + np.exp(-series.time))
    limit = 4 * series.squared_displacement_error + 1e-3 * spread
    assert (abs(series.squared_displacement - spread) <= limit).all()
    # At N = 8 the disc just fits into the box.
    expected = 2 * np.pi * (averages.N - 1) / averages.N
    for data, name in ((averages, "neighbours"), (averages, "within_one"), (series, "within_one")):
        assert (abs(data[name] - expected) < 5 * data[f"{name}_error"]).all(), name


def test_a_raised_length_gives_the_same_bytes(client, store, whole):
    run(lengths(SPEC, 3, 70), store, client)
    run(SPEC, store, client)
    assert_same_bytes(store, whole)
    assert sweep.status(store)["groups"]["langevin"]["done"] == 8


def test_stores_merge_and_resume_but_only_with_the_same_motion(client, store, tmp_path):
    motion = {"speed": 1, "neighbours": "neighbours", "box": 4}
    spec = lengths(PLAIN, 20, 50) | {"motion": motion}
    parts = [tmp_path / f"{N}.zarr" for N in (4, 12)]
    # Their joint axes have a point with 6 neighbours at N = 4, for which neither has asked.
    for part, N, neighbours in zip(parts, (4, 12), (2, 6), strict=True):
        spec["grid"] = {"N": N, "m": 1, "gamma_bar": 0.2, "neighbours": neighbours}
        run(spec, part, client)
    sweep.merge(parts, store)
    averages = resume(store, client)["averages"]
    assert averages.neighbours.dtype == np.int64
    np.testing.assert_allclose(averages.neighbours_.squeeze(), [[2, np.nan], [np.nan, 6]])
    assert "its nearest neighbours" in Page(store, tmp_path).text
    with pytest.raises(sweep.InputError, match=r"\[motion\] box is 5.0, and was 4.0"):
        run(changed(spec, motion={"box": 5}), store, client)


def test_an_export_keeps_the_motion(whole, tmp_path):
    sweep.export(whole, path := tmp_path / "motion.nc")
    with xr.open_dataset(path, group="averages") as exported:
        xr.testing.assert_equal(exported.neighbours, sweep.open(whole)["averages"].neighbours)
        assert formulas.binder(exported).isnull().all()


@pytest.mark.parametrize("kac", [False, True])
def test_nothing_takes_it_for_the_complete_graph(whole, kac):
    averages = sweep.open(whole)["averages"].to_dataset().load().assign_coords(kac=kac)
    for name in ("binder", "mean_field_order", "sakaguchi_order", "linear_mass", "mean_field"):
        values = getattr(formulas, name)(averages)
        assert values.isnull().all() and "v0" in values.dims
    for verdict in (analysis.phases(averages), analysis.long_range_order(averages)):
        assert (verdict.reason_code == analysis.reasons.Code.OUTSIDE_MODEL).all()


@pytest.mark.thorough
def test_the_report_describes_the_motion_and_draws_its_variables(whole, tmp_path):
    page = Page(whole, tmp_path)
    assert "the speed on the axis v0, in a periodic square with a density of 2" in page.text
    captions = " ".join(page.captions)
    assert "mean number of neighbours" in captions and "squared displacement" in captions
    for words in ("complete graph", "ean-field", "entropy", "exact values"):
        assert words not in page.text


def test_a_result_with_positions_becomes_a_dataset_in_which_lengths_have_no_unit():
    motion = {"speed": "v0", "radius": "R", "box": "box"}
    point = {"gamma_bar": 1, "D": 4, "v0": 2, "R": 1, "box": 3}
    data = sweep.to_dataset(tasks.trajectories(5, 1, **point, motion=motion, times=[0, 1]))
    assert data.positions.dims == ("realization", "time", "particle", "xy")
    assert data.box == data.box_ == 3
    assert json.loads(data.settings)["model"]["motion"]["box"] == "box_"
    notation = Notation.of(data)
    assert notation.describe({"v0": 2.0, "R": 1.0}) == "$v_0/D$ = 0.5, $R$ = 1"


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("seed", "is_long"), [(0, False), pytest.param(1, True, marks=pytest.mark.slow)]
)
def test_kills_and_raised_lengths_end_in_the_same_bytes(client, store, tmp_path, seed, is_long):
    kills, scale = (4, 4) if is_long else (2, 1)
    spec = changed(SPEC if is_long else PLAIN, grid={"N": [8, 48], "gamma_bar": 0.5, "v0": 1})
    full = lengths(spec, 600 * scale, 1200 * scale)
    shorter = lengths(spec, 400 * scale, 800 * scale)
    run(full, whole := tmp_path / "whole.zarr", client)
    for kill, delay in enumerate(np.random.default_rng(seed).uniform(0, 0.3, kills)):
        path = write_toml(tmp_path / "s.toml", shorter if kill < kills // 2 else full)
        kill_after_a_save(path, store, client, delay)
        if is_long and not kill:
            assert "pending" in counts(store, "averages")
    run(full, store, client)
    assert_same_bytes(store, whole)
