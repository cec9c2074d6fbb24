"""Points that hang."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sweep
from sweep.cli.text import status_text
from sweep.clusters.local import local_cluster
from sweep.coordinator import setbacks
from tests.support.commands import counts, wait_until
from tests.support.specs import SMALL, run
from tests.support.toy import registered, sleeping_kind


@pytest.fixture
def client():
    """One of its own, since a worker stays stuck."""
    with local_cluster(workers=2) as client, registered(sleeping_kind()):
        yield client


def spec(estimate):
    toy = {"seconds": 0.01, "estimate": estimate, "hangs_at": 3}
    return {"grid": {"N": 2, "m": 1, "gamma_bar": range(9)}, "toy": toy}


@pytest.mark.slow
def test_status_shows_a_task_that_hangs_with_its_point_and_age(client, store, monkeypatch):
    monkeypatch.setattr(setbacks, "_SLOW_SECONDS", 5)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(run, spec(estimate=1), store, client)
        try:
            wait_until(lambda: counts(store, "toy").get("done"))
            wait_until(lambda: sweep.status(store)["writer"].get("slow_tasks"))
            report = sweep.status(store)
        finally:
            sweep.cancel(store)
    (task,) = report["writer"]["slow_tasks"]
    assert task["point"] == {"N": 2, "m": 1, "gamma_bar": 3} and task["seconds"] >= 5
    assert "Slow: toy at N = 2, m = 1, gamma_bar = 3.0 has run for 0:00:" in status_text(report)


@pytest.mark.thorough
def test_a_time_limit_marks_the_one_point_and_lets_the_rest_finish(client, store):
    status = run(spec(estimate=0.01), store, client, point_timeout="2s")["toy"].status
    np.testing.assert_array_equal(status.squeeze(), [1, 1, 1, 3, 1, 1, 1, 1, 1])
    (trouble,) = sweep.status(store)["reasons"]["toy"]
    assert "limit of 2.00 s for one point; resume with a longer" in trouble["reason"]


@pytest.mark.slow
def test_no_point_is_blamed_for_a_restart_that_frees_its_worker_of_another(store, monkeypatch):
    monkeypatch.setattr(setbacks, "_MOST_STRIKES", 1)
    spec = {
        "grid": {"N": [2, 3, 4], "m": 1, "gamma_bar": [0, 1]},
        "toy": {"seconds": 0.5, "estimate": 0.5, "hangs_at": 0},
    }
    with local_cluster(workers=1) as client, registered(sleeping_kind()):
        run(spec, store, client, point_timeout=1)
    assert counts(store, "toy") == {"done": 3, "failed": 3}
    (trouble,) = sweep.status(store)["reasons"]["toy"]
    assert "longer than the limit" in trouble["reason"]


@pytest.mark.parametrize("keyword", ["patience", "point_timeout"])
@pytest.mark.parametrize("value", [-1, "soon", "5 parsecs", "", True, float("nan")])
def test_a_time_that_is_none_is_refused(store, keyword, value):
    with pytest.raises(sweep.InputError, match=f"{keyword} must be a time"):
        run(SMALL, store, **{keyword: value})
    assert not store.exists()
