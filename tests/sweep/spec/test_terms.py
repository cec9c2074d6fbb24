"""Frequencies, fields, a lag, harmonics and unequal noise in a spec and in a store's record."""

import json

import numpy as np
import pytest

from sweep.coordinator.admission import first_manifest
from sweep.kinds.systems import model_at
from sweep.spec.parser import load_spec, stored_settings
from sweep.store.format.compatibility import conflicts
from sweep.store.format.entry import STORED
from sweep.store.format.matrices import resolved
from tasks.errors import InputError
from tasks.model.matrix import Matrix

GRID = {"N": 4, "m": 1, "gamma_bar": 1}


def spec_with(grid=None, **sections):
    return {"grid": GRID | (grid or {}), "averages": {}, **sections}


def entry_of(spec):
    return first_manifest(load_spec(spec)).kinds["averages"]


def read_back(spec):
    """The settings of the model as a resumed run finds them, with plain matrices for columns."""
    checked = load_spec(spec)
    entry = first_manifest(checked).kinds["averages"]
    record = json.loads(json.dumps(entry.settings))
    sections = resolved(record, lambda x: Matrix(checked.matrices[x[STORED]].sparse))
    return stored_settings(checked.kinds[0], entry.grids[0], sections, checked.codes)["model"]


def ramp(N, slope):
    return slope * np.arange(N)


EVERYTHING = spec_with(
    {"alpha": [0, 0.3], "d2": 0.5, "w": 2, "b": 3, "width": 0, "h": 0.5, "x": 1, "k": [2, 3]},
    model={"lag": "alpha", "noise": [1, "d2"], "species": [1, 1]},
    frequencies={"w": [1, "b"], "width": {"distribution": "lorentzian", "quantiles": True}},
    fields={"h": [1, 2, 3, 4]},
    couplings={"x": {"matrix": 1, "m": "k"}},
)


def test_each_term_brings_its_axes():
    axes = entry_of(EVERYTHING).axes
    powers = {name: axes[name].power_of_D for name in EVERYTHING["grid"].keys() - GRID.keys()}
    assert powers == {"alpha": 0, "d2": 0, "w": 1, "b": 0, "width": 1, "h": 1, "x": 1, "k": 0}
    assert axes["k"].type == "whole"
    assert load_spec(EVERYTHING).notes == ()


def test_a_store_gives_back_every_term():
    settings = read_back(EVERYTHING)
    assert settings == load_spec(EVERYTHING).sections["model"]
    point = EVERYTHING["grid"] | {"alpha": 0.3, "k": 3}
    found = model_at(settings, point).coefficients(point)
    assert found.frequency.tolist() == [2, 2, 6, 6]
    assert found.field.tolist() == [0.5, 1, 1.5, 2]
    assert found.noise.tolist() == [1, 1, 0.5, 0.5]
    assert (found.lag, list(found.harmonics)) == (0.3, [1, 3])


@pytest.mark.parametrize("shape", [0.5 * np.arange(100), {"function": ramp, "slope": "s"}])
def test_a_store_gives_back_long_lists_and_functions(shape):
    grid = {"N": 100, "w": 2} | ({"s": 0.5} if isinstance(shape, dict) else {})
    spec = spec_with(grid, frequencies={"w": shape}, model={"noise": np.arange(1, 101)})
    found = model_at(read_back(spec), spec["grid"]).coefficients(spec["grid"])
    assert found.frequency.tolist() == list(range(100))
    assert found.noise.tolist() == list(range(1, 101))


@pytest.mark.parametrize("length", [3, 100])
def test_a_list_settles_N(length):
    spec = spec_with({"w": 1}, frequencies={"w": list(range(length))})
    del spec["grid"]["N"]
    assert load_spec(spec).grid["N"] == [length]


def test_a_distribution_is_drawn_for_each_sample():
    gaussian = {"w": {"distribution": "gaussian"}}
    spec = spec_with({"w": 1, "samples": 2}, frequencies=gaussian, model={"seed": 5})
    assert load_spec(spec).notes == ()
    points = [GRID | {"w": 1, "sample": sample} for sample in (0, 1)]
    first, second = (model_at(read_back(spec), x).coefficients(x).frequency for x in points)
    assert (first != second).all()


@pytest.mark.parametrize(
    ("sections", "version"),
    [
        ({"model": {"lag": 0, "noise": 1}, "frequencies": {}, "fields": {}}, 1),
        ({"couplings": {"x": {"matrix": np.ones((4, 4)) - np.eye(4)}}}, 2),
        ({"couplings": {"x": 1}}, 3),
        ({"model": {"lag": 0.1}}, 3),
        ({"fields": {"x": 1}}, 3),
    ],
)
def test_a_store_has_the_oldest_format_that_can_hold_it(sections, version):
    grid = {"x": 1} if version > 1 and "model" not in sections else {}
    assert entry_of(spec_with(grid, **sections)).format_version == version


@pytest.mark.parametrize("name", ["lag", "noise", "fields", "frequencies", "harmonics", "matrix"])
def test_a_coupling_may_have_the_name_of_a_key(name):
    spec = spec_with({name: 1}, couplings={name: [[0, 1], [1, 0]]}, model={"species": [1, 1]})
    assert entry_of(spec).format_version == 2
    assert read_back(spec).coupling_names[2:] == (name,)


@pytest.mark.parametrize(
    ("grid", "sections", "message"),
    [
        ({"w": 1}, {"frequencies": {"w": [1, 2, 3]}}, "[frequencies] w has 3 values, but N is 4"),
        ({"h": 1}, {"fields": {"h": [1, 2, 3]}}, "[fields] h has 3 values, but N is 4"),
        ({}, {"model": {"noise": [1, 2, 3]}}, "[model] noise has 3 values, but N is 4"),
        ({"h": 1}, {"fields": {"h": lambda: [1, 2, 3]}}, "[fields] h from "),
        ({"w": 1}, {"frequencies": {"w": {"distribution": "cauchy"}}}, "[frequencies] w distrib"),
        ({"w": 1}, {"frequencies": {"w": "gaussian"}}, "[frequencies] w is only a word"),
        ({}, {"model": {"noise": [1, 0, 1, 1]}}, "[model] noise must be greater than 0"),
        ({}, {"model": {"noise": lambda N: [-1] * N}}, "[model] noise "),
        ({"d2": [1, 0]}, {"model": {"noise": "d2"}}, "[grid] d2 must be greater than 0"),
        ({}, {"model": {"lag": "alpha"}}, "[grid] alpha is missing, and [model] lag names it"),
        ({}, {"fields": {"h": 1}}, "[grid] h is missing; give"),
        ({"lag": [0, 1]}, {}, '[grid] lag is unknown here; move it to [model], or write lag = "'),
        ({"x": 1}, {"couplings": {"x": {"matrix": 1, "m": 0}}}, "[couplings] x m must be at least"),
        ({"x": 1}, {"couplings": {"x": {"matrix": "a", "m": 2}}}, "[couplings] x must be a matrix"),
        ({"x": 1}, {"couplings": {"x": {"m": 2}}}, "[couplings] x has a harmonic m without"),
        ({"x": 1, "k": 1.5}, {"couplings": {"x": {"matrix": 1, "m": "k"}}}, "[grid] k must be a w"),
        ({"w": 1}, {"fields": {"w": 1}, "frequencies": {"w": 1}}, "uses the axis w for two things"),
        ({"a": 1}, {"model": {"lag": "a", "noise": "a"}}, "[model] a means one thing"),
        ({"order": 1}, {"fields": {"order": 1}}, "[fields] order is already the name of a var"),
        ({"time": 1}, {"model": {"lag": "time"}}, "[model] lag names the axis time, which is alr"),
    ],
)
def test_a_mistake_gets_one_message_that_names_its_section(grid, sections, message):
    with pytest.raises(InputError) as caught:
        load_spec(spec_with(grid, **sections))
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        ({"fields": {"h": 2}}, "[fields] h is 2.0, and was [1.0, 2.0, 3.0, 4.0]"),
        ({"couplings": {"x": {"matrix": 1, "m": "k"}}}, '[couplings] x m is "k", and was 2'),
        ({"model": {"lag": 0.1}}, "[model] lag is 0.1, and was unset"),
    ],
)
def test_another_term_does_not_fit_a_store(change, difference):
    terms = {"fields": {"h": [1, 2, 3, 4]}, "couplings": {"x": {"matrix": 1, "m": 2}}}
    grid = {"h": 1, "x": 1}
    old = entry_of(spec_with(grid, **terms))
    new = entry_of(spec_with(grid | ({"k": 2} if "couplings" in change else {}), **terms | change))
    assert ("averages", difference) in conflicts({"averages": old}, {"averages": new})


def test_a_lag_in_degrees_is_pointed_out():
    (note,) = load_spec(spec_with({"a": [0, 90]}, model={"lag": "a"})).notes
    assert note == "note: [model] lag is in radians, and reaches 90"
