import numpy as np
import pytest

import tasks
from tasks.model.rotors import Model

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


def test_a_lattice_that_is_advanced_in_parts():
    """Its realizations do not fit in the cache together."""
    point = {"N": 45**2, "m": 2, "gamma_bar": 0.7, "graph": "square", "times": [0.05, 0.125]}
    point |= {"state": "uniform", "realizations": 150}
    paths = tasks.trajectories(**point)
    ensemble = tasks.langevin(**point, modes=[1], particles=[0, 2024], energy_bins=10_000)
    assert ensemble.particle_moment[:, 0] == pytest.approx(
        np.exp(-1j * paths.angles[..., [0, 2024]]).mean(axis=0).T, abs=1e-6
    )
    theta = paths.angles.reshape(150, 2, 45, 45)
    energy = -0.7 / 2 * sum(np.cos(2 * (theta - np.roll(theta, 1, x))).sum((2, 3)) for x in (2, 3))
    assert ensemble.energy_histogram @ ensemble.energy == pytest.approx(energy.mean(0), abs=0.05)
    # The noise of different realizations and particles is independent, and of the right size.
    free = tasks.trajectories(**point | {"gamma_bar": 1e-9}).angles
    kicks = free[:, 1] - free[:, 0]
    assert kicks.var() == pytest.approx(2 * 0.075, rel=0.02)
    assert abs(np.corrcoef(kicks) - np.eye(150)).max() < 5.5 / 45

    quiet = {"D": 1e-12, "scheme": "euler", "times": [0, 0.01]}
    start, end = tasks.trajectories(**point | quiet).angles[::37].swapaxes(0, 1)
    force = Model(N=45**2, m=2, graph="square").force(start, {"gamma_bar": 0.7})
    assert end == pytest.approx(start + 0.01 * force, abs=2e-6)
