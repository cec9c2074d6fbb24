"""A disk that answers a stat with an error has not said that the file is absent.

This imitates NFS. The manual page errno(3) gives ESTALE as an error of NFS, and stat(2) gives
ENOENT and ENOTDIR for a path that does not exist.
"""

import errno
import os
import zipfile
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import pytest

import sweep
from sweep.errors import OutageError
from sweep.store.locking.lease import Lease
from sweep.store.storage.location import log_folder, storage_at
from sweep.support.patience import Patience

passing = pytest.mark.parametrize("code", [errno.ESTALE, errno.EIO], ids=["ESTALE", "EIO"])


@contextmanager
def stat_failing(code, path, times=1):
    """For the first few calls on that path, of which there must be one."""
    failures = []

    def failing(real):
        def stat(asked, **options):
            if str(asked) == str(path) and len(failures) < times:
                failures.append(asked)
                raise OSError(code, os.strerror(code))
            return real(asked, **options)

        return stat

    with mock.patch("os.stat", failing(os.stat)), mock.patch("os.lstat", failing(os.lstat)):
        yield
    assert failures


@passing
def test_a_successor_still_fences_the_run_that_it_replaces(store, code, monkeypatch):
    # The old run then has no other way to learn of its successor.
    for name in ("RENEWAL_SECONDS", "_TRUST_SECONDS", "_OVERDUE_SECONDS"):
        monkeypatch.setattr(f"sweep.store.locking.lease.{name}", 1000)
    storage = storage_at(store)
    with Lease(storage) as old:
        (scratch,) = (store / "coordinator").glob("staged.1.*")
        with stat_failing(code, scratch), Lease(storage, token=old.token) as new:
            new.storage.write("chunk", b"newer")
            with pytest.raises(sweep.RunError, match="taken over"):
                old.storage.write("chunk", b"stale")
    assert storage.read("chunk") == b"newer"


@passing
def test_a_holder_does_not_take_itself_for_replaced(store, code):
    with Lease(storage_at(store)) as lease:
        (scratch,) = (store / "coordinator").glob("staged.1.*")
        with stat_failing(code, scratch, times=2):
            assert lease.storage.read("absent") is None


def test_a_deletion_that_cannot_look_fails(store):
    storage = storage_at(store)
    storage.write("ed/chunk", b"")
    with (
        stat_failing(errno.EACCES, store / "ed"),
        pytest.raises(sweep.RunError, match="Permission denied; check the disk"),
    ):
        storage.delete("ed")


def test_nothing_lies_below_a_file(store):
    storage = storage_at(store)
    storage.write("file", b"kept")
    storage.delete("file/below")
    assert storage.read("file") == b"kept"


@passing
def test_a_link_to_a_store_is_still_resolved(store, tmp_path, code):
    store.mkdir()
    link = tmp_path / "link"
    link.symlink_to(store)
    with stat_failing(code, link, times=2):
        assert storage_at(link).address == str(store.resolve())


def test_a_store_that_may_not_be_looked_at_is_named(store):
    with (
        stat_failing(errno.EACCES, store, times=2),
        pytest.raises(sweep.InputError, match="Permission denied; check the permissions"),
    ):
        storage_at(store)


@passing
def test_a_zip_file_is_waited_for(tmp_path, code):
    path = tmp_path / "scan.zip"
    with zipfile.ZipFile(path, "w") as file:
        file.writestr("zarr.json", "{}")
    with stat_failing(code, path):
        storage = storage_at(path)
    with stat_failing(code, path):
        assert storage.read("zarr.json") == b"{}"


def test_a_stale_handle_at_the_folder_for_logs_is_an_outage(store):
    stale = OSError(errno.ESTALE, os.strerror(errno.ESTALE))
    with mock.patch.object(Path, "mkdir", side_effect=stale), pytest.raises(OutageError):
        log_folder(storage_at(store, Patience(0)))
