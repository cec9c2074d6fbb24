"""What the report says of data that is made up to have one feature."""

import json

import numpy as np
import pytest
import xarray as xr

from sweep.plots.notation import Notation
from sweep.reporting import spectra
from sweep.reporting.elements import Section
from sweep.reporting.overview import flagged, scope
from sweep.reporting.wording import Wording
from tasks.outcome import Status
from tests.support.specs import run

X = xr.DataArray(np.arange(7.0), {"gamma_bar": np.arange(7.0)})


def made_up(model=None, **variables):
    data = xr.Dataset(dict(zip(variables, xr.broadcast(*variables.values()), strict=True)))
    first = data[next(iter(variables))]
    data = data.assign({f"{name}_error": 0 * first + 0.01 for name in variables})
    data["status"] = xr.full_like(first, Status.DONE, int)
    data.attrs["settings"] = json.dumps({"model": {"D": 1, "kac": True} | (model or {})})
    return Section("", Wording.of(data)), data


def flag(status, code):
    trouble = {"status": status, "count": 1, "reason": "9 GB", "code": code, "example": {"N": 2}}
    summary = {"groups": {"ed": {"pending": 0, status: 1}}, "reasons": {"ed": [trouble]}}
    rest = {"running": False, "last_run": None, "cutoff_errors": {}}
    return flagged(summary | rest | {"own_code": {}}, {"ed": Wording()})[0]


def test_more_memory_is_advised_only_where_it_was_the_limit():
    assert "memory" not in flag("unconverged", "reach")
    assert "--retry-unconverged" in flag("unconverged", "memory")
    assert "“sweep resume” on workers" in flag("skipped", "memory")
    assert flag("failed", "timeout").startswith("1 point of [ed] has failed.")


@pytest.mark.parametrize(
    ("model", "text"),
    [
        ({"graph": "ring"}, "on a ring."),
        ({"graph": {"stored": "a", "complete": False}}, "on a graph of your own."),
        ({"species": [1.0, 3.0]}, "2 species in the ratio 1 : 3."),
    ],
)
def test_the_graph_and_the_species_are_named(model, text):
    section, data = made_up(model, order=X)
    assert scope(section.words, data).endswith(text)


def test_a_table_says_that_it_is_a_sample_and_writes_its_errors_alike():
    section, data = made_up(order=X)
    some = data[["order"]].isel(gamma_bar=[1, 2]).assign(order_error=("gamma_bar", [4e-4, 8e-7]))
    section.tabulate("", "", some)
    (table,) = section.tables
    assert table.note == "The table has only 2 of the 7 values of NΓ̄."
    assert [row[1].text.split(" ± ")[1] for row in table.rows] == ["0.00040", "0.00000080"]


def test_modes_below_m_are_drawn_for_each_size_after_mode_m(client, store, monkeypatch):
    grid = {"N": [2, 8, 64], "m": 2, "gamma_bar": [0, 0.1, 0.2]}
    spec = {"grid": grid, "model": {"kac": True}, "ed": {"levels": 0, "modes": [1, 2, 3]}}
    tree = run(spec, store, client)
    data, captions = tree["ed"].to_dataset().load(), []
    section = Section("", Wording.of(data))
    monkeypatch.setattr(section, "draw", lambda caption, *_, **__: captions.append(caption))
    spectra.ed(section, data, tree)
    assert [x.partition(".")[0] for x in captions if x.startswith("The mass of mode")] == [
        "The mass of mode 2 for each N",
        "The mass of mode 2 against N",
        "The mass of mode 1 for each N",
        "The mass of mode 1 against N",
    ]


def test_a_named_coupling_is_set_off_from_its_factor():
    assert Notation(kac=True, couplings=("chase",)).label("chase") == r"$N \cdot \mathrm{chase}$"
