"""The blocks against the full matrix."""

from itertools import permutations, product

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import tasks
from tasks.model.patterns import check_pattern, pattern_matrix
from tests.support import dense

ELL = {2: 5, 3: 3, 4: 2, 5: 1}


def assert_same_levels(ours, theirs, atol=1e-8):
    assert len(ours) == len(theirs)
    distance = abs(ours[:, None] - theirs)
    assert distance[linear_sum_assignment(distance)].max() < atol


@pytest.mark.parametrize(("N", "m", "gamma"), list(product([2, 3, 4], [1, 2, 3], [0, 0.7])))
def test_the_blocks_add_up_to_the_full_matrix(N, m, gamma):
    full = dense.levels(N, m, -0.6, gamma, ELL[N], D=1.3)
    ours = tasks.ed(
        N, m, -0.6, gamma, ell=ELL[N], D=1.3, levels=len(full) + 2, modes=[], memory=3e6
    )
    assert_same_levels(ours.eigenvalues[:-2], full)
    beyond = ours.eigenvalues[-2:]
    assert np.isnan(beyond.real).all()
    assert np.isnan(beyond.imag).all()


@pytest.mark.thorough
@pytest.mark.parametrize(("N", "ell"), [(5, 1), (6, 1), (7, 1), (5, 2)])
def test_true_multiplicities_of_many_particles(N, ell):
    full = np.linalg.eigvalsh(dense.hamiltonian(N, 1, 0.3, 0, ell).toarray())[:150]
    ours = tasks.ed(N, 1, 0.3, ell=ell, levels=len(full), modes=[], memory=3e7).eigenvalues
    np.testing.assert_allclose(ours, full, atol=1e-8)


@pytest.mark.parametrize(
    ("N", "m", "pattern", "gamma"),
    [
        (3, 1, "circulant", 0),
        (3, 2, "circulant", 0.7),
        (4, 2, "circulant", 0.7),
        (4, 3, "two-groups", 0.7),
    ],
)
def test_the_symmetric_sector_is_what_no_relabelling_changes(N, m, pattern, gamma):
    P, ell = pattern_matrix(check_pattern(pattern), N), 2
    group = [p for p in permutations(range(N)) if not gamma or np.array_equal(P[np.ix_(p, p)], P)]
    waves = dense.plane_waves(N, ell) + ell
    images = [np.ravel_multi_index(waves[:, p].T, [2 * ell + 1] * N) for p in group]
    _, orbit = np.unique(np.min(images, axis=0), return_inverse=True)
    sums = np.eye(orbit.max() + 1)[orbit] / np.sqrt(np.bincount(orbit))
    expected = np.linalg.eigvals(
        sums.T @ dense.hamiltonian(N, m, 0.4, gamma, ell, pattern=P) @ sums
    )
    keys = {"pattern": pattern, "sector": "symmetric", "levels": len(expected), "modes": []}
    assert_same_levels(
        tasks.ed(N, m, 0.4, gamma, ell=ell, memory=3e6, **keys).eigenvalues, expected
    )


def random_system(seed):
    rng = np.random.default_rng(seed)
    N, m = int(rng.integers(2, 5)), int(rng.integers(1, 4))
    # Few distinct entries make for classes and symmetries, and many for none.
    entries = rng.integers(-1, 2, (N, N)) if seed % 2 else rng.uniform(-1, 1, (N, N))
    return rng, N, m, rng.uniform(-1, 1), rng.uniform(-1, 1), entries * (1 - np.eye(N))


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(24))
def test_random_boxes_have_the_dense_levels(seed):
    rng, N, m, gamma_bar, gamma, P = random_system(seed)
    ell, levels = int(rng.integers(1, ELL[N] + 1)), int(rng.integers(1, 10))
    point = (N, m, 3 * gamma_bar, 2 * gamma)
    ours = tasks.ed(*point, ell=ell, pattern=P, levels=levels, modes=[], memory=3e6).eigenvalues
    full = dense.levels(*point, ell, pattern=P)
    np.testing.assert_allclose(ours.real, full.real[:levels], atol=1e-7)
    assert abs(ours[:, None] - full).min(axis=1).max() < 1e-7


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(10))
def test_random_levels_decay_and_ignore_labels_and_units(seed):
    rng, N, m, gamma_bar, gamma, P = random_system(seed)
    keys = {"levels": 5, "tolerance": 1e-6}
    plain = tasks.ed(N, m, gamma_bar, gamma, pattern=P, **keys)
    assert plain.eigenvalues[0] == pytest.approx(0, abs=1e-6)
    assert (plain.eigenvalues.real[1:] > 0).all()
    order, scale = rng.permutation(N), rng.uniform(0.1, 10)
    relabelled = tasks.ed(N, m, gamma_bar, gamma, pattern=P[np.ix_(order, order)], **keys)
    scaled = tasks.ed(N, m, scale * gamma_bar, scale * gamma, pattern=P, D=scale, **keys)
    for name in ("eigenvalues", "mass", "frequency", "principal_mass"):
        np.testing.assert_allclose(getattr(relabelled, name), getattr(plain, name), atol=1e-6)
        np.testing.assert_allclose(getattr(scaled, name) / scale, getattr(plain, name), atol=1e-6)
