"""A kind whose points go on from saved states: what is saved, and how a run continues."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sweep
import tasks
from sweep.procedures import saved_state
from sweep.store.store import Store
from tests.support.commands import counts, wait_until
from tests.support.long_runs import HASTY, assert_same_bytes, checkpoints, kill_after_a_save
from tests.support.specs import changed, run, write_toml

SPEC = {
    "grid": {"N": [6, 20], "m": 1, "gamma_bar": [0.3, 0.6], "gamma": 0.2, "D": [1, 2]},
    "model": {"graph": "ring", "species": [1, 1]},
    "averages": {"duration": 60, "replicas": 8, "max_distance": 4},
}
LONG = {
    "grid": {"N": 400, "m": 1, "gamma_bar": [0.3, 0.4, 0.5]},
    "model": {"graph": "square"},
    "averages": {"duration": 1500, "replicas": 16},
    "observables": {
        "helicity": "helicity",
        "bonds": f"{Path(__file__).with_name('bonds.py')}:bonds",
    },
}


def lasting(duration, spec=SPEC):
    return changed(spec, averages={"duration": duration})


@pytest.fixture(scope="module")
def whole(client, tmp_path_factory):
    run(SPEC, store := tmp_path_factory.mktemp("averages") / "whole.zarr", client)
    return store


def test_a_store_holds_what_the_one_point_call_gives(whole):
    point = {"N": 6, "m": 1, "gamma_bar": 0.6, "gamma": 0.2, "D": 2}
    stored = sweep.open(whole)["averages"].to_dataset().sel(point).drop_vars("reason")
    alone = sweep.to_dataset(tasks.averages(**point, **SPEC["model"], **SPEC["averages"]))
    assert set(stored) == set(alone) - {"reason"}
    for name in stored:
        np.testing.assert_array_equal(stored[name], alone[name], name)


def test_the_complete_graph_has_no_distances_and_one_species_no_order_of_its_own(client, store):
    tree = run({"grid": {"N": 3, "m": 1, "gamma_bar": 0.5}, "averages": {}}, store, client)
    assert set(tree["averages"].dims) == {"N", "m", "gamma_bar", "gamma"}


def test_many_short_calls_give_the_same_bytes_as_one(client, store, monkeypatch):
    run(lasting(2), other := store.with_name("other.zarr"), client)
    monkeypatch.setattr(saved_state, "SECONDS_BETWEEN_SAVES", (1e-4, 1e-4))
    run(lasting(2), store, client)
    assert_same_bytes(store, other)


def test_a_raised_duration_goes_on_from_the_saved_states(client, store, whole):
    run(lasting(0.5), store, client)
    assert counts(store, "averages") == {"unconverged": 8}
    assert {x["code"] for x in sweep.status(store)["reasons"]["averages"]} == {"equilibration"}
    for duration in (7, 60):
        run(lasting(duration), store, client)
    assert_same_bytes(store, whole)


def test_the_saved_state_is_really_used(client, store, whole):
    """With the states of another seed in their place, the results are those of that seed."""
    run(lasting(30), store, client)
    run(
        changed(SPEC, averages={"duration": 30, "seed": 1}),
        other := store.with_name("b.zarr"),
        client,
    )
    ours, theirs = (Store.open(each).groups["averages"] for each in (store, other))
    for tile in ours.grid.tiles():
        for slot in np.flatnonzero(ours.grid.requested(tile)):
            ours.states.write(tile, slot, theirs.states.read(tile, slot))
    trees = run(SPEC, store, client), run(changed(SPEC, averages={"seed": 1}), other, client)
    xr.testing.assert_equal(*(tree["averages"].order for tree in trees))


def test_the_first_saved_states_still_go_on(client, store):
    """Never write this store anew. Its states are from the seed 1, which shows their use."""
    shutil.unpack_archive(Path(__file__).with_name("first-checkpoints.zip"), store)
    spec = {
        "grid": {"N": [9, 400], "m": 1, "gamma_bar": 0.4, "gamma": 0.1},
        "model": {"graph": "square", "species": [2, 1]},
        "averages": {"duration": 12, "replicas": 6, "burn_in": 1, "max_distance": 3},
    }
    continued = run(spec, store, client)["averages"]
    afresh = run(changed(spec, averages={"seed": 1}), store.with_name("b.zarr"), client)["averages"]
    for name in ("order", "species_order", "entropy_production"):
        xr.testing.assert_allclose(continued[name], afresh[name], rtol=1e-3, atol=1e-4)
    # On the small lattice, the spec's own seed goes on choosing the pairs.
    pairs = (each.distance_correlation.sel(N=400) for each in (continued, afresh))
    xr.testing.assert_allclose(*pairs, rtol=1e-3, atol=1e-4)


@pytest.mark.thorough
def test_a_duration_can_be_taken_back_and_nothing_is_lost(client, store, whole):
    before = run(SPEC, store, client)["averages"].to_dataset().load()
    xr.testing.assert_equal(run(lasting(30), store, client)["averages"].order, before.order)
    run(SPEC, store, client)
    assert_same_bytes(store, whole)

    words = ["run", write_toml(store.with_name("s.toml"), lasting(6e6)), "--store", store]
    with subprocess.Popen([sys.executable, "-c", HASTY, *words], stderr=subprocess.DEVNULL) as typo:
        wait_until(lambda: checkpoints(store) != checkpoints(whole))
        typo.terminate()
    after = run(SPEC, store, client)["averages"].to_dataset().load()
    assert "pending" not in counts(store, "averages")
    assert after.duration.min() >= 60 and 60 < after.duration.max() < 6e6
    with pytest.raises(sweep.InputError, match="replicas is 12, and was 8"):
        run(changed(SPEC, averages={"replicas": 12}), store, client)


def test_damaged_missing_and_misplaced_states_only_cost_time(client, store, whole):
    run(lasting(30), store, client)
    paths = sorted(store.glob("coordinator/checkpoints/*/*"))
    paths[0].write_bytes(paths[0].read_bytes()[:-9])
    paths[1].write_bytes(paths[2].read_bytes())
    paths[3].unlink()
    found = sweep.verify(store)
    assert (found.keys, found.points) == ([str(x.relative_to(store)) for x in paths[:2]], 0)
    shutil.copytree(store, repaired := store.with_name("repaired.zarr"))
    sweep.verify(repaired, repair=True)
    assert not sweep.verify(repaired).keys
    run(SPEC, store, client)
    assert_same_bytes(store, whole)


def test_merging_takes_the_states_along_and_recomputing_drops_them(client, store, whole):
    parts = [store.with_name(f"{D}.zarr") for D in (1, 2)]
    for D, part in zip((1, 2), parts, strict=True):
        spec = changed(lasting(30), model={"D": D})
        spec["grid"].pop("D")
        run(spec, part, client)
    sweep.merge(parts, store)
    assert len(checkpoints(store)) == 8
    merged = run(SPEC, store, client)["averages"]
    xr.testing.assert_equal(merged.binder, sweep.open(whole)["averages"].binder)
    run(changed(SPEC, grid={"N": 6}, averages={"dt": 0.02}), store, client, recompute="averages")
    assert len(list(store.glob("coordinator/checkpoints/*/*"))) == 4


@pytest.fixture(scope="module")
def long_run(client, tmp_path_factory):
    run(LONG, store := tmp_path_factory.mktemp("long") / "whole.zarr", client)
    return store


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_kills_and_a_raised_duration_end_in_the_same_bytes(client, store, long_run, tmp_path, seed):
    for kill, delay in enumerate(np.random.default_rng(seed).uniform(0, 0.5, 4)):
        spec = write_toml(tmp_path / "s.toml", lasting(1500 if kill > 1 else 1000, LONG))
        kill_after_a_save(spec, store, client, delay)
        assert kill or counts(store, "averages") == {"pending": 3}
    run(LONG, store, client)
    assert_same_bytes(store, long_run)


def test_plan_counts_the_saved_states():
    spec = changed(LONG, grid={"N": 128**2}, averages={"duration": 1e4})
    planned = sweep.plan(spec)["groups"]["averages"]
    assert planned["store_bytes"] > 3 * 16 * 4 * 128**2
    assert planned["core_hours"] * 3600 > 3 * 16 * 128**2 * 1e6 * 0.1e-9
