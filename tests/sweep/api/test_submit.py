"""Runs that are detached, watched and cancelled."""

import json
import os
import pty
import shlex
import signal
import subprocess

import psutil
import pytest

import sweep
from sweep.store.locking.lease import Lease
from sweep.store.storage.location import storage_at
from tests.support.commands import (
    COMMAND,
    assert_refused,
    assert_same_results,
    command,
    listening_addresses,
    saved_samples,
    wait_for_more_samples,
    wait_until,
)
from tests.support.specs import ENDLESS, SMALL, changed, run, write_toml


@pytest.fixture(autouse=True)
def nothing_left_running(store):
    yield
    if (store / "zarr.json").exists():
        sweep.cancel(store)


@pytest.mark.thorough
def test_a_submitted_run_outlives_its_shell(tmp_path, store, client, private_folder):
    left_by_other_tests = set(private_folder.glob("*"))
    spec = write_toml(tmp_path / "s.toml", SMALL)
    (tmp_path / "tasks.py").write_text("raise SystemExit('a file of the user')")
    submit = [COMMAND[0], "-P", *COMMAND[1:], "submit", spec.name, "--store", store.name]
    terminal, theirs = pty.openpty()
    shell = subprocess.Popen(
        ["bash", "-c", f"{shlex.join(submit)}; echo returned; sleep 600"],
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        cwd=tmp_path,
        start_new_session=True,
    )
    shown = b""
    while b"returned" not in shown:
        shown += os.read(terminal, 4096)
    assert b"Submitted as process" in shown
    spec.unlink()
    os.close(terminal)
    os.close(theirs)
    os.killpg(shell.pid, signal.SIGHUP)
    assert shell.wait() == -signal.SIGHUP
    assert sweep.status(store)["running"]

    watched = command("status", store, "--watch", "--json")
    reports = list(map(json.loads, watched.stdout.splitlines()))
    assert (watched.returncode, reports[-1]["running"]) == (0, False)
    (log,) = store.glob("coordinator/logs/*")
    assert reports[-1]["last_run"]["log"] == str(log)
    assert "12 of 12 points" in log.read_text()
    assert set(private_folder.iterdir()) <= left_by_other_tests
    run(SMALL, tmp_path / "local.zarr", client)
    assert_same_results(store, tmp_path / "local.zarr")
    assert not sweep.verify(store).keys


@pytest.mark.slow
def test_watch_and_cancel_from_another_shell(store):
    started = sweep.submit(ENDLESS, store, workers=1)
    with pytest.raises(sweep.InputError, match=f"being written by process {started['pid']}"):
        sweep.submit(None, store)
    watching = subprocess.Popen([*COMMAND, "status", store, "--watch"], stdout=subprocess.PIPE)
    wait_for_more_samples(store)
    assert set(listening_addresses(started["pid"])) == {"127.0.0.1"}
    family, before = psutil.Process(started["pid"]).children(recursive=True), saved_samples(store)

    assert "Stopped" in command("cancel", store).stdout
    assert not sweep.status(store)["running"]
    assert saved_samples(store) >= before
    wait_until(lambda: not any(p.is_running() and p.status() != "zombie" for p in family))
    shown = watching.communicate()[0].decode()
    assert all(text in shown for text in ("1 worker, about", " left", "Not running"))
    assert "No run" in command("cancel", store).stdout

    again = sweep.submit(None, store, workers=1)  # the old cancellation must not stop it
    wait_for_more_samples(store)
    os.killpg(again["pid"], signal.SIGKILL)
    wait_until(lambda: not sweep.status(store)["running"])
    assert "The last run was killed" in command("status", store).stdout


def test_a_run_can_be_cancelled_before_it_has_begun(store):
    started = sweep.submit(ENDLESS, store)
    assert sweep.cancel(store)
    wait_until(lambda: not psutil.pid_exists(started["pid"]))
    assert saved_samples(store) == 0


def test_an_heir_never_takes_the_lease_of_another(store):
    with Lease(storage_at(store)), pytest.raises(sweep.InputError, match="cancelled or replaced"):
        Lease(storage_at(store), token="other").__enter__()


def test_bad_input_is_refused_before_anything_is_detached(tmp_path, store):
    spec = write_toml(tmp_path / "s.toml", changed(grid={"N": 1}))
    assert_refused(command("submit", spec, "--store", store), "N must be at least 2")
    assert_refused(command("submit", "--store", store), "no store")
    assert not store.exists()
