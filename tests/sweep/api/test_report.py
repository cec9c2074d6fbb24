import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from sweep.api.run import work_of_spec
from sweep.store.store import unchanged, writing
from tests.support.commands import command
from tests.support.specs import FIRST_STORE, SMALL, changed, run
from tests.sweep.reporting.pages import Page

MARKUP = '<script>alert("x")</script><img src=//x>'


@pytest.mark.thorough
def test_a_finished_store_gets_plots_and_fits_in_one_file(client, store, tmp_path):
    grid = {"N": 2, "m": 2, "gamma_bar": np.arange(9) / 8, "gamma": np.arange(9) / 8}
    run({"grid": grid, "ed": {"levels": 4}}, store, client)
    series = {"evolution": {}, "langevin": {"realizations": 10_000}, "record": {"modes": 2}}
    run({"grid": grid | {"gamma_bar": 0.5, "gamma": 0}, **series}, store, client)
    page = Page(store, tmp_path)
    assert page.tags.count("img") >= 6
    assert all(link.startswith(("#", "data:image/png")) for link in page.links)
    expected = (
        "Mean-field line",
        "Spera's form",
        "Projection form",
        "3.54537",
        "z-scores",
        "numpy",
    )
    assert all(text in page.text for text in expected)


def test_text_stays_text(client, tmp_path):
    store = tmp_path / "<b>scan"
    run(changed(grid={"N": [2, 30], "gamma": 1}, langevin=None), store, client)
    with writing(store, unchanged) as (opened, _):
        specs = [{MARKUP: {MARKUP: MARKUP}}]
        opened.commit(replace(opened.manifest, specs=specs, reasons=["", MARKUP]))
    page = Page(store, tmp_path)
    assert not {"script", "b"} & set(page.tags) and "//x" not in page.links
    assert page.text.count(MARKUP) >= 3 and "3 skipped" in page.text


@pytest.mark.thorough
def test_a_store_with_nothing_done(store, tmp_path):
    with writing(store, work_of_spec(changed(SMALL, exceptional={}), ()).amend):
        pass
    assert Page(store, tmp_path).text.count("No point is done") == 3
    assert command("report", store, "--out", tmp_path / "r.html").returncode == 0


@pytest.mark.thorough
def test_a_store_of_the_first_release(store, tmp_path):
    assert "0.515874" in Page(shutil.copytree(FIRST_STORE, store), tmp_path).text


@pytest.mark.thorough
@pytest.mark.parametrize(
    "spec",
    [
        {"grid": {"N": 2, "m": 1, "gamma_bar": 0}, "ed": {"modes": []}, "stationary": {"times": 1}},
        {"grid": {"N": range(2, 7), "m": 1, "gamma_bar": 0.2, "ell": [1, 2]}, "ed": {"levels": 0}},
        pytest.param(
            {
                "grid": {"N": 2, "m": 3, "gamma_bar": -1, "gamma": range(6)},
                "ed": {},
                "evolution": {},
            },
            marks=pytest.mark.slow,
        ),
        changed(ed=None, record={"times": 0}, langevin={"energy_bins": 3, "batches": False}),
        {"grid": {"N": 2, "m": 1, "gamma": [0.5, 1]}, "exceptional": {"along": "gamma_bar"}},
    ],
    ids=["one point", "along N", "along gamma", "one time", "a search along gamma_bar"],
)
def test_grids_of_any_shape(client, store, tmp_path, spec):
    run(spec, store, client)
    assert "img" in Page(store, tmp_path).tags


@pytest.mark.thorough
def test_averages_stand_beside_their_exact_values(client, store, tmp_path):
    grid = {"N": [3, 5], "m": 1, "gamma_bar": [0.2, 0.5, 0.8], "gamma": [0, 0.5]}
    run({"grid": grid, "averages": {}, "stationary": {"tolerance": 1e-4}}, store, client)
    page = Page(store, tmp_path)
    assert "entropy production, with exact values" in page.text and "Crosses mark" in page.text
    rows = page.tables["Averages"] + page.tables["Averages out of equilibrium"]
    cells = re.findall(r"([\d.]+) ± ([\d.]+) exact ([\d.]+)", "".join(rows))
    values, errors, exact = np.array(cells, float).T
    # A pair correlation at all 12 points, and the other two at half of them.
    assert len(cells) == 24
    assert np.sqrt(np.mean(((values - exact) / errors) ** 2)) < 1.6
