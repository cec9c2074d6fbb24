"""A kind with axes of its own needs no change in the rest of the service."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep
from sweep import plots
from sweep.api.report import write_report
from sweep.datasets.axes import axis_of
from sweep.kinds.base import Kind
from sweep.kinds.cost import Cost
from sweep.schema.axes import Axis
from sweep.schema.variables import Layout
from sweep.spec.parser import load_spec
from tasks.outcome import Outcome, Status, Variable
from tasks.support.validation import Checked
from tests.support.specs import run

STIFFNESS = {"brass": 4.0, "steel": 9.0, "wood, $5 <pine>": 1.0, "ätna": 16.0}


def frequencies(batch, _allowance):
    """Of the overtones of a string with the mass m."""
    stiffness = np.array([STIFFNESS[material] for material in batch["material"]])
    outcome = Outcome.uniform(len(batch), Status.DONE)
    outcome.values["pitch"] = batch["overtone"] * np.sqrt(stiffness / abs(batch["m"]))
    outcome.flag(batch["m"] < 0, Status.FAILED, "no string is that light")
    return outcome


def describe(section, data, _tree):
    section.draw("Mersenne was right.", plots.curves, data.pitch.isel(overtone=0), "m")


def strings(**report):
    return Kind(
        "strings",
        revision=1,
        axes={"material": Axis("text"), "m": Axis("real"), "overtone": Axis("whole")},
        sections={"strings": Checked},
        layout=lambda _: Layout.of({"pitch": Variable("the frequency of a string")}),
        cost=lambda batch: Cost.of(len(batch), seconds=1e-5),
        compute=frequencies,
        title="Strings",
        **report,
    )


GRID = {
    "material": ["steel", "wood, $5 <pine>"],
    "m": [-0.5, 0.25, 2.25],
    "overtone": {"start": 1, "stop": 2000, "step": 1},
}


def spec_of(**grid):
    return load_spec({"grid": GRID | grid, "strings": {}}, [strings()])


@pytest.fixture(scope="module")
def swept(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("strings") / "strings.zarr"
    run(spec_of(), store, client)
    return store


def test_its_axes_keep_their_types_and_take_few_files(swept):
    assert len([path for path in swept.rglob("*") if path.is_file()]) < 36
    for data in (
        sweep.open(swept)["strings"],
        xr.open_zarr(swept, group="strings", consolidated=False),
    ):
        assert data.material.values.tolist() == GRID["material"]
        assert (data.m.dtype, data.overtone.dtype) == (np.float64, np.int64)
        assert [axis_of(data, x).type for x in GRID] == ["text", "real", "whole"]
        pitch = data.pitch.sel(material="steel", m=0.25)
        assert pitch.values.tolist() == (6.0 * np.arange(1, 2001)).tolist()
    assert sweep.open(swept).attrs["format_version"] == 3
    assert not sweep.verify(swept).keys


def test_it_gets_its_status(swept):
    status = json.loads(json.dumps(sweep.status(swept)))
    assert (status["groups"]["strings"]["done"], status["groups"]["strings"]["failed"]) == (
        8000,
        4000,
    )
    (trouble,) = status["reasons"]["strings"]
    assert trouble["example"] == {"material": "steel", "m": -0.5, "overtone": 1}


def test_it_gets_its_exports(swept, tmp_path):
    sweep.export(swept, tmp_path / "table.csv")
    rows = pd.read_csv(tmp_path / "table.csv").set_index(list(GRID))
    assert len(rows) == 12000
    assert rows.value["wood, $5 <pine>", 2.25, 300] == pytest.approx(200)
    assert rows.status["steel", -0.5, 7] == "failed"
    sweep.export(swept, tmp_path / "all.nc")
    with xr.open_dataset(tmp_path / "all.nc", group="strings") as data:
        xr.testing.assert_equal(data.pitch, sweep.open(swept)["strings"].pitch)


@pytest.mark.parametrize(
    ("report", "caption"),
    [
        ({}, "the frequency of a string"),
        ({"report": f"{__name__}:describe"}, "Mersenne was right."),
    ],
)
def test_it_gets_its_report(swept, tmp_path, report, caption):
    write_report(swept, tmp_path / "page.html", {"strings": strings(**report)})
    page = (tmp_path / "page.html").read_text()
    assert all(text in page for text in ("Strings", caption, "no string is that light"))


def test_it_is_extended_merged_and_copied_along_every_axis(swept, client, store, tmp_path):
    more = spec_of(material=["ätna", "brass", "steel"], m=[0.25, 1], overtone=[7, 2**53])
    extended = run(more, shutil.copytree(swept, store), client)
    run(more, tmp_path / "more.zarr", client)
    sweep.merge([tmp_path / "more.zarr", swept], tmp_path / "merged.zarr")
    extended.to_zarr(tmp_path / "copy.zarr", consolidated=False)
    data = extended["strings"]
    assert data.material.values.tolist() == sorted(STIFFNESS)
    assert data.pitch.sel(material="ätna", m=1, overtone=2**53) == 2**55
    assert data.pitch.sel(material="steel", m=0.25, overtone=2000) == 12000
    for other in ("merged.zarr", "copy.zarr"):
        xr.testing.assert_equal(sweep.open(tmp_path / other)["strings"].pitch, data.pitch)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"material": [1]}, "material must be text in quotes"),
        ({"material": {"start": 0, "stop": 1, "num": 2}}, "material takes text, so it cannot be a"),
        ({"overtone": [1.5]}, "overtone must be a whole number"),
        ({"m": "heavy"}, "m must be a number"),
    ],
)
def test_a_value_of_another_type_is_refused(grid, message):
    with pytest.raises(sweep.InputError, match=message):
        spec_of(**grid)


def test_an_axis_that_is_missing_or_that_two_kinds_read_differently_is_refused():
    with pytest.raises(sweep.InputError, match=r"\[grid\] material is missing"):
        load_spec({"grid": {"m": 1, "overtone": 1}, "strings": {}}, [strings()])
    both = {"grid": GRID | {"N": 2, "gamma_bar": 1}, "strings": {}, "ed": {}}
    with pytest.raises(sweep.InputError, match="m must be a whole number"):
        load_spec(both, [strings()])
