import numpy as np
import pytest
from scipy.linalg import expm
from scipy.sparse import csr_array

from tasks.exact.observables.ed import EdSettings, diagonalize
from tasks.exact.solver import eigensystem
from tasks.exact.solver.problem import Calculation
from tasks.linalg.davidson import davidson
from tasks.linalg.expm_action import propagate
from tasks.linalg.wave_operator import lowest_pairs
from tasks.model.couplings import Couplings
from tasks.model.rotors import Model
from tests.support import dense


@pytest.mark.parametrize(("gamma_bar", "gamma"), [(0, 0), (0.01, 0), (1, 0), (0.5, 1), (0, 4)])
def test_davidson_finds_every_copy_of_a_level(gamma_bar, gamma):
    matrix = dense.hamiltonian(3, 1, gamma_bar, gamma, ell=4)
    values, vectors, errors, _ = davidson(matrix, 9, 1e-9, hermitian=not gamma)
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


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("model", "ell", "reach"),
    [
        (Model(2, 1), 8, 3),
        (Model(2, 1), "auto", 12),
        (Model(2, 2), "auto", 6),
        (Model(2, 3, pattern=[[0, 1], [0.3, 0]]), 7, 6),
        (Model(3, 1), 2, 4),
        (Model(3, 1, pattern="two-groups"), 2, 0.4),
    ],
)
def test_many_points_side_by_side_agree_with_lapack(model, ell, reach, monkeypatch):
    rng = np.random.default_rng(0)
    gamma_bar, gamma = rng.uniform(-reach, reach, (2, 1000)) * rng.random(1000)
    gamma_bar[:3], gamma[:3] = [0, 1, 1], [1e-9, 1.1335802136, 1]  # degenerate or exceptional
    couplings = Couplings.of(gamma_bar=gamma_bar, gamma=gamma)
    settings, solved, fast = EdSettings(levels=0), [], eigensystem._side_by_side

    def counting(*arguments):
        system = fast(*arguments)
        solved.append(len(system.points) if system else 0)
        return system

    monkeypatch.setattr(eigensystem, "_side_by_side", counting)
    ours = diagonalize(Calculation(model, ell, couplings, 1e9), settings)
    monkeypatch.setattr(eigensystem, "_side_by_side", lambda *_: None)
    theirs = diagonalize(Calculation(model, ell, couplings, 1e9), settings)
    assert max(solved) > 300
    np.testing.assert_array_equal(ours.status, theirs.status)
    for name in ("mass", "frequency", "principal_mass", "principal_weight"):
        np.testing.assert_allclose(ours.values[name], theirs.values[name], rtol=0, atol=1e-8)


def test_a_lower_level_outside_the_wave_operators_space_is_not_missed():
    terms = np.array([np.diag([0.0, 5, 5]), [[0, 0, 0], [0, 0, 1], [0, 1, 0]]])
    values, *_, residual = lowest_pairs(terms, np.array([[1.0, 1], [4, 6]]))
    assert (values[0, 0], residual[0], residual[1]) == (0, 0, np.inf)  # the second has −1


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("m", "ell"), [(1, 4), (1, 8), (2, 9), pytest.param(3, 14, marks=pytest.mark.slow)]
)
def test_the_error_of_a_box_of_two_rotors_never_flatters(m, ell):
    rng, settings = np.random.default_rng(m), EdSettings(levels=6, modes=(1, 2, 3))
    gamma_bar, gamma = m * rng.uniform(-3, 3, (2, 100)) * rng.random(100) ** 2
    couplings = Couplings.of(gamma_bar=gamma_bar, gamma=gamma)
    ours, best = (
        diagonalize(Calculation(Model(2, m), x, couplings, 1e9), settings).values
        for x in (ell, 20 * m)
    )
    error = ours.pop("truncation_error")
    assert (error < 1e-6).sum() > 20
    for name, values in ours.items():
        allowed = (error + best["truncation_error"]) * (100 if name == "principal_weight" else 1)
        assert np.isfinite(allowed).all()
        assert (abs(values - best[name]) <= allowed[:, None]).all()
