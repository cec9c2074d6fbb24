"""Hand bundles to Dask, and fetch what becomes of them."""

import asyncio
import operator
import pickle
import time
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import partial
from math import inf
from queue import Empty, SimpleQueue
from typing import Any, cast

import cloudpickle
import dask
from distributed import Future

from sweep.coordinator.bundles import Bundle
from sweep.coordinator.enlisting import WHOLE_WORKER
from sweep.coordinator.notices import COMPILING, Notice, Orders
from sweep.coordinator.performing import Call, Performed, perform_bundle
from sweep.coordinator.task import Task
from sweep.coordinator.worker_pool import WorkerPool

Result = list[Performed] | Exception

# While the store is the slower side, all but so many large results wait on their workers.
_LARGE_BYTES, _MOST_FETCHED = 1e5, 16
_COMPILING_NOTICE_LASTS = 1.5  # seconds; such notices come every second
_GATHERING_SECONDS_PER_BUNDLE = 1e-4


class Dispatcher:
    def __init__(self, pool: WorkerPool, timeout_of: Callable[[Task], float]) -> None:
        self._pool, self._timeout_of = pool, timeout_of
        self._topic = f"rotor-sweep-{uuid.uuid4().hex}"
        self._bundles: dict[str, Bundle] = {}
        self._futures: dict[str, Future[Any]] = {}
        self._arrivals: SimpleQueue[tuple[str, Result]] = SimpleQueue()
        self._last_compiling = -inf

    @property
    def is_compiling(self) -> bool:
        """Whether any worker is compiling its kernels."""
        return time.monotonic() - self._last_compiling < _COMPILING_NOTICE_LASTS

    @property
    def sent(self) -> Collection[Bundle]:
        """The bundles whose results have not been collected."""
        return self._bundles.values()

    def listen(self) -> None:
        """Listen for the workers' notices. A new connection needs this again."""
        self._fetching = asyncio.Semaphore(_MOST_FETCHED)
        self._pool.client.subscribe_topic(self._topic, self._take_notice)

    def add(self, bundle: Bundle) -> None:
        self._bundles[bundle.key] = bundle

    def send(self, bundles: Collection[Bundle]) -> None:
        """Send bundles that were added, in as few messages as can be."""
        for is_watched in {bundle.is_watched for bundle in bundles}:
            graph = dict(self._entry(each) for each in bundles if each.is_watched == is_watched)
            resources = {self._pool.resource: WHOLE_WORKER if is_watched else 1}
            # A saved state makes a task large on purpose, and Dask would warn of that.
            with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
                # By default, Dask would let bundles overtake those of up to a minute before.
                futures = self._pool.client.get(
                    graph, [*graph], sync=False, resources=resources, fifo_timeout="0s"
                )
            for (_, key), future in zip(graph, futures, strict=True):
                self._futures[key] = future
                self._pool.in_background(self._fetch(self._bundles[key], future))

    def collect(self, seconds: float) -> Iterator[tuple[Bundle, Result]]:
        """What has arrived, or else what arrives first within that time."""
        if seconds and self._arrivals.qsize() < _MOST_FETCHED:
            # On a large cluster results are left to gather, so that one message replaces many.
            time.sleep(min(len(self._bundles) * _GATHERING_SECONDS_PER_BUNDLE, seconds))
        with suppress(Empty):
            for _ in range(max(1, self._arrivals.qsize())):
                key, result = self._arrivals.get(timeout=seconds)
                bundle = self._bundles.pop(key, None)
                if bundle:
                    del self._futures[key]
                    yield bundle, result

    def withdraw(self) -> list[Bundle]:
        for future in self._futures.values():
            future.release()  # which also ends its fetch
        withdrawn, self._bundles, self._futures = [*self._bundles.values()], {}, {}
        return withdrawn

    def close(self) -> None:
        self.withdraw()
        if self._pool.client.status == "running":
            with suppress(Exception):  # Dask has no narrower class for a client that is closing
                self._pool.client.unsubscribe_topic(self._topic)

    def restart(self, worker: str) -> None:
        scheduler = cast(Any, self._pool.client.scheduler)
        self._pool.in_background(
            scheduler.restart_workers(workers=[worker], on_error="return", stimulus_id=self._topic)
        )

    def _entry(self, bundle: Bundle) -> tuple[tuple[str, str], Any]:
        calls = [self._call(task) for task in bundle.tasks]
        orders = Orders(self._topic, bundle.key, bundle.seconds, bundle.is_watched)
        # Pickled, so that the scheduler need not have this package. Dask is slow to hash `bytes`.
        call = bytearray(cloudpickle.dumps(partial(perform_bundle, calls, orders)))
        key = _dashboard_label(bundle.tasks[0]), bundle.key
        return key, (operator.call, (pickle.loads, call))

    def _call(self, task: Task) -> Call:
        kind = task.work.kind
        batch = kind.for_worker(task.batch)
        return Call(kind.compute, batch, task.allowance_to_send, self._timeout_of(task))

    async def _fetch(self, bundle: Bundle, future: Future[Any]) -> None:
        """Dask's `as_completed` drops a future that fails mid-fetch."""
        try:
            if bundle.nbytes > _LARGE_BYTES:
                await future.exception()  # which only waits for its end
                async with self._fetching:
                    while self._arrivals.qsize() > _MOST_FETCHED and bundle.key in self._bundles:
                        await asyncio.sleep(0.02)
                    result = await future
            else:
                result = await future
            self._arrivals.put((bundle.key, result))
        except Exception as error:
            self._arrivals.put((bundle.key, error))
        finally:
            # A future that is kept would be computed again if its worker died.
            future.release()

    def _take_notice(self, event: tuple[float, Any]) -> None:
        if event[1] == COMPILING:
            self._last_compiling = time.monotonic()
            return
        notice = Notice(*event[1])
        bundle = self._bundles.get(notice.key)
        if bundle:
            bundle.worker = notice.worker
            bundle.since = time.monotonic() - notice.age
            bundle.current = None if notice.task is None else bundle.tasks[notice.task]


def _dashboard_label(task: Task) -> str:
    """Dask's dashboard groups tasks by this, such as ed_N3_m1."""
    entry, words = task.work.entry, [task.work.kind.name]
    for (name, axis), chunk in zip(entry.axes.items(), entry.chunks, strict=True):
        if axis.type == "whole" and not axis.is_cutoff and chunk == 1:
            words.append(f"{name}{task.batch[name][0]}")
    return "_".join(words)
