"""Observables in the kinds of a sweep: their shapes, their layouts, and the names they may have."""

import os
import time

import numpy as np
import pytest

import sweep
import tasks
from sweep.kinds import KINDS, observables
from sweep.kinds.observables import with_shapes
from sweep.procedures.batch import Allowance, PointBatch
from sweep.schema.variables import PROGRESS
from tasks.errors import InputError
from tasks.model.rotors import ModelSettings
from tasks.observables.observable import check_observables

pytestmark = pytest.mark.filterwarnings("ignore::tasks.errors.UnconvergedWarning")

AXES = {"N": np.array([9, 4]), "m": np.array([1]), "gamma_bar": np.array([0.0, 0.5, 1.0])}
SHORT = {"averages": {"duration": 10}, "langevin": {"realizations": 200}}


def shapes_of(**functions):
    found = with_shapes(check_observables(functions), {"model": ModelSettings()}, AXES)
    return {each.name: (each.shape, each.is_complex) for each in found}


def settings_of(kind, functions, model=(), **keys):
    sections = {name: section() for name, section in KINDS[kind].sections.items()}
    sections["model"] = ModelSettings(**dict(model))
    sections[kind] = KINDS[kind].sections[kind](observables=functions, **keys)
    return sections


def test_shapes_are_found_in_spite_of_errors_and_crashes():
    def crashes_at_first(state):
        if state.point["gamma_bar"] == 0:
            os._exit(1)
        return np.zeros((len(state.angles), 2, 5))

    assert shapes_of(
        a=crashes_at_first,
        b=lambda state: np.exp(1j * state.angles) * (1 / state.point["gamma_bar"]),
        c=lambda state: 1 / 0,
        d="structure_factor",
        e=lambda state: state.angles[:, 5:7] * state.angles[:, [8]],
    ) == {
        "a": ((2, 5), False),
        "b": ((4,), True),
        "c": ((), False),
        "d": ((2,), False),
        "e": ((2,), False),
    }


def test_an_observable_that_hangs_is_taken_for_a_number(monkeypatch):
    monkeypatch.setattr(observables, "TRIAL_SECONDS", 2)
    assert shapes_of(x=lambda state: time.sleep(1000)) == {"x": ((), False)}


@pytest.fixture(scope="module")
def measured():
    functions = {"z": lambda state: np.exp(1j * state.angles[:, :2]), "order": "order"}
    checked = check_observables(functions | {"energy": "energy"})
    return with_shapes(checked, {"model": ModelSettings()}, AXES)


@pytest.mark.parametrize("name", SHORT)
def test_a_kind_gives_what_its_layout_and_the_one_point_call_say(name, measured):
    kind, settings = KINDS[name], settings_of(name, measured, **SHORT[name])
    point = {"N": 4, "m": 1, "gamma_bar": 0.5, "gamma": 0.0}
    batch = PointBatch({axis: np.array([x]) for axis, x in point.items()}, settings)
    kind.check(settings, batch.values)
    outcome = kind.compute(batch, Allowance(samples=range(200)))
    layout = kind.layout(settings)
    assert outcome.values[PROGRESS].shape == (1, layout.progress_words)
    if name == "langevin":
        outcome = kind.procedure.finish(batch, outcome.values[PROGRESS], outcome)
    alone = sweep.to_dataset(getattr(tasks, name)(**point, **SHORT[name], observables=measured))
    assert {"z", "z_error", "order", "energy"} <= set(layout.results)
    assert set(alone) - {"status", "reason"} == set(layout.results)
    for each in layout.results:
        variable, values = layout.variables[each], outcome.values[each][0]
        assert (variable.dims, variable.dtype) == (alone[each].dims, values.dtype)
        assert layout.shape(variable) == values.shape
        np.testing.assert_array_equal(values, alone[each])
    plain = PointBatch(batch.values, settings_of(name, {}, **SHORT[name]))
    assert kind.cost(batch).seconds > kind.cost(plain).seconds


@pytest.mark.parametrize("name", SHORT)
@pytest.mark.parametrize(
    ("functions", "model", "problem"),
    [
        ({"gamma_bar": "order"}, {}, "taken by an axis"),
        ({"imaginary": "order"}, {}, "their export"),
        ({"x": "helicity"}, {}, 'x: .*set graph = "square"'),
        ({"x": "staggered_order"}, {"graph": "ring"}, "x: .*N = 9"),
    ],
)
def test_a_kind_refuses_what_does_not_fit(name, functions, model, problem):
    with pytest.raises(InputError, match=rf"\[observables\] .*{problem}"):
        KINDS[name].check(settings_of(name, functions, model), AXES)
