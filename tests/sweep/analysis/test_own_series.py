"""Fits and plots of series and averages that need a word of caution, and their remedies."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import sweep
import tasks
from sweep import analysis, plots
from tests.support.specs import run


def heading(state):
    return np.exp(1j * state.angles[:, 0])


def raised(state):
    return 0.1 + np.cos(state.angles).mean(axis=1)


@pytest.fixture(scope="module")
def tree(client, tmp_path_factory):
    """Free rotors, beside a coupling that is too strong for the time step."""
    spec = {
        "grid": {"N": [2, 3], "m": 1, "gamma_bar": [0, 100]},
        "observables": {"heading": heading, "raised": raised},
        "langevin": {"realizations": 20_000},
        "averages": {"duration": 60},
    }
    return run(spec, tmp_path_factory.mktemp("series") / "own.zarr", client)


def test_a_series_that_may_level_off_says_so_and_fits_once_that_is_subtracted(tree):
    free = tree["langevin"].to_dataset().sel(N=2, gamma_bar=0).compute()
    assert "subtract any steady value" in analysis.fit_relaxation(free, "raised").reason.item()
    fit = analysis.fit_relaxation(free.assign(raised=free.raised - 0.1), "raised").squeeze()
    assert abs(fit.mass - 1) < 3 * fit.mass_error < 0.2
    assert analysis.fit_relaxation(free.sel(mode=1)).reason.item() == ""
    in_field = tasks.evolution(2, 1, 0.0, fields={"h": 1}, h=0.5, modes=[1])
    assert "subtract" in analysis.fit_relaxation(sweep.to_dataset(in_field)).reason.item()


def test_error_bars_count_the_flagged_points_or_draw_them(tree):
    ax = plots.error_bars(tree, ax=Figure().subplots())
    assert [text.get_text() for text in ax.texts] == ["flagged values left out: 2"]
    ax = plots.error_bars(tree, flagged=True, ax=Figure().subplots())
    crosses = [line.get_ydata()[1] for line in ax.lines if line.get_marker() == "x"]
    assert crosses == tree["averages"].order.sel(gamma_bar=100).values.ravel().tolist()


def test_refusals_have_remedies_that_work(tree):
    data = tree["averages"].to_dataset()
    with pytest.raises(sweep.InputError, match=r"data.assign\(heading=data.heading.real\)"):
        plots.error_bars(data, "heading")
    with pytest.raises(sweep.InputError, match="given by its name"):
        plots.error_bars(data, data.heading.real)
    real = data.assign(heading=data.heading.real)
    assert len(plots.error_bars(real, "heading", ax=Figure().subplots()).containers) == 2
    with pytest.raises(sweep.InputError, match='give it as variable="raised"'):
        analysis.crossings(data, "raised")
    with pytest.raises(sweep.InputError, match=r"only \[averages\] keeps them"):
        analysis.jackknife(tree["langevin"], abs, "raised")
    with pytest.raises(sweep.InputError, match="draw `along` another axis than gamma_bar"):
        plots.error_bars(tree["langevin"], "raised", ax=Figure().subplots())
