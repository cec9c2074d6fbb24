import numpy as np
import pytest
from scipy.linalg import expm
from scipy.sparse import csr_array

from tasks.exact.davidson import davidson
from tasks.exact.propagator import propagate
from tests import dense


@pytest.mark.parametrize(("gamma_bar", "gamma"), [(0, 0), (0.01, 0), (1, 0), (0.5, 1), (0, 4)])
def test_davidson_finds_every_copy_of_a_level(gamma_bar, gamma):
    matrix = dense.hamiltonian(3, 1, gamma_bar, gamma, ell=4)
    values, vectors, errors = davidson(matrix, 9, 1e-9, hermitian=not gamma)
    expected = np.sort(np.linalg.eigvals(matrix.toarray()).real)
    np.testing.assert_allclose(values.real[:9], expected[:9], atol=1e-8)
    np.testing.assert_allclose(matrix @ vectors, vectors * values, atol=1e-8)
    assert errors.max() < 1e-7


@pytest.mark.parametrize("dtype", [float, complex])
def test_propagation_equals_the_dense_exponential(dtype):
    A = dense.backward_operator(2, 1, 3, 2, ell=8)
    rng = np.random.default_rng(0)
    start = rng.standard_normal(A.shape[0]) * (1j if dtype is complex else 1)
    probes, times = rng.standard_normal((2, len(start))), np.array([0, 1e-3, 0.5, 1, 1.5, 300])
    values, error = propagate(A, start, probes, times, 1e-12)
    expected = np.transpose([probes @ expm(t * A.toarray()) @ start for t in times])
    np.testing.assert_allclose(values, expected, atol=1e-9)
    assert error < 1e-9


def test_propagation_through_a_jordan_block():
    A, times = csr_array([[-1.0, 1.0], [0.0, -1.0]]), np.array([0.5, 3])
    values, _ = propagate(A, np.array([0.0, 1.0]), np.eye(2)[:1], times, 1e-12)
    np.testing.assert_allclose(values[0], times * np.exp(-times))


def test_a_runaway_gives_nan():
    values, _ = propagate(csr_array([[1.0]]), np.ones(1), np.eye(1), np.array([1, 1e4]), 1e-12)
    np.testing.assert_allclose(values[0], [np.e, np.nan])
