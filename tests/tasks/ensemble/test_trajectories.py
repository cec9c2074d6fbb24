import numpy as np
import pytest

import tasks

KEYS = {"N": 5, "m": 2, "gamma_bar": 0.8, "gamma": 0.3, "graph": "ring", "times": [0, 0.205, 1]}


@pytest.mark.parametrize("start", [{"angles": [0, 9]}, {"state": "steady", "burn_in": 0.1}])
def test_they_are_the_first_realizations_of_the_ensemble(start):
    many = tasks.trajectories(**KEYS, **start, realizations=130)
    ensemble = tasks.langevin(**KEYS, **start, realizations=130, modes=[1], particles=range(5))
    moments = np.exp(-1j * many.angles).mean(axis=0).T
    np.testing.assert_allclose(moments, ensemble.particle_moment[:, 0], atol=1e-6)
    np.testing.assert_array_equal(tasks.trajectories(**KEYS, **start).angles, many.angles[:1])
    np.testing.assert_allclose(many.order, abs(np.exp(2j * many.angles).mean(axis=2)))


def test_whole_turns_are_counted():
    # Two that chase each other at a right angle go round at the speed γ.
    start = [8 * np.pi, 8.5 * np.pi]
    chase = tasks.trajectories(2, 1, 0.0, 3.0, D=1e-12, angles=start, times=[0, 20])
    np.testing.assert_allclose(chase.angles[0], [start, np.add(start, 60)], atol=1e-3)
    free = tasks.trajectories(64, 1, 0.0, times=[50], realizations=64)
    assert free.angles.var() == pytest.approx(2 * 50, rel=0.1)


def test_a_step_that_could_hide_a_turn_is_refused():
    with pytest.raises(tasks.InputError, match="too long to count whole turns"):
        tasks.trajectories(2, 1, 0.0, dt=1)
