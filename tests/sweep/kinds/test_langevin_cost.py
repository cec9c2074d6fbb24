import dataclasses

import numpy as np
import pytest

import tasks
from sweep.kinds.langevin import LANGEVIN
from sweep.kinds.langevin_cost import advice, realizations_per_stream
from sweep.procedures.batch import PointBatch
from tasks.ensemble.langevin import LangevinSettings
from tasks.model.rotors import ModelSettings
from tasks.model.time_series import Initial, Record
from tests.support.specs import changed, run


def one_point(N, realizations, streams, gamma=0.0, motion=None):
    values = {"N": N, "m": 1, "gamma_bar": 1.0, "gamma": gamma}
    settings = {
        "model": ModelSettings(kac=True, motion=motion),
        "langevin": LangevinSettings(realizations=realizations, streams=streams),
        "initial": Initial(),
        "record": Record(times=(0.1,)),
    }
    return PointBatch({name: np.array([value]) for name, value in values.items()}, settings)


def test_the_cheaper_streams_are_advised():
    (sentence,) = advice(one_point(2**20, 4, "shared"))
    assert 'streams = "separate"' in sentence and "memory" in sentence
    (sentence,) = advice(one_point(2, 10**6, "separate"))
    assert 'streams = "shared"' in sentence


@pytest.mark.parametrize(
    "point",
    [(2**20, 4, "separate"), (2, 10**6, "shared"), (16, 4, "shared"), (2000, 4, "shared", 1)],
)
def test_no_advice_where_the_other_streams_gain_little(point):
    assert advice(one_point(*point)) == []


@pytest.mark.parametrize(("streams", "samples"), [("separate", 1), ("shared", 128)])
def test_a_trial_draws_no_more_than_it_must(streams, samples):
    trial = LANGEVIN.procedure.trial(one_point(2**20, 1000, streams), np.array([1e4]), limit=0.5)
    assert trial.allowance.samples == range(samples)


@pytest.mark.parametrize("streams", ["shared", "separate"])
def test_many_moving_particles_cost_in_proportion_whatever_the_streams(streams):
    motion = {"speed": 1, "radius": 1, "density": 2}
    small, large = (one_point(N, 4, streams, motion=motion) for N in (10**5, 10**6))
    assert advice(large) == [] and realizations_per_stream(large) == 1
    costs = LANGEVIN.cost(small), LANGEVIN.cost(large)
    assert costs[1].seconds / costs[0].seconds == pytest.approx(10, rel=0.05)
    assert costs[1].memory < 1e9
    few = one_point(8, 10**6, streams, motion=motion)
    assert bool(advice(few)) == (streams == "separate") == (realizations_per_stream(few) == 1)


def test_a_few_separate_realizations_are_split_and_topped_up(client, store, monkeypatch):
    spec = {
        "grid": {"N": 400, "m": 1, "gamma_bar": 0.5},
        "model": {"graph": "square"},
        "langevin": {"realizations": 3, "streams": "separate"},
        "record": {"times": [0.1, 0.25]},
    }
    drawn = []
    portions = LANGEVIN.procedure.portions

    def spy(batch, seconds, stored, pace):
        no_time = dataclasses.replace(pace, seconds=lambda: 1e-9)
        for points, part in portions(batch, seconds, stored, no_time):
            drawn.append(part.allowance.samples)
            yield points, part

    monkeypatch.setattr(LANGEVIN.procedure, "portions", spy)
    run(spec, store, client)
    found = run(changed(spec, langevin={"realizations": 5}), store, client)["langevin"]
    assert drawn == [range(k, k + 1) for k in range(5)]
    keys = {"graph": "square", **spec["record"], "streams": "separate", "realizations": 5}
    np.testing.assert_array_equal(
        found.moment.squeeze(), tasks.langevin(400, 1, 0.5, **keys).moment
    )
