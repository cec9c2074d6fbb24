"""The built-in observables, against plain sums and hand-made states."""

import tracemalloc

import numpy as np
import pytest

from tasks.errors import InputError
from tasks.model.rotors import Model
from tasks.observables.built_in import BUILT_IN
from tasks.observables.state import State, point_of


def measure(name, model, angles, **point):
    observable = BUILT_IN[name]
    observable.require(model)
    state = State(angles, 0.0, point_of(model, point), model)
    values = observable.function(state)
    assert values.shape == (len(angles), *observable.shape)
    return values


def in_single_precision(expected):
    """Each mθ is rounded by up to 5e-7 here, and a sum has several of them."""
    return pytest.approx(expected, rel=2e-6, abs=2e-6)


def random_angles(N, copies=3):
    return np.random.default_rng(N).uniform(-np.pi, np.pi, (copies, N))


def random_matrix(N, *, symmetric=False):
    matrix = np.random.default_rng(1).normal(size=(N, N))
    np.fill_diagonal(matrix, 0)
    return matrix + matrix.T if symmetric else matrix


def test_the_order_of_two_rotors_is_the_cosine_of_half_their_difference():
    angles = random_angles(2)
    expected = np.abs(np.cos(3 * (angles[:, 0] - angles[:, 1]) / 2))
    assert measure("order", Model(N=2, m=3), angles) == in_single_precision(expected)
    assert measure("order_squared", Model(N=2, m=3), angles) == in_single_precision(expected**2)


@pytest.mark.parametrize("graph", ["complete", "star", "ring", "square", abs(random_matrix(9))])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"couplings": {"j": random_matrix(9)}, "kac": True},
        {"couplings": {"j": [[1, 2], [-0.5, 3]]}, "species": (8, 1)},
        {"pattern": random_matrix(9, symmetric=True)},
    ],
)
@pytest.mark.parametrize("gamma_bar", [0.0, 0.7])
def test_the_energy_is_the_sum_over_all_pairs(graph, keys, gamma_bar):
    model = Model(N=9, m=2, D=0.6, graph=graph, **keys)
    point = {"gamma_bar": gamma_bar, "gamma": 0.3, "j": -0.4}
    angles = random_angles(9)
    assert measure("energy", model, angles, **point) == in_single_precision(
        model.energy(angles, point)
    )


def test_the_energy_of_the_complete_graph_takes_memory_in_proportion_to_N():
    N = 20_000
    tracemalloc.start()
    energy = measure("energy", Model(N=N, kac=True), np.ones((1, N)), gamma_bar=3.0, gamma=1.0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert energy == pytest.approx([-3 * (N - 1) / 2])
    assert peak < 1000 * N


@pytest.mark.parametrize(
    ("graph", "sublattice"),
    [
        ("complete", [0, 1]),
        ("chain", [0, 1, 0, 1, 0]),
        ("ring", [0, 1, 0, 1]),
        ("star", [0, 1, 1, 1]),
        ("square", [0, 1, 0, 1, 1, 0, 1, 0] * 2),
        ([[0, 0, -1], [0, 0, 2], [0, 0, 0]], [0, 0, 1]),
    ],
)
def test_the_staggered_order_is_the_order_with_one_sublattice_turned(graph, sublattice):
    model = Model(N=len(sublattice), m=2, graph=graph)
    angles = random_angles(model.N)
    turned = angles + np.pi / 2 * np.array(sublattice)
    assert measure("staggered_order", model, turned) == in_single_precision(
        measure("order", model, angles)
    )


@pytest.mark.parametrize(
    ("name", "graph", "N", "cause"),
    [
        ("staggered_order", "complete", 4, "all particles are neighbours"),
        ("staggered_order", "ring", 5, "odd length"),
        ("staggered_order", "square", 9, "odd length"),
        ("staggered_order", np.kron(np.eye(2), [[0, 1], [1, 0]]), 4, "falls into parts"),
        ("helicity", "ring", 9, 'set graph = "square"'),
        ("vortex_density", "complete", 9, 'set graph = "square"'),
        ("structure_factor", random_matrix(9), 9, 'set graph = "square"'),
    ],
)
def test_a_model_that_does_not_fit_is_refused(name, graph, N, cause):
    with pytest.raises(InputError, match=cause):
        BUILT_IN[name].require(Model(N=N, graph=graph))


@pytest.mark.parametrize("L", [3, 4])
def test_the_helicity_is_the_curvature_of_the_boltzmann_weight_under_a_twist(L):
    """∂²βF = −⟨∂²w/w⟩ for the weight w = exp(−βE), since the mean of ∂w/w is 0."""
    N, m, D, twist = L * L, 2, 0.3, 1e-4
    matrix = random_matrix(N, symmetric=True)
    model = Model(
        N=N, m=m, D=D, graph="square", kac=True, pattern=matrix**2, couplings={"j": matrix}
    )
    point = {"gamma_bar": 1.5, "gamma": 0.2, "j": 0.7}
    angles = random_angles(N)
    kappa = model.coupling_matrix(point) / (m * D)
    differences = m * (angles[:, None, :] - angles[:, :, None])
    curvatures = []
    for place in np.divmod(np.arange(N), L):
        steps = (place - place[:, None] + 1) % L - 1  # −1, 0 or 1 between neighbours
        low, middle, high = (
            np.exp((kappa * np.cos(differences + phi * steps)).sum(axis=(1, 2)) / 2)
            for phi in (-twist, 0, twist)
        )
        curvatures.append(-(low - 2 * middle + high) / (twist**2 * middle * N))
    expected = np.mean(curvatures, axis=0)
    assert measure("helicity", model, angles, **point) == pytest.approx(expected, abs=1e-6)


def test_the_helicity_needs_a_symmetric_coupling():
    model = Model(N=9, graph="square")
    with pytest.raises(InputError, match=r"symmetric Γ.*with gamma; set"):
        measure("helicity", model, random_angles(9), gamma_bar=1.0, gamma=0.1)
    assert not measure("helicity", model, random_angles(9), gamma_bar=0.0, gamma=0.0).any()


@pytest.mark.parametrize("m", [1, 2])
def test_a_pair_counts_as_two_vortices_and_a_spin_wave_as_none(m):
    L = 16
    row, column = np.divmod(np.arange(L * L), L)
    place = column + 1j * row
    pair = np.angle((place - (5.5 + 7.5j)) / (place - (9.5 + 8.5j)))
    wave = 2 * np.pi * (3 * row + column) / L
    whole_turns = 2 * np.pi * np.random.default_rng(0).integers(-2, 3, L * L)
    angles = (np.stack([pair, wave]) + whole_turns) / m
    density = measure("vortex_density", Model(N=L * L, m=m, graph="square"), angles)
    assert list(density * L * L) == [2, 0]


def test_a_third_of_the_squares_of_random_angles_hold_a_vortex():
    density = measure("vortex_density", Model(N=64**2, graph="square"), random_angles(64**2, 20))
    assert density.mean() == pytest.approx(1 / 3, abs=0.007)


def test_the_structure_factor_is_the_sum_over_all_pairs():
    L, m = 5, 2
    angles = random_angles(L * L)
    differences = m * (angles[:, None, :] - angles[:, :, None])
    row, column = np.divmod(np.arange(L * L), L)

    def at(k_row, k_column):
        phase = 2 * np.pi * (k_row * row + k_column * column) / L
        return np.cos(differences - (phase - phase[:, None])).sum(axis=(1, 2)) / L**2

    smallest = (at(1, 0) + at(-1, 0) + at(0, 1) + at(0, -1)) / 4
    found = measure("structure_factor", Model(N=L * L, m=m, graph="square"), angles)
    assert found == in_single_precision(np.stack([at(0, 0), smallest], axis=1))
