import asyncio
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client

import sweep
from sweep.clusters.local import local_cluster
from sweep.coordinator import setbacks
from sweep.coordinator.dispatch import Dispatcher
from tests.support.commands import counts, wait_until
from tests.support.specs import changed, computed_points, resume, run
from tests.support.toy import EXHAUSTS_MEMORY, KILLS, RAISES, registered, toy_kind


@pytest.fixture(params=[False, True], ids=["whole", "sampling"])
def toy(request, client):
    with registered(toy_kind(sampling=request.param)):
        yield


@pytest.mark.thorough
def test_a_bad_point_fails_alone_and_is_retried(client, store, tmp_path, toy):
    points = 9
    (curse := tmp_path / "curse").touch()
    spec = {"grid": {"N": 2, "m": 1, "gamma_bar": range(points)}, "toy": {"curse": str(curse)}}
    square = run(spec, store, client)["toy"].square.values.ravel()

    causes = {
        RAISES: "ArithmeticError: three is cursed",
        EXHAUSTS_MEMORY: "MemoryError",
        KILLS: "worker died",
    }
    np.testing.assert_array_equal(square, [np.nan if x in causes else x**2 for x in range(points)])
    assert counts(store, "toy") == {"done": points - len(causes), "failed": len(causes)}
    for trouble in sweep.status(store)["reasons"]["toy"]:
        assert causes[trouble["example"]["gamma_bar"]] in trouble["reason"]

    curse.unlink()
    np.testing.assert_array_equal(
        resume(store, client)["toy"].square.squeeze(), np.arange(points) ** 2
    )
    assert computed_points(store) == [points, len(causes)]
    assert not sweep.status(store)["reasons"]["toy"]


@pytest.mark.thorough
@pytest.mark.parametrize("retries", [0, 3], ids=["own cluster", "Dask's defaults"])
def test_a_death_is_blamed_only_on_the_point_that_ran_last(retries, store, tmp_path, monkeypatch):
    """The first point has ended, but its result is still on the worker that the second kills."""
    send, fetch = Dispatcher.send, Dispatcher._fetch

    def send_in_order(dispatcher, bundles):
        for bundle in bundles:
            send(dispatcher, [bundle])

    async def slow_fetch(*arguments):
        await asyncio.sleep(0.5)
        await fetch(*arguments)

    monkeypatch.setattr(Dispatcher, "send", send_in_order)
    monkeypatch.setattr(Dispatcher, "_fetch", slow_fetch)
    monkeypatch.setattr(setbacks, "_MOST_STRIKES", 1)
    (curse := tmp_path / "curse").touch()
    spec = {"grid": {"N": 2, "m": 1, "gamma_bar": [7, KILLS]}, "toy": {"curse": str(curse)}}
    with local_cluster(workers=1) as client, registered(toy_kind(sampling=False)):
        client.cluster.scheduler.allowed_failures = retries
        square = run(spec, store, client)["toy"].square.values.ravel()
    np.testing.assert_array_equal(square, [49, np.nan])


def test_a_cluster_that_vanishes_gives_a_clear_error_and_a_sound_store(client, store):
    spec = changed(ed=None, langevin={"realizations": 10**11})
    with ThreadPoolExecutor(1) as pool:
        with Client(client.scheduler.address, set_as_default=False) as doomed:
            running = pool.submit(run, spec, store, doomed)
            wait_until(lambda: any(store.glob("langevin/tally/c.*")))
        with pytest.raises(sweep.RunError, match="scheduler is gone"):
            running.result(timeout=120)
    assert not sweep.status(store)["running"]
    assert not sweep.verify(store).keys
