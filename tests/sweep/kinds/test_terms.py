"""Sweeps with frequencies, fields, a lag, harmonics and unequal noise, from a spec to a report."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr

import sweep
import tasks
from sweep.reporting.elements import Section
from sweep.reporting.overview import scope
from sweep.reporting.wording import Wording
from tasks.model.distributions import Distribution
from tests.support.specs import changed, resume, run
from tests.sweep.reporting.pages import Page

ED = {"levels": 0, "modes": [1], "tolerance": 1e-6}
DETUNED = {"grid": {"m": 1, "gamma_bar": 1, "omega": [0.2, 0.8]}, "frequencies": {"omega": [1, -1]}}


def test_a_point_of_a_sweep_is_that_of_one_call(client, store):
    terms = {"frequencies": {"w": [1, "b"]}, "fields": {"h": 1}}
    grid = {"m": 1, "w": 0.3, "b": -2, "h": 0.2, "alpha": [0, 0.4], "d2": 2, "x": 0.5, "k": [1, 2]}
    spec = {
        "grid": grid,
        "model": {"lag": "alpha", "noise": [1, "d2"]},
        "couplings": {"x": {"matrix": 1, "m": "k"}},
        "ed": ED,
    }
    found = run(spec | terms, store, client)["ed"].sel(alpha=0.4, k=2)
    terms["frequencies"] = {"w": [1, -2]}
    couplings = {"x": {"matrix": 1, "m": 2}}
    values = {"w": 0.3, "h": 0.2, "x": 0.5, "lag": 0.4, "noise": [1, 2]}
    one = tasks.ed(2, 1, couplings=couplings, **terms, **values, **ED)
    assert found.mass.values.item() == pytest.approx(one.mass[0], abs=2e-6)

    matrix = sweep.coupling_matrix(spec | terms | {"frequencies": {"w": [1, "b"]}}, k=1)
    assert matrix.toarray().tolist() == [[0, 0.5], [0.5, 0]]


def test_shapes_from_files_are_kept_merged_and_restored(client, tmp_path):
    for name, text in (("a", "1\n-1\n"), ("b", "2\n-2\n")):
        (tmp_path / f"{name}.csv").write_text(text)
    spec = changed(DETUNED, frequencies={"omega": {"file": str(tmp_path / "{who}.csv")}}, ed=ED)
    first, second, both = (tmp_path / f"{name}.zarr" for name in ("first", "second", "both"))
    run(changed(spec, grid={"who": "a", "omega": 0.8}), first, client)
    run(changed(spec, grid={"who": "b", "omega": 0.4}), second, client)
    sweep.merge([first, second], both)
    mass = resume(both, client)["ed"].mass
    expected = mass.sel(who="a", omega=0.8).values.item()
    assert mass.sel(who="b", omega=0.4).values.item() == pytest.approx(expected, abs=2e-6)

    shutil.rmtree(first / "matrices")
    assert (run(changed(spec, grid={"who": "a"}), first, client)["ed"].status == 1).all()
    (tmp_path / "a.csv").write_text("1\n0\n")
    with pytest.raises(sweep.InputError, match=r"\[frequencies\] omega has another .* who = 'a'"):
        run(changed(spec, grid={"who": "a"}), first, client)


def test_a_distribution_counts_as_disorder(client, store):
    gaussian = {"omega": {"distribution": "gaussian"}}
    spec = changed(DETUNED, grid={"N": 2, "omega": 0.5, "samples": 3}, frequencies=gaussian, ed=ED)
    ed = run(spec, store, client)["ed"]
    each = [tasks.ed(2, 1, 1, frequencies=gaussian, omega=0.5, sample=k, **ED) for k in range(3)]
    mean = sweep.analysis.disorder_average(ed).squeeze()
    assert float(mean.mass) == pytest.approx(np.mean([x.mass[0] for x in each]), abs=2e-6)
    assert mean.mass_spread > 1e-3


def test_the_report_of_a_search_along_a_frequency(client, store, tmp_path, monkeypatch):
    monkeypatch.setattr(Section, "draw", lambda *_arguments, **_keys: None)
    run(changed(DETUNED, ed=ED, exceptional={"along": "omega", "tolerance": 1e-6}), store, client)
    page = Page(store, tmp_path)
    assert "A rotor's natural frequency is omega × (1, −1) by particle." in page.text
    (critical,) = page.found("The two slowest levels of mode 1 merge at omega_c = #.")
    assert 0.2 < critical < 0.8
    assert "oscillates at 1 of 2 points (the one with omega = 0.8)" in page.findings


def test_a_simulation_gets_a_long_list_and_tells_its_observables_the_point(client, store):
    spec = {
        "grid": {"m": 1, "gamma_bar": 0, "w": 0.1},
        "frequencies": {"w": np.arange(70)},
        "observables": {"own_w": lambda state: np.full(len(state.angles), state.point["w"])},
        "averages": {"duration": 20, "replicas": 8},
    }
    found = run(spec, store, client)["averages"].to_dataset().squeeze()
    assert float(found.own_w) == pytest.approx(0.1)
    assert abs(found.velocity - 3.45) < 4 * found.velocity_error + 1e-4


def test_mean_field_theory_is_not_said_to_have_one_sample():
    model = {"D": 1, "kac": True, "frequencies": {"w": Distribution().values()}}
    for kind, is_drawn in (("mean_field", False), ("averages", True)):
        settings = json.dumps({"model": model, kind: {}})
        data = xr.Dataset({"status": ("w", [1])}, {"w": [0.5]}, {"settings": settings})
        assert ("only one sample" in scope(Wording.of(data), data)) == is_drawn
