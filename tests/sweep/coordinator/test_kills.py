"""SIGKILL at seeded random moments. Each time, the same command must finish the job."""

import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import sweep
from tests.support.commands import COMMAND, assert_same_results, counts, wait_until
from tests.support.specs import SMALL, changed, run, write_toml

pytestmark = pytest.mark.thorough

EXTENDED = changed(
    grid={"N": [2, 3], "gamma_bar": [0, 0.2, 0.5, 1]}, langevin={"realizations": 9000}
)
# What is there before, the spec that runs, and the kinds that it recomputes.
SCENES = {
    "creation": (None, SMALL, []),
    "extension": (SMALL, EXTENDED, []),
    "recomputation": (SMALL, changed(langevin={"dt": 0.02}), ["langevin"]),
}
LONG = changed(
    grid={"N": [2, 3], "gamma_bar": {"start": 0, "stop": 1, "num": 12}},
    langevin={"realizations": 4_000_000},
)


def seeds(in_ci, in_all):
    return [*range(in_ci), *(pytest.param(s, marks=pytest.mark.slow) for s in range(in_ci, in_all))]


@pytest.fixture(scope="module", params=SCENES)
def scene(request, client, tmp_path_factory):
    """A function that runs the scene up to its n-th sync; the uninterrupted store; its syncs."""
    folder, (before, spec, recompute) = tmp_path_factory.mktemp("scene"), SCENES[request.param]
    (folder / "before").mkdir()
    if before:
        run(before, folder / "before", client)

    def play(store, last):
        shutil.copytree(folder / "before", store)
        script = [sys.executable, Path(__file__).with_name("doomed.py")]
        arguments = [
            write_toml(folder / "s.toml", spec),
            store,
            client.scheduler.address,
            str(last),
        ]
        return subprocess.run([*script, *arguments, *recompute], capture_output=True, text=True)

    syncs = int(play(folder / "whole", last=0).stdout)
    return play, folder, syncs, spec, recompute


def assert_nothing_false(store, *truths):
    """Every point that is marked done has the data of one of the stores."""
    if not counts(store, "ed"):
        return
    assert sweep.verify(store).points == 0
    settings = sweep.open(store)["langevin"].settings
    (truth, *_) = [
        each
        for each in truths
        if counts(each, "ed") and sweep.open(each)["langevin"].settings == settings
    ]
    assert_same_results(store, truth, finished=False)


@pytest.mark.parametrize("seed", seeds(3, 15))
def test_killed_while_the_store_changes(client, store, scene, seed):
    play, folder, syncs, spec, recompute = scene
    last = int(np.random.default_rng(seed).random() * syncs) + 1
    # The number of syncs varies with the timing, so a run can end before its turn comes.
    while (ended := play(store, last)).returncode == 0:
        shutil.rmtree(store)
        last = max(1, last * 3 // 4)
    assert ended.returncode == -signal.SIGKILL, ended.stderr
    assert_nothing_false(store, folder / "whole", folder / "before")
    run(spec, store, client, recompute=recompute)
    assert_same_results(store, folder / "whole")
    assert not sweep.verify(store).keys


@pytest.fixture(scope="module")
def long_run(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("long")
    run(LONG, store, client)
    return store


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_killed_three_times_by_the_clock(client, store, long_run, tmp_path, seed):
    arguments = [*COMMAND, "run", write_toml(tmp_path / "s.toml", LONG), "--store", store]
    for delay in np.random.default_rng(seed).uniform(0, [2, 5, 5]):
        with subprocess.Popen(arguments, stderr=subprocess.DEVNULL) as process:
            wait_until(store.exists)
            time.sleep(delay)
            process.kill()
        assert process.returncode in (-signal.SIGKILL, 0)
        assert_nothing_false(store, long_run)
    run(LONG, store, client)
    assert_same_results(store, long_run)
