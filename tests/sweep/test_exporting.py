import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep
from tests.commands import assert_refused, command
from tests.sweep.specs import SMALL, changed, run


@pytest.fixture(scope="module")
def path(client, tmp_path_factory):
    """Extended to unsorted axes, with points that no spec named, and one that is skipped."""
    path = tmp_path_factory.mktemp("export") / "scan.zarr"
    run(SMALL, path, client)
    run(changed(grid={"N": [2, 30], "gamma_bar": -1, "gamma": 1}, langevin=None), path, client)
    return path


def test_csv_has_a_row_for_each_value_with_every_digit(path, tmp_path):
    result = command("export", path, "--out", tmp_path / "all.csv")
    assert (result.returncode, "Not every point" in result.stdout) == (0, True)
    exact = dict.fromkeys(("value", "imaginary"), lambda text: float(text or "nan"))
    rows, tree = pd.read_csv(tmp_path / "all.csv", converters=exact), sweep.open(path)
    for (kind, name), part in rows.groupby(["kind", "variable"]):
        expected = tree[kind][name].to_series().dropna()
        index = [part[dim].astype(tree[kind][dim].dtype) for dim in expected.index.names]
        found = (part.value + 1j * part.imaginary.fillna(0)).set_axis(index).sort_index()
        assert found.to_dict() == expected.to_dict()
    assert {"eigenvalues", "truncation_error", "particle_moment_error"} < set(rows.variable)
    (lacking,) = rows[rows.variable.isna()].itertuples()
    assert (lacking.N, lacking.status) == (30, "skipped") and "plane waves" in lacking.reason


def test_netcdf_reads_back_as_the_store(path, tmp_path):
    sweep.export(path, tmp_path / "all.nc")
    with xr.open_datatree(tmp_path / "all.nc", engine="h5netcdf") as found:
        xr.testing.assert_equal(found.load(), sweep.open(path).load())
        assert sweep.formulas.mean_field(found).notnull().any()
        assert "plane waves" in json.loads(found["ed"].reason.reasons)[1]


def test_a_choice_of_variables(path, tmp_path):
    sweep.export(path, out := tmp_path / "mass.csv", variables="mass")
    assert out.read_text().splitlines()[:2] == [
        "kind,N,m,gamma_bar,gamma,ell,mode,variable,value,imaginary,status,reason",
        "ed,2,1,0.0,0.0,inf,1,mass,1.0,,done,",
    ]
    assert np.unique(pd.read_csv(out).kind).tolist() == ["ed"]


def test_bad_requests_leave_the_old_file_alone(path, tmp_path):
    (out := tmp_path / "old.csv").write_text("old")
    assert_refused(command("export", path, "--out", out, "--variable", "mas"), "did you mean mass")
    for place, cause in [
        (tmp_path / "spec.toml", "must end in .csv or .nc"),
        (path / "inside.csv", "inside the store"),
        (tmp_path / "missing/a.csv", "cannot create"),
    ]:
        with pytest.raises(sweep.InputError, match=cause):
            sweep.export(path, place)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("old.csv", "old")]
