from dataclasses import replace

import numpy as np
import pytest

import tasks
from tasks.exact.observables.ed import EdSettings, diagonalize
from tasks.exact.observables.spectrum import lowest_levels
from tasks.exact.solver import level_search
from tasks.exact.solver.ground_state import GroundStates
from tasks.exact.solver.problem import Calculation, Problem
from tasks.model.couplings import Couplings
from tasks.model.patterns import check_pattern, pattern_matrix
from tasks.model.rotors import Model
from tests.support import dense
from tests.support.random_points import error_of, random_point


def test_weak_coupling_splits_the_first_level_into_two_and_six():
    levels = tasks.ed(4, 1, 0.01, levels=10).eigenvalues.real
    np.testing.assert_allclose(levels[1:9], [1 - 0.015] * 2 + [1 + 0.005] * 6, atol=1e-4)
    assert np.ptp(levels[1:3]) == np.ptp(levels[3:9]) == 0
    assert levels[9] > 1.9


def test_fewer_levels_are_a_prefix_of_more():
    longest = tasks.ed(2, 1, 0.5, 1, levels=10).eigenvalues
    for count in range(1, 10):
        np.testing.assert_allclose(
            tasks.ed(2, 1, 0.5, 1, levels=count).eigenvalues, longest[:count], atol=1e-8
        )


@pytest.mark.parametrize(("N", "m"), [(2, 1), (3, 2), (7, 1), (100, 3)])
def test_free_rotors(N, m):
    result = tasks.ed(N, m, 0, levels=2 * N + 2, modes=[1, 2, 3])
    np.testing.assert_allclose(result.eigenvalues, [0] + [1] * (2 * N) + [2], atol=1e-12)
    np.testing.assert_allclose([result.mass, result.principal_mass], [[1, 4, 9]] * 2, atol=1e-12)
    np.testing.assert_allclose(result.principal_weight, 1)


def test_levels_are_not_doubled_without_the_mirror_symmetry():
    couplings = Couplings.of(gamma_bar=0.5, gamma=0)
    problem = Problem.of(Calculation(Model(2, 1), "auto", couplings), 1e-8)
    lopsided = problem.with_classes(replace(problem.classes, mirror=False))
    with pytest.raises(tasks.InputError, match="mirror"):
        lowest_levels(GroundStates(lopsided), 3, symmetric=False)


def two_rotor_levels(gamma_bar, K):
    """The mean angle separates, and leaves a Whittaker-Hill equation in the difference."""
    q = np.arange(-150, 151) + K % 2 / 2
    H = np.diag(K**2 / 2 + 2 * q**2 + gamma_bar**2 / 4)
    for distance, value in ((1, -gamma_bar / 2), (2, -(gamma_bar**2) / 8)):
        H += value * (np.eye(len(q), k=distance) + np.eye(len(q), k=-distance))
    return np.linalg.eigvalsh(H)


@pytest.mark.parametrize("gamma_bar", [30, -30])
def test_strong_coupling(gamma_bar):
    expected = np.sort(np.concatenate([two_rotor_levels(gamma_bar, K) for K in range(-14, 15)]))
    result = tasks.ed(2, 1, gamma_bar, levels=30)
    np.testing.assert_allclose(result.eigenvalues, expected[:30], rtol=0, atol=1e-8)
    assert result.truncation_error < 1e-8


def test_masses_do_not_jump_where_other_levels_cross():
    gamma_bar = np.linspace(0, 4, 401)
    values = diagonalize(
        Calculation(Model(2, 2), "auto", Couplings.of(gamma_bar=gamma_bar, gamma=0), 1e9),
        EdSettings(16),
    ).values
    for mode in (0, 1):
        mass = values["mass"][:, mode]
        position = (values["eigenvalues"].real < mass[:, None] - 1e-6).sum(axis=1)
        assert len(set(position[1:])) > 1  # it is crossed
        assert abs(np.diff(mass, 2)).max() < 1e-4


def test_a_point_does_not_depend_on_its_batch():
    gamma_bar, gamma = np.array([0.1, 8, -2, 0.5]), np.array([0, 0.3, 0, 3])
    batch = diagonalize(
        Calculation(Model(2, 1), "auto", Couplings.of(gamma_bar=gamma_bar, gamma=gamma), 1e9),
        EdSettings(),
    ).values
    for i, point in enumerate(zip(gamma_bar, gamma, strict=True)):
        alone = tasks.ed(2, 1, *point)
        for name in ("eigenvalues", "mass", "principal_weight"):
            np.testing.assert_allclose(batch[name][i], getattr(alone, name), atol=1e-12)


DISJOINT_PAIRS = [[0, 1, -1, -1], [1, 0, -1, -1], [-1, -1, 0, 0], [-1, -1, 0, 0]]


@pytest.mark.parametrize(
    ("N", "m", "gamma_bar", "gamma", "pattern", "mode"),
    [
        (2, 1, -0.5, 0, "circulant", 1),  # the slowest level of the block is antisymmetric
        (2, 1, 0, 1, "circulant", 2),  # it is symmetric, and still has no weight
        (2, 1, 0.5, 1, "circulant", 2),  # it has a partner at a distance of 1e-5
        (3, 2, 0.5, 0.4, "two-groups", 1),  # the moment lives in two blocks
        (3, 2, 0.5, 0.6, "circulant", 1),
        (3, 3, -0.7, 0, "circulant", 2),
    ],
)
def test_masses_and_shares_are_those_of_the_backward_operator(
    N, m, gamma_bar, gamma, pattern, mode
):
    ell = 7 * m
    waves = dense.plane_waves(N, ell)
    L = dense.backward_operator(
        N, m, gamma_bar, gamma, ell, pattern=pattern_matrix(check_pattern(pattern), N)
    )
    zero, block = (np.flatnonzero(waves.sum(axis=1) == K) for K in (0, mode))
    rates, vectors = np.linalg.eig(L[zero][:, zero].toarray().T)
    steady = dict(zip(map(tuple, waves[zero]), vectors[:, rates.real.argmax()], strict=True))
    observable = (np.count_nonzero(waves[block], axis=1) == 1).astype(float)
    partner = [
        sum(steady.get(tuple(k - mode * e), 0) for e in np.eye(N, dtype=int)) for k in waves[block]
    ]
    rates, vectors = np.linalg.eig(-L[block][:, block].toarray())
    parts = np.linalg.solve(vectors, observable)
    slowest = min(rates[abs(parts) > 1e-7], key=np.real)
    shares = (parts * (partner @ vectors) / (partner @ observable)).real

    result = tasks.ed(N, m, gamma_bar, gamma, pattern=pattern, levels=0, modes=[mode])
    assert [*result.mass, *result.frequency] == pytest.approx(
        [slowest.real, abs(slowest.imag)], abs=1e-7
    )
    principal = abs(rates.real - result.principal_mass) < 1e-6
    assert shares[principal].sum() == pytest.approx(result.principal_weight[0], abs=1e-6)
    assert result.principal_weight[0] > 0.5


def test_a_level_that_only_the_truncation_lets_appear_is_no_mass():
    """Γ_ij has two separate pairs here. One rotor excited in each is slow, and in no moment."""
    result = tasks.ed(4, 1, 0.3, 0.3, pattern=DISJOINT_PAIRS, levels=0, modes=[2])
    assert result.mass[0] == pytest.approx(2, abs=1e-7)


@pytest.mark.parametrize(
    ("gamma_bar", "gamma", "ell"), [(1, 0, 1), (3, 0.5, 3), (0, 2, 2), (0.5, 0, 12)]
)
def test_the_error_of_a_box_does_not_flatter(gamma_bar, gamma, ell):
    box, exact = (tasks.ed(2, 1, gamma_bar, gamma, ell=each, modes=[1]) for each in (ell, 40))
    true = max(abs(box.eigenvalues - exact.eigenvalues).max(), abs(box.mass - exact.mass).max())
    assert box.status == tasks.Status.DONE
    assert true <= box.truncation_error < max(3 * true, 1e-8)


@pytest.mark.parametrize(("N", "m", "gamma_bar"), [(5, 1, -2), (6, 2, 1), (5, 3, 3), (9, 1, -0.2)])
def test_ending_the_search_through_sectors_early_loses_nothing(N, m, gamma_bar, monkeypatch):
    keys = {"levels": 30, "modes": [], "tolerance": 1e-3}
    early = tasks.ed(N, m, gamma_bar, **keys).eigenvalues
    monkeypatch.setattr(level_search, "FRUITLESS_STEPS", 4)
    np.testing.assert_allclose(early, tasks.ed(N, m, gamma_bar, **keys).eigenvalues, atol=2e-3)


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(s, marks=pytest.mark.slow) for s in range(12, 60))]
)
def test_done_means_within_the_tolerance(seed):
    status, claimed, true = error_of(*random_point(seed))
    assert status == tasks.Status.DONE
    assert max(claimed, true) <= 1


@pytest.mark.parametrize("gamma_bar", [1e-3, -0.5])
def test_the_slowest_level_of_a_high_mode_is_the_diffusion_of_the_mean_angle(gamma_bar):
    modes = np.array([6, 16, 20])
    np.testing.assert_allclose(tasks.ed(2, 1, gamma_bar, levels=0, modes=modes).mass, modes**2 / 2)


@pytest.mark.thorough
def test_extreme_coupling_gives_the_free_rotor_tower_and_a_flag():
    with pytest.warns(tasks.UnconvergedWarning, match="extreme coupling"):
        result = tasks.ed(2, 1, -1e4, levels=5, modes=[1])
    # Entries of the size Γ̄² = 1e8 are rounded to 1e-8, and the error claims a few times that.
    assert abs(result.eigenvalues - [0, 0.5, 0.5, 2, 2]).max() <= result.truncation_error < 1e-6
    aligned = tasks.ed(2, 1, 1e4, levels=5, modes=[1])  # which needs no plane waves
    assert abs(aligned.eigenvalues - [0, 0.5, 0.5, 2, 2]).max() <= aligned.truncation_error < 1e-8


@pytest.mark.parametrize(("m", "ell"), [(1, 8), (1, 20), (2, 16)])
def test_rounding_does_not_make_a_close_level_appear(m, ell):
    gamma, settings = np.geomspace(1e-4, 1e-2, 60), EdSettings(levels=0, modes=(2 * m,))
    ours, best = (
        diagonalize(
            Calculation(Model(2, m), x, Couplings.of(gamma_bar=0, gamma=gamma), 1e9), settings
        ).values
        for x in (ell, "auto")
    )
    allowed = ours["truncation_error"] + best["truncation_error"] + 1e-7  # what counts as one level
    assert (abs(ours["mass"] - best["mass"])[:, 0] <= allowed).all()


def test_little_memory_costs_the_principal_level_or_digits_but_not_the_mass():
    keys = {"pattern": "two-groups", "levels": 0, "modes": [4], "tolerance": 1e-4}
    tight, roomy = (tasks.ed(4, 1, -1.952, 0.2705, **keys, memory=x) for x in (3e7, 1e9))
    assert tight.mass == pytest.approx(roomy.mass, abs=1e-4)
    with pytest.warns(tasks.UnconvergedWarning):
        rough = tasks.ed(10, 3, 0.68, levels=0, modes=[1], memory=1e7)
    assert rough.mass[0] == pytest.approx(0.5456, abs=1e-3)
