"""Graphs, species and named couplings, against the dense matrix and closed forms."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import expm_multiply
from scipy.special import iv

import tasks
from tasks.model.rotors import Model
from tasks.model.species import species_sizes
from tests.support import dense

CHASE, WITHIN = [[0, 1], [-1, 0]], [[1, 0], [0, 1]]
DONE = tasks.Status.DONE


def named_graph(name, N):
    i, j = np.indices((N, N))
    steps = abs(i - j)
    edges = {
        "complete": steps > 0,
        "chain": steps == 1,
        "ring": (steps == 1) | (steps == N - 1),
        "star": (i == 0) != (j == 0),
    }
    return edges[name].astype(float)


def random_system(seed, N):
    """The keywords of a call, and the part of Γ in the energy and the rest, built by hand."""
    rng, off = np.random.default_rng([seed, N]), 1 - np.eye(N)
    graph = ["ring", "chain", "star", "complete", "directed", "undirected"][seed % 6]
    if graph.endswith("directed"):
        A = rng.choice([0, 1, 0.6], (N, N)) * off
        graph = A = A if graph == "directed" else np.triu(A) + np.triu(A).T
    else:
        A = named_graph(graph, N)
    first = int(rng.integers(1, N))
    species = np.repeat([0, 1], [first, N - first])
    between, own = rng.uniform(-1, 1, (2, 2)), rng.uniform(-1, 1, (N, N)) * off
    gamma_bar, a, b, gamma = rng.uniform(-0.7, 0.7, 4) * (rng.random(4) < [0.8, 0.8, 0.3, 0.3])
    keys = {"N": N, "m": int(rng.choice([1, 1, 2])), "D": rng.choice([1, 0.8]), "graph": graph}
    keys |= {"species": [first, N - first], "couplings": {"a": between, "b": own}}
    keys |= {"gamma_bar": gamma_bar, "gamma": gamma, "a": a, "b": b}
    counted = A * (gamma_bar + a * between[species][:, species] + b * own)
    S = (counted + counted.T) / 2
    return keys, S, counted - S + gamma * A * dense.paper_pattern(N)


@pytest.mark.parametrize("N", [3, 4])
@pytest.mark.parametrize("seed", range(12))
def test_the_levels_at_a_cutoff_are_those_of_the_dense_matrix(seed, N):
    keys, S, rest = random_system(seed, N)
    expected = dense.levels(N, keys["m"], S, 1.0, 2, keys["D"], rest)
    got = tasks.ed(**keys, ell=2, levels=12, modes=[], tolerance=1e-6).eigenvalues
    np.testing.assert_allclose(np.sort(got.real), expected.real[:12], atol=1e-6)
    assert abs(got[:, None] - expected).min(axis=1).max() < 1e-6


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(12))
def test_evolution_follows_the_dense_matrix_and_langevin_follows_both(seed):
    keys, S, rest = random_system(seed, 3)
    angles, time, ell = np.array([0.0, 1.0, 2.5]), 0.6, 8 * keys["m"]
    L = dense.backward_operator(3, keys["m"], 0, 1, ell, keys["D"], S + rest)
    waves = dense.plane_waves(3, ell)
    observables = (waves[:, None] == -np.eye(3)).all(axis=2).astype(float)
    expected = np.exp(1j * waves @ angles) @ expm_multiply(time * L, observables)
    by_species = [part.mean() for part in np.split(expected, keys["species"][:1])]

    record = {"angles": angles, "times": [time], "modes": [1], "particles": [0, 1, 2]}
    exact = tasks.evolution(**keys, **record)
    np.testing.assert_allclose(exact.particle_moment.ravel(), expected, atol=1e-7)
    np.testing.assert_allclose(exact.species_moment.ravel(), by_species, atol=1e-7)
    simulated = tasks.langevin(**keys, **record, realizations=40_000)
    for name in ("moment", "particle_moment", "species_moment"):
        difference = abs(getattr(simulated, name) - getattr(exact, name))
        assert (difference < 3.5 * getattr(simulated, f"{name}_error")).all()


@pytest.mark.parametrize("seed", range(6))
def test_the_mass_and_the_steady_state_are_those_of_the_dense_matrix(seed):
    keys, S, rest = random_system(seed, 3)
    m, Gamma = keys["m"], S + rest
    L, waves = (
        dense.backward_operator(3, m, 0, 1, 7 * m, keys["D"], Gamma),
        dense.plane_waves(3, 7 * m),
    )

    def block(K):
        kept = np.flatnonzero((waves.sum(axis=1) == K) & (waves % m == 0).all(axis=1))
        return *np.linalg.eig(-L[kept][:, kept].toarray().T), waves[kept]

    rates, moments, own = block(m)
    seen = abs(moments[abs(own).sum(axis=1) == m].sum(axis=0)) > 1e-7
    assert tasks.ed(**keys, levels=0, modes=[m]).mass == pytest.approx([rates[seen].real.min()])
    rates, moments, own = block(0)
    steady = moments[:, abs(rates).argmin()].real
    pairs = steady[abs(own).sum(axis=1) == 2 * m].mean() / steady[~own.any(axis=1)].item()
    assert tasks.stationary(**keys).pair_correlation == pytest.approx(pairs, abs=1e-7)


def correlation_at(graph, N, distance, kappa):
    if graph == "chain":
        return (iv(1, kappa) / iv(0, kappa)) ** distance
    n = np.arange(-20, 21)
    return (iv(n, kappa) ** (N - distance) * iv(n + 1, kappa) ** distance).sum() / (
        iv(n, kappa) ** N
    ).sum()


@pytest.mark.parametrize(("graph", "N", "m"), [("chain", 4, 1), ("chain", 5, 2), ("ring", 5, 1)])
@pytest.mark.parametrize("gamma_bar", [0.7, -0.5])
def test_the_closed_forms_of_the_chain_and_the_ring(graph, N, m, gamma_bar):
    result = tasks.stationary(N, m, gamma_bar, graph=graph, D=1.2)
    distances = [j - i for j in range(N) for i in range(j)]
    expected = np.mean([correlation_at(graph, N, d, gamma_bar / (1.2 * m)) for d in distances])
    assert (result.status, result.entropy_production, result.boltzmann_distance) == (DONE, 0, 0)
    assert result.pair_correlation == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("graph", "N"), [("chain", 300), ("ring", 5), ("ring", 200), ("star", 40)])
@pytest.mark.parametrize("gamma_bar", [1.5, -0.8])
def test_a_steady_start_has_the_closed_forms_energy_and_keeps_it(graph, N, gamma_bar):
    keys = {"graph": graph, "state": "steady", "times": [0, 0.3], "dt": 0.002, "modes": [1]}
    result = tasks.langevin(N, 2, gamma_bar, **keys, energy_bins=2000, realizations=3000)
    bond = correlation_at("ring" if graph == "ring" else "chain", N, 1, gamma_bar / 2)
    expected = -gamma_bar / 2 * (N if graph == "ring" else N - 1) * bond
    mean = result.energy_histogram @ result.energy
    error = np.sqrt((result.energy_histogram @ result.energy**2 - mean**2) / 3000)
    assert (abs(mean - expected) < 4 * error).all()


@pytest.mark.parametrize("seed", range(6))
def test_the_histogram_counts_the_models_energy(seed):
    keys, S, _ = random_system(seed, 4)
    theta = np.array([0.0, 0.7, 2.0, 4.0])
    expected = -(S * np.cos(keys["m"] * (theta - theta[:, None]))).sum() / (
        2 * keys["m"] * keys["D"]
    )
    result = tasks.langevin(**keys, angles=theta, times=[0], energy_bins=10_000, realizations=2)
    assert result.energy_histogram @ result.energy == pytest.approx([expected], abs=1e-3)
    point = {name: keys.pop(name) for name in ("gamma_bar", "gamma", "a", "b")}
    assert Model(**keys).energy(theta, point) == pytest.approx(expected)


def test_a_steady_start_of_a_chase_has_the_exact_pair_correlation():
    keys = {"N": 4, "m": 1, "species": [1, 3], "couplings": {"c": [[0, 1], [-0.3, 0.8]]}, "c": 1}
    start = tasks.trajectories(**keys, state="steady", times=[0], realizations=4096)
    pairs = (4 * start.order.ravel() ** 2 - 1) / 3
    assert pairs.mean() == pytest.approx(
        tasks.stationary(**keys).pair_correlation, abs=3.5 * pairs.std() / 64
    )


@pytest.mark.thorough
def test_two_large_species_have_the_mean_field_levels():
    between = np.array([[0.6, 0.8], [-0.5, 0.2]]) / [768, 256]
    keys = {"species": [3, 1], "couplings": {"J": between}, "J": 1, "tolerance": 1e-5}
    result = tasks.ed(1024, 1, **keys, levels=0, modes=[1])
    assert result.status == DONE
    assert [*result.mass, *result.frequency] == pytest.approx([0.8, 0.3], abs=3e-3)


@pytest.mark.parametrize("N", [2, 5, 6])
def test_equal_species_with_the_chase_matrix_are_two_groups(N):
    keys = {"levels": 4, "modes": [1], "tolerance": 1e-7}
    groups = tasks.ed(N, 1, 0.2, 0.3, pattern="two-groups", **keys)
    species = tasks.ed(N, 1, 0.2, species=[1, 1], couplings={"chase": CHASE}, chase=0.3, **keys)
    assert species.basis_size == groups.basis_size
    np.testing.assert_allclose(species.eigenvalues, groups.eigenvalues, atol=1e-10)
    np.testing.assert_allclose(species.mass, groups.mass, atol=1e-10)


def test_the_search_along_a_named_coupling_finds_the_gamma_c_of_two_groups():
    keys = {"species": [1, 1], "couplings": {"chase": CHASE}, "along": "chase"}
    assert tasks.exceptional(4, 1, 0.25, **keys).gamma_c == pytest.approx(0.253380067, abs=1e-8)
    assert tasks.exceptional(2, 1, 0.25, gamma=1, **keys).gamma_c == 0  # it oscillates already


def test_the_complete_graph_as_a_matrix_is_the_default():
    graph, keys = 1 - np.eye(40), {"levels": 0, "modes": [1]}
    ours, default = tasks.ed(40, 1, 0.02, graph=graph, **keys), tasks.ed(40, 1, 0.02, **keys)
    assert (ours.mass, ours.basis_size) == (default.mass, default.basis_size)
    keys = {"times": [0.2], "realizations": 300, "state": "steady"}
    ours, default = (
        tasks.langevin(40, 1, 0.02, graph=graph, **keys),
        tasks.langevin(40, 1, 0.02, **keys),
    )
    np.testing.assert_array_equal(ours.moment, default.moment)


@pytest.mark.slow
def test_the_mass_of_a_ring_of_eight_is_done():
    result = tasks.ed(8, 1, 0.5, graph="ring", levels=0, modes=[1], tolerance=1e-6)
    assert result.status == DONE
    # By Rayleigh's principle it lies below ⟨Σ|∂O|²⟩/⟨|O|²⟩ for the moment O itself, and not far.
    bound = 1 / sum(correlation_at("ring", 8, d, 0.5) for d in range(8))
    assert 0.95 * bound < result.mass < bound


def test_isolated_particles_and_separate_parts_are_ordinary():
    pair = tasks.ed(2, 1, 0.5, levels=0, modes=[1]).mass
    for edges in ([(0, 1)], [(0, 2), (1, 3)]):
        graph = sparse.coo_array((np.ones(len(edges)), np.transpose(edges)), (4, 4))
        assert tasks.ed(4, 1, 0.5, graph=graph + graph.T, modes=[1]).mass == pytest.approx(pair)
    keys = {"graph": np.zeros((3, 3)), "modes": [1]}
    assert tasks.ed(3, 1, 0.5, **keys).mass == pytest.approx([1])
    free = tasks.langevin(3, 1, 0.5, **keys, times=[1], realizations=9000, energy_bins=3)
    assert abs(free.moment - np.exp(-1)) < 4 * free.moment_error


def test_a_square_lattice_is_periodic_and_numbered_row_by_row():
    Gamma = Model(16, graph="square").coupling_matrix({"gamma_bar": 1.0})
    assert np.flatnonzero(Gamma[0]).tolist() == [1, 3, 4, 12]
    assert np.flatnonzero(Gamma[6]).tolist() == [2, 5, 7, 10]


def test_a_large_lattice_and_large_species_need_no_square_matrix():
    """An N × N array would take 80 GB. From aligned angles, the first step is free diffusion."""
    keys = {"times": [0.01], "modes": [1], "scheme": "euler", "realizations": 2}
    for system in (
        {"graph": "square"},
        {"species": [1, 2], "couplings": {"w": WITHIN}, "w": 1, "kac": True},
    ):
        result = tasks.langevin(320**2, 1, 1.0, **system, **keys)
        assert result.moment.item() == pytest.approx(np.exp(-0.01), abs=1e-3)
        with pytest.raises(tasks.TooLargeError, match="langevin"):
            tasks.ed(320**2, 1, 1.0, **system)


@pytest.mark.parametrize(
    ("shares", "N", "sizes"),
    [
        ((1, 1), 5, (3, 2)),
        ((3, 1), 6, (5, 1)),
        ((0.1, 0.2, 0.7), 10, (1, 2, 7)),
        ((1, 1, 1), 5, (2, 2, 1)),
    ],
)
def test_species_are_rounded_by_the_largest_remainder(shares, N, sizes):
    assert species_sizes(shares, N) == sizes


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"couplings": {"c": CHASE}, "species": [1, 1]}, "c is missing"),
        ({"c": 1}, "c is unknown"),
        ({"couplings": {"levels": CHASE}, "species": [1, 1]}, "already a keyword"),
        ({"couplings": {"Gamma": CHASE}}, "already the name of an axis"),
        ({"couplings": {"c": CHASE}, "c": 1}, "c is a 2×2 matrix, but N is 10.*`species` 2 shares"),
        ({"species": [99, 1]}, "give species 1 no particle"),
        ({"graph": "square"}, "try 9 or 16"),
    ],
)
def test_bad_input_names_its_cause(keys, message):
    with pytest.raises(tasks.InputError, match=message):
        tasks.ed(10, 1, 0.1, **keys)
