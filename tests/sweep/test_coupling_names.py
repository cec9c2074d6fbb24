"""A coupling works in the same way whatever its name, even one that means something else."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import sweep
import tasks
from sweep import formulas, plots
from sweep.datasets.renaming import with_couplings_renamed
from tests.support.commands import counts
from tests.support.specs import changed, run

MATRIX = [[0, 1], [-0.5, 0]]
# Of what plots and formulas make along the way, and of arguments of theirs or of xarray's.
IN_PLOTS = """y error modulus exact prediction residual misfit real_part linear_mass
row ax self data dim method drop tolerance lambda"""
IN_STORES = ["row", "self", "index", "long_name", "moment_real", "keys", "ed", "tolerance"]


def spec_with(*names):
    """The first of the couplings varies."""
    grid = {"N": 2, "m": 1, "gamma_bar": [0.5, 1], "D": 2} | dict.fromkeys(names, 0)
    return {
        "grid": grid | {names[0]: [0, 0.5]},
        "couplings": dict.fromkeys(names, MATRIX),
        "ed": {"levels": 0, "modes": [1]},
        "evolution": {},
        "record": {"times": [0.1, 0.2], "modes": [1]},
    }


@pytest.fixture(scope="module")
def groups(client, tmp_path_factory):
    spec = changed(
        spec_with("chase"),
        ed={"levels": 2},
        exceptional={},
        langevin={"realizations": 200},
        averages={"duration": 50, "replicas": 8},
    )
    tree = run(spec, tmp_path_factory.mktemp("names") / "scan.zarr", client).load()
    return {kind: group.to_dataset() for kind, group in tree.children.items()}


def drawings(groups, name):
    """The labels and the numbers of each plot, with the coupling `chase` under another name."""
    data = {kind: with_couplings_renamed(x, {"chase": name}) for kind, x in groups.items()}
    ed, found = data["ed"], []
    for plot, *arguments in (
        (plots.masses, ed, name),
        (plots.residuals, ed),
        (plots.spectrum, ed, name),
        (plots.curves, formulas.linear_mass(ed), name),
        (plots.gamma_c, data["exceptional"], name),
        (plots.relaxation, data["langevin"], data["evolution"]),
        (plots.error_bars, data["averages"], "order", name),
        (plots.phase_diagram, data["averages"]),
    ):
        ax = plot(*arguments, ax=Figure().subplots())
        own_label = r"$\mathrm{" + name.replace("_", r"\_") + "}"
        labels = [x.replace(own_label, "$c") for x in (ax.get_xlabel(), ax.get_ylabel())]
        assert ax.has_data()
        found.append((labels, [line.get_xydata() for line in ax.lines]))
    return found


@pytest.fixture(scope="module")
def plain_drawings(groups):
    return drawings(groups, "chase")


@pytest.mark.parametrize("name", IN_PLOTS.split())
def test_plots_do_not_depend_on_the_name(groups, plain_drawings, name):
    np.testing.assert_equal(drawings(groups, name), plain_drawings)


@pytest.mark.parametrize("name", ["keys", "data_vars"])
def test_a_name_that_misleads_xarray_gets_an_underscore(groups, name):
    ed = groups["ed"].sel(gamma_bar=1)
    ax = plots.masses(with_couplings_renamed(ed, {"chase": name}), ax=Figure().subplots())
    plain = plots.masses(ed, ax=Figure().subplots())
    assert ax.get_xlabel().endswith(r"\_}/D$")
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), plain.lines[0].get_xydata())


def test_a_store_is_merged_counted_and_exported(client, tmp_path):
    spec, merged = spec_with(*IN_STORES), tmp_path / "merged.zarr"
    run(spec, tmp_path / "first.zarr", client)
    run(changed(spec, grid={"row": 1}), tmp_path / "second.zarr", client)
    sweep.merge([tmp_path / "first.zarr", tmp_path / "second.zarr"], merged)
    assert counts(merged, "ed") == {"done": 6}
    tree = sweep.open(merged).load()
    expected = tasks.ed(2, 1, 1.0, D=2, couplings={"c": MATRIX}, c=1, modes=[1]).mass[0]

    sweep.export(merged, tmp_path / "all.csv")
    rows = pd.read_csv(tmp_path / "all.csv")
    assert set(IN_STORES) < set(rows.columns)
    chosen = (rows["variable"] == "mass") & (rows["row"] == 1) & (rows["gamma_bar"] == 1)
    assert rows["value"][chosen].item() == pytest.approx(expected, abs=4e-8)

    sweep.export(merged, tmp_path / "all.nc", split_complex=True)
    with xr.open_datatree(tmp_path / "all.nc", engine="h5netcdf") as exported:
        xr.testing.assert_equal(exported["ed"]["mass"], tree["ed"]["mass"])
        split = exported["evolution"]["moment_real"]
        np.testing.assert_array_equal(split, tree["evolution"]["moment"].real)
        assert "moment_real_" in split.dims and split.attrs["long_name"].startswith("real part")


def test_a_name_that_only_one_of_two_kinds_allows_is_refused_before_a_store_is_made(client, store):
    """With `levels = 0`, [ed] has no dimension `level`, but `evolution` cannot know that."""
    with pytest.raises(sweep.InputError, match="level is already the name"):
        run(spec_with("level"), store, client)
    assert not store.exists()
    alone = run(changed(spec_with("level"), evolution=None, record=None), store, client)
    assert plots.masses(alone.sel(gamma_bar=1), ax=Figure().subplots()).has_data()


@pytest.mark.parametrize("name", ["data", "levels", "level", "strengths", "lambda", "keys"])
def test_formulas_take_the_values_of_any_coupling(name):
    point = {"N": 2, "m": 1, "gamma_bar": 0.5}
    keys = {"couplings": {name: MATRIX}, "strengths": {name: [0, 0.5]}}
    plain = {"couplings": {"c": MATRIX}, "c": [0, 0.5]}
    for formula in (formulas.linear_levels, formulas.linear_mass, formulas.first_order):
        np.testing.assert_array_equal(formula(**point, **keys), formula(**point, **plain))


@pytest.mark.parametrize("name", ["solver", "basis_size", "level", "mass"])
def test_a_coupling_gives_way_to_a_variable_of_one_point(name):
    result = tasks.ed(2, 1, 0.5, couplings={name: MATRIX}, **{name: 0.5})
    dataset = sweep.to_dataset(result)
    assert dataset[f"{name}_"] == 0.5 and dataset["solver"] == result.solver
    expected = formulas.linear_mass(N=2, m=1, gamma_bar=0.5, couplings={"c": MATRIX}, c=0.5)
    assert formulas.linear_mass(dataset).sel(mode=1).item() == expected.item()


def test_a_coupling_does_not_hide_a_different_start_of_the_same_name(groups):
    def started_with(kind, amplitude):
        data = with_couplings_renamed(groups[kind], {"chase": "amplitude"})
        settings = json.loads(data.attrs["settings"]) | {"initial": {"amplitude": amplitude}}
        return data.assign_attrs(settings=json.dumps(settings))

    with pytest.raises(sweep.InputError, match=r"differ in \[initial\] amplitude"):
        plots.relaxation(
            started_with("langevin", 0.1), started_with("evolution", 0.2), Figure().subplots()
        )
