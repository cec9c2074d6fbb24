"""What the exact kinds declare and expect for a model with further terms."""

import numpy as np
import pytest

from sweep.kinds import KINDS
from sweep.procedures.batch import PointBatch
from tasks.model.rotors import ModelSettings

MODEL = ModelSettings(frequencies={"omega": 1}, fields={"h": 1})


def settings_of(kind, model):
    return {name: section() for name, section in kind.sections.items()} | {"model": model}


@pytest.mark.parametrize("name", ["ed", "exceptional", "stationary", "evolution"])
def test_the_cost_of_a_point_is_that_of_the_solver_that_it_gets(name):
    kind = KINDS[name]
    settings = settings_of(kind, MODEL)
    points = {"N": [2, 4, 4, 4, 6, 6], "omega": [1, 1, 1, 0, 1, 0], "h": [0, 0, 1, 0, 0, 0]}
    points |= {"m": [1] * 6, "ell": ["auto"] * 6, "gamma_bar": [0.5] * 6, "gamma": [0] * 6}
    axes = kind.axes_in(settings, grid=())
    values = {
        x: np.concatenate([axis.values([each]) for each in points[x]]) for x, axis in axes.items()
    }
    cost = kind.cost(PointBatch(values, settings))
    assert cost.is_refused.tolist() == [False, False, False, False, True, False]
    for figure in (cost.seconds, cost.memory):
        assert 0 < figure[0] < figure[1] < figure[2]
    assert len(set(cost.classes)) == 6


def test_only_a_model_with_further_terms_stores_a_velocity():
    kind = KINDS["stationary"]
    assert "velocity" in kind.layout(settings_of(kind, MODEL)).variables
    assert "velocity" not in kind.layout(settings_of(kind, ModelSettings())).variables
