"""A result is never replaced by a poorer one."""

import shutil

import pytest
import xarray as xr

import sweep
from sweep.coordinator import performing
from sweep.procedures import saved_state
from tests.support.commands import counts
from tests.support.specs import changed, computed_points, resume, run

# The step is too long for the stronger coupling, which leaves that point unconverged.
LONG = {
    "grid": {"N": 4, "m": 1, "gamma_bar": [0.3, 0.5, 20]},
    "averages": {"duration": 1000, "replicas": 8},
}


def lasting(duration):
    return changed(LONG, averages={"duration": duration})


def results(store):
    return sweep.open(store)["averages"].to_dataset().load()


@pytest.fixture(scope="module")
def long_run(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("best") / "long.zarr"
    run(LONG, path, client)
    assert counts(path, "averages") == {"done": 2, "unconverged": 1}
    assert [each["code"] for each in sweep.status(path)["reasons"]["averages"]] == ["time_step"]
    return path


@pytest.fixture
def without_states(long_run, store):
    shutil.copytree(long_run, store)
    shutil.rmtree(store / "coordinator/checkpoints")
    return store


def test_a_duration_that_the_points_have_passed_computes_nothing(client, long_run, without_states):
    for duration in (50, 100, 1000):
        run(lasting(duration), without_states, client)
        xr.testing.assert_equal(results(without_states), results(long_run))
    assert computed_points(without_states) == [3]


def test_a_retry_runs_as_long_as_the_first_attempt(client, long_run, without_states, monkeypatch):
    run(lasting(50), without_states, client)
    monkeypatch.setattr(saved_state, "SECONDS_BETWEEN_SAVES", (0.01, 0.01))
    resume(without_states, client, retry_unconverged=True)
    assert computed_points(without_states) == [3, 1]
    xr.testing.assert_equal(results(without_states), results(long_run))


def test_a_repair_computes_again_what_the_points_had(client, long_run, store):
    shutil.copytree(long_run, store)
    run(lasting(100), store, client)
    for path in [*store.glob("coordinator/checkpoints/*/*"), *store.glob("averages/order/c.*")]:
        path.write_bytes(b"damaged")
    sweep.verify(store, repair=True)
    assert counts(store, "averages") == {"pending": 3}
    resume(store, client)
    xr.testing.assert_equal(results(store), results(long_run))


def test_a_top_up_takes_only_the_points_that_are_short_of_it(client, long_run, store):
    shutil.copytree(long_run, store)
    run(changed(lasting(50), grid={"gamma_bar": 0.4}), store, client)
    run(lasting(100), store, client)
    assert computed_points(store) == [3, 1, 1]
    assert results(store).duration.values.ravel()[:3] == pytest.approx([1000, 100, 1000])


CRAMPED = {"grid": {"N": 4, "m": 1, "gamma_bar": 1.5, "gamma": 1}, "ed": {"levels": 0, "modes": 1}}
TIGHT, TIGHTER = 8e6, 3e6  # bytes


@pytest.fixture
def with_memory(client):
    """Gives the real workers so many bytes for a task."""

    def limit(size, dask_worker):
        performing._USABLE_MEMORY = size / dask_worker.memory_manager.memory_limit

    usual = performing._USABLE_MEMORY
    yield lambda size: client.run(limit, size)
    client.run(lambda: setattr(performing, "_USABLE_MEMORY", usual))


def error_of(store):
    assert counts(store, "ed") == {"unconverged": 1}
    return sweep.open(store)["ed"].truncation_error.values.item()


def test_of_two_unconverged_results_the_smaller_error_stays(client, store, with_memory):
    poor, merged = store.with_name("poor.zarr"), store.with_name("merged.zarr")
    with_memory(TIGHT)
    run(CRAMPED, store, client)
    better = error_of(store)
    with_memory(TIGHTER)
    run(CRAMPED, poor, client)
    assert error_of(poor) > better

    resume(store, client, retry_unconverged=True)
    sweep.merge([poor, store, poor], merged)
    assert error_of(store) == error_of(merged) == better
    assert [each["code"] for each in sweep.status(merged)["reasons"]["ed"]] == ["memory"]

    with_memory(TIGHT)
    resume(poor, client, retry_unconverged=True)
    assert error_of(poor) == pytest.approx(better)
