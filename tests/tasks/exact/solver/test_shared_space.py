import gc

import numpy as np
import pytest

import tasks
from tasks.exact.basis.tableaux import enumerate_basis
from tasks.exact.basis.truncation import AutoTruncation
from tasks.exact.matrices.block import Block, BlockLabel
from tasks.exact.observables.ed import EdSettings, diagonalize
from tasks.exact.solver import eigensystem
from tasks.exact.solver.ground_state import GroundStates
from tasks.exact.solver.problem import Calculation
from tasks.linalg.shared_space import lowest_pair
from tasks.model.couplings import Couplings
from tasks.model.rotors import Model
from tasks.support.garbage import collection_paused


def diagonal_first(matrices):
    """Dense matrices (term, row, column) as `lowest_pair` takes them."""
    size = matrices.shape[1]
    rows = np.arange(size).repeat(size)
    columns = (rows + np.tile(np.arange(size), size)) % size
    starts = size * np.arange(size + 1)
    return starts.astype("i4"), columns.astype("i4"), matrices[:, rows, columns].T.copy()


@pytest.mark.parametrize(("size", "points"), [(3, 5), (33, 1), (64, 2), (90, 200)])
def test_the_lowest_pairs_are_those_of_lapack(size, points):
    rng = np.random.default_rng(size)
    matrices = rng.standard_normal((3, size, size)) / 4
    matrices += matrices.mT.copy()
    d, coefficients = np.arange(size) + 1.0, rng.uniform(-1, 1, (3, points))
    values, vectors, residuals = lowest_pair(d, diagonal_first(matrices), coefficients, 1e-9)
    full = np.diag(d) + np.einsum("tp,tij->pij", coefficients, matrices)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(full)[:, 0], rtol=0, atol=1e-12)
    left_over = np.einsum("pij,pj->pi", full, vectors) - values[:, None] * vectors
    np.testing.assert_allclose(np.linalg.norm(left_over, axis=1), residuals, rtol=0, atol=1e-12)
    np.testing.assert_allclose(np.linalg.norm(vectors, axis=1), 1)
    assert residuals.max() <= 1e-9


def test_a_matrix_that_overflows_has_an_infinite_residual():
    terms = diagonal_first(np.ones((1, 4, 4)))
    assert np.isinf(lowest_pair(np.ones(4), terms, np.array([[np.inf]]), 1e-9).residuals).all()


@pytest.mark.parametrize(
    ("N", "m", "modes", "least", "most"),
    [
        (2, 1, (1, 2), -20, 20),
        (4, 2, (1, 2, 3), -5, 5),
        (6, 1, (1, 2), -3, 3),
        # At K = −2 the levels of one and of several quanta cross, and hardly mix.
        (2000, 1, (2,), -3, 0.3),
    ],
)
def test_masses_do_not_depend_on_the_shared_space(N, m, modes, least, most, monkeypatch):
    couplings = Couplings.of(gamma_bar=m * np.linspace(least, most, 12) / N, gamma=0)
    calculation, settings = Calculation(Model(N, m), "auto", couplings), EdSettings(0, modes)
    ours = diagonalize(calculation, settings)
    monkeypatch.setattr(eigensystem, "_in_shared_space", lambda *_: ())
    theirs = diagonalize(calculation, settings)
    np.testing.assert_array_equal(ours.status, theirs.status)
    for name, tolerance in (("mass", 1e-9), ("principal_mass", 1e-9), ("principal_weight", 1e-7)):
        np.testing.assert_allclose(ours.values[name], theirs.values[name], rtol=0, atol=tolerance)


@pytest.mark.parametrize("model", [Model(5, 1), Model(4, 1, pattern="two-groups"), Model(3, 2)])
def test_a_matrix_that_is_cut_from_a_larger_one_is_the_one_that_is_assembled(model):
    point = {"gamma_bar": 0.4, "gamma": 0.0 if model.N == 5 else 0.7}
    label = BlockLabel.ground(model.classes(Couplings.of(**point)), model.m)

    def assembled(stage):
        truncation = AutoTruncation(stage, model.N, model.m)
        return Block.of(
            label, enumerate_basis(label.sector, 0, model.m, truncation, 1e9), truncation
        )

    source = assembled(4)
    for stage in range(4):
        expected = assembled(stage)
        cut = source.cut_with_hamiltonian(expected.truncation).hamiltonian
        np.testing.assert_array_equal(cut.keys, expected.hamiltonian.keys)
        np.testing.assert_allclose(
            cut.sparse(point).toarray(), expected.hamiltonian.sparse(point).toarray(), atol=1e-13
        )


def test_a_solved_problem_is_freed_without_the_collector():
    def ground_states():
        # `isinstance` would raise on any weak proxy whose object has gone.
        return sum(type(each) is GroundStates for each in gc.get_objects())

    with collection_paused():
        before = ground_states()
        tasks.ed(6, 1, 0.5, levels=0, modes=[1, 2])
        assert ground_states() == before
