"""Networks as they are published: each gives the right physics, and says what it assumed."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import tasks
from sweep import InputError
from tests.sweep.spec.matrix_files.loading import MATRIX, PACKINGS, graph_bytes, load

CHAIN = nx.to_numpy_array(nx.path_graph(4)).tolist()
CYCLE = [[0, 1, 0], [0, 0, 1], [1, 0, 0]]
MASS_OF_CHAIN, MASS_OF_STAR = 0.478085, 0.459715
KONECT = "% sym positive\n% 3 4 4\n1 2 1 1700000000\n2 3 1 1700000450\n3 4 1 1700003000\n"
TIMES = "1 2 1700000000\n1 3 1700000450\n1 4 1700003000\n"
UNDIRECTED = {"directed": False}


def mass(graph):
    return tasks.ed(len(graph), 1, 1, graph=graph, modes=[1], levels=0).mass[0]


@pytest.mark.parametrize(
    ("content", "keys", "expected", "note"),
    [
        ("1 0.5 0\n0.5 1 0.25\n0 0.25 1", {}, 0.766952, "diagonal is dropped"),
        ("0 1\n1 1\n1 2\n2 3", UNDIRECTED, MASS_OF_CHAIN, "1 of its 4 nodes to themselves (1)"),
        ("40 7\n7 913\n913 52", UNDIRECTED, MASS_OF_CHAIN, "from 7 to 913, which become"),
        (KONECT, {}, MASS_OF_CHAIN, "leaves out the edges' time"),
        (KONECT, {"weight": 3}, MASS_OF_CHAIN, None),
        (TIMES, UNDIRECTED | {"weight": False}, MASS_OF_STAR, None),
        ("4 3\n1 2\n1 3\n1 4", UNDIRECTED | {"header": True}, MASS_OF_STAR, None),
        ("0 1 0 0\n0 0 1 0\n0 0 0 1\n0 0 0 0", UNDIRECTED, MASS_OF_CHAIN, None),
        *[
            (graph_bytes(write, nx.path_graph(4)), {}, MASS_OF_CHAIN, None)
            for write in (nx.write_gml, nx.write_graphml, nx.write_gexf, nx.write_pajek)
        ],
        *[(pack(b"0 1\n1 2\n2 3"), UNDIRECTED, MASS_OF_CHAIN, None) for pack in PACKINGS.values()],
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_masses(tmp_path, content, keys, expected, note):
    N = 4 if expected in (MASS_OF_CHAIN, MASS_OF_STAR) else 3
    graph, notes = load(tmp_path / "g", content, N, **keys)
    assert mass(graph) == pytest.approx(expected, abs=1e-6)
    assert note in notes if note else not notes


@pytest.mark.parametrize(
    "text",
    [
        '"a","b"\n"b","#c"\n"#c","a"',
        '"a","b"\n"b","%c"\n"%c","a"',
        "a,rotor #1\nrotor #1,rotor #2\nrotor #2,a",
    ],
)
def test_no_edge_vanishes_for_its_name(tmp_path, text):
    graph, _ = load(tmp_path / "g", text, directed=True)
    found = tasks.stationary(3, 1, 1, graph=graph).pair_correlation
    assert found == pytest.approx(0.29486, abs=1e-5)


@pytest.mark.parametrize("separator", [" ", ","])
def test_a_number_sign_in_a_title_does_not_turn_comments_into_names(tmp_path, separator):
    edges = "source|target\na|b\nb|c #3\nc|a".replace("|", separator)
    graph, _ = load(tmp_path / "g", f"Run #7\n{edges}", directed=True)
    assert graph == [[0, 1, 0], [0, 0, 1], [1, 0, 0]]


@pytest.mark.parametrize(
    "names",
    [
        ["a", "b", "#c"],
        ["%a", "b", "//c"],
        ["a", "#b", "#c"],
        ["rotor #1", "rotor #2", "rotor #3"],
        ["C#", "F#", "50%"],
    ],
)
@pytest.mark.parametrize("separator", [",", "\t", " ", ";"])
@pytest.mark.parametrize(
    "style",
    [
        {"index": False},
        {"index": False, "header": False},
        {"index": False, "header": False, "quoting": 1},
        {"index_label": "edge"},
    ],
)
def test_names_with_the_marks_of_comments(tmp_path, names, separator, style):
    edges = pd.DataFrame({"source": names, "target": np.roll(names, -1)})
    text = "# a cycle\n" + edges.to_csv(sep=separator, **style)
    assert load(tmp_path / "g", text, directed=True, weight=False, nodes=names) == (CYCLE, "")
    assert load(tmp_path / "g", directed=True, weight=False)[0] == CYCLE


@pytest.mark.parametrize(
    ("text", "keys", "note", "settling"),
    [
        ("a,b\nb,c\n#c,a", UNDIRECTED, "the # or % on line 3 for a comment", {"comments": True}),
        ("a,b\nb,c #2", UNDIRECTED, "the # or % on line 2 for a comment", {"comments": True}),
        ("0 1 5\n1 2 9", UNDIRECTED, "third column, from 5 to 9, for weights", {"weight": 3}),
        ("3 2\n1 2\n1 3", UNDIRECTED, "may count the nodes and the edges", {"header": False}),
        ("u v\na b\nb c", UNDIRECTED, "line 1 is taken for a header", {"header": True}),
        ("from,to,w,kind\n0,1,1,x\n1,2,1,y", UNDIRECTED, "the edges' kind", {"weight": "w"}),
        ("from,to,kind\n0,1,x\n1,2,y", UNDIRECTED, "the edges' kind", {"weight": False}),
        ("0 1 2\n0 0 3\n0 0 0", {}, "only above its diagonal", {"directed": True}),
        ("0 0 0\n1 0 0\n2 3 0", {}, "only below its diagonal", {"directed": True}),
    ],
)
def test_an_assumption_has_a_note_that_names_the_key_to_confirm_it(
    tmp_path, text, keys, note, settling
):
    assumed, notes = load(tmp_path / "g", text, **keys)
    assert note in notes
    assert f"{next(iter(settling))} = " in notes
    confirmed, notes = load(tmp_path / "g", **keys, **settling)
    assert confirmed == assumed
    assert note not in notes


def test_times_and_counts_get_a_note(tmp_path):
    assert "add weight = false" in load(tmp_path / "g", TIMES, 4, **UNDIRECTED)[1]
    assert "header = true" in load(tmp_path / "g", "4 3\n1 2\n1 3\n1 4", 4, **UNDIRECTED)[1]


@pytest.mark.parametrize("counts", ["4", "4 3", "3 4", "4 4 3"])
@pytest.mark.parametrize("weight", ["", " 1"])
def test_a_line_of_counts_is_a_header(tmp_path, counts, weight):
    text = f"{counts}\n1 2{weight}\n2 3{weight}\n3 4{weight}"
    assert load(tmp_path / "g", text, 4, header=True, **UNDIRECTED) == (CHAIN, "")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Run 7\n0,1\n1,2\n2,3", "skips line 1, 'Run 7'"),
        ("A chain\nof four\nsource,target\n0,1\n1,2\n2,3", "and likewise line 2"),
        ("0 1 0 0\n0 0 1 0\n0 0 0 1\n0 0 0 0\nin units of 2 Hz", "skips line 5, 'in units"),
    ],
)
def test_a_title_or_footer_gets_a_note(tmp_path, text, note):
    graph, notes = load(tmp_path / "g", text, 4, **UNDIRECTED)
    assert graph == CHAIN
    assert note in notes


@pytest.mark.parametrize("title", ["", "Run 7\n"])
@pytest.mark.parametrize("matrix", [MATRIX, [[0, 1, 2], [1, 0, 3], [2, 3, 0]]])
def test_a_header_of_numbers_above_a_matrix(tmp_path, title, matrix):
    text = title + pd.DataFrame(matrix, columns=[31, 12, 25]).to_csv(index=False)
    assert load(tmp_path / "g", text, header=True)[0] == matrix
    assert load(tmp_path / "g", header=True, format="matrix")[0] == matrix


@pytest.mark.parametrize("first", [10, 2**53])
def test_numbers_that_are_only_names_are_taken_in_rising_order(tmp_path, first):
    a, b, c = first, first + 1, first + 5
    assert load(tmp_path / "g", f"{c} {a}\n{a} {b}\n{b} {c}", directed=True)[0] == CYCLE


def test_konect_tells_the_direction(tmp_path):
    assert load(tmp_path / "g", "% asym unweighted\n1 2\n2 3\n3 1") == (CYCLE, "")
    assert load(tmp_path / "g", KONECT, 4, directed=True)[0] == np.triu(CHAIN).tolist()


def test_only_a_column_of_numbers_is_proposed_as_the_weight(tmp_path):
    text = "pre,post,type,synapses\na,b,chemical,3\nb,c,electrical,1"
    with pytest.raises(InputError, match='weight = "synapses"') as refusal:
        load(tmp_path / "g.csv", text)
    assert 'weight = "type"' not in str(refusal.value)


def test_a_long_list_with_loops_is_no_matrix(tmp_path):
    graph = nx.gnm_random_graph(1005, 25_000, seed=0, directed=True)
    expected = nx.to_numpy_array(graph).tolist()
    graph.add_edges_from((node, node) for node in range(571))
    with pytest.raises(InputError, match="g: does not say whether its edges have a direction"):
        load(tmp_path / "g", "\n".join(nx.generate_edgelist(graph, data=False)), 1005)
    found, notes = load(tmp_path / "g", N=1005, directed=True)
    assert found == expected
    assert "couples 571 of its 1005 nodes" in notes
