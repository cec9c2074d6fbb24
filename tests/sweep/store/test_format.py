"""A store of the first release, which every later one must open, whole, and extend."""

import json
import shutil

import google_crc32c
import numpy as np
import pytest
import xarray as xr
from numcodecs import Zstd

import sweep
from tests.support.commands import assert_same_results, counts
from tests.support.specs import FIRST_STORE, changed, computed_points, run


@pytest.fixture
def old(store):
    return shutil.copytree(FIRST_STORE, store)


def test_it_opens_whole(old):
    tree = sweep.open(old).load()
    point = {"N": 2, "m": 1, "gamma_bar": 0.5}
    ed, langevin = (tree[kind].to_dataset().sel(point).squeeze() for kind in ("ed", "langevin"))
    assert set(tree.children) == {"ed", "exceptional", "stationary", "evolution", "langevin"}
    assert tree["ed"].gamma_bar.values.tolist() == [0.5, 1]
    assert ed.eigenvalues.values[1] == pytest.approx(1.109706355 - 0.426626935j, abs=1e-8)
    assert tree["exceptional"].gamma_c.sel(point).item() == pytest.approx(0.515874427, abs=1e-8)
    assert (
        abs(langevin.particle_moment - (0.617203872 - 0.261523162j))
        < 3 * langevin.particle_moment_error
    )
    assert all(counts(old, kind) == {"done": 2} for kind in tree.children)
    assert not sweep.verify(old).keys


def test_it_extends(client, old, tmp_path):
    spec = json.loads(sweep.open(old).attrs["specs"])[0]
    larger = changed(spec, grid={"gamma_bar": [0.5, 0.75, 1]}, langevin={"realizations": 6000})
    run(larger, old, client)
    assert computed_points(old)[-1] == 4 * 1 + 3
    run(larger, tmp_path / "whole", client)
    assert_same_results(old, tmp_path / "whole")


@pytest.mark.parametrize("order", [1, -1])
def test_it_merges_with_a_store_that_has_batches(client, old, tmp_path, order):
    original = json.loads(sweep.open(old).attrs["specs"])[0]
    spec = changed(original, ed=None, exceptional=None, stationary=None, evolution=None)
    run(changed(spec, grid={"gamma_bar": 0.75}), tmp_path / "new", client)
    sweep.merge([old, tmp_path / "new"][::order], merged := tmp_path / "merged")
    larger = changed(spec, grid={"gamma_bar": [0.5, 0.75, 1]}, langevin={"realizations": 6000})
    ours = run(larger, merged, client)["langevin"].to_dataset().load()
    whole = run(larger, tmp_path / "whole", client)["langevin"].to_dataset().load()
    xr.testing.assert_equal(ours.drop_dims("batch", errors="ignore"), whole.drop_dims("batch"))
    if order == -1:  # batches that lack the older realizations are not shown
        xr.testing.assert_equal(
            ours.moment_batches, whole.moment_batches.where(ours.gamma_bar == 0.75)
        )
    run(original, merged, client)  # a spec from before the top-up still runs


def test_a_reader_needs_only_the_page_on_the_format():
    def chunk(path):
        metadata = json.loads((FIRST_STORE / path / "zarr.json").read_text())
        shape = metadata["chunk_grid"]["configuration"]["chunk_shape"]
        content = (FIRST_STORE / path / ("c" + ".0" * len(shape))).read_bytes()
        assert google_crc32c.value(content[:-4]).to_bytes(4, "little") == content[-4:]
        dtype = np.dtype(metadata["data_type"]).newbyteorder("<")
        return np.frombuffer(Zstd().decode(content[:-4]), dtype).reshape(shape)

    assert chunk("ed/gamma_bar")[:2].tolist() == [1, 0.5]
    count, real, imaginary, high, low = map(int, chunk("langevin/tally")[0, 0, 0, 0, :5])
    mean = complex(real, imaginary) / count / 2**23
    variance = (high * 2**23 + low) / count / 2**46 - abs(mean) ** 2
    assert chunk("langevin/moment").flat[0] == pytest.approx(mean)
    assert chunk("langevin/moment_error").flat[0] == pytest.approx((variance / (count - 1)) ** 0.5)
