"""Cutoffs, memory, reach, and the cases in which a definition needs care."""

import numpy as np
import pytest

import tasks
from tasks.errors import InputError, TooLargeError, UnconvergedWarning
from tasks.exact.basis.truncation import Cutoff
from tasks.exact.general.block import Block
from tasks.exact.general.dynamics import Dynamics
from tasks.exact.observables.ed import EdSettings, diagonalize
from tasks.exact.solver.problem import Calculation
from tasks.linalg import complex_davidson, deflated_arnoldi
from tasks.model.couplings import Couplings
from tasks.model.rotors import Model
from tasks.outcome import Status
from tasks.reasons import Cause
from tests.support import dense
from tests.test_unknown_terms import Drive

FIELD = {"m": 1, "gamma_bar": 0.5, "fields": {"h": 1}, "h": 0.6}
CALLS = [tasks.ed, tasks.stationary, tasks.evolution]


@pytest.mark.parametrize(("N", "m", "ell"), [(2, 1, 2), (3, 1, 1), (3, 2, 3)])
def test_a_cutoff_gives_all_levels_of_the_truncated_moment_equations(N, m, ell):
    matrix = -dense.backward_operator(N, m, 1.3, 0.4, ell).toarray()
    levels = np.linalg.eigvals(matrix)
    levels = levels[np.lexsort((levels.imag, levels.real.round(7)))]
    found = tasks.ed(N=N, m=m, gamma_bar=1.3, gamma=0.4, lag=1e-13, ell=ell, levels=30, modes=[])
    expected = np.append(levels, np.full(30, np.nan))[:30]
    assert found.eigenvalues.real == pytest.approx(expected.real, abs=1e-6, nan_ok=True)


@pytest.mark.parametrize(
    ("call", "name"), list(zip(CALLS, ["mass", "velocity", "moment"], strict=True))
)
def test_the_error_of_a_cutoff_covers_its_distance_from_the_converged_value(call, name):
    point = {"N": 2, **FIELD, "lag": 0.4}
    rough, exact = call(**point, ell=3), call(**point)
    distance = np.abs(getattr(rough, name) - getattr(exact, name)).max()
    assert rough.status == Status.DONE and 1e-8 < distance <= rough.truncation_error < 0.5


def test_a_mode_beyond_the_cutoff_is_nan():
    point = {"N": 2, "m": 1, "gamma_bar": 0.5, "lag": 0.4, "ell": 2, "modes": [1, 3, 9]}
    mass = tasks.ed(**point).mass
    correlation = tasks.stationary(**point, times=[1]).correlation[:, 0]
    moment = tasks.evolution(**point, times=[1]).moment[:, 0]
    for values in (mass, correlation, moment):
        assert np.isnan(values).tolist() == [False, True, True]


def test_false_levels_of_a_small_cutoff_do_not_pass_for_converged():
    point = {"N": 2, "m": 1, "gamma_bar": 15, "modes": [1], "levels": 6}
    rough, found, exact = (
        tasks.ed(**point, lag=1e-13, ell=3),
        tasks.ed(**point, lag=1e-13),
        tasks.ed(**point),
    )
    assert rough.truncation_error > 0.1
    assert found.eigenvalues == pytest.approx(exact.eigenvalues, abs=1e-8)


@pytest.mark.parametrize("call", [*CALLS, tasks.exceptional])
def test_too_many_particles_are_refused_by_the_terms_that_act(call):
    with pytest.raises(TooLargeError, match='the term "fields" end at N = 4'):
        call(N=5, **FIELD)
    with pytest.raises(TooLargeError, match='with the term "lag" end at N = 5'):
        call(N=1000, **FIELD | {"h": 0}, lag=0.1)


def test_each_point_of_a_batch_has_its_own_solver_and_status():
    model = Model(N=6, frequencies={"omega": 1})
    couplings = Couplings.of(gamma_bar=0.1, gamma=0, omega=[1, 0, 2])
    outcome = diagonalize(Calculation(model, "auto", couplings), EdSettings(levels=0, modes=(1,)))
    assert outcome.status.tolist() == [Status.SKIPPED, Status.DONE, Status.SKIPPED]
    assert outcome.reason[0].cause == Cause.REACH and '"frequencies"' in outcome.reason[0]


@pytest.mark.parametrize("lag", [0, 0.3])
def test_a_foreign_term_is_refused_beside_the_known_ones(lag):
    model = Model(lag="alpha", extra_terms=(Drive(),))
    couplings = Couplings.of(gamma_bar=1, gamma=0, alpha=lag)
    outcome = diagonalize(Calculation(model, "auto", couplings), EdSettings())
    assert outcome.status[0] == Status.SKIPPED and '"drive"' in outcome.reason[0]


@pytest.mark.parametrize("call", CALLS)
def test_too_little_memory_is_named(call):
    with pytest.warns(UnconvergedWarning, match="allow more memory"):
        assert call(N=3, **FIELD, memory=2e6).status == Status.UNCONVERGED
    for ell in ("auto", 4):
        with pytest.raises(TooLargeError, match="allow more memory"):
            call(N=3, **FIELD, memory=1e3, ell=ell)


def test_an_eigenmode_is_no_start_in_a_field():
    with pytest.raises(TooLargeError, match=r'the term "fields".*start from state'):
        tasks.evolution(N=2, **FIELD, state="eigenmode")


def test_a_rank_that_no_level_has_is_refused():
    with pytest.raises(InputError, match="lower rank"):
        tasks.evolution(N=2, m=1, gamma_bar=0, noise=[1, 2], state="eigenmode", rank=1)


def test_a_common_frequency_only_turns_the_frame():
    point = {"N": 2, "m": 1, "gamma_bar": 1, "along": "omega"}
    centred = tasks.exceptional(**point, frequencies={"omega": [1, -1]})
    turning = tasks.exceptional(**point, frequencies={"omega": [2, 0]})
    assert turning.gamma_c == pytest.approx(centred.gamma_c, abs=2e-8)
    assert np.isnan(tasks.exceptional(**point, frequencies={"omega": 1}).gamma_c)


def test_levels_that_avoid_each_other_or_have_merged_already():
    point = {"N": 2, "m": 1, "gamma_bar": 1, "frequencies": {"omega": [1, -1]}}
    assert np.isnan(tasks.exceptional(**point, along="omega", noise=[1, 0.9]).gamma_c)
    assert tasks.exceptional(**point, omega=0.8).gamma_c == 0


def test_a_search_needs_a_parameter_in_which_the_force_is_linear():
    with pytest.raises(InputError, match="is no coupling, frequency or field"):
        tasks.exceptional(N=2, **FIELD, lag="alpha", along="alpha")


@pytest.mark.parametrize(
    "solve",
    [
        lambda A, count: complex_davidson.lowest_eigenpairs(
            A, np.zeros((A.shape[0], 0)), count, 1e-11
        ),
        lambda A, count: deflated_arnoldi.lowest_eigenpairs(A, count, 1e-11),
    ],
    ids=["Davidson", "ARPACK"],
)
def test_each_iteration_finds_every_copy_of_a_level(solve):
    model = Model(N=4, lag=0.5)
    dynamics = Dynamics.of(model, {"gamma_bar": 0.7, "gamma": 0})
    block = Block.around(dynamics.single_waves(1), dynamics, Cutoff(3), np.inf)
    levels = np.sort_complex(np.linalg.eigvals(block.matrix.toarray()))
    found = solve(block.matrix, 2)
    # The second level has three copies, and none of them is left out.
    assert found.values == pytest.approx(levels[:4], abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("call", CALLS)
def test_four_different_particles_in_a_field_converge(call):
    frequencies = {"frequencies": {"omega": [1, -0.3, 0.5, -1]}, "omega": 0.5}
    assert call(N=4, **FIELD, **frequencies, lag=0.3).status == Status.DONE
