"""Random matrices, `normalize` and the pattern "drift", in the one-point calls."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import tasks
from tasks.model.generators import erdos_renyi, gaussian
from tasks.model.rotors import Model
from tests.support import dense

RANDOM = {"function": "erdos_renyi", "degree": 2}
PAW = np.array([[0, 1, 1, 2], [1, 0, 1, 0], [1, 1, 0, 0], [2, 0, 0, 0]])
QUICK = {"levels": 0, "modes": [1], "ell": 1}


def graph_of(N=30, **keys):
    result = tasks.trajectories(N, 1, **{"gamma_bar": 0.5, "graph": RANDOM, "times": [0]} | keys)
    return np.asarray(result.parameters["graph"])


def test_each_of_the_64_graphs_of_four_nodes_has_its_probability():
    rng, p, count = np.random.default_rng(0), 0.4, 4000
    above = np.triu_indices(4, 1)
    codes = [
        int(erdos_renyi(4, 3 * p, rng).toarray()[above] @ 2 ** np.arange(6)) for _ in range(count)
    ]
    edges = np.array([code.bit_count() for code in range(64)])
    expected = count * p**edges * (1 - p) ** (6 - edges)
    assert stats.chisquare(np.bincount(codes, minlength=64), expected).pvalue > 0.01


def test_a_million_nodes_get_poisson_degrees_and_no_edge_twice():
    N = 10**6
    graph = erdos_renyi(N, 2, np.random.default_rng(0)).tocsr()
    assert (graph.data == 1).all()
    assert not graph.diagonal().any()
    assert (graph != graph.T).nnz == 0
    for degrees in np.split(np.diff(graph.indptr), 2):
        counts = np.bincount(degrees)[:6]
        expected = N / 2 * stats.poisson.pmf(range(6), 2)
        assert (abs(counts - expected) < 5 * np.sqrt(expected)).all()


@pytest.mark.parametrize(("degree", "edges"), [(0, 0), (4, 10)])
def test_the_extreme_degrees_give_no_edge_and_all(degree, edges):
    assert erdos_renyi(5, degree, np.random.default_rng(0)).nnz == 2 * edges


@pytest.mark.parametrize("symmetry", [-1, -0.3, 0, 0.8, 1])
def test_gaussian_entries_have_their_variance_and_correlation(symmetry):
    N = 400
    matrix, above = gaussian(N, symmetry, np.random.default_rng(0)), np.triu_indices(N, 1)
    covariance = N * np.cov(matrix[above], matrix.T[above])
    np.testing.assert_allclose(covariance, [[1, symmetry], [symmetry, 1]], atol=0.02)


def test_a_matrix_depends_on_seed_sample_name_and_arguments_alone():
    first = graph_of()
    same = graph_of(gamma_bar=2, D=3, seed=5, graph=RANDOM | {"degree": 2.0})
    np.testing.assert_array_equal(same, first)
    for other in ({"sample": 1}, {"disorder_seed": 1}, {"graph": RANDOM | {"degree": 2.001}}):
        assert (graph_of(**other) != first).any()
    both = tasks.trajectories(30, 1, 0.5, graph=RANDOM, pattern=RANDOM, times=[0]).parameters
    assert both["graph"] != both["pattern"]


def test_a_function_gets_a_generator_or_a_seed():
    def own(N, rng):
        return rng.random((N, N)) * (1 - np.eye(N))

    small_world = {"function": "networkx:watts_strogatz_graph", "n": "N", "k": 4, "p": 0.5}
    for graph in (own, small_world):
        np.testing.assert_array_equal(graph_of(graph=graph), graph_of(graph=graph))
        assert (graph_of(graph=graph) != graph_of(graph=graph, sample=1)).any()
    assert graph_of(graph=small_world).sum() == 4 * 30


def test_each_sample_has_its_own_noise_and_sample_0_the_released_one():
    def angles(**keys):
        return tasks.trajectories(3, 1, 0.5, times=[0.1], **keys).angles

    np.testing.assert_array_equal(angles(sample=0), angles())
    assert (angles(sample=1) != angles()).all()


def test_a_function_gets_the_rotors_m_with_a_warning_and_never_their_D():
    def weighted(N, m, D=2):
        return m * D * (1 - np.eye(N))

    with pytest.warns(UserWarning, match="gets the rotors' m"):
        assert graph_of(graph=weighted, D=0.5, gamma_bar=0.1)[0, 1] == 2


def test_a_matrix_settles_N():
    assert tasks.ed(m=1, gamma_bar=0.5, graph=PAW, **QUICK).parameters["N"] == 4
    path = {"function": "networkx:path_graph", "n": 3}
    assert tasks.ed(m=1, gamma_bar=0.5, graph=path, **QUICK).parameters["N"] == 3
    chase = {"species": [1, 1], "couplings": {"c": [[0, 1], [-1, 0]]}, "c": 1}
    for keys in ({}, {"graph": RANDOM}, chase):
        with pytest.raises(tasks.InputError, match="N is missing"):
            tasks.ed(m=1, gamma_bar=0.5, **keys)


@pytest.mark.parametrize("normalize", ["degree", "mean-degree"])
@pytest.mark.parametrize(
    ("graph", "A"),
    [
        (PAW, PAW),
        (-PAW, -PAW),
        ("complete", 1 - np.eye(4)),
        ("ring", nx.to_numpy_array(nx.cycle_graph(4))),
        ("chain", nx.to_numpy_array(nx.path_graph(4))),
        ("star", nx.to_numpy_array(nx.star_graph(3))),
        (np.pad(PAW[:3, :3], (0, 1)), np.pad(PAW[:3, :3], (0, 1))),
    ],
)
def test_normalize_divides_by_the_degree_in_both_methods(graph, A, normalize):
    degrees = abs(A).sum(axis=1, keepdims=True)
    Gamma = 0.9 * A / (np.maximum(degrees, 1) if normalize == "degree" else degrees.mean())
    keys = {"graph": graph, "normalize": normalize}
    found = tasks.ed(4, 1, 0.9, ell=1, levels=6, **keys).eigenvalues
    expected = dense.levels(4, 1, (Gamma + Gamma.T) / 2, 1, 1, pattern=(Gamma - Gamma.T) / 2)
    np.testing.assert_allclose(np.sort(found.real), np.sort(expected.real)[:6], atol=1e-9)
    # With almost no noise, one Euler step shows the force.
    start = np.array([0.0, 1.0, 2.5, -1.0])
    step = {"D": 1e-12, "angles": start, "times": [0.01], "scheme": "euler"}
    moved = tasks.trajectories(4, 1, 0.9, **keys, **step).angles[0, 0] - start
    force = (Gamma * np.sin(start - start[:, None])).sum(axis=1)
    np.testing.assert_allclose(moved / 0.01, force, atol=2e-4)


def test_normalize_leaves_a_graph_without_edges_alone():
    for normalize in ("degree", "mean-degree"):
        result = tasks.ed(3, 1, 0.5, graph=np.zeros((3, 3)), normalize=normalize, **QUICK)
        assert result.mass == pytest.approx([1])


@pytest.mark.parametrize(
    ("graph", "N", "following"),
    [
        ("ring", 4, {0: 1, 1: 2, 2: 3, 3: 0}),
        ("complete", 4, {0: 1, 1: 2, 2: 3, 3: 0}),
        ("chain", 4, {0: 1, 1: 2, 2: 3}),
        ("chain", 2, {0: 1}),
        ("square", 9, {0: 1, 1: 2, 2: 0, 3: 4, 4: 5, 5: 3, 6: 7, 7: 8, 8: 6}),
    ],
)
def test_drift_points_to_the_next_site(graph, N, following):
    P = np.zeros((N, N))
    P[list(following), list(following.values())] = 1
    P -= P.T
    model = Model(N, graph=graph, pattern="drift")
    np.testing.assert_array_equal(model.coupling_matrix({"gamma_bar": 0, "gamma": 1}), P)
    if N < 9:
        found = tasks.ed(N, 1, 0.3, 0.7, graph=graph, pattern="drift", **QUICK)
        expected = tasks.ed(N, 1, 0.3, 0.7, graph=graph, pattern=P, **QUICK)
        assert found.mass == pytest.approx(expected.mass)


def test_a_drawn_graph_that_is_complete_by_chance_still_has_distances():
    result = tasks.averages(4, 1, 0.5, graph=RANDOM | {"degree": 3}, duration=50)
    assert result.distance_correlation[0] == pytest.approx(result.pair_correlation, abs=0.03)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ({"function": "erdos"}, r'erdos is not built in.*"mine.py:erdos"'),
        ({"function": "erdos_renyi"}, "nothing fills the parameter degree"),
        (RANDOM | {"degre": 1}, "degre is no parameter of erdos_renyi; did you mean degree"),
        (RANDOM | {"degree": "k"}, r'from erdos_renyi at N = 4: .* got "k" as a text'),
        (RANDOM | {"degree": 4}, "more than the 3 other particles"),
        ({"function": "gaussian", "symmetry": 2}, "symmetry must be at most 1"),
        ({"function": "networkx:path_graph"}, 'write n = "N"'),
        ({"function": "networkx:path_graph", "n": 5}, "5×5 matrix, but N is 4"),
        (lambda: None, "returned nothing"),
        (lambda N: np.ones((N, 2)), "must be square"),
        (lambda N: np.full((N, N), np.nan), "finite"),
        (lambda N: 1 / (N - 4), r"raised ZeroDivisionError.*test_disorder.py, line \d+"),
    ],
)
def test_a_bad_function_gets_one_message(graph, message):
    with pytest.raises(tasks.InputError, match=message):
        tasks.ed(4, 1, 0.5, graph=graph)
