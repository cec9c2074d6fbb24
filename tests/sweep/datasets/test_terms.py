"""Data whose model has frequencies, fields, a lag, harmonics or unequal noise."""

import json

import numpy as np
import pytest
import xarray as xr

import sweep
import tasks
from sweep import formulas
from sweep.datasets.default_axes import chosen_axis
from sweep.datasets.renaming import making_room
from sweep.datasets.samples import shares_networks
from sweep.datasets.settings import MEAN_SECTION, model_of, require_same_system
from sweep.plots.notation import Notation
from sweep.reporting.terms import term_sentences

MODEL = {"D": 2.0, "kac": True, "pattern": "circulant"}
TERMS = {
    "lag": "alpha",
    "noise": [1.0, "d2"],
    "frequencies": {"omega": [1.0, -1.0], "width": {"distribution": "gaussian", "quantiles": True}},
    "fields": {"h": 1.0},
    "couplings": {"x": [[1.0]]},
    "harmonics": {"x": 2},
    "species": [1.0, 1.0],
}


def data_with(terms, sections=None, **axes):
    axes = {"N": [2, 3, 4], "m": [1], "gamma_bar": [0.5], "gamma": [0.0], "mode": [1]} | axes
    settings = {"model": MODEL | terms, **(sections or {})}
    values = np.ones([len(each) for each in axes.values()])
    return xr.DataArray(values, axes, name="mass", attrs={"settings": json.dumps(settings)})


@pytest.mark.parametrize("name", formulas.__all__)
def test_a_formula_is_nan_along_the_axes_of_the_terms(name):
    data = data_with(TERMS, alpha=[0, 0.1], d2=[1.0], omega=[0.0], width=[0.0], h=[0.0], x=[0.0])
    found = getattr(formulas, name)(data)
    assert found.isnull().all() and found.sizes["alpha"] == 2
    lag = "" if name.startswith("sakaguchi") else "lag, "  # which that formula knows
    assert found.attrs["unknown_terms"] == f"fields, frequencies, harmonics, {lag}noise"


def test_rates_have_the_unit_of_D_and_kac_divides_only_couplings():
    notation = Notation.of(data_with(TERMS))
    labels = [notation.label(name) for name in ("omega", "h", "alpha", "d2")]
    assert labels == [r"$\omega/D$", "$h/D$", r"$\alpha$", r"$\mathrm{d2}$"]
    assert [notation.scaled(name, 1) for name in ("omega", "alpha")] == [0.5, 1]


def test_a_critical_frequency_is_no_coupling():
    notation = Notation.of(data_with(TERMS, {"exceptional": {"along": "omega"}}))
    assert notation.of_variables().label("gamma_c") == r"$\omega_c/D$"


@pytest.mark.parametrize("name", ["omega", "alpha"])
def test_the_axis_of_a_term_comes_before_N(name):
    assert chosen_axis(data_with(TERMS, **{name: [0, 0.1]}), None) == name


def test_an_axis_that_gives_way_is_renamed_in_the_settings():
    renamed = making_room(data_with(TERMS, d2=[1.0], h=[0.0], x=[0.0]), ["d2", "h", "x"])
    model = model_of(renamed)
    assert (model["noise"], model["fields"]) == ([1, "d2_"], {"h_": 1})
    assert model["harmonics"] == {"x_": 2}


def test_other_frequencies_are_another_system():
    other = data_with(TERMS | {"frequencies": {"omega": [1.0, 1.0]}})
    require_same_system(data_with(TERMS), data_with(TERMS))
    with pytest.raises(sweep.InputError, match=r"differ in \[model\] frequencies"):
        require_same_system(data_with(TERMS), other)


def test_means_over_a_distribution_share_their_samples():
    assert shares_networks(data_with(TERMS, {MEAN_SECTION: {"along": "sample"}}), "gamma_bar")


@pytest.mark.parametrize(
    "terms", [{"lag": 0.3}, {"noise": [1, 2]}, {"frequencies": {"w": [1, -1]}, "w": 0.5}]
)
def test_the_result_of_one_call_keeps_its_terms(terms):
    result = tasks.mean_field(N=4, m=1, gamma_bar=0.1, species=[1, 1], **terms)
    found = formulas.mean_field(sweep.to_dataset(result))
    assert found.isnull().all() and found.attrs["unknown_terms"] == next(iter(terms))


def test_the_report_describes_each_term():
    assert term_sentences(MODEL) == []
    assert term_sentences(MODEL | TERMS) == [
        "A rotor's natural frequency is omega × (1, −1) by species, plus width × a quantile of a "
        "Gaussian of standard deviation 1.",
        "A rotor's field is h.",
        "A rotor's noise is D × (1, d2) by species.",
        "The coupling x has the harmonic 2.",
        "All couplings have the phase lag alpha.",
    ]
