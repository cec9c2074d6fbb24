"""What can be done to, and beside, a run that is under way."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import psutil
import pytest

import sweep
from tests.support.commands import (
    COMMAND,
    command,
    counts,
    listening_addresses,
    saved_samples,
    wait_for_more_samples,
    wait_until,
)
from tests.support.specs import ENDLESS, write_toml

# This run never saves by the clock, and prints how many samples each result brings a point to.
SAVING_ONLY_AT_THE_END = """
from sweep.cli import commands as cli
from sweep.coordinator import loop
from sweep.store.writer import Writer

def add(self, kind, tile, slots, outcome, add=Writer.add):
    add(self, kind, tile, slots, outcome)
    print(outcome.values["tally"][:, 0].max(), flush=True)

Writer.add = add
loop._SAVE_SECONDS = float("inf")
cli.main()
"""


@contextmanager
def endless_run(program, folder, store):
    arguments = [*program, "run", write_toml(folder / "s.toml", ENDLESS), "--store", store]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    process = psutil.Popen(arguments, **pipes, text=True, start_new_session=True)
    try:
        yield process
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.communicate()


@pytest.fixture
def live(tmp_path, store):
    with endless_run(COMMAND, tmp_path, store) as process:
        wait_until(lambda: saved_samples(store))
        yield process


@pytest.mark.thorough
def test_it_listens_on_loopback_keeps_writers_out_and_survives_a_worker(live, store):
    family = [live, *live.children(recursive=True)]
    listeners = listening_addresses(live.pid)
    assert len(listeners) >= 3
    assert set(listeners) == {"127.0.0.1"}

    second = command("resume", store)
    assert second.returncode == 2
    assert f"being written by process {live.pid}" in second.stderr
    assert sweep.status(store)["running"]
    assert sweep.open(store)["langevin"].moment.isnull().all()
    assert not sweep.verify(store).keys

    for worker in family[1:]:
        if worker.net_connections():
            worker.kill()
    for _ in range(2):
        wait_for_more_samples(store)
    assert counts(store, "langevin") == {"pending": 6}


@pytest.mark.thorough
def test_nothing_outlives_a_coordinator_that_is_killed(live):
    family = live.children(recursive=True)
    live.kill()
    live.communicate()
    wait_until(lambda: not any(p.is_running() and p.status() != "zombie" for p in family))


@pytest.mark.thorough
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_stops_it_and_finished_blocks_are_kept(tmp_path, store, number):
    with endless_run([sys.executable, "-c", SAVING_ONLY_AT_THE_END], tmp_path, store) as live:
        finished = next(filter(None, map(int, live.stdout)))
        workers = live.children(recursive=True)
        assert saved_samples(store) == 0
        os.killpg(live.pid, number)  # as a terminal or a batch system does
        assert "Traceback" not in live.communicate()[1]
    assert live.returncode == 130
    assert saved_samples(store) >= finished
    assert counts(store, "langevin") == {"pending": 6}
    assert not sweep.status(store)["running"]
    wait_until(lambda: not any(p.is_running() and p.status() != "zombie" for p in workers))
