"""What is out of reach is found out early, gives no absurd value, and names a usable remedy."""

import warnings

import numpy as np
import pytest

import tasks
from tasks.exact.matrices import block_cache as building
from tasks.exact.solver import forecast


def two_species(first, second):
    species = np.repeat([0, 1], [first, second])
    between = np.array([[4 / first, 2 / second], [-2 / first, 3 / second]])
    return between[species][:, species] * (1 - np.eye(len(species)))


CHIRAL = {"N": 128, "m": 1, "gamma_bar": 0.0, "gamma": 1.0, "pattern": two_species(96, 32)}


@pytest.fixture
def bytes_of_blocks(monkeypatch):
    """The memory of every block that is built, which also measures the time that it takes."""
    sizes, check = [], building.require_memory
    monkeypatch.setattr(
        building, "require_memory", lambda size, *rest: sizes.append(size) or check(size, *rest)
    )
    return sizes


@pytest.mark.parametrize(
    ("call", "keys", "remedy"),
    [
        (tasks.ed, CHIRAL | {"levels": 0}, "allowed; lower N"),
        (tasks.stationary, CHIRAL, "allowed; lower N"),
    ],
)
def test_the_ordered_phase_of_many_is_refused_long_before_memory_is_full(
    call, keys, remedy, bytes_of_blocks
):
    with pytest.raises(tasks.TooLargeError, match=remedy):
        call(**keys, memory=1e10)
    assert max(bytes_of_blocks) < 1e9


def test_a_steady_start_out_of_reach_is_refused_early_and_its_remedy_works(bytes_of_blocks):
    keys = CHIRAL | {"state": "steady", "times": [0], "realizations": 128}
    with pytest.raises(tasks.TooLargeError, match=r"set \[initial\] burn_in"):
        tasks.langevin(**keys)
    assert max(bytes_of_blocks) < 1e8
    assert tasks.langevin(**keys, burn_in=5).status == tasks.Status.DONE


def test_a_value_outside_its_possible_range_is_nan():
    with pytest.warns(tasks.UnconvergedWarning, match="langevin"):
        result = tasks.evolution(1024, 1, 2 / 1024, modes=[1], times=[0, 5, 20], memory=3e7)
    assert result.truncation_error == np.inf
    assert result.moment[0, 0] == pytest.approx(1)
    assert np.isnan(result.moment[0, -1])


def test_the_eigenmode_start_of_many_is_refused_for_its_true_reason():
    keys = {"state": "eigenmode", "times": [0], "modes": [1]}
    with pytest.raises(tasks.TooLargeError, match=r"function of all 40 angles.*`evolution`"):
        tasks.langevin(40, 1, 0.01, **keys)
    assert tasks.evolution(40, 1, 0.01, **keys).status == tasks.Status.DONE


@pytest.mark.parametrize(("N", "gamma_bar", "gamma"), [(12, 0.3, 0), (5, 0.6, 0.6), (64, 0.024, 0)])
def test_a_point_that_just_fits_in_memory_is_not_given_up(
    N, gamma_bar, gamma, bytes_of_blocks, monkeypatch
):
    monkeypatch.setattr(forecast, "_CHEAP_BYTES", 2e6)
    keys = {"levels": 0, "modes": [1]}
    ample = tasks.ed(N, 1, gamma_bar, gamma, **keys)
    tight = tasks.ed(N, 1, gamma_bar, gamma, **keys, memory=3 * max(bytes_of_blocks))
    assert tight.status == tasks.Status.DONE
    assert tight.mass == pytest.approx(ample.mass, abs=2e-8)


@pytest.mark.parametrize("call", [tasks.ed, tasks.stationary, tasks.evolution, tasks.steady_state])
@pytest.mark.parametrize(("gamma_bar", "gamma"), [(0, 60), (-1e12, 1e12), (1e-300, 1e-300)])
@pytest.mark.parametrize("ell", [2, "auto"])
def test_no_warning_of_numpy_reaches_the_user(call, gamma_bar, gamma, ell):
    keys = {"times": [1e-3]} if call is tasks.evolution else {}
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            call(2, 1, gamma_bar, gamma, pattern=[[0, 1], [0.3, 0]], ell=ell, memory=1e7, **keys)
        except tasks.TooLargeError as error:
            assert "langevin" in str(error)
    assert {each.category for each in caught} <= {tasks.UnconvergedWarning}
