"""A store behaves the same in xarray however it came about."""

import shutil

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import sweep
from sweep.api.run import work_of_spec
from sweep.store.reading import lazy
from sweep.store.store import writing
from tests.support.commands import chunks_read
from tests.support.specs import run

GAMMA_BAR, GAMMA = np.arange(27) / 100, np.arange(65) / 400
FIRST = GAMMA_BAR[3:25:2], GAMMA[20:33]


def spec(gamma_bar, gamma, N=2, **ed):
    grid = {"N": N, "m": 1, "gamma_bar": gamma_bar, "gamma": gamma, "ell": 3}
    return {"grid": grid, "ed": {"levels": 2, "modes": [1]} | ed}


@pytest.fixture(scope="module")
def stores(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("histories")
    run(spec(GAMMA_BAR, GAMMA), folder / "whole", client)
    run(spec(*FIRST), folder / "extended", client)
    sweep.merge([folder / "extended", folder / "whole"], folder / "merged")
    run(spec(GAMMA_BAR, GAMMA), folder / "extended", client)
    shutil.make_archive(folder / "zipped", "zip", folder, "extended")
    sweep.open(folder / "extended").to_zarr(folder / "copied", consolidated=False)
    plain = xr.open_datatree(folder / "extended", engine="zarr", consolidated=False)
    plain.to_zarr(folder / "copied unsorted", consolidated=False)
    return folder


@pytest.fixture(autouse=True)
def no_cluster():
    with dask.config.set(scheduler="synchronous"):
        yield


HISTORIES = ["extended", "merged", "zipped.zip", "copied", "copied unsorted"]
OPERATIONS = {
    "differentiate": lambda x, dim: x.differentiate(dim, edge_order=2),
    "curvefit": lambda x, dim: x.curvefit(dim, lambda t, a, b: a + b * t).curvefit_coefficients,
    "polyfit": lambda x, dim: x.polyfit(dim, 2).polyfit_coefficients,
    "integrate": lambda x, dim: x.integrate(dim),
    "interp": lambda x, dim: x.interp({dim: [0.013, 0.101]}, method="cubic"),
    "rolling": lambda x, dim: x.rolling({dim: 9}, center=True).mean(),
    "cumsum": lambda x, dim: x.cumsum(dim),
    "idxmin": lambda x, dim: abs(x - 1.1).idxmin(dim),
    "quantile": lambda x, dim: x.quantile(0.3, dim),
}


def opened(stores, history):
    return sweep.open(stores / history)["ed"].to_dataset()


@pytest.mark.parametrize("dim", ["gamma_bar", "gamma"])
@pytest.mark.parametrize("history", HISTORIES)
def test_operations_along_a_coupling(stores, history, dim):
    mass, reference = opened(stores, history).mass, opened(stores, "whole").mass
    assert mass.chunks == reference.chunks
    xr.testing.assert_allclose(mass, reference, rtol=0, atol=1e-12)
    for operation in OPERATIONS.values():
        result = operation(mass, dim)
        assert result.chunks
        xr.testing.assert_allclose(result, operation(mass.compute(), dim), rtol=0, atol=1e-10)


@pytest.mark.parametrize("dim", ["gamma_bar", "gamma"])
@pytest.mark.parametrize("history", HISTORIES)
def test_a_slice_can_be_saved(stores, tmp_path, history, dim):
    part = opened(stores, history).sel({dim: slice(0.015, 0.155)})
    part.to_zarr(tmp_path / "part.zarr", consolidated=False)
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "part.zarr", consolidated=False), part)
    part.to_netcdf(tmp_path / "part.nc", engine="h5netcdf")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "part.nc", engine="h5netcdf"), part)


@pytest.mark.thorough
@given(st.data())
def test_selections_of_selections_give_the_sorted_values(stores, data):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lazy, "CHUNK_BYTES", data.draw(st.sampled_from([3000, 20_000, 2**24])))
        ours = opened(stores, "extended").eigenvalues
    plain = xr.open_zarr(stores / "extended", group="ed", consolidated=False, chunks=None)
    expected = plain.eigenvalues.load().sortby(["gamma_bar", "gamma"])
    for dim in data.draw(st.lists(st.sampled_from(["gamma_bar", "gamma", "level"]), max_size=3)):
        if size := ours.sizes.get(dim):
            index = st.integers(-size, size - 1)
            key = data.draw(index | st.slices(size) | st.lists(index, min_size=1, max_size=3))
            ours, expected = ours.isel({dim: key}), expected.isel({dim: key})
    xr.testing.assert_equal(ours, expected)


@pytest.mark.parametrize("room", [40, 104, 169, 256, 27 * 8, 27 * 32])
def test_a_plane_too_large_for_one_chunk_is_cut_evenly(stores, monkeypatch, room):
    monkeypatch.setattr(lazy, "CHUNK_BYTES", room * 32)
    ed = opened(stores, "extended")
    assert ed.chunks == opened(stores, "whole").chunks == opened(stores, "copied").chunks
    assert np.prod(ed.eigenvalues.data.chunksize) * 16 <= room * 32
    for dim in ("gamma_bar", "gamma"):
        slope = OPERATIONS["differentiate"]
        xr.testing.assert_allclose(slope(ed.mass, dim), slope(ed.mass.compute(), dim))


def test_ten_million_points_make_few_tasks_and_a_curve_reads_only_its_chunks(store):
    axis = np.arange(3200) / 3200
    for larger in (spec(axis[1600:], axis, levels=0), spec(axis, axis, levels=0)):
        with writing(store, work_of_spec(larger, ()).amend):
            pass
    mass = sweep.open(store)["ed"].mass
    assert mass.data.npartitions < 10
    assert np.prod(mass.data.chunksize) * 8 <= lazy.CHUNK_BYTES
    tile = xr.open_zarr(store, group="ed", consolidated=False).mass.chunksizes
    for dim, along in (("gamma_bar", "gamma"), ("gamma", "gamma_bar")):
        read = sum("mass" in key for key in chunks_read(mass.sel({dim: 0.5})))
        assert read == len(tile[along]) == 13
