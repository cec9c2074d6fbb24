"""Runs on a scheduler that someone else has started."""

import asyncio
import json
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client
from threadpoolctl import threadpool_info

import sweep
from sweep.clusters.options import choose
from tests.support.commands import (
    assert_refused,
    assert_same_results,
    command,
    counts,
    saved_samples,
    wait_for_more_samples,
    wait_until,
)
from tests.support.specs import ENDLESS, SMALL, changed, run, write_toml
from tests.sweep.clusters.servers import OTHER_REVISION, WITHOUT_PACKAGE, kill, tls_flags

pytestmark = pytest.mark.thorough


@pytest.fixture
def spec(tmp_path):
    return write_toml(tmp_path / "small.toml", SMALL)


@pytest.mark.slow
def test_workers_come_and_go_and_so_does_the_scheduler(
    servers, store, tmp_path, long_spec, reference
):
    spec, scheduler = write_toml(tmp_path / "long.toml", long_spec), servers.scheduler()
    running = servers.sweep("run", spec, "--store", store, "--scheduler", scheduler.file)
    wait_until(lambda: "waiting for workers" in running.log.read_text())
    spec.unlink()

    first, second = servers.worker(scheduler), servers.worker(scheduler)
    wait_for_more_samples(store)
    kill(first)
    wait_for_more_samples(store)
    kill(second)
    servers.worker(scheduler, name="late", preamble=OTHER_REVISION)
    wait_until(lambda: "has revision 99 of [langevin]" in running.log.read_text())
    assert "worker late-" in running.log.read_text()
    wait_until(lambda: "waiting for workers, 1 refused" in command("status", store).stdout)

    servers.worker(scheduler)
    wait_for_more_samples(store)
    kill(scheduler)
    wait_until(lambda: "Waiting for the Dask scheduler" in command("status", store).stdout)
    assert counts(store, "langevin")["pending"] > 0 < saved_samples(store)

    servers.worker(servers.scheduler(file=scheduler.file), threads=2)
    assert running.wait(timeout=300) == 0, running.log.read_text()
    assert "Traceback" not in running.log.read_text()
    assert_same_results(store, reference)


def test_a_scheduler_that_stays_away_ends_the_run(servers, store, tmp_path):
    scheduler, spec = servers.scheduler(), write_toml(tmp_path / "s.toml", ENDLESS)
    arguments = ["--store", store, "--scheduler", scheduler.address, "--patience", "2s"]
    running = servers.sweep("run", spec, *arguments)
    wait_until(lambda: "waiting for workers" in running.log.read_text())
    kill(scheduler)
    assert running.wait(timeout=120) == 1
    assert "Traceback" not in running.log.read_text()
    assert "an error: gave up waiting for the Dask scheduler" in command("status", store).stdout


@pytest.mark.slow
def test_no_point_is_blamed_when_the_only_worker_leaves_again_and_again(servers, store, tmp_path):
    scheduler, spec = servers.scheduler(), write_toml(tmp_path / "s.toml", ENDLESS)
    servers.sweep("run", spec, "--store", store, "--scheduler", scheduler.address)
    for _ in range(5):
        worker = servers.worker(scheduler)
        wait_for_more_samples(store)
        worker.terminate()
        wait_until(lambda: sweep.status(store)["writer"]["workers"] == 0)
    assert counts(store, "langevin") == {"pending": 6}


def test_unfit_workers_are_refused_by_name_and_get_no_task(servers, spec, store, client, tmp_path):
    scheduler = servers.scheduler()
    servers.worker(scheduler, name="bare", preamble=WITHOUT_PACKAGE)
    arguments = ["run", spec, "--store", store, "--scheduler", scheduler.address]
    assert_refused(command(*arguments), "worker bare-1", "has no rotor-sweep", "install")
    assert not store.exists()

    servers.worker(scheduler, name="newer", preamble=OTHER_REVISION)
    servers.worker(scheduler, preamble="import numpy, platform; platform.python_version = str")
    with Client(scheduler.address, set_as_default=False) as theirs:
        assert command(*arguments).returncode == 0
        executed = theirs.run(lambda dask_worker: dask_worker.state.executed_count)
        (fit,) = [address for address, count in executed.items() if count]
        assert theirs.run(lambda dask_worker: dask_worker.name)[fit].startswith("fit")
        pools = theirs.run(threadpool_info, workers=[fit])[fit]
    assert {pool["num_threads"] for pool in pools} == {1}
    (record,) = json.loads(sweep.open(store).attrs["runs"])
    assert record["worker_versions"] == [record["versions"] | {"python": ""}]
    run(SMALL, tmp_path / "local.zarr", client)
    assert_same_results(store, tmp_path / "local.zarr")


def test_tls_admits_the_right_certificate_only(servers, spec, store, tmp_path):
    right = tls_flags(tmp_path / "right")
    scheduler = servers.scheduler(*right)
    servers.worker(scheduler, *right)
    arguments = ["run", spec, "--store", store, "--scheduler"]
    attempts = [
        ([scheduler.address, *tls_flags(tmp_path / "stranger")], "TLS handshake"),
        ([scheduler.address, *tls_flags(tmp_path / "unsigned", trusting=right)], "TLS handshake"),
        ([scheduler.address.replace("tls", "tcp")], "for TLS write tls://"),
    ]
    with ThreadPoolExecutor() as pool:
        results = pool.map(lambda attempt: command(*arguments, *attempt[0]), attempts)
    for result, (_, cause) in zip(results, attempts, strict=True):
        assert_refused(result, cause)
    assert not store.exists()

    assert command(*arguments, scheduler.address, *right).returncode == 0
    assert not any(b"PRIVATE" in p.read_bytes() for p in store.rglob("*") if p.is_file())
    with pytest.raises(sweep.InputError, match="needs certificates"):
        sweep.submit(spec, store, scheduler=scheduler.address)
    with pytest.raises(sweep.InputError, match="key must be that of the certificate"):
        files = {"tls_ca_file": right[1], "tls_cert": right[3]}
        other_key = tmp_path / "stranger/key.pem"
        sweep.submit(spec, store, scheduler=scheduler.address, **files, tls_key=other_key)


def test_a_closed_port_is_named(spec, store):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        assert_refused(command("run", spec, "--store", store, "--scheduler", address), address)
    assert not store.exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"scheduler": "missing.json"}, "neither an address"),
        ({"scheduler": __file__}, "no JSON with a scheduler's address"),
        ({"scheduler": "~nobody-at-all/s.json"}, "neither an address"),
        ({"scheduler": "http://127.0.0.1:8787"}, "write tcp://HOST:PORT"),
        ({"scheduler": "tcp://127.0.0.1"}, "write tcp://HOST:PORT"),
        ({"scheduler": "127.0.0.1:99999"}, "write tcp://HOST:PORT"),
        ({"scheduler": "tcp://me:secret@127.0.0.1:1"}, "^a scheduler's address has no user"),
        ({"scheduler": "tcp://127.0.0.1:1", "tls": (__file__, None, None)}, "not encrypted"),
        ({"scheduler": "127.0.0.1:1", "tls": ("missing.pem", None, None)}, "cannot read"),
        ({"scheduler": "127.0.0.1:1", "workers": 2}, "workers and scheduler each say"),
        ({"tls": (__file__, None, None)}, "give its address too"),
    ],
)
def test_a_bad_choice_of_cluster(arguments, cause):
    with pytest.raises(sweep.InputError, match=cause):
        choose(**arguments)


def test_two_sweeps_share_a_client_from_inside_an_event_loop(client, tmp_path):
    specs = {"a": SMALL, "b": changed(langevin={"seed": 1})}

    async def as_in_jupyter(name):
        return run(specs[name], tmp_path / name, client)

    client.get_task_stream(count=1)  # starts the recording
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda name: asyncio.run(as_in_jupyter(name)), specs))
    assert client.status == "running"
    assert {task["key"][0] for task in client.get_task_stream()} == {"ed_N2_m1", "langevin_N2_m1"}
    for name, spec in specs.items():
        run(spec, tmp_path / f"{name}-alone", client)
        assert_same_results(tmp_path / name, tmp_path / f"{name}-alone")
