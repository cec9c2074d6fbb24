"""Stores on a real moto server, on loopback."""

import pytest

import sweep
from sweep.store.locking.lease import Lease
from sweep.store.storage.location import storage_at
from tests.support.commands import assert_same_results, counts, snapshot
from tests.support.specs import SMALL, changed, resume, run


def test_run_extend_repair_and_merge(client, url, store, tmp_path):
    larger = changed(grid={"gamma_bar": [0, 0.2, 0.5, 1]}, langevin={"realizations": 6000})
    run(SMALL, url, client)
    run(larger, url, client)
    storage_at(url).delete("ed/mass/c.0.0.0.0.0.0")
    assert sweep.verify(url, repair=True).points == 8
    assert counts(url, "ed") == {"pending": 8}
    resume(url, client)
    run(larger, url, client, recompute="langevin")
    run(larger, store, client)
    assert_same_results(url, store)
    sweep.merge([url], tmp_path / "fetched")
    assert_same_results(tmp_path / "fetched", store)


def test_a_plan_reads_a_store_that_is_being_written(client, url):
    run(SMALL, url, client)
    with Lease(storage_at(url)):
        changes = sweep.plan(SMALL, url)["changes"]
    assert changes["ed"]["unchanged"] == changes["langevin"]["unchanged"] == 6


def test_a_second_writer_is_refused(client, url):
    storage = storage_at(url)
    with Lease(storage), pytest.raises(sweep.InputError, match="being written by process"):
        run(SMALL, url, client)
    assert not storage.create("coordinator/lease.1", b"")


def test_a_prefix_that_holds_something_else_is_left_alone(client, url):
    storage_at(url).write("notes.txt", b"mine")
    with pytest.raises(sweep.InputError, match="no rotor-sweep store"):
        run(SMALL, url, client)
    assert storage_at(url).names("") == ["notes.txt"]


def test_a_consoles_folder_markers_are_harmless(client, url, s3):
    prefix = url.removeprefix("s3://scans/")
    for names in (["", ".DS_Store", "coordinator/"], ["ed/", "ed/status/", "ed/mass/"]):
        for name in names:
            s3.client().put_object(Bucket="scans", Key=f"{prefix}/{name}", Body=b"")
        run(SMALL, url, client, recompute="ed")
        assert counts(url, "ed") == {"done": 6}
        assert not sweep.verify(url).keys


def test_a_copy_by_xarray_gives_its_values(client, url, store, tmp_path):
    run(SMALL, store, client).to_zarr(copy := tmp_path / "copy", consolidated=False)
    for path, content in snapshot(copy).items():
        storage_at(url).write(str(path.relative_to(copy)), content)
    assert_same_results(url, store)
    with pytest.raises(sweep.InputError, match="copy that xarray has written"):
        run(SMALL, url, client)


@pytest.mark.usefixtures("s3")
def test_a_missing_bucket_is_named(client):
    with pytest.raises(sweep.InputError, match="cannot use s3://absent/scan"):
        run(SMALL, "s3://absent/scan", client)
