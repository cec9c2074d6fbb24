"""A kind with an axis of its own needs no change in the rest of the service."""

import json

import numpy as np
import pandas as pd
import pytest

import sweep
from sweep import plots
from sweep.kinds.base import Cost, Kind
from sweep.schema.variables import Layout
from tasks.outcome import Outcome, Status, Variable
from tasks.support.validation import Checked
from tests.support.specs import run
from tests.support.toy import registered


def periods(batch, _allowance):
    length = batch.varied["length"]
    outcome = Outcome.uniform(len(batch), Status.DONE)
    outcome.values["period"] = 2 * np.pi * np.sqrt(abs(length))
    outcome.flag(length < 0, Status.FAILED, "no pendulum is that short")
    return outcome


def describe(section, data, _tree):
    section.draw("Huygens was right.", plots.curves, data.period, "length")


def pendulum(**report):
    return Kind(
        "pendulum",
        revision=1,
        axes=("length",),
        sections={"pendulum": Checked},
        layout=lambda _: Layout.of({"period": Variable("the period of a swing")}),
        cost=lambda batch: Cost(*np.full((3, len(batch)), 1e-3)),
        compute=periods,
        title="Pendulums",
        **report,
    )


@pytest.mark.parametrize(
    ("report", "caption"),
    [({}, "the period of a swing"), ({"report": f"{__name__}:describe"}, "Huygens was right.")],
)
def test_it_gets_its_store_status_export_and_report(client, store, tmp_path, report, caption):
    with registered(pendulum(**report), client):
        run({"grid": {"length": [-0.5, 0.25, 2.25]}, "pendulum": {}}, store, client)
        more = {"length": {"start": 0.5, "stop": 1, "num": 3}}
        data = run({"grid": more, "pendulum": {}}, store, client)["pendulum"]
        with pytest.raises(sweep.InputError, match=r"\[grid\] length is missing"):
            run({"pendulum": {}}, store, client)
        sweep.report(store, tmp_path / "page.html")
    assert data.length.values.tolist() == [-0.5, 0.25, 0.5, 0.75, 1, 2.25]
    assert data.period.sel(length=[0.25, 2.25]).values == pytest.approx([np.pi, 3 * np.pi])

    status = json.loads(json.dumps(sweep.status(store)))
    assert status["groups"]["pendulum"]["done"] == 5
    assert status["reasons"]["pendulum"][0]["example"] == {"length": -0.5}

    sweep.export(store, tmp_path / "table.csv")
    rows = pd.read_csv(tmp_path / "table.csv").set_index("length")
    assert (rows.value[0.25], rows.status[-0.5]) == (pytest.approx(np.pi), "failed")

    page = (tmp_path / "page.html").read_text()
    assert all(text in page for text in ("Pendulums", caption, "no pendulum is that short"))
