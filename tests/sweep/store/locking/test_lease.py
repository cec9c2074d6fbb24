import json
import os
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from unittest import mock

import pytest

from sweep import InputError, RunError
from sweep.store.locking import liveness
from sweep.store.locking.lease import Lease
from sweep.store.locking.liveness import current_holder
from sweep.store.storage.location import storage_at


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


@pytest.fixture
def renew_elsewhere(storage, monkeypatch):
    """As a holder on another host would, whose clock is off by some seconds."""
    monkeypatch.setattr(liveness, "_GLANCE_SECONDS", 0.5)
    monkeypatch.setattr(liveness, "SILENCE_SECONDS", 2.0)
    with Lease(storage):
        record = json.loads(storage.read("coordinator/lease.1"))

    def renew(offset):
        changes = {"host": "elsewhere", "renewed": time.time() + offset}
        storage.write("coordinator/lease.1", json.dumps(record | changes).encode())

    return renew


@pytest.mark.thorough
@pytest.mark.parametrize("offset", [-61, 61, -86400])
def test_a_holder_on_another_host_counts_while_it_renews(storage, renew_elsewhere, offset):
    renew_elsewhere(offset)
    with ThreadPoolExecutor(1) as pool:
        looking = pool.submit(current_holder, storage)
        while not wait([looking], 0.1).done:
            renew_elsewhere(offset)
    assert looking.result().host == "elsewhere"
    assert current_holder(storage) is None


def test_a_holder_that_was_found_silent_counts_again_when_it_renews(storage, renew_elsewhere):
    renew_elsewhere(0)
    assert current_holder(storage) is None
    test_a_holder_on_another_host_counts_while_it_renews(storage, renew_elsewhere, 0)


def test_a_holder_that_was_replaced_changes_nothing(storage):
    with Lease(storage) as old:
        old.storage.write("ed/chunk", b"first")
        with Lease(storage, token=old.token) as new:
            new.storage.write("ed/chunk", b"newer")
            for change in (
                lambda: old.storage.write("ed/chunk", b"stale"),
                lambda: old.storage.delete("ed"),
                old.renew,
            ):
                with pytest.raises(RunError, match="taken over"):
                    change()
    assert storage.read("ed/chunk") == b"newer"


def test_a_write_that_was_suspended_just_before_its_rename_is_void(storage):
    def be_replaced_meanwhile(_descriptor):
        fsync.side_effect = None
        with Lease(storage, token=old.token) as new:
            new.storage.write("chunk", b"newer")

    with (
        mock.patch("sweep.store.locking.lease.RENEWAL_SECONDS", 1000),
        Lease(storage) as old,
        mock.patch("os.fsync", side_effect=be_replaced_meanwhile) as fsync,
        pytest.raises(RunError, match="taken over"),
    ):
        old.storage.write("chunk", b"stale")
    assert storage.read("chunk") == b"newer"


def test_a_holder_learns_that_it_was_replaced(storage):
    with Lease(storage) as lease:
        lease.confirm()
        storage.create("coordinator/lease.2", b"{}")
        with pytest.raises(RunError, match="taken over"):
            lease.confirm()
