from itertools import pairwise
from threading import Event

import pytest

from sweep.coordinator.admission import with_spec
from sweep.coordinator.schedule import Schedule
from sweep.spec.parser import load_spec
from sweep.store.store import writing
from sweep.support.progress import Progress
from tasks.outcome import Status
from tests.support.specs import changed


def tasks_of(spec, store):
    checked, schedule = load_spec(spec), Schedule({Status.PENDING})
    with writing(store, lambda old: with_spec(old, checked)) as (opened, _):
        schedule.survey(opened, checked.kinds, Event())
        return list(schedule.tasks())


def test_expensive_points_go_first_and_alone_and_cheap_ones_together(store):
    grid = {"N": [2, 7], "gamma_bar": {"start": 0.1, "stop": 0.2, "num": 1000}, "gamma": 0.1}
    tasks = tasks_of(changed(grid=grid, langevin=None), store)
    assert tasks[1].batch["N"][0] == 2  # one is tried early, for the time left
    tasks.append(tasks.pop(1))
    assert [(task.batch["N"][0], len(task.slots)) for task in tasks[:1000]] == [(7, 1)] * 1000
    assert tasks[0].batch["gamma_bar"] == [0.2]
    assert sum(len(task.slots) for task in tasks[1000:]) == 1000
    assert len(tasks[1000:]) < 10


def test_a_large_ensemble_is_split_into_streams(store):
    spec = changed(grid={"gamma_bar": 1, "gamma": 0}, ed=None, langevin={"realizations": 10**8 + 1})
    parts = [task.allowance.samples for task in tasks_of(spec, store)]
    assert len(parts) > 4
    assert (parts[0].start, parts[-1].stop) == (0, 10**8 + 1)
    assert all(a.stop == b.start and b.start % 4096 == 0 for a, b in pairwise(parts))


@pytest.mark.parametrize(
    "initial",
    [
        {"state": "steady"},
        {"state": "uniform"},
        {"concentration": 2},
        {"state": "steady", "burn_in": 9},
    ],
)
def test_drawing_the_start_counts_as_work(store, initial):
    spec = {
        "grid": {"N": 1024, "m": 1, "gamma_bar": 0.002},
        "langevin": {"realizations": 200_000},
        "initial": initial,
        "record": {"times": [0]},
    }
    tasks = tasks_of(spec, store)
    # No processor draws and stores an angle in less than 10 ns.
    assert sum(task.seconds for task in tasks) > 200_000 * 1024 * 10e-9
    assert max(len(task.allowance.samples) for task in tasks) == 4096


def test_the_time_left_is_not_zero_while_work_remains():
    assert "about 0:00:01 left" in str(Progress(points=1, workers=1, seconds_left=0.01))
