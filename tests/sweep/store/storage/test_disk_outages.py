"""A shared disk that fails for a while, as NFS does."""

import errno
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import pytest

import sweep
from sweep.store.storage.location import storage_at
from sweep.support.patience import Patience
from tests.support.commands import command, saved_samples, wait_for_more_samples, wait_until
from tests.support.specs import ENDLESS, SMALL, run


def failing(method, code, applies):
    real = getattr(Path, method)

    def attempt(path, *arguments):
        if applies(path):
            raise OSError(code, os.strerror(code))
        return real(path, *arguments)

    return mock.patch.object(Path, method, attempt)


@pytest.mark.parametrize("method", ["read_bytes", "iterdir"])
def test_status_reads_again_after_a_stale_handle(client, store, method):
    run(SMALL, store, client)
    expected, seen = sweep.status(store), set()

    def is_first_time(path):
        return "coordinator" in path.parts and path not in seen and not seen.add(path)

    with failing(method, errno.ESTALE, is_first_time):
        assert sweep.status(store) == expected
    assert seen


def test_a_fault_that_cannot_heal_is_not_waited_for(store):
    with (
        failing("replace", errno.EROFS, lambda _: True),
        pytest.raises(sweep.RunError, match="Read-only file system; check the disk"),
    ):
        storage_at(store, Patience(1e6)).write("key", b"")


@pytest.mark.slow
def test_status_tells_that_a_run_waits_for_its_disk(client, store):
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run, ENDLESS, store, client)
        try:
            wait_for_more_samples(store)
            with failing("replace", errno.EIO, lambda path: store in path.parents):
                wait_until(lambda: "Waiting for the store" in command("status", store).stdout)
            wait_for_more_samples(store)
        finally:
            sweep.cancel(store)
    assert isinstance(running.exception(), KeyboardInterrupt)


@pytest.mark.thorough
def test_a_run_waits_for_a_folder_that_is_not_mounted(client, tmp_path, capsys):
    store = (mount := tmp_path / "mount") / "scan.zarr"
    with ThreadPoolExecutor(1) as pool:
        pool.submit(run, ENDLESS, store, client)
        try:
            wait_for_more_samples(store)
            before = saved_samples(store)
            mount.rename(tmp_path / "away")
            wait_until(lambda: "not mounted" in capsys.readouterr().err)
            assert not mount.exists()
            (tmp_path / "away").rename(mount)
            wait_until(lambda: saved_samples(store) > before)
        finally:
            sweep.cancel(store)
    assert not sweep.verify(store).keys


def test_a_disk_that_goes_during_a_write_leaves_its_mount_point_bare(tmp_path):
    store = (mount := tmp_path / "mount") / "scan.zarr"
    (store / "coordinator").mkdir(parents=True)
    storage = storage_at(store, Patience(0)).fenced("coordinator/staged.1.a", lambda _key: None)
    with (
        mock.patch("os.fsync", lambda _: mount.exists() and mount.rename(tmp_path / "away")),
        pytest.raises(sweep.RunError, match="not mounted"),
    ):
        storage.write("ed/mass/c.0", b"")
    assert not mount.exists()
