"""Copies that xarray has written give their values, and are never taken for a store."""

import shutil

import pytest
import xarray as xr

import sweep
from tests.support.commands import counts, snapshot
from tests.support.specs import SMALL, changed, resume, run


@pytest.fixture(scope="module")
def original(client, tmp_path_factory):
    """It is unsorted, and has points that no spec named."""
    store = tmp_path_factory.mktemp("original")
    run(SMALL, store, client)
    run(changed(grid={"gamma_bar": 0.2, "gamma": 0}), store, client)
    return store


def plain(store):
    return xr.open_datatree(store, engine="zarr", consolidated=False)


def assert_only_read(copy, original, client, message):
    before, beside = snapshot(copy), copy.parent
    for attempt in (
        lambda: sweep.status(copy),
        lambda: sweep.verify(copy, repair=True),
        lambda: resume(copy, client),
        lambda: run(SMALL, copy, client),
        lambda: run(SMALL, copy, client, recompute="ed"),
        lambda: sweep.submit(SMALL, copy),
        lambda: sweep.merge([copy], beside / "merged"),
        lambda: sweep.merge([original], copy),
        lambda: sweep.export(copy, beside / "out.csv"),
        lambda: sweep.report(copy, beside / "out.html"),
    ):
        with pytest.raises(sweep.InputError, match=message):
            attempt()
    assert snapshot(copy) == before
    assert list(beside.iterdir()) == [copy]


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("opener", [sweep.open, plain])
@pytest.mark.parametrize("selection", [{}, {"gamma_bar": [0.2, 1]}, {"gamma": 0.25}])
def test_a_copy_gives_its_values_and_is_left_alone(
    client, original, store, opener, selection, zarr_format
):
    tree = opener(original).sel(selection)
    if zarr_format == 2:  # which has other codecs
        tree = tree.map_over_datasets(xr.Dataset.drop_encoding)
    tree.to_zarr(store, zarr_format=zarr_format, consolidated=False)
    (store / ".DS_Store").touch()
    copy = sweep.open(store)
    assert copy["ed"].mass.chunks
    assert copy["ed"].status.dtype == "int8"
    xr.testing.assert_identical(copy.compute(), sweep.open(original).sel(selection).compute())
    assert_only_read(store, original, client, r"copy that xarray has written.*use the original")


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_copy_with_the_defaults_opens_also_when_zipped(original, store):
    sweep.open(original).to_zarr(store)
    zipped = shutil.make_archive(store, "zip", store.parent, store.name)
    for copy in (store, zipped):
        xr.testing.assert_identical(sweep.open(copy).compute(), sweep.open(original).compute())


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("group", [None, "ed"])
def test_a_copy_of_one_kind_is_refused(client, original, store, group, zarr_format):
    ed = sweep.open(original)["ed"].to_dataset()
    ed.to_zarr(store, group=group, zarr_format=zarr_format, consolidated=False)
    with pytest.raises(sweep.InputError, match=r"copy of one kind.*xarray.open_datatree"):
        sweep.open(store)
    assert_only_read(store, original, client, "copy of one kind")


def test_a_group_that_xarray_wrote_over_is_left_alone(client, original, store):
    ed = sweep.open(original)["ed"].to_dataset().sel(gamma=[0])
    ed.to_zarr(shutil.copytree(original, store), group="ed", mode="w", consolidated=False)
    xr.testing.assert_identical(sweep.open(store)["ed"].to_dataset(), ed)
    assert_only_read(store, original, client, "copy that xarray has written")


def test_a_store_without_the_coordinators_files_is_no_copy(original, store):
    shutil.copytree(original, store, ignore=shutil.ignore_patterns("coordinator"))
    assert counts(store, "ed") == {"done": 7}
