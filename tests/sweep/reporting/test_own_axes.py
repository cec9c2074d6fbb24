"""Plots, sentences and reports for axes that a kind has declared: text, whole or real."""

import json

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import sweep
from sweep import analysis, plots
from sweep.cli.text import status_text
from sweep.reporting.elements import Section
from sweep.reporting.overview import scope
from sweep.reporting.sections import any_kind
from sweep.reporting.subsample import longest_axis, sample_of
from sweep.reporting.wording import Wording
from sweep.schema.axes import Axis
from sweep.schema.implied_axes import coordinate_attributes
from tasks.outcome import Status

LONG = "a very long name of a subject, number {} of those in the second series"
TEXTS = [r"$\nonsense{$", "_hidden", LONG.format(1), LONG.format(2), "wood, $5 <pine>"]
TYPES = {"U": "text", "i": "whole", "f": "real"}


def made_up(**grid):
    """A finished group with one variable, `energy`, that is not the rotors'."""
    coordinates = {}
    for name, values in grid.items():
        axis = Axis(TYPES[np.asarray(values).dtype.kind])
        coordinates[name] = (name, np.array(values, axis.dtype), coordinate_attributes(name, axis))
    shape = [len(values) for values in grid.values()]
    variables = {
        "energy": (list(grid), np.sqrt(np.arange(np.prod(shape))).reshape(shape)),
        "status": (list(grid), np.full(shape, int(Status.DONE))),
    }
    data = xr.Dataset(variables, coordinates, {"settings": json.dumps({"toy": {}})})
    data.energy.attrs.update(data.attrs)
    return data


def section_of(data):
    section = Section("", Wording.of(data))
    any_kind(section, sample_of(data), xr.DataTree())
    return section


@pytest.fixture
def ax():
    return Figure().subplots()


def test_every_text_has_its_own_entry_in_a_legend(ax):
    plots.curves(made_up(sample=TEXTS, m=[0.5, 1.5], method=["fast"]).energy, ax=ax)
    ax.figure.draw_without_rendering()
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("m", "energy", "method = fast")
    assert len({text.get_text() for text in ax.get_legend().get_texts()}) == len(TEXTS)


def test_values_along_text_are_dots_above_their_names(ax):
    plots.curves(made_up(material=["steel", "brass"]).energy, ax=ax)
    names = [label.get_text() for label in ax.get_xticklabels()]
    (line,) = ax.lines
    assert {names[x]: y for x, y in zip(*line.get_data(), strict=True)} == {"steel": 0, "brass": 1}
    assert line.get_linestyle() == "None"


def test_a_map_over_two_texts_has_each_value_at_its_names(ax):
    energy = made_up(material=["steel", "brass"], method=["slow", "fast"]).energy
    plots.heatmap(energy, ax=ax)
    across = [label.get_text() for label in ax.get_xticklabels()]
    up = [label.get_text() for label in ax.get_yticklabels()]
    expected = energy.sel({"material": across, "method": up}).values.T
    assert (ax.collections[0].get_array() == expected).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda data: analysis.peak(data, "sample", variable="energy"),
        lambda data: analysis.crossings(data, "sample", variable="energy"),
        lambda data: analysis.collapse(data, "sample", variable="energy"),
        lambda data: analysis.fit_power_law(data.energy, "sample"),
        lambda data: plots.phase_diagram(data, variable="energy", contours="energy"),
    ],
)
def test_what_needs_numbers_refuses_text(call):
    with pytest.raises(sweep.InputError, match=r"sample has text values, .* numbers; use N$"):
        call(made_up(sample=TEXTS, N=[2, 4, 8]))


def test_a_report_needs_no_number_among_its_axes():
    section = section_of(made_up(sample=TEXTS, method=["fast", "slow"]))
    assert len(section.pictures) == 1
    assert {row[0].text for row in section.tables[0].rows} == set(TEXTS)


def test_axes_with_the_names_of_the_rotors_are_not_taken_for_theirs():
    data = made_up(m=np.arange(20), gamma=["a, b", "c"], ell=[0.5, 1.5])
    assert dict(sample_of(data).sizes) == dict(data.sizes)
    section = section_of(data)
    assert section.tables[0].header == ["m", "gamma", "ell", "energy"]
    assert scope(section.words, data) == (
        'The grid has 20 values of m from 0 to 19; gamma = "a, b" and c; ell = 0.5 and 1.5.'
    )


@pytest.mark.parametrize(("couplings", "along"), [(2, "N"), (20, "gamma_bar")])
def test_very_many_sizes_are_sampled_evenly_in_their_logarithm(couplings, along):
    grid = {"N": np.arange(2, 2001), "gamma_bar": np.linspace(0, 1, couplings)}
    status = xr.DataArray(int(Status.DONE), grid, list(grid))
    sample = sample_of(status.to_dataset(name="status"))
    assert sample.N.values[[0, -1]].tolist() == [2, 2000]
    assert (sample.N.values[1:] / sample.N.values[:-1]).max() <= 2
    assert longest_axis(sample) == along


def test_the_status_quotes_a_text_that_is_not_one_word():
    example = {"material": "wood, oiled", "m": 0.5, "ell": "auto"}
    trouble = {"count": 1, "status": "failed", "example": example, "reason": "it broke"}
    counts = {status.name.lower(): 0 for status in Status}
    report = {"groups": {"toy": counts}, "reasons": {"toy": [trouble]}, "cutoff_errors": {}}
    report |= {"outdated": {}, "doubts": [], "writer": None, "last_run": None, "own_code": {}}
    report |= {"mixed": {}}
    assert 'such as material = "wood, oiled", m = 0.5, ell = auto\n' in status_text(report)
