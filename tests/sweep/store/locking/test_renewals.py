"""A holder whose renewals fail says so, goes on trying, and does not write meanwhile."""

import errno
import os
from pathlib import Path
from unittest import mock

import pytest

from sweep import RunError
from sweep.store.locking.holder import last_holder
from sweep.store.locking.lease import Lease
from sweep.store.storage.location import storage_at
from sweep.support.patience import Patience
from tests.support.commands import wait_until


class Panic(BaseException):
    """As a library in Rust raises it."""


@pytest.fixture(autouse=True)
def quick_renewals(monkeypatch):
    monkeypatch.setattr("sweep.store.locking.lease.RENEWAL_SECONDS", 0.02)
    monkeypatch.setattr("sweep.store.locking.lease._OVERDUE_SECONDS", 0.0)


def renewals_failing(error):
    real = Path.replace

    def replace(path, target):
        if target.name.startswith("lease."):
            raise error
        return real(path, target)

    return mock.patch.object(Path, "replace", replace)


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (OSError(errno.EDQUOT, os.strerror(errno.EDQUOT)), "free some space"),
        (KeyError("unforeseen"), "cannot renew the lease of .*KeyError: 'unforeseen'"),
        (Panic("unforeseen"), "cannot renew the lease of .*Panic: unforeseen"),
    ],
)
def test_a_failed_renewal_is_told_and_stops_writes_until_one_succeeds(store, error, words):
    said, storage = [], storage_at(store)
    with Lease(storage, Patience(warn=said.append)) as lease:
        lease.storage.write("chunk", b"first")
        with renewals_failing(error):
            wait_until(lambda: said)
            with pytest.raises(RunError, match=words):
                lease.storage.write("chunk", b"unproven")
            with pytest.raises(RunError, match=words):
                lease.storage.delete("chunk")
            assert storage.read("chunk") == b"first"
            before = last_holder(storage).renewed
        wait_until(lambda: last_holder(storage).renewed != before)
        lease.storage.write("chunk", b"second")
    assert storage.read("chunk") == b"second"
    (warning,) = said
    assert "the lease was not renewed" in warning


def test_a_run_ends_once_its_renewals_have_failed_for_as_long_as_others_wait(store, monkeypatch):
    said = []
    monkeypatch.setattr("sweep.store.locking.lease.SILENCE_SECONDS", 1e6)
    with (
        Lease(storage_at(store), Patience(warn=said.append)) as lease,
        renewals_failing(KeyError("unforeseen")),
    ):
        wait_until(lambda: said)
        lease.require_held()
        monkeypatch.setattr("sweep.store.locking.lease.SILENCE_SECONDS", 0.0)
        with pytest.raises(RunError, match="cannot renew the lease"):
            lease.require_held()


def test_renewals_outlive_a_warning_that_cannot_be_shown(store):
    warn, storage = mock.Mock(side_effect=BrokenPipeError), storage_at(store)
    with Lease(storage, Patience(warn=warn)):
        with renewals_failing(KeyError("unforeseen")):
            wait_until(lambda: warn.called)
            before = last_holder(storage).renewed
        wait_until(lambda: last_holder(storage).renewed != before)


def test_a_write_after_the_release_neither_lands_nor_takes_the_lease_back(url):
    storage = storage_at(url)
    with Lease(storage) as lease:
        pass
    with pytest.raises(RunError, match="has given up the lease"):
        lease.storage.write("chunk", b"late")
    assert storage.read("chunk") is None
    assert last_holder(storage).released
