"""How the work is shared out among a thousand threads, on a simulated clock."""

import heapq
from collections import deque
from contextlib import ExitStack, nullcontext
from itertools import count
from threading import Event
from types import SimpleNamespace
from unittest import mock

import pytest

from sweep.coordinator.admission import with_spec
from sweep.coordinator.bundles import Bundler
from sweep.coordinator.loop import Coordinator
from sweep.coordinator.performing import Performed
from sweep.coordinator.schedule import Schedule
from sweep.spec.parser import load_spec
from sweep.store.store import writing
from tasks.outcome import Outcome, Status
from tests.support.toy import sleeping_kind

THREADS = 1000


@pytest.fixture
def schedule_of(store):
    def schedule_of(grid, estimate):
        written = {"grid": {"N": 2, "m": 1} | grid, "toy": {"estimate": estimate}}
        spec = load_spec(written, [sleeping_kind()])
        opened, _ = stack.enter_context(writing(store, lambda old: with_spec(old, spec)))
        schedule = Schedule({Status.PENDING})
        schedule.survey(opened, spec.kinds, Event())
        schedule.threads = THREADS
        return schedule

    with ExitStack() as stack:
        yield schedule_of


class SimulatedCluster:
    """It stands in for the `Dispatcher`. Each point takes `seconds`, and messages take no time."""

    is_compiling = False

    def __init__(self, seconds):
        self.now, self.points, self.bundles, self.sent = 0.0, [], 0, set()
        self._seconds, self._queued, self._running, self._order = seconds, deque(), [], count()
        self._has_news = False

    def add(self, bundle):
        self.sent.add(bundle)

    def send(self, bundles):
        self._queued.extend(bundles)
        self._has_news = bool(bundles)
        while self._queued and len(self._running) < THREADS:
            bundle, results, spent = self._queued.popleft(), [], 0.0
            for task in bundle.tasks:
                size = len(task.slots)
                results.append(Performed(Outcome.uniform(size, Status.DONE), size * self._seconds))
                self.points.extend(task.batch["gamma_bar"])
                spent += size * self._seconds
                if spent > bundle.seconds:
                    break
            heapq.heappush(self._running, (self.now + spent, next(self._order), bundle, results))

    def collect(self, _seconds):
        """Time passes only once the coordinator has nothing more to send."""
        if self._running and not self._has_news:
            self.now = self._running[0][0]
        while self._running and self._running[0][0] <= self.now:
            _, _, bundle, results = heapq.heappop(self._running)
            self.sent.remove(bundle)
            self.bundles += 1
            yield bundle, results

    def withdraw(self):
        return []

    listen = close = withdraw


def simulate(schedule, seconds):
    """The time that the real coordinator takes, its points, and the number of its bundles."""
    cluster = SimulatedCluster(seconds)
    pool = SimpleNamespace(
        threads={"worker": THREADS},
        refused={},
        active_or_checking=1,
        is_changing=False,
        watching_link=nullcontext,
        refresh=lambda _stop: None,
        poll=lambda ask_again: False,
    )
    writer = SimpleNamespace(add=lambda *_: None, save_meanwhile=lambda: None, flush=lambda: None)
    with mock.patch("sweep.coordinator.loop.Dispatcher", return_value=cluster):
        Coordinator(pool, schedule, writer, lambda _progress: None, Event()).run()
    return cluster.now, cluster.points, cluster.bundles


@pytest.mark.slow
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
