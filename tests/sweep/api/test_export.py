import json
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep
from tests.support.commands import assert_refused, command
from tests.support.specs import SMALL, changed, run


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


@pytest.mark.slow
def test_the_command_mentions_the_split_only_after_writing_compound_types(path, tmp_path):
    def mentions(name, *options):
        result = command("export", path, "--out", tmp_path / name, *options)
        assert result.returncode == 0, result.stderr
        return "--split-complex" in result.stdout

    assert mentions("all.nc")
    assert not mentions("split.nc", "--split-complex")
    assert not mentions("real.nc", "--variable", "mass")


def test_the_split_parts_make_up_the_complex_values(path, tmp_path):
    sweep.export(path, tmp_path / "split.nc", split_complex=True)
    with xr.open_datatree(tmp_path / "split.nc", engine="h5netcdf") as found:
        for kind, name in (("ed", "eigenvalues"), ("langevin", "moment_batches")):
            values, real, imag = sweep.open(path)[kind][name], f"{name}_real", f"{name}_imag"
            xr.testing.assert_equal(found[kind][real], values.real)
            xr.testing.assert_equal(found[kind][imag], values.imag)
            assert name not in found[kind] and found[kind][imag].settings == values.settings


R_PROGRAM = """
options(warn = 2)
file <- ncdf4::nc_open(commandArgs(TRUE))
invisible(ncdf4::ncatt_get(file, 0))
for (name in c(names(file$var), names(file$dim))) {
    if (name %in% names(file$var)) ncdf4::ncatt_get(file, name)
    cat(name, sprintf("%a", as.double(ncdf4::ncvar_get(file, name))), "\\n")
}
"""


@pytest.mark.ncdf4
def test_R_reads_every_digit_of_the_split_file_without_a_warning(path, tmp_path):
    sweep.export(path, out := tmp_path / "split.nc", split_complex=True)
    (tmp_path / "read.R").write_text(R_PROGRAM)
    printed = subprocess.check_output(["Rscript", tmp_path / "read.R", out], text=True)
    assert "WARNING" not in printed
    found = {
        name: [float.fromhex(word.replace("NA", "nan")) for word in words]
        for name, *words in map(str.split, printed.splitlines())
    }
    for kind, group in sweep.open(path).children.items():
        for name, variable in group.variables.items():
            # R has the axes in reverse and the first one fastest, and so the same order.
            values = variable.values.ravel()
            is_complex = values.dtype.kind == "c"
            parts = {"_real": values.real, "_imag": values.imag} if is_complex else {"": values}
            for suffix, part in parts.items():
                np.testing.assert_array_equal(found.pop(f"{kind}/{name}{suffix}"), part)
    assert not found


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
