"""A store that has gone, or been replaced, never reads as one that is not computed yet."""

import itertools
import pickle
import shutil

import dask
import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.api.run import work_of_spec
from sweep.store.format.group import Group
from sweep.store.store import writing
from tests.support.specs import changed, run

SPEC = {"grid": {"N": [2, 3], "m": 1, "gamma_bar": [0.2, 0.4], "ell": 3}, "ed": {"levels": 0}}


@pytest.fixture(autouse=True)
def no_cluster():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture(scope="module")
def finished(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("identity") / "scan.zarr"
    run(SPEC, path, client)
    return path


@pytest.fixture
def own(finished, store):
    return shutil.copytree(finished, store)


def ask_for(spec, store):
    """Record the spec in the store, and compute nothing."""
    with writing(store, work_of_spec(spec, ()).amend):
        pass


@pytest.mark.parametrize("variable", ["mass", "status"])
def test_a_renamed_store_raises_until_it_is_back(own, variable):
    lazy = sweep.open(own)["ed"][variable]
    expected = lazy.values
    moved = own.rename(own.with_name("moved.zarr"))
    for copy in (lazy, pickle.loads(pickle.dumps(lazy))):
        with pytest.raises(sweep.RunError, match="moved or deleted since it was opened"):
            copy.compute()
    moved.rename(own)
    np.testing.assert_array_equal(lazy.values, expected)


def test_the_empty_mount_point_of_a_disk_is_no_store(own):
    mass = sweep.open(own)["ed"].mass
    shutil.rmtree(own)
    own.mkdir()
    with pytest.raises(sweep.RunError, match="not mounted"):
        mass.compute()


def test_a_new_store_of_the_same_spec_is_another_store(own):
    mass = sweep.open(own)["ed"].mass
    shutil.rmtree(own)
    ask_for(SPEC, own)
    with pytest.raises(sweep.RunError, match="replaced by another store"):
        mass.compute()


def test_a_copy_that_was_extended_otherwise_does_not_show_under_the_old_labels(own):
    other = shutil.copytree(own, own.with_name("other.zarr"))
    ask_for(changed(SPEC, grid={"gamma_bar": 0.6}), own)
    ask_for(changed(SPEC, grid={"gamma_bar": 0.9}), other)
    mass = sweep.open(own)["ed"].mass
    shutil.rmtree(own)
    other.rename(own)
    with pytest.raises(sweep.RunError, match="replaced by another store"):
        mass.compute()


def test_a_store_may_grow_while_it_is_open(client, own):
    mass = sweep.open(own)["ed"].mass
    expected = mass.compute()
    run(changed(SPEC, grid={"gamma_bar": 0.1}, stationary={}), own, client)
    xr.testing.assert_equal(mass, expected)


def test_a_group_that_is_deleted_after_a_first_read_raises(own):
    ask_for(changed(SPEC, grid={"N": 4}), own)
    mass = sweep.open(own)["ed"].mass
    assert mass.sel(N=4).isnull().all()
    shutil.rmtree(own / "ed")
    with pytest.raises(sweep.RunError, match="is missing"):
        mass.sel(N=2).compute()


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_copy_by_xarray_raises_too(finished, store, zarr_format):
    def write_copy(N):
        part = sweep.open(finished).sel(N=[N])
        part.to_zarr(store, mode="w", consolidated=False, zarr_format=zarr_format)

    write_copy(N=2)
    mass = sweep.open(store)["ed"].mass
    assert pickle.loads(pickle.dumps(mass)).notnull().all()
    write_copy(N=3)
    with pytest.raises(sweep.RunError, match="replaced by another store"):
        mass.compute()
    shutil.rmtree(store)
    with pytest.raises(sweep.RunError, match="moved or deleted"):
        mass.compute()


def test_a_store_on_s3_that_is_deleted_raises(client, s3, url):
    mass = run(SPEC, url, client)["ed"].mass
    prefix = url.removeprefix("s3://scans/")
    for each in s3.client().list_objects_v2(Bucket="scans", Prefix=prefix)["Contents"]:
        s3.client().delete_object(Bucket="scans", Key=each["Key"])
    with pytest.raises(sweep.RunError, match="moved or deleted"):
        mass.compute()


COMMANDS = {
    "status": sweep.status,
    "verify": sweep.verify,
    "export": lambda store: sweep.export(store, store.with_name("out.csv")),
    "merge": lambda store: sweep.merge([store], store.with_name("merged.zarr")),
}


@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
def test_a_store_that_goes_at_any_moment_of_a_command_raises(own, monkeypatch, command):
    """It goes just before the first look at its tiles, then before the second, and so on."""
    moved, looks_left = own.with_name("moved.zarr"), 0

    def after_counting(method):
        def counted(group, *arguments, **options):
            nonlocal looks_left
            if group.storage.address == str(own):
                looks_left -= 1
                if looks_left == 0:
                    own.rename(moved)
            return method(group, *arguments, **options)

        return counted

    for name in ("written_tiles", "read"):
        monkeypatch.setattr(Group, name, after_counting(getattr(Group, name)))
    for moment in itertools.count(1):
        looks_left = moment
        try:
            command(own)
        except sweep.RunError as error:
            assert "moved or deleted" in str(error)
            moved.rename(own)
        else:
            break
    assert moment > 1 and not moved.exists()
