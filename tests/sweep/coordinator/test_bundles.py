"""How the work is shared out among a thousand threads, on a simulated clock."""

import heapq
from collections import deque
from contextlib import ExitStack
from itertools import count
from threading import Event
from unittest import mock

import pytest

from sweep.coordinator.admission import with_spec
from sweep.coordinator.bundles import Bundler
from sweep.coordinator.schedule import Schedule
from sweep.kinds import KINDS
from sweep.spec.parser import load_spec
from sweep.store.store import writing
from tasks.outcome import Outcome, Status
from tests.support.toy import sleeping_kind

THREADS = 1000


@pytest.fixture
def schedule_of(store):
    def schedule_of(grid, estimate):
        spec = load_spec({"grid": {"N": 2, "m": 1} | grid, "toy": {"estimate": estimate}})
        opened, _ = stack.enter_context(writing(store, lambda old: with_spec(old, spec)))
        schedule = Schedule(opened, ["toy"], {Status.PENDING}, Event())
        schedule.threads = THREADS
        return schedule

    with mock.patch.dict(KINDS, toy=sleeping_kind()), ExitStack() as stack:
        yield schedule_of


def simulate(schedule, seconds):
    """The time that the sweep takes, its points, and the number of bundles. Messages are free."""
    bundler = Bundler(schedule, schedule.tasks(), float("inf"))
    sent, queued, running, order = set(), deque(), [], count()
    now, points, bundles = 0.0, [], 0
    while True:
        for bundle in bundler.next_bundles(sent):
            sent.add(bundle)
            queued.append(bundle)
        while queued and len(running) < THREADS:
            bundle, spent, done = queued.popleft(), 0.0, 0
            while done < len(bundle.tasks) and spent <= bundle.seconds:
                spent, done = spent + seconds * len(bundle.tasks[done].slots), done + 1
            heapq.heappush(running, (now + spent, next(order), bundle, done))
        if not running:
            return now, points, bundles
        if not queued and len(sent) < 2 * THREADS and (more := [*bundler.next_bundles(sent)]):
            sent.update(more)
            queued.extend(more)
        now = running[0][0]
        while running and running[0][0] <= now:
            _, _, bundle, done = heapq.heappop(running)
            sent.remove(bundle)
            bundles += 1
            for task in bundle.tasks[:done]:
                outcome = Outcome.uniform(len(task.slots), Status.DONE)
                schedule.estimates.record(task, outcome, seconds * len(task.slots), None)
                points.extend(task.batch.varied["gamma_bar"])
            if rest := bundle.tasks[done:]:
                bundler.put_back(rest)
                bundler.start_new_round()


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("points", "seconds", "estimate"),
    [(60_000, 1, 1), (5000, 1, 1), (20_000, 2, 0.1), (20_000, 0.5, 10)],
)
def test_a_thousand_threads_stay_busy_with_few_messages(schedule_of, points, seconds, estimate):
    schedule = schedule_of({"gamma_bar": range(points)}, estimate)
    span, computed, bundles = simulate(schedule, seconds)
    assert sorted(computed) == list(range(points))
    assert points * seconds / THREADS / span > 0.9
    assert bundles < 3 * THREADS + 500 * span


def test_a_huge_grid_of_cheap_points_is_sent_in_bounded_portions(schedule_of):
    grid = {"gamma_bar": {"start": 0, "stop": 1, "num": 10**5}, "m": range(1, 7), "N": range(2, 22)}
    schedule, sent = schedule_of(grid, 1e-4), []
    for bundle in Bundler(schedule, schedule.tasks(), float("inf")).next_bundles(sent):
        sent.append(bundle)
    assert 4e6 < sum(bundle.points for bundle in sent) < 9e6
