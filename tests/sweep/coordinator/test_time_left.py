import time
from types import SimpleNamespace

import numpy as np
import pytest

from sweep.coordinator.calibration import CostClass
from sweep.coordinator.estimates import TimeEstimates
from sweep.coordinator.task import Task
from sweep.coordinator.time_left import TimeLeft
from sweep.procedures.at_once import Portion
from sweep.support.progress import Progress
from tasks.outcome import Outcome, Status

SMALL, LARGE, OTHER = CostClass("ed", 2), CostClass("ed", 7), CostClass("langevin", 2)


def task(cost_class, seconds):
    return Task(
        work=None, cost_class=cost_class, tile=(), slots=[0], portion=Portion(None, seconds)
    )


def estimates_after(expected, measured):
    """`measured` has the true seconds of tasks that were each estimated at one."""
    estimates = TimeEstimates()
    for cost_class, seconds in expected.items():
        estimates.expect(cost_class, seconds)
    for cost_class, times in measured.items():
        for seconds in times:
            estimates.record(task(cost_class, 1), Outcome.uniform(1, Status.DONE), seconds)
    return estimates


def left(estimates, sent=(), threads=2, is_compiling=False):
    return TimeLeft(estimates)(sent, threads, 0.0, is_compiling=is_compiling)


def test_measured_tasks_correct_an_estimate_that_was_far_too_low():
    seconds, is_known = left(estimates_after({SMALL: 110}, {SMALL: [7] * 10}))
    assert is_known and seconds == pytest.approx(350, rel=0.01)


@pytest.mark.parametrize("untried", [LARGE, OTHER])
def test_it_is_not_known_while_most_of_the_work_is_unlike_what_was_measured(untried):
    assert not left(estimates_after({SMALL: 20, untried: 100}, {SMALL: [1] * 10}))[1]
    assert left(estimates_after({SMALL: 200, untried: 10}, {SMALL: [1] * 10}))[1]


def test_it_is_not_known_before_any_task_or_while_workers_compile():
    assert not left(estimates_after({SMALL: 100}, {}))[1]
    assert not left(estimates_after({SMALL: 100}, {SMALL: [1] * 10}), is_compiling=True)[1]
    assert "not yet known" in str(Progress(points=1, workers=1, is_time_known=False))
    assert "compiling" in str(Progress(points=1, workers=1, is_compiling=True))


def test_a_long_task_is_not_shared_among_the_threads_and_a_late_one_is_not_known():
    estimates, long = estimates_after({LARGE: 110}, {LARGE: [1] * 10}), task(LARGE, 100)

    def after(age):
        return left(estimates, [SimpleNamespace(current=long, since=time.monotonic() - age)], 50)

    seconds, is_known = after(30)
    assert is_known and seconds == pytest.approx(70, rel=0.01)
    assert not after(150)[1]


def test_workers_that_wait_for_the_coordinator_count_for_less(monkeypatch):
    time_left = TimeLeft(estimates_after({SMALL: 1010}, {SMALL: [1] * 10}))
    for now in np.arange(0.0, 20, 2):
        monkeypatch.setattr(time, "monotonic", lambda now=now: now)
        seconds, _ = time_left((), 100, 5 * now, is_compiling=False)
    assert seconds == pytest.approx(1000 / 5, rel=0.01)
