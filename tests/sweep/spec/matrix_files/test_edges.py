from contextlib import suppress

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sweep import InputError
from tests.sweep.spec.matrix_files.loading import MATRIX, load

BOTH = "0 1 1\n2 0 1\n1 2 0\n"
CHAIN = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
WEIGHTED = [[0, 0.5, 0], [0, 0, -2], [0, 0, 0]]


def test_a_table_that_is_also_an_edge_list_is_a_matrix_with_a_note(tmp_path):
    pattern, notes = load(tmp_path / "p.txt", BOTH)
    assert pattern == [[0, 1, 1], [2, 0, 1], [1, 2, 0]]
    assert "could be an edge list too" in notes
    assert load(tmp_path / "p.txt", format="matrix") == (pattern, "")
    assert load(tmp_path / "p.txt", "0 1 1\n1 0 1\n1 1 0")[1] == ""


@pytest.mark.parametrize(
    ("name", "header", "keys"),
    [
        ("p.edges", "", {}),
        ("p.EdgeList", "", {}),
        ("p.txt", "", {"format": "edges"}),
        ("p.txt", "source target weight\n", {}),
    ],
)
def test_the_user_can_say_that_it_is_an_edge_list(tmp_path, name, header, keys):
    with pytest.raises(InputError, match="add directed = false, or directed = true"):
        load(tmp_path / name, header + BOTH, **keys)
    assert load(tmp_path / name, directed=True, **keys) == ([[0, 1, 0], [0, 0, 0], [1, 0, 0]], "")


@pytest.mark.parametrize(
    "text",
    [
        "0 1 0.5\n1 2 -2",
        "1\t2\t0,5\n2\t3\t-2",
        "0 1 0,5\n1 2 −2",
        "% made by hand\n0;1;0,5\n;;\n1;2;-2 # strong",
        "0.0e+00 1.0e+00 5.0e-01\n1.0e+00 2.0e+00 -2.0e+00",
        "Run 7\nSource,Target,Weight\n0,1,0.5\n1,2,-2",
        "sep=,\nRun 7\n0,1,0.5\n1,2,-2",
        "weight,left,right\n0.5,0,1\n-2,1,2",
        "x,Rio de Janeiro,0.5\nRio de Janeiro,y,-2",
        "weight,to,from\n0.5,1,0\n-2,2,1",
        "# target source weight\n1 0 0.5\n2 1 -2",
        "left right w\n0 1 0.5\n1 2 -2",
        '"from" "to" "weight"\n"1" "a" "b" 0.5\n"2" "b" "c" -2',
        "New York,Los Angeles,0.5\nLos Angeles,Nan,-2",
        "u v 0.5\nv w -2",
        "0 1 {'weight': np.float64(0.5), 'color': 'red'}\n1 2 {'weight': -2}",
        pd.DataFrame([(0, 1, 0.5), (1, 2, -2)]).to_csv(),
    ],
)
def test_spellings(tmp_path, text):
    assert load(tmp_path / "p", text, directed=True)[0] == WEIGHTED


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("label", [int, lambda k: k + 1, "abcdef".__getitem__, lambda k: (k, 0)])
@pytest.mark.parametrize(
    "write",
    [
        nx.write_edgelist,
        nx.write_weighted_edgelist,
        lambda graph, path: nx.write_edgelist(graph, path, delimiter=","),
        lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path),
        lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path, sep="\t", index=False),
    ],
)
@pytest.mark.parametrize("name", ["g.txt", "g.edgelist.gz"])
def test_what_networkx_and_pandas_write(tmp_path, kind, label, write, name):
    graph = kind()
    graph.add_weighted_edges_from([(3, 1, 0.5), (0, 4, -2), (1, 0, 3), (2, 5, 1e-3), (5, 3, 1)])
    graph, nodes = nx.relabel_nodes(graph, label), [label(k) for k in range(6)]
    write(graph, tmp_path / name)
    keys = {} if isinstance(nodes[0], int) else {"nodes": nodes}
    found = load(tmp_path / name, N=6, directed=graph.is_directed(), **keys)
    assert found == (nx.to_numpy_array(graph, nodes).tolist(), "")


@pytest.mark.parametrize(
    ("text", "keys", "expected", "note"),
    [
        ("0 1\n1 2", {"directed": False}, CHAIN, None),
        ("0 1\n1 0\n1 2\n2 1", {}, CHAIN, None),
        ("0 1 {}\n1 0 {}\n1 2 {}", {"directed": False}, CHAIN, None),
        ("0 1 1.5\n0 2 -2\n1 0 .25\n1 2 1\n2 0 -1\n2 1 3", {}, MATRIX, None),
        ("x y\ny z", {"directed": False}, CHAIN, "x, y, z become particles 0, 1"),
        ("20 10\n30 20", {"directed": False, "nodes": [10, 20, 30]}, CHAIN, None),
        ("a,b\nx,y\ny,z", {"directed": False, "header": True}, CHAIN, "x, y, z become"),
        ("0,1\n1,2", {"directed": False}, CHAIN, "pandas writes such a header"),
        ("0,1,2\n0,1,.5\n1,2,-2", {"directed": True, "header": True}, WEIGHTED, None),
        (
            "i,j,J,t\n0,1,.5,7\n1,2,-2,8",
            {"directed": True, "weight": "t"},
            [[0, 7, 0], [0, 0, 8], [0, 0, 0]],
            None,
        ),
        ("0 1 7\n1 2 8", {"directed": False, "weight": False}, CHAIN, None),
        ("0 1 .25\n1 2 -2\n0 1 .25", {"directed": True, "repeated": "sum"}, WEIGHTED, None),
        ("0 1 .25\n1 2 1\n1 0 .75", {"directed": False, "repeated": "sum"}, CHAIN, None),
        ("1 2", {"directed": True, "first": 0}, [[0, 0, 0], [0, 0, 1], [0, 0, 0]], "3 nodes: 0"),
        ("1 2", {"directed": True, "first": 1}, [[0, 1, 0], [0, 0, 0], [0, 0, 0]], "3 nodes: 3"),
    ],
)
def test_choices(tmp_path, text, keys, expected, note):
    pattern, notes = load(tmp_path / "p.edges", text, **keys)
    assert pattern == expected
    assert note in notes if note else not notes


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("0 1 1\n1 2 1\n2 0 1", {}, "may be an edge list, or a matrix whose diagonal"),
        ("0 1\n0 2\n1 0", {}, "may be an edge list, or a 2×2 matrix"),
        ("0 2\n2 1\n1 0", {}, "As an edge list: does not say whether its edges have a direction"),
        ("1 2", {"directed": True}, "add first = 0 or first = 1"),
        ("0 1\n1 2", {"first": 1}, "has a node 0"),
        ("0 1\n2 999999999999", {"directed": True}, "but N is 3"),
        ("0 1\n1 2\n0 1", {"directed": True}, "line 3 repeats the edge from 0 to 1"),
        ("0 1 1\n1 0 2", {"directed": False}, "another weight"),
        ("0 1 1\n1 2", {"directed": True}, "line 2 is no edge like the others"),
        ("0 1 1\n1 2 x", {"directed": True}, "line 2 has the weight 'x'"),
        ("0 1 x\n1 2 1", {"directed": True}, "line 1 has the weight 'x'"),
        ("source,target,weight\n0,1,\n1,2,1", {}, "line 2 has the weight ''"),
        ("0 1\n1 2\nTotal 2", {"directed": True}, "line 3 has the node 'Total'"),
        ("0 1\n1 2.5", {"directed": True}, "line 2 has the node '2.5'"),
        ("0 1 1 9\n1 2 1 9", {"directed": True}, "as in weight = 3"),
        ("source,target,time\n0,1,7\n1,2,8", {}, 'as in weight = "time"'),
        ("0 1 {'J': 2}", {"directed": True}, 'as in weight = "j"'),
        ("a b\nB c", {"directed": True}, "has the 4 nodes a, b, B, c, but N is 3"),
        ("a b\nb c", {"nodes": ["a", "b", "d"]}, "line 2 has the node 'c'; add it"),
        ("a b\nb c", {"nodes": ["a", "a"]}, "names each node once"),
        ("0 1\n1 2", {"directed": True, "line": 1}, "remove `line`"),
        ("0 1\n1 0", {"format": "matrix", "first": 0}, "remove `first`"),
        ("0 1\n1 2", {"direct": True}, "did you mean directed"),
    ],
)
def test_refusals(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path / "p.txt", text, **keys)


_PIECES = [*'012 ,;\t\n"#-.a', "source", "target", "weight", "{}", "{'weight': 2}", "1e999", "\n"]


@given(st.lists(st.sampled_from(_PIECES), max_size=20), st.sampled_from([None, True, False]))
def test_any_text_gives_a_matrix_or_a_refusal(tmp_path_factory, pieces, header):
    path = tmp_path_factory.getbasetemp() / "any.edges"
    with suppress(InputError):
        assert np.shape(load(path, "".join(pieces), directed=True, header=header)[0]) == (3, 3)
