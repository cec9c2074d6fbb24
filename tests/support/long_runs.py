"""Kill simulations, and compare the stores that they end in."""

import signal
import subprocess
import sys
import time

import numpy as np

from sweep.store.store import Store
from tests.support.commands import wait_until

# The command, which saves so often that a test sees many states.
HASTY = (
    "from sweep.coordinator import loop; from sweep.cli.commands import main; "
    "from sweep.procedures import saved_state; "
    "saved_state.SECONDS_BETWEEN_SAVES = 0.1, 0.1; loop._SAVE_SECONDS = 0.15; main()"
)


def checkpoints(store):
    """Without their checksums, which also cover the group's generation."""
    return {path.name: path.read_bytes()[:-4] for path in store.glob("coordinator/checkpoints/*/*")}


def tallies(store):
    return {path.name: path.read_bytes() for path in store.glob("langevin/tally/c.*")}


def assert_same_bytes(store, reference, kind="averages"):
    """Reasons are numbered as they come, so their texts are compared."""
    opened = Store.open(store), Store.open(reference)
    ours, theirs = (each.groups[kind] for each in opened)
    for tile in theirs.grid.tiles():
        for name in ours.arrays.keys() - {"reason"}:
            assert ours.read(name, tile).tobytes() == theirs.read(name, tile).tobytes(), name
        texts = [np.array(x.manifest.reasons)[x.groups[kind].read("reason", tile)] for x in opened]
        np.testing.assert_array_equal(*texts)
    if kind == "averages":
        assert checkpoints(store) == checkpoints(reference) != {}


def kill_after_a_save(spec, store, client, delay, saved=checkpoints):
    """Run a spec's file, and send SIGKILL so many seconds after what is `saved` has changed."""
    words = ["run", spec, "--store", store, "--scheduler", client.scheduler.address]
    before = saved(store)
    with subprocess.Popen([sys.executable, "-c", HASTY, *words], stderr=subprocess.DEVNULL) as job:
        wait_until(lambda: saved(store) != before or job.poll() is not None)
        time.sleep(delay)
        job.kill()
    assert job.returncode in (-signal.SIGKILL, 0)
    assert saved(store) != before or job.returncode == 0
