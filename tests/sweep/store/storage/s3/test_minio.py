"""Real processes on a real MinIO."""

import os
import signal
import sys

import pytest

from tests.support.commands import assert_same_results, wait_until
from tests.support.specs import ENDLESS, SMALL, changed, run, write_toml
from tests.sweep.store.storage.s3.minio import BUCKET, minio_server

pytestmark = pytest.mark.minio

LARGER = changed(grid={"gamma_bar": [0, 0.2, 0.5, 1]}, langevin={"realizations": 6000})
LIFE_OF_A_SWEEP = f"""
import sys, sweep
from sweep.clusters.local import local_cluster
from sweep.store.storage.location import storage_at

url, fetched = sys.argv[1:]
with local_cluster(workers=1) as client:
    sweep.run({SMALL}, url, client, progress=False)
    sweep.run({LARGER}, url, client, progress=False)
    assert not sweep.verify(url).keys
    storage_at(url).delete("ed/mass/c.0.0.0.0.0.0")
    assert sweep.verify(url, repair=True).points == 8
    sweep.run({LARGER}, url, client, progress=False, recompute="langevin")
assert not sweep.verify(url).keys
sweep.merge([url], fetched)
"""

# Each contender tries for the leases of several stores, in step with the other.
CONTENDER = """
import sys, time
from contextlib import ExitStack, suppress
from pathlib import Path
from sweep import InputError
from sweep.store.locking.lease import Lease
from sweep.store.storage.location import storage_at

url, folder, name, rounds = sys.argv[1:]

def meet(step):
    Path(folder, f"{step}.{name}").touch()
    while len(list(Path(folder).glob(f"{step}.*"))) < 2:
        time.sleep(0.001)

for number in range(int(rounds)):
    storage = storage_at(f"{url}/{number}")
    storage.names("")
    meet(f"before-{number}")
    with ExitStack() as stack:
        with suppress(InputError):
            stack.enter_context(Lease(storage)).storage.write(f"winner.{name}", b"")
        meet(f"after-{number}")
"""

# The command, as on a host of another name, and with less patience for a silent holder.
COMMAND_ELSEWHERE = """
import runpy, socket, sys
from sweep.store.locking import liveness

socket.sethostname("localhost")
liveness.SILENCE_SECONDS = float(sys.argv.pop(1))
runpy.run_module("sweep", run_name="__main__")
"""

# The write is held up between the check of the lease and the request.
LATE_WRITER = """
import os, signal, sys
from sweep.store.storage.location import storage_at

calls = []

def check(key):
    calls.append(key)
    if len(calls) == 2:
        os.kill(os.getpid(), signal.SIGSTOP)
    if len(calls) == 3:
        sys.exit("checked again")

storage = storage_at(sys.argv[1]).fenced("scratch", check)
storage.write("chunk", b"first")
storage.write("chunk", b"stale")
"""


@pytest.fixture(scope="module")
def minio(tmp_path_factory):
    with minio_server(tmp_path_factory.mktemp("minio")) as server:
        yield server


def output_of(process, status=0):
    assert process.wait() == status, process.log.read_text()
    return process.log.read_text()


def test_a_sweep_is_extended_verified_and_recomputed_in_another_region(minio, client, tmp_path):
    arguments = (f"s3://{BUCKET}/life", tmp_path / "fetched")
    process = minio.python(LIFE_OF_A_SWEEP, *arguments, AWS_DEFAULT_REGION="us-west-2")
    assert "the server of" not in output_of(process)
    run(LARGER, tmp_path / "reference", client)
    assert_same_results(tmp_path / "fetched", tmp_path / "reference")


def test_of_two_writers_that_start_at_once_exactly_one_writes(minio, tmp_path):
    rounds, url = 10, f"s3://{BUCKET}/race"
    for process in [minio.python(CONTENDER, url, tmp_path, name, rounds) for name in "ab"]:
        output_of(process)
    won = [key.partition("/")[0] for key in minio.versions("race") if "/winner." in key]
    assert sorted(map(int, won)) == list(range(rounds))


def test_a_second_run_is_refused_and_a_replaced_one_changes_nothing(minio, tmp_path):
    options = ("--store", f"s3://{BUCKET}/replaced", "--workers", 1)
    endless = write_toml(tmp_path / "endless.toml", ENDLESS)
    exact = write_toml(tmp_path / "exact.toml", changed(langevin=None, record=None))
    old = minio.start(sys.executable, "-m", "sweep", "run", endless, *options)

    def has_saved():
        assert old.poll() is None, old.log.read_text()
        return any(key.startswith("langevin/tally/c") for key in minio.versions("replaced"))

    wait_until(has_saved)
    second = minio.python(COMMAND_ELSEWHERE, 60, "run", exact, *options)
    assert f"is being written by process {old.pid}" in output_of(second, status=2)

    os.killpg(old.pid, signal.SIGSTOP)
    successor = minio.python(COMMAND_ELSEWHERE, 7, "run", exact, *options)
    assert "6 of 6 points" in output_of(successor, status=1)  # the ensembles stay pending
    before = minio.versions("replaced")
    assert any(key.startswith("ed/mass/c") for key in before)

    os.killpg(old.pid, signal.SIGCONT)
    assert "another run has taken over" in output_of(old, status=1)
    after = minio.versions("replaced")
    # A renewal that was under way may bring the old lease back, which no longer counts.
    after.pop("coordinator/lease.1", None)
    assert after == before


def test_a_write_that_was_suspended_after_its_check_is_refused(minio):
    writer, place = minio.python(LATE_WRITER, f"s3://{BUCKET}/late"), {"Bucket": BUCKET}
    _, status = os.waitpid(writer.pid, os.WUNTRACED)
    assert os.WIFSTOPPED(status), writer.log.read_text()
    minio.ask(lambda client: client.put_object(**place, Key="late/chunk", Body=b"newer"))
    writer.send_signal(signal.SIGCONT)
    assert "checked again" in output_of(writer, status=1)
    kept = minio.ask(lambda client: client.get_object(**place, Key="late/chunk")["Body"].read())
    assert kept == b"newer"
