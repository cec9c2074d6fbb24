import json
import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from sweep import InputError, RunError
from sweep.store.lease import Lease
from sweep.store.liveness import SILENCE_SECONDS, current_holder
from sweep.store.storage import storage_at


@pytest.fixture
def storage(store):
    return storage_at(store)


def test_of_many_at_once_exactly_one_gets_it(storage):
    def attempt(_):
        with suppress(InputError):
            return Lease(storage).__enter__()

    for _ in range(10):
        with ThreadPoolExecutor(8) as pool:
            (winner,) = filter(None, list(pool.map(attempt, range(8))))
        assert current_holder(storage).pid == os.getpid()
        winner.__exit__()
        assert current_holder(storage) is None


@pytest.mark.parametrize(("silence", "alive"), [(5, True), (SILENCE_SECONDS + 5, False)])
def test_a_holder_on_another_host_counts_until_it_falls_silent(storage, silence, alive):
    with Lease(storage):
        lease = json.loads(storage.read("coordinator/lease.1"))
    lease |= {"host": "elsewhere", "renewed": time.time() - silence}
    storage.write("coordinator/lease.1", json.dumps(lease).encode())
    assert bool(current_holder(storage)) == alive


def test_a_holder_learns_that_it_was_replaced(storage):
    with Lease(storage) as lease:
        lease.confirm()
        storage.create("coordinator/lease.2", b"{}")
        with pytest.raises(RunError, match="taken over"):
            lease.confirm()
