"""Run the real command, and look at stores."""

import subprocess
import sys
import time
from contextlib import suppress
from unittest import mock

import numpy as np
import psutil
import xarray as xr

import sweep
from sweep.store.storage.folder import Folder

COMMAND = [sys.executable, "-m", "sweep"]


def command(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options
    )


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


def counts(store, kind):
    """A kind's points by status, without the zeros; empty while there is no store."""
    try:
        return {name: n for name, n in sweep.status(store)["groups"][kind].items() if n}
    except sweep.InputError:
        return {}


def saved_samples(store):
    if not counts(store, "langevin") or not (store / "langevin/zarr.json").exists():
        return 0
    return int(xr.open_zarr(store, group="langevin", consolidated=False).tally.isel(word=0).sum())


def wait_for_more_samples(store):
    before = saved_samples(store)
    wait_until(lambda: saved_samples(store) > before)


def listening_addresses(pid):
    """Those of a process and its descendants."""
    family = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    sockets = []
    for process in family:
        with suppress(psutil.NoSuchProcess):
            sockets += process.net_connections()
    return [each.laddr.ip for each in sockets if each.status == "LISTEN"]


def assert_refused(result, *words):
    assert result.returncode == 2, result.stderr
    assert result.stderr.startswith("sweep: ")
    assert "Traceback" not in result.stderr
    assert all(word in result.stderr for word in words), result.stderr


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def chunks_read(lazy):
    """The chunks that are fetched to compute an xarray object."""
    with mock.patch.object(Folder, "read", autospec=True, side_effect=Folder.read) as read:
        lazy.compute(scheduler="synchronous")
    return {call.args[1] for call in read.call_args_list if "/c." in call.args[1]}


def assert_same_results(store, reference, *, finished=True):
    """Langevin bit for bit, and the exact kinds within their tolerance.

    Of a store that is not `finished`, only the points that claim to be done are compared.
    """
    ours, theirs = (sweep.open(each).load(scheduler="synchronous") for each in (store, reference))
    assert set(ours.children) == set(theirs.children)
    for kind in ours.children:
        got, expected = (tree[kind].to_dataset().drop_vars("reason") for tree in (ours, theirs))
        expected = expected.drop_dims(expected.sizes.keys() & {"batch"} - got.sizes.keys())
        if not finished:
            done = got.status == 1
            got, expected = got.where(done), expected.reindex_like(got).where(done)
        if kind == "langevin":
            xr.testing.assert_equal(got, expected)
        else:
            xr.testing.assert_allclose(got, expected, rtol=0, atol=1e-8)
        assert not finished or np.any(got.status == 1)
