"""Observables, and the results of a user's function, in whatever form they come."""

import json

import numpy as np
import pytest
import xarray as xr

from sweep.reporting import elements
from sweep.reporting.subsample import sample_of
from sweep.reporting.variables import show_observables
from sweep.reporting.wording import Wording
from tasks.outcome import Status
from tests.support.specs import run
from tests.sweep.reporting.pages import Page
from tests.sweep.reporting.test_own_axes import made_up, section_of


@pytest.fixture
def drawn(monkeypatch):
    """The matplotlib axes of each picture."""
    axes = []
    monkeypatch.setattr(elements, "make_room", lambda figure, ax, **_: axes.append(ax))
    return axes


def rows(section):
    (table,) = section.tables
    return [table.header, *([cell.text for cell in row] for row in table.rows)]


def error_bars(ax):
    """The value and the error of each point of the first curve."""
    ends = np.array(ax.containers[0].lines[2][0].get_segments())[:, :, 1]
    return ends.mean(axis=1), (ends[:, 1] - ends[:, 0]) / 2


def test_a_complex_variable_is_shown_as_two_parts_with_its_error(drawn):
    data = made_up(x=[1, 2]).drop_vars("energy")
    section = section_of(data.assign(z=("x", [1 + 2j, 3 - 4j]), z_error=("x", [0.5, 0.25])))
    assert [each.caption for each in section.pictures] == ["z, real part.", "z, imaginary part."]
    np.testing.assert_allclose(error_bars(drawn[1]), [[2, -4], [0.5, 0.25]])
    assert rows(section)[0] == ["x", "Re z", "Im z"]
    assert rows(section)[2] == ["2", "3.00 ± 0.25", "−4.00 ± 0.25"]


def test_an_error_with_a_sign_is_a_variable_of_its_own():
    section = section_of(made_up(x=[1, 2]).assign(energy_error=("x", [-0.5, np.inf])))
    assert len(section.pictures) == 2
    assert rows(section) == [["x", "energy", "energy error"], ["1", "0", "−0.5"], ["2", "1", "∞"]]


@pytest.mark.parametrize(
    ("own", "along", "curves"),
    [
        ({"y_0": range(2)}, "x", 2),
        ({"y_0": range(30), "y_1": range(40)}, "y 1", 8),
        ({"part": list("abcdef")}, "part", 3),
        ({"part": ["$a{", "b"], "time": np.linspace(1, 0, 9)}, "time", 6),
        ({"mode": list("abc"), "ell": [1]}, "x", 3),
        ({"D": np.linspace(-1, 1, 9)}, "D", 3),
    ],
)
@pytest.mark.parametrize("has_errors", [False, True])
def test_further_dimensions_are_drawn(drawn, own, along, curves, has_errors):
    data = made_up(x=[1, 2, 3]).drop_vars("energy")
    y = xr.DataArray(1.0, {"x": data.x, **own}, ["x", *own])
    data = data.assign(y=y.drop_vars("y_0", errors="ignore"))
    section = section_of(data.assign(y_error=data.y / 10) if has_errors else data)
    assert (len(section.pictures), section.tables) == (1, [])
    assert drawn[0].get_xlabel() == along
    assert len(drawn[0].containers if has_errors else drawn[0].lines) == curves


@pytest.mark.parametrize("grid", [{"x": [1.5]}, {"x": ["one"]}])
def test_a_single_point_has_a_table_and_pictures_of_its_arrays(drawn, grid):
    data = made_up(**grid)
    section = section_of(
        data.assign(
            orbit=data.energy + xr.DataArray([1, 2], dims="step"),
            lone=data.energy + xr.DataArray([7], dims="entry"),
            is_stable=data.energy == 0,
        )
    )
    assert [ax.get_xlabel() for ax in drawn] == ["step"]
    assert rows(section) == [["energy", "lone", "is stable"], ["0", "7", "1"]]


def test_a_function_may_return_nothing():
    section = section_of(made_up(x=[1, 2]).drop_vars("energy"))
    assert (section.pictures, section.tables) == ([], [])
    assert section.notes == ["The points that are done have no values to show."]


def test_an_observable_is_not_taken_for_the_variable_of_the_same_name(drawn):
    """The rotors' `mass` would be drawn in units of D."""
    settings = {"model": {"D": 2.0}, "averages": {"observables": {"mass": "never.py:run"}}}
    variables = {
        "mass": ("gamma_bar", [1.0, 3.0]),
        "mass_error": ("gamma_bar", [0.1, 0.2]),
        "mass_replicas": (("gamma_bar", "replica"), np.ones((2, 4))),
        "status": ("gamma_bar", [int(Status.DONE)] * 2),
    }
    data = xr.Dataset(variables, {"gamma_bar": [0.5, 1]}, {"settings": json.dumps(settings)})
    sample = sample_of(data)
    assert "mass_replicas" not in sample
    section = elements.Section("", Wording.of(data))
    show_observables(section, sample, "gamma_bar")
    assert [ax.get_ylabel() for ax in drawn] == ["mass"]
    np.testing.assert_allclose(error_bars(drawn[0]), [[1, 3], [0.1, 0.2]])
    assert rows(section)[1] == ["0.5", "1.00 ± 0.10"]


def waves(state):
    return np.exp(1j * state.angles[:, :1] * np.arange(6))


@pytest.mark.slow
def test_the_report_of_a_store_has_each_observable_in_both_kinds(client, store, tmp_path):
    spec = {
        "grid": {"N": 2, "m": 1, "gamma_bar": [0.5, 1]},
        "observables": {"r2": "order_squared", "waves": waves},
        "record": {"times": [0.5, 1], "modes": [1]},
        "langevin": {"realizations": 200},
        "averages": {},
    }
    run(spec, store, client)
    page = Page(store, tmp_path)
    captions = [each for each in page.captions if each.startswith("The observable")]
    assert [each.split()[2].rstrip(":,.") for each in captions] == ["r2", "waves", "waves"] * 2
    for title in ("Observables", "Observables at the last time"):
        header, *table = page.tables[title]
        assert header.endswith("r2")
        assert ["±" in row for row in table] == [True, True]
