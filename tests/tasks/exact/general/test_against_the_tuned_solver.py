"""With a further term that is tiny, the general path must give the tuned solver's numbers."""

import numpy as np
import pytest

import tasks

TINY = {"lag": 1e-13}
POINTS = {
    "chasing": {"N": 2, "m": 1, "gamma_bar": 0.6, "gamma": 1.1, "D": 0.7},
    "nematic": {"N": 3, "m": 2, "gamma_bar": 0.8, "gamma": 0.5},
    "chain": {"N": 3, "m": 1, "gamma_bar": -0.7, "graph": "chain"},
    "species": {
        "N": 3,
        "m": 1,
        "species": [2, 1],
        "couplings": {"j": [[1, 2], [-1, 0]]},
        "j": 1,
        "kac": True,
    },
    "degenerate": {"N": 4, "m": 1, "gamma_bar": 0.3},
    "uncoupled": {"N": 3, "m": 2, "gamma_bar": 0},
}
every_point = pytest.mark.parametrize("point", POINTS.values(), ids=POINTS)


def assert_same(function, names, **keywords):
    tuned, general = function(**keywords), function(**keywords, **TINY)
    assert general.status == tuned.status and general.truncation_error <= 1e-8
    for name in names.split():
        error = 2e-6 if name == "principal_weight" else 2e-8
        expected = pytest.approx(getattr(tuned, name), abs=error, nan_ok=True)
        assert getattr(general, name) == expected, name


@every_point
def test_ed(point):
    assert_same(
        tasks.ed, "eigenvalues mass frequency principal_mass principal_weight", **point, levels=12
    )
    assert_same(tasks.ed, "eigenvalues", **point, sector="symmetric", modes=[])


@every_point
def test_stationary(point):
    assert_same(
        tasks.stationary, "entropy_production pair_correlation correlation", **point, times=[0, 0.7]
    )


@every_point
@pytest.mark.parametrize(
    "start", [{"angles": [0, 1]}, {"state": "eigenmode"}, {"state": "eigenmode", "mode": 1}]
)
def test_evolution(point, start):
    names = "moment particle_moment" + (" species_moment" if "species" in point else "")
    assert_same(tasks.evolution, names, **point, **start, times=[0, 0.4], particles=[0, 1])


@pytest.mark.parametrize(
    "point",
    [
        {"N": 2, "m": 1, "gamma_bar": 1, "D": 1.3},
        {"N": 2, "m": 2, "gamma_bar": 0},
        {"N": 3, "m": 1, "gamma_bar": 0.9, "pattern": "two-groups", "kac": True},
        {"N": 3, "m": 1, "gamma_bar": 0.5, "gamma_max": 2},
        {"N": 2, "m": 1, "gamma": 1, "along": "gamma_bar", "gamma_max": 2},
    ],
)
def test_exceptional(point):
    assert_same(tasks.exceptional, "gamma_c", **point)


def test_a_point_at_which_no_further_term_acts_has_the_reach_of_the_tuned_solver():
    point = {"N": 64, "m": 1, "gamma_bar": 3, "kac": True}
    idle = {"frequencies": {"omega": 1}, "omega": 0, "lag": "alpha", "alpha": 0}
    # A harmonic of its own that happens to be m is no further term either.
    same = {"couplings": {"more": {"matrix": 1, "m": 1}}, "more": 1, "gamma_bar": 2}
    plain, found = tasks.stationary(**point), tasks.stationary(**point | idle | same)
    assert found.pair_correlation == pytest.approx(plain.pair_correlation, abs=1e-12)
    assert found.velocity == 0 and found.boltzmann_distance == 0
    assert not hasattr(plain, "velocity")
    masses = [tasks.ed(**point | more, levels=0, modes=[1]).mass for more in ({}, idle)]
    assert np.array_equal(*masses)
