"""What is dropped from a network, or is unlikely to be meant, is told in a spec and in a call."""

import warnings

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import tasks
from sweep.spec.parser import load_spec
from tasks.model.rotors import Model

WITH_DIAGONAL = np.array([[1, 0.5, 0], [0.5, 1, 0.25], [0, 0.25, 1]])


def spec_of(N, gamma=1, kind="langevin", **model):
    strengths = dict.fromkeys(model.get("couplings", ()), 1)
    grid = {"N": N, "m": 1, "gamma_bar": 2, "gamma": gamma, **strengths}
    return load_spec({"grid": grid, "model": model, kind: {}})


@pytest.mark.parametrize("holder", [np.array, np.ndarray.tolist, sparse.csr_array, nx.Graph])
@pytest.mark.parametrize("role", ["graph", "pattern", "coupling"])
def test_a_diagonal_is_dropped_with_a_note(holder, role):
    matrix = holder(WITH_DIAGONAL)
    model, strengths = {
        "graph": ({"graph": matrix}, {"gamma_bar": 1}),
        "pattern": ({"pattern": matrix}, {"gamma_bar": 0, "gamma": 1}),
        "coupling": ({"couplings": {"c": matrix}}, {"c": 1}),
    }[role]
    with pytest.warns(UserWarning, match="couples 3 of its 3 nodes to themselves"):
        result = tasks.ed(3, 1, **model, **strengths, modes=[1], levels=0)
    assert result.mass[0] == pytest.approx(0.766952, abs=1e-6)
    spec = spec_of(3, gamma=int(role == "pattern"), **model)
    (note,) = spec.notes
    assert "couples 3 of its 3 nodes to themselves (0, 1, 2)" in note
    (kept,) = spec.matrices.values()
    np.testing.assert_array_equal(kept, WITH_DIAGONAL - np.eye(3))


def test_a_matrix_between_species_keeps_its_diagonal():
    spec = spec_of(4, species=[1, 1], couplings={"c": np.eye(2)})
    assert not spec.notes
    np.testing.assert_array_equal(dict(spec.sections["model"].couplings)["c"], np.eye(2))


def test_the_circulant_pattern_on_a_lattice_keeps_its_numbers():
    coupling = Model(25, graph="square").coupling_matrix({"gamma_bar": 2, "gamma": 1})
    assert [coupling[i, (i + 1) % 5] for i in range(5)] == [1, 1, 1, 1, 3]


@pytest.mark.parametrize(
    ("graph", "pattern", "words"),
    [
        ("square", "circulant", "the bond that wraps each row gets the other sign"),
        ("star", "circulant", "half of the leaves"),
        (nx.wheel_graph(9), "circulant", "if the nodes are numbered otherwise"),
        *[(x, "two-groups", "between the first 5") for x in ("ring", "chain", "star", "square")],
        *[(x, "circulant", None) for x in ("complete", "ring", "chain")],
        *[(x, "circulant", None) for x in (nx.cycle_graph(9), nx.path_graph(9))],
        ("complete", "two-groups", None),
        ("square", np.eye(9, k=1), None),
    ],
)
@pytest.mark.parametrize("gamma", [0, 1])
def test_a_pattern_that_breaks_the_symmetry_of_the_graph_gets_a_note(graph, pattern, words, gamma):
    notes = spec_of(9, gamma, graph=graph, pattern=pattern).notes
    with warnings.catch_warnings(record=True, action="always") as caught:
        tasks.langevin(9, 1, 2, gamma, graph=graph, pattern=pattern, realizations=64, times=[0])
    for told in (notes, [str(each.message) for each in caught]):
        about_symmetry = [text for text in told if "follows the numbers" in text]
        assert len(about_symmetry) == bool(words and gamma)
        assert all(words in text for text in about_symmetry)


def test_a_search_along_gamma_gets_that_note_too():
    assert "half of the leaves" in spec_of(3, 0, "exceptional", graph="star").notes[0]


@pytest.mark.parametrize(
    ("graph", "start"),
    [("complete", r"\[couplings\] c is a 2×2"), (1 - np.eye(4), r"\[model\] graph is a 4×4")],
)
def test_a_matrix_of_the_wrong_size_names_its_section(graph, start):
    with pytest.raises(tasks.InputError, match=f"^the spec: {start} matrix, but N is 3"):
        spec_of(3, graph=graph, couplings={"c": [[0, 1], [1, 0]]})
