"""One matrix Γ can be written as Γ̄ + γP in many ways, and all must give the same answer."""

import warnings

import numpy as np
import pytest

import tasks
from tasks.exact.solver import defective_pair as defective

SHAPES = {
    "general": lambda M: M,
    "symmetric": lambda M: (M + M.T) / 2,
    "triangular": np.tril,
    "nilpotent": lambda M: np.diag(np.diag(M, -1), -1),
    "uniform": lambda M: np.full(M.shape, M[0, 1]),
}
CALLS = {
    "ed": ({"levels": 4, "modes": [1]}, ("eigenvalues", "mass", "frequency")),
    "stationary": ({"times": [0.7]}, ("pair_correlation", "entropy_production", "correlation")),
    "evolution": ({"times": [0.7], "modes": [1], "angles": [0, 1, 2.5]}, ("moment",)),
}


def spelled(Gamma, gamma_bar, gamma):
    pattern = (Gamma - gamma_bar) / gamma * (1 - np.eye(len(Gamma)))
    return {"N": len(Gamma), "gamma_bar": gamma_bar, "gamma": gamma, "pattern": pattern}


@pytest.mark.parametrize("kind", CALLS)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(3))
def test_the_split_changes_neither_status_nor_values_nor_the_size_of_the_basis(kind, shape, seed):
    rng = np.random.default_rng([seed, list(SHAPES).index(shape)])
    N, m = (3, 3, 2)[seed], int(rng.integers(1, 3))
    Gamma = SHAPES[shape](rng.uniform(-1.2, 1.2, (N, N)))
    splits = [(0.0, 1.0), (Gamma[1, 0], rng.uniform(0.2, 3)), (rng.uniform(-3, 3), -0.5)]
    keys, variables = CALLS[kind]
    with warnings.catch_warnings(action="ignore", category=tasks.UnconvergedWarning):
        first, *others = (
            getattr(tasks, kind)(m=m, tolerance=1e-7, **spelled(Gamma, *split), **keys)
            for split in splits
        )
    # Only a one-way coupling has defective levels, which rounding blurs.
    may_be_defective = (kind, N) == ("ed", 3) and shape in ("triangular", "nilpotent")
    assert first.status == tasks.Status.DONE or may_be_defective
    for other in others:
        assert other.status == first.status
        assert 1 / 3 < other.basis_size / first.basis_size < 3  # a truncation or two apart
        allowed = 2e-7 if first.status == tasks.Status.DONE else 1e-3
        for name in variables:
            difference = np.abs(getattr(other, name) - getattr(first, name))
            assert np.max(difference) < allowed, name


@pytest.mark.parametrize(("N", "gamma", "pairs"), [(4, 1.0, 0.684658), (5, 0.75, 0.655096)])
def test_a_pattern_of_ones_is_a_reciprocal_coupling(N, gamma, pairs):
    result = tasks.stationary(N, 1, 0.0, gamma, pattern=1 - np.eye(N))
    assert result.status == tasks.Status.DONE
    assert result.pair_correlation == pytest.approx(pairs, abs=1e-6)
    assert result.pair_correlation == pytest.approx(tasks.stationary(N, 1, gamma).pair_correlation)
    assert result.entropy_production == 0


@pytest.mark.parametrize(("forward", "backward"), [(1.0, 1.0), (1.5, 0.2), (0.0, -2.0)])
def test_the_boltzmann_distance_still_refers_to_gamma_bar_alone(forward, backward):
    """For two particles, θ_0 − θ_1 feels only Γ_01 + Γ_10, and the steady state is known."""
    gamma_bar, x = 0.4, np.linspace(0, 2 * np.pi, 400, endpoint=False)
    steady, boltzmann = (
        (weight := np.exp(kappa * np.cos(x))) / weight.mean()
        for kappa in (gamma_bar + (forward + backward) / 2, gamma_bar)
    )
    result = tasks.stationary(2, 1, gamma_bar, 1.0, pattern=[[0, forward], [backward, 0]])
    assert result.boltzmann_distance == pytest.approx((steady**2 / boltzmann).mean() - 1, rel=1e-7)


def test_a_one_way_chain_needs_no_larger_basis_than_its_neighbour_and_no_fractions(monkeypatch):
    made = []
    fraction = defective.Fraction
    monkeypatch.setattr(defective, "Fraction", lambda *x: made.append(x) or fraction(*x))
    keys = {"pattern": [[0, 0, 0], [1, 0, 0], [0, 1, 0]], "modes": [1]}
    with pytest.warns(tasks.UnconvergedWarning, match="exceptional point"):
        chain = tasks.ed(3, 1, 0.0, 1.0, **keys)
    assert len(made) < 1000  # one for each entry of a matrix would be millions
    assert chain.basis_size <= 4 * tasks.ed(3, 1, 0.01, 1.0, **keys).basis_size
    # The leader diffuses freely. The tolerance that the reason names can be met.
    assert chain.mass == pytest.approx([1.0], abs=1e-8)
    assert tasks.ed(3, 1, 0.0, 1.0, **keys, tolerance=1e-3).status == tasks.Status.DONE


def test_a_steady_start_is_the_same_state_in_every_spelling():
    keys = {"state": "steady", "times": [0], "energy_bins": 50, "realizations": 40_000}
    plain = tasks.langevin(30, 1, 0.1, **keys)
    ones = tasks.langevin(30, 1, 0.0, 0.1, pattern=1 - np.eye(30), **keys)
    order = (np.arange(50) + 0.5) / 50
    assert ones.energy_histogram @ order == pytest.approx(plain.energy_histogram @ order, abs=0.005)
