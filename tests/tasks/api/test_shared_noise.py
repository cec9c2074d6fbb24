"""Which simulations draw the same random numbers, as the manual and the docstrings say."""

import numpy as np
import pytest

import tasks

# The couplings are so weak that the angles show the noise alone.
POINT = {"N": 6, "m": 1, "gamma_bar": 1e-9, "gamma": 1e-9, "times": [1.0]}
CHASE = {"species": [1, 1], "couplings": {"chase": [[0, 1], [-1, 0]]}}


def noise(**keys):
    return tasks.trajectories(**POINT | keys).angles[0, 0]


@pytest.mark.parametrize(
    "keys",
    [
        {"graph": "ring"},
        {"pattern": "two-groups"},
        {"kac": True},
        {"scheme": "euler"},
        {"D": 1 + 1e-6},
        CHASE | {"chase": 0},
    ],
)
def test_the_rest_of_the_model_leaves_the_noise_as_it_is(keys):
    np.testing.assert_allclose(noise(**keys), noise(), atol=1e-4)


@pytest.mark.parametrize(
    "keys", [{"seed": 1}, {"m": 2}, {"gamma_bar": 2e-9}, {"gamma": 0}, CHASE | {"chase": 1e-9}]
)
def test_the_seed_and_the_point_decide_the_noise(keys):
    assert abs(noise(**keys) - noise()).max() > 0.5


@pytest.mark.filterwarnings("ignore::tasks.UnconvergedWarning")
def test_averages_on_two_graphs_are_correlated_unless_their_seeds_differ():
    def orders(graph, seeds):
        keys = {"duration": 10, "burn_in": 2, "replicas": 8, "max_distance": 0}
        return [tasks.averages(12, 1, 0.1, graph=graph, seed=x, **keys).order for x in seeds]

    ring = orders("ring", range(50))
    assert np.corrcoef(ring, orders("chain", range(50)))[0, 1] > 0.9
    # Three standard errors of a correlation of 50 independent pairs.
    assert abs(np.corrcoef(ring, orders("chain", range(50, 100)))[0, 1]) < 3 / np.sqrt(50)
