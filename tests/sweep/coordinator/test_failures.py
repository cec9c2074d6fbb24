from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client

import sweep
from tests.support.commands import counts, wait_until
from tests.support.specs import changed, computed_points, resume, run
from tests.support.toy import EXHAUSTS_MEMORY, KILLS, RAISES, registered, toy_kind


@pytest.fixture(params=[False, True], ids=["whole", "sampling"])
def toy(request, client):
    with registered(toy_kind(sampling=request.param), client):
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
